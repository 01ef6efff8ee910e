"""The Numba back end as a `Chart`: it lays out the kernels' memory, and joins them to autograd."""

import math
from collections.abc import Sequence
from functools import lru_cache
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
import torch
from jaxtyping import Float, Int
from torch import Tensor

from ipp_torch._chart.base import Indices, Offers, OpenEntries, Potentials, Requests, Values, Walks
from ipp_torch._chart.fill.cpu.arrays import DEAD_SCALE, ChartArrays, PassWeights, Scratch
from ipp_torch._chart.fill.cpu.inside import inside, viterbi
from ipp_torch._chart.fill.cpu.memory import aligned
from ipp_torch._chart.fill.cpu.outside import Counting, Gradients, outside
from ipp_torch._chart.fill.cpu.plan import Pass
from ipp_torch._chart.fill.cpu.splits import widths_in_a_block
from ipp_torch._chart.fill.cpu.weights import WeightsForKernels, weights_for
from ipp_torch._chart.tables.layout import LANES, Layout
from ipp_torch._chart.tables.program import Program
from ipp_torch._chart.walk.cpu.launch import open_entries, walks
from ipp_torch._support.ragged import offsets
from ipp_torch._support.threads import alongside_others
from .batching import at_most, cheapest_groups
from .compiled import CompiledChart

# Several sentences fill the vectors better; too many spill out of the cache. A large grammar
# does so anyway, and gains from fewer calls.
_BATCH_BYTES, _BATCH_SQUARES = 16 * 2**20, 12_000
_MOST_SENTENCES = 64
# Measured, as multiples of what one row of one cell costs: a batch's Python, and one pair's split.
_COST_OF_A_BATCH, _COST_OF_A_SPLIT = 3e5, 0.1
_COST_OF_A_NETWORKS_BATCH = 1e7
_NETWORK_SCALE = 3  # A network gains more from larger batches than its chart loses.
_LAST_LANES = np.arange(1, LANES + 1)
_SINGLE_SPREAD, _DOUBLE_SPREAD = 30, 500  # nats


