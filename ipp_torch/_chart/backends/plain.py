"""The plain PyTorch back end: any device, any order of derivative."""

from functools import cached_property

import numpy as np
import torch
from jaxtyping import Float
from torch import Tensor
from torch.nn.functional import pad

from ipp_torch._chart.base import Indices, OpenEntries, Potentials, Requests, Values, Walks
from ipp_torch._chart.fill.dense import DenseInside
from ipp_torch._chart.fill.factored import FactoredInside
from ipp_torch._chart.fill.inside import Cells, Inside
from ipp_torch._chart.fill.semirings import Semiring, log_semiring
from ipp_torch._chart.tables.layout import Layout
from ipp_torch._chart.tables.program import Program
from ipp_torch._chart.walk.plain import Walker
from ipp_torch._chart.walk.rule_tensors import DenseWalker, FactoredWalker
from .gpu_batches import ScaledChart

_BATCH_BYTES = 64 * 2**20


class PlainChart(ScaledChart):
    backend = "torch"

    @classmethod
    def batch_size(cls, program: Program, length: int) -> int:
        """Budget for the chart, the widest sum and the walk's stack, or for the rules' terms."""
        cells = length**2 * (10 * program.rows + 2 * len(program.pair_left))
        return cls.scale * _BATCH_BYTES // max(cells, 16 * length * len(program.rule_id))

    @cached_property
    def log_values(self) -> Float[Tensor, "rows cells"]:
        semiring = log_semiring(self.summing)
        return flatten(filled(semiring, self.program, self.layout, self.potentials), self.layout)

    def log_inside(self, rows: Indices, cells: Indices) -> Values:
        return self.log_values[rows, cells]

    def walk(self, requests: Requests, ranked: int = 1, noise: np.ndarray | None = None) -> Walks:
        return self._walker(requests).walks(ranked, noise)

    def open_entries(self, requests: Requests) -> OpenEntries:
        return self._walker(requests).open_entries()

    def _walker(self, requests: Requests) -> Walker:
        _, walker = _recurrence_and_walk(self.potentials)
        return walker(self, self.log_values.detach(), requests)


def _recurrence_and_walk(potentials: Potentials) -> tuple[type[Inside], type[Walker]]:
    if potentials.are_factored:
        return FactoredInside, FactoredWalker
    return (DenseInside, DenseWalker) if potentials.are_by_sentence else (Inside, Walker)


def filled(
    semiring: Semiring, program: Program, layout: Layout, potentials: Potentials
) -> dict[int, Cells]:
    inside, _ = _recurrence_and_walk(potentials)
    return inside(semiring, program, layout, potentials).fill()


def flatten(
    by_width: dict[int, Float[Tensor, "rows spans"]], layout: Layout
) -> Float[Tensor, "rows cells"]:
    sizes = np.diff(np.append(layout.offsets[1:-1], layout.cells)).tolist()
    widths = zip(by_width.values(), sizes, strict=True)
    padded = [pad(row, (0, size - row.shape[1]), value=-torch.inf) for row, size in widths]
    return torch.cat(padded, 1)
