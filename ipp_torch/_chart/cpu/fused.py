"""The Numba back end as a `Chart`: it lays out the kernels' memory, and joins them to autograd."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from jaxtyping import Float, Int
from torch import Tensor

from ipp_torch._chart.base import OpenEntries, Potentials, Request, Walks, pack
from ipp_torch._chart.cpu.arrays import DEAD_SCALE, Arrays, Scratch
from ipp_torch._chart.cpu.candidates import Candidates
from ipp_torch._chart.cpu.inside import inside, viterbi
from ipp_torch._chart.cpu.outside import Gradients, clear, outside
from ipp_torch._chart.cpu.walk import Entries, Stack, walk
from ipp_torch._chart.fused import FusedChart
from ipp_torch._chart.layout import LANES
from ipp_torch._chart.program import Program
from ipp_torch._support.threads import alongside_others

# Several sentences fill the vectors better; too many spill out of the cache.
_BATCH_BYTES = 8 * 2**20
_MOST_SENTENCES = 16
_SINGLE_SPREAD, _DOUBLE_SPREAD = 30, 500  # nats
_TORCH_TYPES: dict[type, torch.dtype] = {np.float32: torch.float32, np.float64: torch.float64}
_NO_NOISE = np.empty((0, 0))
_NO_ENTRIES = Entries(False, np.empty((0, 2), np.int64), np.empty(0))


class NumbaChart(FusedChart):
    backend = "numba"
    wants_threads = True

    @staticmethod
    def batch_size(program: Program, length: int) -> int:
        return min(_MOST_SENTENCES, _BATCH_BYTES // (2 * length**2 * program.rows))

    _arrays: Arrays | None = None
    _gradients: np.ndarray | None = None  # kept, as a session runs one outside pass after another

    @property
    def arrays(self) -> Arrays:
        # Not a cached_property: in Python 3.11 that would let one thread at a time fill a chart.
        if self._arrays is None:
            self._arrays = self._fill()
        return self._arrays

    def _fill(self) -> Arrays:
        program, layout, summing = self.program, self.layout, self.summing
        dtype = self._precision()
        binary, unary, lexical, gates = (
            np.empty(0, dtype)
            if tensor is None
            else tensor.detach().to(_TORCH_TYPES[dtype]).numpy()
            for tensor in self.potentials
        )
        weights = binary.take(program.rule_id), np.append(unary, dtype(0)).take(program.edge_rule)
        scales = np.full(layout.cells, DEAD_SCALE, dtype)
        if summing:
            exponents = np.floor(np.nan_to_num(lexical.max(0), neginf=0.0) / math.log(2))
            scales[: len(exponents)] = exponents
            lexical = np.exp(lexical - exponents.astype(np.float64) * math.log(2)).astype(dtype)
            weights, gates = (np.exp(weights[0]), np.exp(weights[1])), np.exp(gates)
        arrays = Arrays(
            summing,
            layout.sentences,
            layout.length,
            layout.cells,
            layout.offsets,
            *weights,
            gated=gates.size > 0,
            gates=gates.ravel(),
            values=_aligned(program.rows * layout.cells, dtype),
            scales=scales,
            smallest=1e-30 if dtype is np.float32 else 1e-280,
        )
        padded, scratch = np.append(lexical, np.zeros(LANES, dtype)), self._scratch(dtype)
        with alongside_others():
            (inside if summing else viterbi)(program, arrays, padded, scratch)
        return arrays

    def has_range(self) -> bool:
        return not self.summing or self.spread <= _DOUBLE_SPREAD

    def _precision(self) -> type[np.floating]:
        """Within a cell, the sum kernel needs room for the spread that the potentials cause."""
        if self.potentials.lexical.dtype == torch.float64:
            return np.float64
        return np.float64 if self.summing and self.spread > _SINGLE_SPREAD else np.float32

    def _scratch(self, dtype: type[np.floating]) -> Scratch:
        sizes = self.program.rows, len(self.program.pair_left), self.layout.length
        rows, pairs, factors = (_aligned(size * LANES, dtype) for size in sizes)
        return Scratch(rows, pairs, factors, *np.empty((2, self.layout.length), np.uint32))

    def _read(self, rows: np.ndarray, cells: np.ndarray) -> np.ndarray:
        is_set = self.program.row_is_wide[rows] | (cells < self.layout.offsets[2])
        values = self.arrays.values[rows * self.layout.cells + cells]
        return np.where(is_set, values, 0.0 if self.summing else -np.inf)

    def read(
        self, rows: Int[Tensor, "entries"], cells: Int[Tensor, "entries"]
    ) -> Float[Tensor, "entries"]:
        values = torch.from_numpy(self._read(rows.numpy(), cells.numpy())).double()
        if self.summing:
            values = (
                values.log() + math.log(2) * torch.from_numpy(self.arrays.scales)[cells].double()
            )
        return values.to(self.potentials.lexical.dtype)

    def outside(
        self,
        rows: Int[Tensor, "entries"],
        cells: Int[Tensor, "entries"],
        seeds: Float[Tensor, "entries"],
        wanted: Sequence[bool],
    ) -> Potentials:
        program, layout, arrays = self.program, self.layout, self.arrays
        dtype = arrays.values.dtype.type
        counts_wanted = wanted[0] or wanted[1]
        sizes = (
            program.tags * layout.offsets[2],
            arrays.gates.size * wanted[3],
            arrays.rule_weights.size * LANES * counts_wanted,
            arrays.edge_weights.size * LANES * counts_wanted,
        )
        if self._gradients is None:
            self._gradients = _aligned(arrays.values.size, dtype)
        gradients = Gradients(self._gradients, *(_aligned(size, dtype) for size in sizes))
        for array in gradients[1:]:
            array.fill(0)
        clear(program, arrays, gradients.values)
        # The pass is linear in its seeds, so it can run on seeds of a safe size.
        size = float(seeds.abs().max()) if len(seeds) else 0.0
        values = self._read(rows.numpy(), cells.numpy())
        live = np.flatnonzero((values > 0) & (size != 0))
        places = (rows * layout.cells + cells).numpy()
        np.add.at(
            gradients.values, places[live], seeds.double().numpy()[live] / size / values[live]
        )
        scratch = self._scratch(dtype)
        with alongside_others():
            outside(program, arrays, gradients, scratch)

        def result(array: np.ndarray, like: Any) -> Tensor:
            return torch.from_numpy(array).to(like.dtype) * size

        binary, unary, lexical, gates = self.potentials
        return Potentials(
            result(_by_rule(gradients.rules, program.rule_id, len(binary)), binary),
            result(_by_rule(gradients.edges, program.edge_rule, len(unary)), unary),
            result(gradients.lexical.reshape(program.tags, -1)[:, : lexical.shape[1]], lexical),
            result(gradients.gates.reshape(-1, layout.cells), gates) if wanted[3] else None,
        )

    def walk(
        self, requests: Sequence[Request], ranked: int = 1, noise: np.ndarray | None = None
    ) -> Walks:
        return self._walk(requests, ranked, _NO_NOISE if noise is None else noise, _NO_ENTRIES)[0]

    def open_entries(self, requests: Sequence[Request]) -> OpenEntries:
        most = len(requests) * self._stack_size()
        entries = Entries(True, np.empty((most, 2), np.int64), np.empty(most))
        _, count = self._walk(requests, 1, _NO_NOISE, entries)
        rows, cells = torch.from_numpy(entries.places[:count]).unbind(1)
        return OpenEntries(rows, cells, torch.from_numpy(entries.shares[:count]))

    def _stack_size(self) -> int:
        return (self.layout.length + 1) * self.program.symbols

    def _walk(
        self, requests: Sequence[Request], ranked: int, noise: np.ndarray, entries: Entries
    ) -> tuple[Walks, int]:
        shape = (len(requests), self.step_limit(requests))
        walks = Walks(
            np.empty(len(requests), np.int64),
            np.empty((*shape, 3), np.int64),
            np.empty((*shape, ranked, 2), np.int64),
            np.empty((*shape, ranked)),
            np.empty(len(requests)),
        )
        ends, labels, rows = (
            self.layout.length + 1,
            len(self.program.label_is_tag),
            self.program.rows,
        )
        stack = Stack(
            np.empty((ends + 1, 6), np.int64),
            np.empty(self._stack_size(), np.int64),
            np.empty(self._stack_size()),
            np.empty(rows, np.int64),
            np.full(rows, 0.0 if self.summing else -np.inf),
        )
        candidates = Candidates(
            np.empty((ends * labels, 4), np.int64),
            np.empty(ends * labels),
            np.empty(ends * labels),
            np.full((ends, labels), -1, np.int32),
            np.empty(ends),
        )
        arguments = (*pack(requests), noise, stack, candidates, walks, entries)
        return walks, walk(self.program, self.arrays, *arguments)


def _by_rule(vectors: np.ndarray, rule: np.ndarray, rules: int) -> Float[np.ndarray, "rules"]:
    if not vectors.size:
        return np.zeros(rules)
    return np.bincount(rule, vectors.reshape(-1, LANES).sum(1), minlength=rules)[:rules]


def _aligned(size: int, dtype: type[np.floating]) -> np.ndarray:
    """PyTorch starts its memory on a cache line, and NumPy does not."""
    return torch.empty(size, dtype=_TORCH_TYPES[dtype]).numpy()
