"""The back end for factored rules."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import torch
from jaxtyping import Int

from ipp_torch._chart.base import Indices, OpenEntries, Potentials, Requests, Values, Walks
from ipp_torch._chart.fill.factored_sums import FactoredSums
from ipp_torch._chart.tables.program import Program, symbol_channels
from ipp_torch._support.devices import upload
from ipp_torch._support.torch_modes import on_plain_tensors, recording, without_autocast
from .compiled import CompiledChart
from .gpu_batches import ScaledChart
from .plain import PlainChart

_BATCH_BYTES = 256 * 2**20


class FactoredChart(CompiledChart, ScaledChart):
    """Log partitions and their gradients are its own. All else is the plain chart's."""

    backend = "torch"
    _sums: FactoredSums

    @classmethod
    def batch_size(cls, program: Program, length: int) -> int:
        """Each batch has its own gradient of the rules, so a chart may be as large as that."""
        rules = 8 * (program.symbols - program.tags) * program.symbols
        return max(cls.scale * _BATCH_BYTES, 2 * rules) // (4 * length**2 * program.rows)

    def log_partitions(self, lengths: Int[np.ndarray, "sentences"]) -> Values:
        if not self.summing:
            return self._plain.log_partitions(lengths)
        self._lengths = lengths.tolist()
        places = self.roots(lengths)
        is_exact = on_plain_tensors(self._fill, *self.potentials)
        return super().log_inside(*places) if is_exact else self._plain.log_inside(*places)

    @torch.no_grad()
    def _fill(self, *tensors: Any) -> bool:
        rules, roots, words, gates = tensors
        dtype, by_width = torch.promote_types(words.dtype, torch.float32), None
        words, self._roots = self.layout.by_sentence(words).to(dtype).contiguous(), roots.to(dtype)
        if gates is not None:
            by_width = {
                at: x.to(dtype).contiguous() for at, x in self.gates_by_width(gates).items()
            }
            words = words + by_width[1]
        self._sums = FactoredSums(words, rules.to(dtype), by_width)
        return self._sums.is_exact(self._roots, self._lengths)

    def read(self, rows: Indices, cells: Indices) -> Values:
        found = self._sums.log_partitions(self._roots, self._lengths)
        return found.to(self.potentials.lexical.dtype)

    @without_autocast()
    def outside(
        self, rows: Indices, cells: Indices, seeds: Values, wanted: Sequence[bool]
    ) -> Potentials:
        seeds, gates = seeds.to(self._roots.dtype), self.potentials.gates
        spans, rules, roots = self._sums.expected_counts(
            self._roots, self._lengths, seeds, wanted[0]
        )
        tags, counts = self.program.tags, None
        if gates is not None and wanted[3]:
            by_symbol = gates.new_zeros(self.program.symbols - 1, self.layout.cells)
            for width, own in self.layout.by_width(by_symbol).items():
                (own[..., :tags] if width == 1 else own[..., tags:]).copy_(spans[width])
            channels = upload(symbol_channels(self.program), gates.device)
            counts = torch.zeros_like(gates).index_copy_(0, channels, by_symbol)
        return Potentials(rules, roots, spans[1].permute(2, 1, 0).flatten(1), counts)

    def log_inside(self, rows: Indices, cells: Indices) -> Values:
        return self._plain.log_inside(rows, cells)

    def walk(self, requests: Requests, ranked: int = 1, noise: np.ndarray | None = None) -> Walks:
        return self._plain.walk(requests, ranked, noise)

    def open_entries(self, requests: Requests) -> OpenEntries:
        return self._plain.open_entries(requests)

    @cached_property
    def _plain(self) -> PlainChart:
        """It may be filled first for a walk, and asked for gradients later."""
        potentials = self._tracked or self.potentials
        chart = PlainChart(self.program, self.layout, potentials, self.summing)
        with recording(self._is_recorded):
            _ = chart.log_values
        return chart

    def depend_on(self, potentials: Potentials) -> None:
        super().depend_on(potentials)
        self._is_recorded = torch.is_grad_enabled()
