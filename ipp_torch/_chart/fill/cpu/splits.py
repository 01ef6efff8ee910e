"""For each pair of children, the sum over the ways of splitting a span between them.

With two wide children this reads most of the chart for every width, which takes longer than the
arithmetic. So a few pairs at a time go through all the spans of several widths, while their rows
are in the cache. The splits of 16 spans are a *run*, and runs are listed before they are summed.
Runs that start at the same words read nearly the same values, so they follow one another, and
meanwhile the values of the next 16 spans are fetched.
"""

from typing import Any

import numpy as np

from ipp_torch._chart.tables.layout import LANES
from ipp_torch._chart.tables.program import BOTH_NARROW, BOTH_WIDE, LEFT_NARROW, RIGHT_NARROW
from .arrays import DEAD_SCALE, ChartArrays, Scratch, plus, stride_of, zero
from .inlining import inline
from .plan import PairTable
from .simd import Vector, exp2, if_greater, lane_numbers, load, maximum, prefetch, splat, store

# The longest sentences, in words, whose charts stay in the nearer caches, and in the last one.
_SHORT = 16
_MEDIUM = 64

SplitPlaces = tuple[int, int, int, int]  # the left part's first value and stride, then the right's
Two = tuple[np.int64, np.int64]
Four = tuple[np.int64, np.int64, np.int64, np.int64]
FIRST_SPLIT, STOP_SPLIT, SUMS = range(3)  # the columns of a run


@inline
def widths_in_a_block(length: int) -> int:
    """Return how many widths share one reading of the chart, which costs more as it grows."""
    if length <= _SHORT:
        return 1
    return 4 if length <= _MEDIUM else 8


@inline
def splits_of(kind: int, width: int) -> range:
    return range(width - 1 if kind & RIGHT_NARROW else 1, 2 if kind & LEFT_NARROW else width)


@inline
def cells_of_split(chart: ChartArrays, width: int, first: int, split: int) -> tuple[int, int]:
    right = chart.offsets[width - split] + first + split * chart.sentences
    return chart.offsets[split] + first, right


@inline
def scale_of_split(chart: ChartArrays, width: int, first: int, split: int) -> Vector:
    left, right = cells_of_split(chart, width, first, split)
    return load(chart.scales, left) + load(chart.scales, right)


@inline
def locate(chart: ChartArrays, width: int, first: int, split: int) -> SplitPlaces:
    right = chart.blocks[width - split] + first + split * chart.sentences
    return (
        chart.blocks[split] + first,
        stride_of(chart, split),
        right,
        stride_of(chart, width - split),
    )


@inline
def sums_of(pairs: PairTable, chart: ChartArrays, block: int, width: int, first: int) -> int:
    """Return where the wide pairs of 16 spans are, in a block of widths that starts at `block`."""
    return (chart.offsets[width] - chart.offsets[block] + first) * pairs.kind_from[BOTH_WIDE + 1]


@inline
def raise_scale(chart: ChartArrays, width: int, first: int, wider: range) -> Vector:
    """Give some cells a scale that suits more of their splits, and return the factor to it."""
    cell = chart.offsets[width] + first
    before = scale = load(chart.scales, cell)
    for split in range(1, width):
        if wider.start <= max(split, width - split) < wider.stop:
            scale = maximum(scale, scale_of_split(chart, width, first, split))
    # Padding stays dead, and so gets only zeros.
    spans = (chart.length - width + 1) * chart.sentences
    scale = without_padding(scale, spans - first, splat(scale, DEAD_SCALE))
    store(chart.scales, cell, scale)
    return exp2(before - scale)


@inline
def living_scale(chart: ChartArrays, cell: int) -> Vector:
    """Return the scale of some cells, negated for a dead cell so that its factors are zero."""
    scale = load(chart.scales, cell)
    return if_greater(scale, splat(scale, DEAD_SCALE), scale, splat(scale, -DEAD_SCALE))


@inline
def list_run(
    chart: ChartArrays, scratch: Scratch, run: int, width: int, first: int, wider: range, sums: int
) -> None:
    """List the splits whose wider part has one of these widths, each with the factor that brings
    its product to the cells' scale."""
    count = scratch.runs[run, FIRST_SPLIT] = scratch.runs[run - 1, STOP_SPLIT] if run else 0
    scale = living_scale(chart, chart.offsets[width] + first)
    for split in range(1, width):
        if wider.start <= max(split, width - split) < wider.stop:
            for column, value in enumerate(locate(chart, width, first, split)):
                scratch.parts[count, column] = value
            if chart.summing:
                factor = exp2(scale_of_split(chart, width, first, split) - scale)
                store(scratch.split_factors, count * LANES, factor)
            count += 1
    scratch.runs[run, STOP_SPLIT] = count
    scratch.runs[run, SUMS] = sums


@inline
def splits_in(scratch: Scratch, run: int) -> range:
    return range(
        np.uint64(scratch.runs[run, FIRST_SPLIT]), np.uint64(scratch.runs[run, STOP_SPLIT])
    )


@inline
def listed_part(scratch: Scratch, at: Any) -> SplitPlaces:
    return scratch.parts[at, 0], scratch.parts[at, 1], scratch.parts[at, 2], scratch.parts[at, 3]


