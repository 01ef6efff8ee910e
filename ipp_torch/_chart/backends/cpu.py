"""The Numba back end as a `Chart`: it lays out the kernels' memory, and joins them to autograd."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from jaxtyping import Float, Int
from torch import Tensor

from ipp_torch._chart.backends.compiled import CompiledChart
from ipp_torch._chart.base import OpenEntries, Potentials, Request, Walks
from ipp_torch._chart.fill.cpu.arrays import DEAD_SCALE, Arrays, PassWeights, Scratch
from ipp_torch._chart.fill.cpu.inside import inside, viterbi
from ipp_torch._chart.fill.cpu.memory import aligned
from ipp_torch._chart.fill.cpu.outside import Counting, Gradients, outside
from ipp_torch._chart.fill.cpu.plan import Pass
from ipp_torch._chart.fill.cpu.splits import MOST_WIDTHS
from ipp_torch._chart.fill.cpu.weights import WeightsForKernels, weights_for
from ipp_torch._chart.tables.layout import LANES, Layout
from ipp_torch._chart.tables.program import Program
from ipp_torch._chart.walk.cpu.launch import open_entries, walks
from ipp_torch._support.threads import alongside_others

# Several sentences fill the vectors better; too many spill out of the cache. A large grammar
# does so anyway, and gains from fewer calls.
_BATCH_BYTES, _BATCH_SQUARES = 8 * 2**20, 6000
_MOST_SENTENCES = 32
_SINGLE_SPREAD, _DOUBLE_SPREAD = 30, 500  # nats


class NumbaChart(CompiledChart):
    backend = "numba"

    @staticmethod
    def batch_size(program: Program, length: int) -> int:
        squares = max(_BATCH_BYTES // (2 * program.rows), _BATCH_SQUARES)
        return min(_MOST_SENTENCES, squares // length**2)

    @staticmethod
    def workers(threads: int) -> int:
        return threads

    def __init__(
        self, program: Program, layout: Layout, potentials: Potentials, summing: bool
    ) -> None:
        super().__init__(program, layout, potentials, summing)
        self._rules = weights_for(program, _numpy(potentials.binary), _numpy(potentials.unary))
        self._plan = self._rules.plan
        self._gates = None if potentials.gates is None else _numpy(potentials.gates)
        if self._gates is not None and not self._gates.any():  # They are there for their gradient.
            self._gates = None
        # How far, in nats, rule weights and gates can push the rows of a cell apart.
        self._spread = 0.0
        if summing:
            gates = 0 if self._gates is None else _largest(self._gates) * len(program.stage_from)
            self._spread = max(self._rules.spread, gates)
        is_double = potentials.lexical.dtype == torch.float64 or self._spread > _SINGLE_SPREAD
        self._dtype = np.float64 if is_double else np.float32
        # Not cached properties: in Python 3.11 those would let one thread at a time fill a chart.
        self._arrays: Arrays | None = None
        self._gradients: np.ndarray | None = None

    def has_range(self) -> bool:
        return self._spread <= _DOUBLE_SPREAD

    @property
    def arrays(self) -> Arrays:
        if self._arrays is None:
            arrays, steps = self._lay_out(), self._plan.inside
            arguments = steps, self._weights.inside, arrays, self._scratch(steps)
            with alongside_others():
                (inside if self.summing else viterbi)(*arguments)
            self._arrays = arrays
        return self._arrays

    @property
    def _weights(self) -> WeightsForKernels:
        return self._rules.form(self.summing, self._dtype)

    def _lay_out(self) -> Arrays:
        layout, dtype = self.layout, self._dtype
        by_word = _numpy(self.potentials.lexical)
        lexical: np.ndarray = np.zeros(by_word.size + LANES, dtype)
        by_tag = lexical[: by_word.size].reshape(by_word.shape)
        by_tag[:] = by_word
        word_scales = np.zeros(layout.offsets[2], dtype)
        gates = np.empty(0, dtype)
        if self._gates is not None:
            gates = np.concatenate([np.zeros((1, layout.cells), dtype), self._gates], dtype=dtype)
        if self.summing:
            best = by_tag.max(0)
            exponents = np.floor(np.where(best > -np.inf, best, 0) / math.log(2))
            word_scales[: len(exponents)] = exponents
            by_tag -= (exponents.astype(np.float64) * math.log(2)).astype(dtype)
            np.exp(by_tag, out=by_tag)
            np.exp(gates, out=gates)

        # One more vector after each width, which the padding lanes of its last row read.
        sizes = np.diff(layout.offsets) * self._plan.span_rows + LANES
        sizes[:2] = 0, layout.offsets[2] * self._plan.word_rows + LANES
        blocks = np.append(0, sizes.cumsum())
        values = aligned(blocks[-1], dtype)
        values[blocks[2:, None] - 1 - np.arange(LANES)] = 0
        return Arrays(
            self.summing,
            layout.sentences,
            layout.length,
            layout.cells,
            layout.offsets,
            blocks,
            self._plan.stored_row,
            self._weights.of_rules,
            self._weights.of_edges,
            gated=gates.size > 0,
            gates=gates.ravel(),
            lexical=lexical,
            word_scales=word_scales,
            values=values,
            scales=np.full(layout.cells, DEAD_SCALE, dtype),
            smallest=1e-30 if dtype is np.float32 else 1e-280,
        )

    def _scratch(self, steps: Pass) -> Scratch:
        runs = MOST_WIDTHS * int(self.layout.offsets[2]) // LANES
        splits, pairs = runs * self.layout.length, steps.pairs.kind_from
        ends = np.cumsum([steps.slots, runs * int(pairs[1]), runs, splits]) * LANES
        slots, sums, of_runs, of_splits = np.split(aligned(ends[-1], self._dtype), ends[:-1])
        # No sum writes the slots of the pairs that pad the wide ones to a four.
        slots[(steps.pairs.first_slot + max(int(pairs[1]) - 3, 0)) * LANES :][: 3 * LANES] = 0
        listed = np.empty((runs, 3), np.int64), np.empty((splits, 4), np.int64)
        return Scratch(slots, sums, listed[0], of_runs, listed[1], of_splits)

    def _places(self, rows: np.ndarray, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Where some entries are among the values, and what they hold. No bare row is stored."""
        offsets, stored = self.layout.offsets, self._plan.stored_row[rows]
        width = offsets.searchsorted(cells, side="right") - 1
        is_set = (stored < self._plan.span_rows) | (width == 1)
        places = stored * is_set * np.diff(offsets)[width] + cells - offsets[width]
        places += self.arrays.blocks[width]
        return places, np.where(is_set, self.arrays.values[places], 0 if self.summing else -np.inf)

    def read(
        self, rows: Int[Tensor, "entries"], cells: Int[Tensor, "entries"]
    ) -> Float[Tensor, "entries"]:
        values = torch.from_numpy(self._places(rows.numpy(), cells.numpy())[1]).double()
        if self.summing:
            scales = self.arrays.scales[cells.numpy()].astype(np.float64)
            values = values.log() + torch.from_numpy(math.log(2) * scales)
        return values.to(self.potentials.lexical.dtype)

    def outside(
        self,
        rows: Int[Tensor, "entries"],
        cells: Int[Tensor, "entries"],
        seeds: Float[Tensor, "entries"],
        wanted: Sequence[bool],
    ) -> Potentials:
        arrays, steps, dtype = self.arrays, self._plan.outside, self._dtype
        # The pass leaves them zero, and a session runs one pass after another.
        by_value, self._gradients = self._gradients, None
        if by_value is None:
            (by_value := aligned(arrays.values.size, dtype)).fill(0)
        sizes = self.layout.cells, self.program.tags * self.layout.offsets[2] * wanted[2]
        gates = self.potentials.gates
        gate_values = self.layout.cells + gates.numel() if gates is not None and wanted[3] else 0
        gradients = Gradients(by_value, *(np.zeros(n, dtype) for n in (*sizes, gate_values)))
        # The pass is linear in its seeds, so it can run on seeds of a safe size.
        given = seeds.double().numpy()
        size = float(np.abs(given).max(initial=0))
        places, values = self._places(rows.numpy(), cells.numpy())
        live = np.flatnonzero((values > 0) & (given != 0))
        np.add.at(by_value, places[live], given[live] / size / values[live])
        gradients.is_reached[cells.numpy()[live]] = 1

        arguments = steps, self._weights.outside, arrays, gradients, self._scratch(steps)
        counting = self._counting() if wanted[0] or wanted[1] else None
        with alongside_others():
            outside(*arguments, counting)
        self._gradients = by_value

        def result(array: np.ndarray, like: Any) -> Tensor:
            return torch.from_numpy(array if size == 1 else array * size).to(like.dtype)

        binary, unary, lexical, _ = self.potentials
        counts = self._by_rule(counting) if counting else np.zeros(0)
        by_word = gradients.lexical.reshape(-1, self.layout.offsets[2])[:, : lexical.shape[1]]
        return Potentials(
            result(counts[: len(binary)], binary),
            result(counts[len(binary) :][: len(unary)], unary),
            result(by_word, lexical),
            result(gradients.gates.reshape(-1, self.layout.cells)[1:], gates)
            if wanted[3]
            else None,
        )

    def _counting(self) -> Counting:
        steps, weights = self._plan.inside, self._weights.inside
        counts = PassWeights(*(aligned(each.size * LANES, self._dtype) for each in weights))
        for each in counts:
            each.fill(0)
        return Counting(steps, weights, self._scratch(steps), self._plan.outside_slots, counts)

    def _by_rule(self, counting: Counting) -> Float[np.ndarray, "weights"]:
        weights = self._weights.all
        counts = np.zeros(len(weights))
        for schedule, vectors in zip(counting.steps[:2], counting.counts, strict=True):
            is_term = weights[schedule.weights] > 0  # Elsewhere the count may have overflowed.
            sums = torch.from_numpy(vectors).view(-1, LANES).sum(1).numpy()
            counts += np.bincount(schedule.weights[is_term], sums[is_term], len(weights))
        return counts * weights

    def walk(
        self, requests: Sequence[Request], ranked: int = 1, noise: np.ndarray | None = None
    ) -> Walks:
        return walks(self, self.arrays, requests, ranked, noise)

    def open_entries(self, requests: Sequence[Request]) -> OpenEntries:
        return open_entries(self, self.arrays, requests)


def _numpy(tensor: Tensor) -> np.ndarray:
    return tensor.detach().to(torch.promote_types(tensor.dtype, torch.float32)).numpy()


def _largest(log_weights: np.ndarray) -> float:
    least = log_weights.min()
    if least == -np.inf:
        least = log_weights.min(where=log_weights > -np.inf, initial=0)
    return float(max(log_weights.max(), -least))