class NumbaChart(CompiledChart):
    backend = "numba"

    @staticmethod
    def batch_size(program: Program, length: int) -> int:
        squares = max(_BATCH_BYTES // (2 * program.rows), _BATCH_SQUARES)
        return min(_MOST_SENTENCES, squares // length**2)

    @classmethod
    def cut(
        cls, program: Program, lengths: Sequence[int], processes: int, has_network: bool = False
    ) -> list[int]:
        if len(lengths) < 2:
            return [1] * len(lengths)
        length, counts = (each[::-1] for each in np.unique(lengths, return_counts=True))
        a_cell = program.rows + _COST_OF_A_SPLIT * int(program.kind_from[1]) * length / 3
        # Half a vector is wasted at each width.
        a_batch = _COST_OF_A_NETWORKS_BATCH if has_network else _COST_OF_A_BATCH
        price = a_batch + a_cell * length * LANES / 2
        sizes, _ = cheapest_groups(counts, a_cell * length * (length + 1) / 2, price)
        scale = _NETWORK_SCALE if has_network else 1
        return at_most(sizes, lambda first: scale * cls.batch_size(program, lengths[first]))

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
        self._largest_gate = _largest(self._gates) if summing and self._gates is not None else 0.0
        self._gates_in_a_chain = len(program.stage_from)
        # Not a cached property: in Python 3.11 that would let one thread at a time fill a chart.
        self._arrays: ChartArrays | None = None

    def expect_short_chains(self) -> None:
        self._gates_in_a_chain = 2

    def has_range(self) -> bool:
        return self._spread <= _DOUBLE_SPREAD

    @property
    def _spread(self) -> float:
        """How far, in nats, rule weights and gates can push the rows of a cell apart."""
        spread = max(self._rules.spread, self._largest_gate * self._gates_in_a_chain)
        return spread if self.summing else 0

    @property
    def _dtype(self) -> type[np.floating]:
        is_double = self.potentials.lexical.dtype == torch.float64 or self._spread > _SINGLE_SPREAD
        return np.float64 if is_double else np.float32

    @property
    def arrays(self) -> ChartArrays:
        if self._arrays is None:
            steps = self._plan.inside
            weights, scratch = self._weights.inside, self._scratch(steps)
            with alongside_others():
                arrays = self._lay_out()
                (inside if self.summing else viterbi)(steps, weights, arrays, scratch)
            self._arrays = arrays
        return self._arrays

    @property
    def _weights(self) -> WeightsForKernels:
        return self._rules.form(self.summing, self._dtype)

    def _lay_out(self) -> ChartArrays:
        layout, dtype = self.layout, self._dtype
        # Sums take powers of two, which are quicker to compute and to scale.
        unit, by_word = 1 / math.log(2) if self.summing else 1, _numpy(self.potentials.lexical)
        lexical: np.ndarray = np.empty(by_word.size + LANES, dtype)
        by_tag = lexical[:-LANES].reshape(by_word.shape)
        np.multiply(by_word, unit, out=by_tag, dtype=dtype)
        lexical[-LANES:] = 0
        word_scales, gates = np.zeros(layout.offsets[2], dtype), np.empty(0, dtype)
        if self._gates is not None:
            gates = np.zeros((1 + len(self._gates), layout.cells), dtype)
            np.multiply(self._gates, unit, out=gates[1:], dtype=dtype)
        if self.summing:
            best = by_tag.max(0)
            word_scales[: len(best)] = exponents = np.floor(np.where(best > -np.inf, best, 0))
            by_tag -= exponents
            for powers in by_tag, gates:
                torch.from_numpy(powers).exp2_()

        blocks = _blocks(layout, self._plan.word_rows, self._plan.span_rows)
        values = aligned(blocks[-1], dtype)
        values[blocks[2:, None] - _LAST_LANES] = 0
        return ChartArrays(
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
        runs = widths_in_a_block(self.layout.length) * int(self.layout.offsets[2]) // LANES
        splits, pairs = runs * self.layout.length, steps.pairs.kind_from
        ends = list(accumulate([steps.slots, runs * int(pairs[1]), runs, splits], initial=0))
        memory = aligned(ends[-1] * LANES, self._dtype)
        slots, sums, of_runs, of_splits = (memory[a * LANES : b * LANES] for a, b in pairwise(ends))
        # No sum writes the slots of the pairs that pad the wide ones to a four.
        slots[(steps.pairs.first_slot + max(int(pairs[1]) - 3, 0)) * LANES :][: 3 * LANES] = 0
        listed = np.empty((runs, 3), np.int64), np.empty((splits, 4), np.int64)
        return Scratch(slots, sums, listed[0], of_runs, listed[1], of_splits)

    def _places(self, rows: np.ndarray, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Where some entries are among the values, and what they hold. No bare row is stored."""
        firsts, stored = self.layout.offsets, self._plan.stored_row[rows]
        width = firsts.searchsorted(cells, side="right") - 1
        is_set = (stored < self._plan.span_rows) | (width == 1)
        places = stored * is_set * np.diff(firsts)[width] + cells - firsts[width]
        places += self.arrays.blocks[width]
        return places, np.where(is_set, self.arrays.values[places], 0 if self.summing else -np.inf)

    def read(self, rows: Indices, cells: Indices) -> Values:
        values = torch.from_numpy(self._places(rows.numpy(), cells.numpy())[1]).double()
        if self.summing:
            scales = self.arrays.scales[cells.numpy()].astype(np.float64)
            values = values.log() + torch.from_numpy(math.log(2) * scales)
        return values.to(self.potentials.lexical.dtype)

    def outside(
        self, rows: Indices, cells: Indices, seeds: Values, wanted: Sequence[bool]
    ) -> Potentials:
        arrays, steps, dtype = self.arrays, self._plan.outside, self._dtype
        by_value = aligned(arrays.values.size, dtype)
        with alongside_others():
            by_value.fill(0)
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

    def walk(self, requests: Requests, ranked: int = 1, noise: np.ndarray | None = None) -> Walks:
        return walks(self, self.arrays, requests, ranked, noise)

    def offers(self, requests: Requests, ranked: int, settled: np.ndarray) -> Offers:
        return Offers.of(walks(self, self.arrays, requests, ranked, settled=settled))

    def open_entries(self, requests: Requests) -> OpenEntries:
        return open_entries(self, self.arrays, requests)


@lru_cache(maxsize=256)
def _blocks(layout: Layout, word_rows: int, span_rows: int) -> Int[np.ndarray, "length+2"]:
    """One more vector comes after each width, which the padding lanes of its last row read."""
    sizes = np.diff(layout.offsets) * span_rows + LANES
    sizes[:2] = 0, layout.offsets[2] * word_rows + LANES
    return offsets(sizes)


def _numpy(tensor: Tensor) -> np.ndarray:
    return tensor.to(torch.promote_types(tensor.dtype, torch.float32)).numpy(force=True)


def _largest(log_weights: np.ndarray) -> float:
    least = log_weights.min()
    if least == -np.inf:
        least = log_weights.min(where=log_weights > -np.inf, initial=0)
    return float(max(log_weights.max(), -least))
