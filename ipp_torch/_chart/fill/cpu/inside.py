"""The recurrence of `fill/inside.py`, compiled, on 16 cells of one width at a time."""

import numpy as np
from jaxtyping import Float

from ipp_torch._chart.tables.layout import LANES
from . import splits
from .arrays import DEAD_SCALE, ChartArrays, PassWeights, Scratch, plus, stride_of, times, zero
from .grouping import GROUP, GroupEntries
from .inlining import inline
from .plan import ROWS_AHEAD, SPARE, PairTable, PassPlan, SumSchedule
from .simd import (
    Vector,
    address,
    any_nonzero,
    exp2,
    floor_log2,
    if_greater,
    kernel,
    load,
    maximum,
    prefetch,
    splat,
    store,
)

EntryWeights = Float[np.ndarray, "entries*4"]

_MOST_DRIFT = 12  # powers of two between a cell's largest stored value and one


@kernel
def viterbi(steps: PassPlan, weights: PassWeights, chart: ChartArrays, scratch: Scratch) -> None:
    _fill(False, steps, weights, chart, scratch)


@kernel
def inside(steps: PassPlan, weights: PassWeights, chart: ChartArrays, scratch: Scratch) -> None:
    _fill(True, steps, weights, chart, scratch)


@inline
def _fill(
    summing: bool, steps: PassPlan, weights: PassWeights, chart: ChartArrays, scratch: Scratch
) -> None:
    for first in range(0, stride_of(chart, 1), LANES):
        store(chart.scales, first, load(chart.word_scales, first))
        peak = load_words(summing, chart, scratch, first, splat(chart.values, 1.0))
        _finish_cells(summing, steps.over_words, weights.over_words, chart, scratch, 1, first, peak)
    size = splits.widths_in_a_block(chart.length)
    for block in range(2, chart.length + 1, size):
        stop = min(block + size, chart.length + 1)
        for width in range(block, stop):
            # The first width sums for all of them what is known by then, and each adds the rest.
            goes_on = width > block
            widths = range(width, width + 1 if goes_on else stop)
            wider = range(block if goes_on else 1, width)
            runs = _list_runs(steps.pairs, chart, scratch, block, widths, wider)
            splits.sum_runs(summing, steps.pairs, chart, scratch, runs, goes_on)
            for first in range(0, stride_of(chart, width), LANES):
                sums = splits.sums_of(steps.pairs, chart, block, width, first)
                peak = splits.load_pairs(summing, steps.pairs, chart, scratch, width, first, sums)
                schedule = steps.over_spans
                own = weights.over_spans
                _finish_cells(summing, schedule, own, chart, scratch, width, first, peak)


@inline
def _list_runs(
    pairs: PairTable, chart: ChartArrays, scratch: Scratch, block: int, widths: range, wider: range
) -> int:
    runs = 0
    for first in range(0, stride_of(chart, widths.start), LANES):
        for width in widths:
            if first >= stride_of(chart, width):
                break
            if chart.summing:
                store(
                    scratch.run_factors,
                    runs * LANES,
                    splits.raise_scale(chart, width, first, wider),
                )
            sums = splits.sums_of(pairs, chart, block, width, first)
            splits.list_run(chart, scratch, runs, width, first, wider, sums)
            runs += 1
    return runs


