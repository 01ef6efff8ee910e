"""The Numba back end: it gives the kernels their memory, runs them, and reads the results."""

import math
from collections.abc import Sequence
from functools import lru_cache
from itertools import accumulate, pairwise

import numpy as np
import torch
from jaxtyping import Float, Int
from torch import Tensor

from ipp_torch._chart.fill.autograd import Gradients
from ipp_torch._chart.fill.cpu.arrays import DEAD_SCALE, ChartArrays, CpuPass, aligned
from ipp_torch._chart.fill.cpu.passes import CpuGradients, RuleCounting, inside, outside, viterbi
from ipp_torch._chart.fill.cpu.plan import CpuPlan, PlannedWeights, SumSchedule
from ipp_torch._chart.fill.cpu.splits import widths_in_a_block
from ipp_torch._chart.inputs import ChartInput, Indices, Values
from ipp_torch._chart.tables.layout import LANES, SpanLayout
from ipp_torch._chart.tables.program import derived_from
from ipp_torch._chart.walk.cpu.candidates import CpuWalker
from ipp_torch._chart.walk.cpu.steps import OpenEntryList, walk
from ipp_torch._chart.walk.requests import Noise, Offers, OpenEntries, Requests, Walks
from ipp_torch._support.ragged import offsets
from ipp_torch._support.threads import alongside_others

# Each precision can sum a cell whose rows are up to so many nats apart.
_SINGLE_SPREAD = 30
_DOUBLE_SPREAD = 500
_SHORT_CHAIN = 2  # gates
_LAST_LANES = np.arange(1, LANES + 1)
_NO_NOISE = np.empty((0, 0))


def fill(inputs: ChartInput, summing: bool) -> "NumbaKernels | None":
    """Fill the cells on the host, in the least precision that has the range, if any has."""
    binary, unary = (_numpy(each).ravel() for each in (inputs.rules.binary, inputs.rules.unary))
    plan = derived_from(inputs.program, CpuPlan)
    rules = plan.rules_of(binary, unary)
    gates = None if inputs.gates is None else _numpy(inputs.gates)
    if gates is not None and not gates.any():  # They are only there for their gradient.
        gates = None
    spread = 0.0
    if summing:
        largest_gate = 0.0 if gates is None else _largest(gates)
        chain = len(inputs.program.stage_from)
        if max(rules.spread, largest_gate * chain) > _DOUBLE_SPREAD:
            return None
        expected_chain = _SHORT_CHAIN if inputs.has_short_chains else chain
        spread = max(rules.spread, largest_gate * expected_chain)
    is_double = inputs.lexical.dtype == torch.float64 or spread > _SINGLE_SPREAD
    weights = plan.weights_of(rules, summing, np.float64 if is_double else np.float32)
    return NumbaKernels(inputs, summing, weights, gates)