@inline
def four_rows(rows: np.ndarray, first: int, is_one_row: bool) -> Four:
    a = np.int64(rows[first])
    if is_one_row:
        return a, a, a, a
    return a, np.int64(rows[first + 1]), np.int64(rows[first + 2]), np.int64(rows[first + 3])


@inline
def rows_to_fetch(pairs: PairTable, first: int, run: int) -> Two:
    """Return the children of one of four pairs. Runs take turns, so that all four are fetched."""
    pair = np.uint64(first + run % 4)
    return np.int64(pairs.left_rows[pair]), np.int64(pairs.right_rows[pair])


@inline
def fetch_next_spans(values: np.ndarray, rows: Two, part: SplitPlaces) -> None:
    """Start fetching what a pair will read at the same split of the next 16 spans.

    Each split lies in other pages, so the processor cannot foresee that.
    """
    prefetch(values, part[0] + rows[0] * part[1] + LANES)
    # A right part can start anywhere in a vector, so only its end is new.
    prefetch(values, part[2] + rows[1] * part[3] + 2 * LANES - 1)


@inline
def sum_runs(
    summing: bool, pairs: PairTable, chart: ChartArrays, scratch: Scratch, runs: int, goes_on: bool
) -> None:
    """Sum the listed splits of the wide pairs, from nothing or onto what they have."""
    for first in range(0, pairs.sharing_to, 4):
        _sum_four(summing, pairs, chart, scratch, runs, goes_on, first, True)
    for first in range(pairs.sharing_to, pairs.kind_from[BOTH_WIDE + 1], 4):
        _sum_four(summing, pairs, chart, scratch, runs, goes_on, first, False)


@inline
def _sum_four(
    summing: bool,
    pairs: PairTable,
    chart: ChartArrays,
    scratch: Scratch,
    runs: int,
    goes_on: bool,
    first: int,
    share_left: bool,
) -> None:
    """Sum the splits of four pairs, which share the loop and hide each other's latency."""
    left = four_rows(pairs.left_rows, first, share_left)
    right = four_rows(pairs.right_rows, first, False)
    # A maximum is so cheap that fetching ahead only pays in a large chart.
    fetches_ahead = summing or chart.length > _MEDIUM
    for run in range(runs):
        sums = scratch.runs[run, SUMS] + first * LANES
        a = b = c = d = splat(chart.values, zero(summing))
        if goes_on:
            a, b = _so_far(summing, scratch, run, sums), _so_far(summing, scratch, run, sums + 16)
            c = _so_far(summing, scratch, run, sums + 32)
            d = _so_far(summing, scratch, run, sums + 48)
        ahead = rows_to_fetch(pairs, first, run)
        for at in splits_in(scratch, run):
            part = listed_part(scratch, at)
            factor = load(scratch.split_factors, at * LANES)
            if fetches_ahead:
                fetch_next_spans(chart.values, ahead, part)
            a = plus(summing, a, _product(summing, chart, left[0], right[0], part, factor))
            b = plus(summing, b, _product(summing, chart, left[1], right[1], part, factor))
            c = plus(summing, c, _product(summing, chart, left[2], right[2], part, factor))
            d = plus(summing, d, _product(summing, chart, left[3], right[3], part, factor))
        store(scratch.sums, sums, a)
        store(scratch.sums, sums + 16, b)
        store(scratch.sums, sums + 32, c)
        store(scratch.sums, sums + 48, d)


@inline
def _so_far(summing: bool, scratch: Scratch, run: int, at: int) -> Vector:
    value = load(scratch.sums, at)
    return value * load(scratch.run_factors, run * LANES) if summing else value


@inline
def _product(
    summing: bool,
    chart: ChartArrays,
    left_row: int,
    right_row: int,
    part: SplitPlaces,
    factor: Vector,
) -> Vector:
    left = load(chart.values, part[0] + left_row * part[1])
    right = load(chart.values, part[2] + right_row * part[3])
    return (left * factor) * right if summing else left + right


@inline
def without_padding(value: Vector, spans_left: int, nothing: Vector) -> Vector:
    return if_greater(splat(value, spans_left), lane_numbers(value), value, nothing)


@inline
def load_pairs(
    summing: bool,
    pairs: PairTable,
    chart: ChartArrays,
    scratch: Scratch,
    width: int,
    first: int,
    sums: int,
) -> Vector:
    """Fill the pairs' slots, and return their largest value. A narrow child leaves one split."""
    peak = splat(chart.values, zero(summing))
    slots = pairs.first_slot * LANES
    for pair in range(np.int64(pairs.kind_from[BOTH_WIDE + 1])):
        value = load(scratch.sums, sums + pair * LANES)
        store(scratch.slots, slots + pair * LANES, value)
        peak = maximum(peak, value)
    scale = living_scale(chart, chart.offsets[width] + first)
    for kind in range(BOTH_WIDE + 1, BOTH_NARROW + 1):
        for split in splits_of(kind, width):
            part = locate(chart, width, first, split)
            factor = exp2(scale_of_split(chart, width, first, split) - scale)
            for pair in range(pairs.kind_from[kind], pairs.kind_from[kind + 1]):
                left, right = np.int64(pairs.left_rows[pair]), np.int64(pairs.right_rows[pair])
                value = _product(summing, chart, left, right, part, factor)
                store(scratch.slots, slots + np.int64(pair) * LANES, value)
                peak = maximum(peak, value)
    return peak
