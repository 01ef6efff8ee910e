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
from ipp_torch._chart.fill.cpu.arrays import DEAD_SCALE, ChartArrays, PassWeights, Scratch, aligned
from ipp_torch._chart.fill.cpu.inside import inside, viterbi
from ipp_torch._chart.fill.cpu.outside import CpuGradients, RuleCounting, outside
from ipp_torch._chart.fill.cpu.plan import PassPlan, PlannedWeights, latest_rules
from ipp_torch._chart.fill.cpu.splits import widths_in_a_block
from ipp_torch._chart.inputs import ChartInput, Indices, Values
from ipp_torch._chart.tables.layout import LANES, SpanLayout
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
    rules = latest_rules(inputs.program, binary, unary)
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
    weights = rules.planned(summing, np.float64 if is_double else np.float32)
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
        self._plan = weights.plan
        self._dtype = weights.all.dtype.type
        kernel = inside if summing else viterbi
        scratch = self._scratch(self._plan.inside)
        with alongside_others():
            self.arrays = self._lay_out(_numpy(inputs.lexical), gates)
            kernel(self._plan.inside, weights.inside, self.arrays, scratch)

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

    def _scratch(self, steps: PassPlan) -> Scratch:
        runs = widths_in_a_block(self._layout.length) * int(self._layout.offsets[2]) // LANES
        splits = runs * self._layout.length
        wide_pairs = int(steps.pairs.kind_from[1])
        ends = list(accumulate([steps.slots, runs * wide_pairs, runs, splits], initial=0))
        memory = aligned(ends[-1] * LANES, self._dtype)
        slots, sums, of_runs, of_splits = (memory[a * LANES : b * LANES] for a, b in pairwise(ends))
        # No sum writes the slots of the pairs that pad the wide ones to a four.
        slots[(steps.pairs.first_slot + max(wide_pairs - 3, 0)) * LANES :][: 3 * LANES] = 0
        listed_runs = np.empty((runs, 3), np.int64)
        return Scratch(
            slots, sums, listed_runs, of_runs, np.empty((splits, 4), np.int64), of_splits
        )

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

        steps = self._plan.outside
        arguments = steps, self._weights.outside, self.arrays, gradients, self._scratch(steps)
        counting = self._counting() if wants_binary or wants_unary else None
        with alongside_others():
            outside(*arguments, counting)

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

    def _no_gradients(self, of_lexical: bool, of_gates: bool) -> CpuGradients:
        values = aligned(self.arrays.values.size, self._dtype)
        with alongside_others():
            values.fill(0)
        cells, gates = self._layout.cells, self._inputs.gates
        words = self._inputs.program.tags * self._layout.offsets[2] if of_lexical else 0
        gated = (1 + len(gates)) * cells if of_gates and gates is not None else 0
        return CpuGradients(values, *(np.zeros(n, self._dtype) for n in (cells, words, gated)))

    def _counting(self) -> RuleCounting:
        steps = self._plan.inside
        weights = self._weights.inside
        counts = PassWeights(*(aligned(each.size * LANES, self._dtype) for each in weights))
        for each in counts:
            each.fill(0)
        return RuleCounting(steps, weights, self._scratch(steps), self._plan.outside_slots, counts)

    def _by_rule(self, counting: RuleCounting) -> Float[np.ndarray, "weights"]:
        weights = self._weights.all
        counts = np.zeros(len(weights))
        schedules = counting.steps.over_words, counting.steps.over_spans
        for schedule, vectors in zip(schedules, counting.counts, strict=True):
            is_term = weights[schedule.weights] > 0  # Elsewhere the count may have overflowed.
            sums = torch.from_numpy(vectors).view(-1, LANES).sum(1).numpy()
            counts += np.bincount(schedule.weights[is_term], sums[is_term], len(weights))
        return counts * weights

    def walk(self, requests: Requests, ranked: int, noise: Noise | None) -> Walks:
        return self._walk(requests, ranked, noise)[0]

    def offers(self, requests: Requests, ranked: int) -> Offers:
        return Offers.of(self.walk(requests, ranked, None))

    def open_entries(self, requests: Requests) -> OpenEntries:
        _, entries = self._walk(requests, 1, None, lists_entries=True)
        rows, cells = torch.from_numpy(entries.places).unbind(1)
        return OpenEntries(rows, cells, torch.from_numpy(entries.shares))

    def _walk(
        self, requests: Requests, ranked: int, noise: Noise | None, lists_entries: bool = False
    ) -> tuple[Walks, OpenEntryList]:
        program = self._inputs.program
        stack_size = requests.stack_size(self._inputs)
        most = len(requests) * stack_size if lists_entries else 0
        entries = OpenEntryList(lists_entries, np.empty((most, 2), np.int64), np.empty(most))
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
        return found, OpenEntryList(lists_entries, entries.places[:count], entries.shares[:count])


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