class NumbaKernels:
    """The `Kernels` of the CPU. They also serve a model on a device that has none of its own."""

    def __init__(
        self, inputs: ChartInput, summing: bool, weights: PlannedWeights, gates: np.ndarray | None
    ) -> None:
        self._inputs = inputs
        self._layout = inputs.layout
        self._summing = summing
        self._weights = weights
        self._plan = derived_from(inputs.program, CpuPlan)
        self._dtype = weights.all.dtype.type
        kernel = inside if summing else viterbi
        with alongside_others():
            self.arrays = self._lay_out(_numpy(inputs.lexical), gates)
            kernel(self._pass(self._plan.inside, weights.inside))

    def _lay_out(self, log_lexical: np.ndarray, log_gates: np.ndarray | None) -> ChartArrays:
        layout, dtype = self._layout, self._dtype
        # Sums take powers of two, which are quicker to compute and to scale.
        unit = 1 / math.log(2) if self._summing else 1
        lexical = np.empty(log_lexical.size + LANES, dtype)
        by_tag = lexical[:-LANES].reshape(log_lexical.shape)
        np.multiply(log_lexical, unit, out=by_tag, dtype=dtype)
        lexical[-LANES:] = 0
        gates = np.empty(0, dtype)
        if log_gates is not None:
            gates = np.zeros((1 + len(log_gates), layout.cells), dtype)
            np.multiply(log_gates, unit, out=gates[1:], dtype=dtype)
        word_scales = np.zeros(layout.offsets[2], dtype)
        if self._summing:
            best = by_tag.max(0)
            word_scales[: len(best)] = exponents = np.floor(np.where(best > -np.inf, best, 0))
            by_tag -= exponents
            for powers in by_tag, gates:
                torch.from_numpy(powers).exp2_()

        blocks = _blocks(layout, self._plan.word_rows, self._plan.span_rows)
        values = aligned(blocks[-1], dtype)
        values[blocks[2:, None] - _LAST_LANES] = 0
        return ChartArrays(
            self._summing,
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

    def _pass(self, schedule: SumSchedule, weights: Float[np.ndarray, "entries*4"]) -> CpuPass:
        pairs = self._plan.pairs
        runs = widths_in_a_block(self._layout.length) * int(self._layout.offsets[2]) // LANES
        splits = runs * self._layout.length
        sizes = [schedule.first_pair_slot + len(pairs.left_rows), runs * pairs.wide, runs, splits]
        ends = list(accumulate(sizes, initial=0))
        memory = aligned(ends[-1] * LANES, self._dtype)
        vectors = [memory[start * LANES : end * LANES] for start, end in pairwise(ends)]
        # No sum writes the slots of the pairs that pad the wide ones to a four.
        vectors[0][(schedule.first_pair_slot + max(pairs.wide - 3, 0)) * LANES :][: 3 * LANES] = 0
        lists = [np.empty((runs, 3), np.int64), np.empty((splits, 4), np.int64)]
        return CpuPass(self.arrays, schedule, weights, pairs, *vectors, *lists)

    def _places(self, rows: np.ndarray, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return where some entries are among the values, and what they hold.

        No bare row is stored, and a narrow row only over single words. The others hold zero.
        """
        firsts = self._layout.offsets
        width = firsts.searchsorted(cells, side="right") - 1
        stored = self._plan.stored_row[rows]
        is_set = (stored < self._plan.span_rows) | (width == 1)
        places = np.where(is_set, stored, 0) * np.diff(firsts)[width] + cells - firsts[width]
        places += self.arrays.blocks[width]
        return places, np.where(is_set, self.arrays.values[places], 0 if self._summing else -np.inf)

    def read(self, rows: Indices, cells: Indices) -> Values:
        at = cells.numpy(force=True)
        values = torch.from_numpy(self._places(rows.numpy(force=True), at)[1]).double()
        if not self._summing:
            return values
        scales = self.arrays.scales[at].astype(np.float64)
        return values.log() + torch.from_numpy(math.log(2) * scales)

    def outside(
        self, rows: Indices, cells: Indices, seeds: Values, wanted: Sequence[bool]
    ) -> Gradients:
        wants_binary, wants_unary, wants_lexical, wants_gates = wanted
        gradients = self._no_gradients(wants_lexical, wants_gates)
        # The pass is linear in its seeds, so it can run on seeds of a safe size.
        given = seeds.cpu().double().numpy(force=True)
        size = float(np.abs(given).max(initial=0))
        at = cells.numpy(force=True)
        places, values = self._places(rows.numpy(force=True), at)
        live = np.flatnonzero((values > 0) & (given != 0))
        np.add.at(gradients.values, places[live], given[live] / size / values[live])
        gradients.is_reached[at[live]] = 1

        work = self._pass(self._plan.outside, self._weights.all[self._plan.outside.weights])
        counting = self._counting() if wants_binary or wants_unary else None
        with alongside_others():
            outside(work, gradients, counting)

        def rescaled(array: np.ndarray) -> Tensor:
            return torch.from_numpy(array if size == 1 else array * size)

        counts = self._by_rule(counting) if counting else np.zeros(0)
        first_unary = len(self._inputs.program.rule_id)
        by_word = gradients.lexical.reshape(-1, self._layout.offsets[2])
        return (
            rescaled(counts[:first_unary]),
            rescaled(counts[first_unary:-2]),  # The last two weights are constants.
            rescaled(by_word[:, : self._layout.spans(1)]),
            rescaled(gradients.gates.reshape(-1, self._layout.cells)[1:]),
        )

    def _zeros(self, size: int) -> np.ndarray:
        values = aligned(size, self._dtype)
        with alongside_others():
            values.fill(0)
        return values

    def _no_gradients(self, of_lexical: bool, of_gates: bool) -> CpuGradients:
        values = self._zeros(self.arrays.values.size)
        cells, gates = self._layout.cells, self._inputs.gates
        words = self._inputs.program.tags * self._layout.offsets[2] if of_lexical else 0
        gated = (1 + len(gates)) * cells if of_gates and gates is not None else 0
        return CpuGradients(values, *(np.zeros(n, self._dtype) for n in (cells, words, gated)))

    def _counting(self) -> RuleCounting:
        work = self._pass(self._plan.inside, self._weights.inside)
        return RuleCounting(work, self._plan.outside_slots, self._zeros(work.weights.size * LANES))

    def _by_rule(self, counting: RuleCounting) -> Float[np.ndarray, "weights"]:
        weights = self._weights.all
        is_term = self._weights.inside > 0  # Elsewhere the count may have overflowed.
        sums = torch.from_numpy(counting.counts).view(-1, LANES).sum(1).numpy()
        rules = self._plan.inside.weights[is_term]
        return np.bincount(rules, sums[is_term], len(weights)) * weights

    def walk(self, requests: Requests, ranked: int, noise: Noise | None) -> Walks:
        return self._walk(requests, ranked, noise)[0]

    def offers(self, requests: Requests, ranked: int) -> Offers:
        return Offers.of(self.walk(requests, ranked, None))

    def open_entries(self, requests: Requests) -> OpenEntries:
        _, entries = self._walk(requests, 1, None, lists_entries=True)
        return OpenEntries(*map(torch.from_numpy, entries))

    def _walk(
        self, requests: Requests, ranked: int, noise: Noise | None, lists_entries: bool = False
    ) -> tuple[Walks, list[np.ndarray]]:
        program = self._inputs.program
        stack_size = requests.stack_size(self._inputs)
        most = len(requests) * stack_size if lists_entries else 0
        entries = OpenEntryList(np.empty(most, np.int64), np.empty(most, np.int64), np.empty(most))
        shape = len(requests), requests.step_limit(self._inputs)
        found = Walks(
            steps=np.empty(len(requests), np.int64),
            constituents=np.empty((*shape, 3), np.int64),
            ranking=np.empty((*shape, ranked, 2), np.int64),
            ranking_losses=np.empty((*shape, ranked)),
            log_weight=np.empty(len(requests)),
        )
        ends = self._layout.length + 1
        labels = len(program.label_is_tag)
        walker = CpuWalker(
            program,
            self.arrays,
            frames=np.empty((ends + 1, 6), np.int64),
            rows=np.empty(stack_size, np.int64),
            weights=np.empty(stack_size),
            sibling_rows=np.empty(program.rows, np.int64),
            sibling_weights=np.full(program.rows, 0.0 if self._summing else -np.inf),
            found=np.empty((ends * labels, 3), np.int64),
            scores=np.empty(ends * labels),
            row_scores=np.empty(ends * labels),
            place=np.full((ends, labels), -1, np.int32),
            split_factors=np.empty(ends),
            parts=np.empty(4 * ends, np.int64),
            leaders=np.empty(ranked, np.int64),
        )
        # Walks over one sentence read much the same cells, which the first brings into the cache.
        order = requests.sentence.argsort(kind="stable")
        noise = _NO_NOISE if noise is None else noise
        with alongside_others():
            count = walk(walker, requests.headers, order, requests.prefixes, noise, found, entries)
        return found, [each[:count] for each in entries]


@lru_cache(maxsize=256)
def _blocks(layout: SpanLayout, word_rows: int, span_rows: int) -> Int[np.ndarray, "length+2"]:
    """Return where the values of each width start.

    One more vector comes after each width, which the padding lanes of its last row read.
    """
    sizes = np.diff(layout.offsets) * span_rows + LANES
    sizes[:2] = 0, layout.offsets[2] * word_rows + LANES
    return offsets(sizes)


def _numpy(tensor: Tensor) -> np.ndarray:
    return tensor.to(torch.promote_types(tensor.dtype, torch.float32)).numpy(force=True)


def _largest(log_weights: np.ndarray) -> float:
    """Return the largest magnitude among the finite log weights."""
    least = log_weights.min()
    if least == -np.inf:
        least = log_weights.min(where=log_weights > -np.inf, initial=0)
    return float(max(log_weights.max(), -least))
