"""The back ends for a cube of rules."""

from functools import cached_property

import numpy as np
from jaxtyping import Float, Int
from torch import Tensor

from ipp_torch._chart.base import Chart, Indices, Job, OpenEntries, Requests, Values, Walks
from ipp_torch._chart.fill.dense import DenseInside
from ipp_torch._chart.fill.dense_sums import is_dense, log_partitions
from ipp_torch._chart.fill.semirings import log_semiring
from ipp_torch._chart.tables.program import Program
from .choice import chart_type
from .plain import PlainChart, flatten

_BATCH_BYTES = 128 * 2**20
_MOST_SENTENCES = 32  # a walk can take a term for each rule and sentence


class PlainDenseChart(PlainChart):
    """With rules for each sentence, the plain chart has no term for each rule to make room for."""

    @classmethod
    def batch_size(cls, program: Program, length: int) -> int:
        """Budget for what autograd keeps: pairs and rows for each span, children for each split."""
        phrases = program.symbols - program.tags
        floats_a_span = phrases**2 + 10 * program.rows + length * phrases
        fitting = cls.scale * _BATCH_BYTES // (2 * length**2 * floats_a_span)
        return min(cls.scale * _MOST_SENTENCES, fitting)


class DenseChart(PlainDenseChart):
    """Sums are matrix products. If the rules are shared, trees come from the device's kernels."""

    def log_partitions(self, lengths: Int[np.ndarray, "sentences"]) -> Values:
        if not (self.summing and is_dense(self.potentials.binary)):
            return super().log_partitions(lengths)
        (_, roots, lexical, gates), rules = self.potentials, self.potentials.cube
        by_width = {} if gates is None else self.gates_by_width(gates)
        words = self.layout.by_sentence(lexical) + by_width.get(1, 0)
        found = log_partitions(words, rules, roots.view(len(rules), -1), lengths.tolist(), by_width)
        return found.to(lexical.dtype)

    @cached_property
    def log_values(self) -> Float[Tensor, "rows cells"]:
        inside = DenseInside(log_semiring(self.summing), self.program, self.layout, self.potentials)
        return flatten(inside.fill(), self.layout)

    def log_inside(self, rows: Indices, cells: Indices) -> Values:
        if self.summing:
            return super().log_inside(rows, cells)
        return self._for_trees.log_inside(rows, cells)

    def walk(self, requests: Requests, ranked: int = 1, noise: np.ndarray | None = None) -> Walks:
        return self._for_trees.walk(requests, ranked, noise)

    def open_entries(self, requests: Requests) -> OpenEntries:
        return self._for_trees.open_entries(requests)

    @cached_property
    def _for_trees(self) -> Chart:
        arguments = self.program, self.layout, self.potentials, self.summing
        if self.potentials.are_by_sentence:
            return PlainChart(*arguments)
        lexical = self.potentials.lexical
        job = Job(lexical.dtype, (self.summing,), has_gradients=False)
        chart = chart_type(None, lexical.device, job)(*arguments)
        return chart if chart.has_range() else PlainChart(*arguments)