@inline
def load_words(
    summing: bool, chart: ChartArrays, scratch: Scratch, first: int, factor: Vector
) -> Vector:
    """Fill the tags' slots, and return their largest value."""
    peak = nothing = splat(chart.values, zero(summing))
    words = chart.length * chart.sentences
    for tag in range((len(chart.lexical) - LANES) // words):
        value = splits.without_padding(
            load(chart.lexical, tag * words + first), words - first, nothing
        )
        store(scratch.slots, (1 + tag) * LANES, value * factor if summing else value)
        peak = maximum(peak, value)
    return peak


@inline
def _finish_cells(
    summing: bool,
    schedule: SumSchedule,
    weights: EntryWeights,
    chart: ChartArrays,
    scratch: Scratch,
    width: int,
    first: int,
    peak: Vector,
) -> None:
    """Sum and store the rows of 16 cells, and set their scale.

    Rows are stored as they are summed, so the scale is guessed from the largest source. After a bad
    guess, the rows are summed once more.
    """
    scale = load(chart.scales, chart.offsets[width] + first)
    nothing = splat(scale, 0.0)
    most = splat(scale, _MOST_DRIFT if width > 1 else 0)
    for _ in range(2):
        exponent = floor_log2(peak)
        factor = exp2(nothing - exponent)
        peak = _sum_rows(summing, schedule, weights, chart, scratch, width, first, factor)
        if not summing:
            return
        drift = maximum(floor_log2(peak) - exponent, exponent - floor_log2(peak))
        if not any_nonzero(if_greater(drift, most, peak, nothing)):
            break
    scale = if_greater(peak, nothing, scale + exponent, splat(scale, DEAD_SCALE))
    store(chart.scales, chart.offsets[width] + first, scale)


@inline
def _sum_rows(
    summing: bool,
    schedule: SumSchedule,
    weights: EntryWeights,
    chart: ChartArrays,
    scratch: Scratch,
    width: int,
    first: int,
    factor: Vector,
) -> Vector:
    """Apply all the rules, and return the largest value that was stored, before scaling."""
    peak = nothing = splat(factor, 0.0)
    smallest = splat(factor, chart.smallest)
    cell = chart.offsets[width] + first
    block = chart.blocks[width] + first
    stride = stride_of(chart, width)
    store(chart.values, block + SPARE * stride, splat(factor, zero(summing)))
    for group in range(np.uint64(len(schedule.is_stored))):
        sums = sum_group(summing, schedule, weights, scratch, group, width)
        for member in range(GROUP):
            at = np.uint64(GROUP * np.int64(group) + member)
            value = sums[member]
            if chart.gated:
                value = times(summing, value, gate_of(schedule, chart, at, cell))
            store(scratch.slots, schedule.slots[at] * LANES, value)
            if schedule.is_stored[group]:
                if summing:
                    peak = maximum(peak, value)
                    value = value * factor
                    value = if_greater(value, smallest, value, nothing)
                store(chart.values, block + schedule.rows[at] * stride, value)
                prefetch(chart.values, block + row_ahead(schedule, at) * stride)
    return peak


@inline
def row_ahead(schedule: SumSchedule, at: int) -> int:
    """Return the row to prefetch, since the processor cannot foresee the order of stored rows."""
    return schedule.rows[at + np.uint64(ROWS_AHEAD)]


@inline
def gate_of(schedule: SumSchedule, chart: ChartArrays, at: int, cell: int) -> Vector:
    return load(chart.gates, schedule.channels[at] * chart.cells + cell)


@inline
def entries_of(entries: GroupEntries, group: int, width: int) -> range:
    stop = entries.groups_from[group + np.uint64(1)] if width <= 2 else entries.wide_to[group]
    return range(np.uint64(entries.groups_from[group]), np.uint64(stop))


@inline
def sum_group(
    summing: bool,
    schedule: SumSchedule,
    weights: EntryWeights,
    scratch: Scratch,
    group: int,
    width: int,
) -> tuple[Vector, Vector, Vector, Vector]:
    a = b = c = d = splat(weights, zero(summing))
    for entry in entries_of(schedule.shared, group, width):
        source = load(scratch.slots, schedule.shared.sources[entry] * LANES)
        own = address(weights, np.uint64(GROUP) * entry)
        a = _with_term(summing, a, source, own[0])
        b = _with_term(summing, b, source, own[1])
        c = _with_term(summing, c, source, own[2])
        d = _with_term(summing, d, source, own[3])
    for entry in entries_of(schedule.separate, group, width):
        slots = address(schedule.separate.sources, np.uint64(GROUP) * entry)
        own = address(weights, first_separate(schedule) + GROUP * np.int64(entry))
        a = _with_term(summing, a, load(scratch.slots, slots[0] * LANES), own[0])
        b = _with_term(summing, b, load(scratch.slots, slots[1] * LANES), own[1])
        c = _with_term(summing, c, load(scratch.slots, slots[2] * LANES), own[2])
        d = _with_term(summing, d, load(scratch.slots, slots[3] * LANES), own[3])
    return a, b, c, d


@inline
def first_separate(schedule: SumSchedule) -> int:
    """Return where the weights of the separate entries start."""
    return GROUP * len(schedule.shared.sources)


@inline
def _with_term(summing: bool, total: Vector, source: Vector, weight: float) -> Vector:
    return plus(summing, total, times(summing, source, splat(source, weight)))
