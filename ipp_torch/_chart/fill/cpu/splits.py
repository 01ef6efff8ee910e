"""For each pair of children, the sum over the ways of splitting a span between them.

With two wide children this reads most of the chart for every width, which takes longer than the
arithmetic. So a few pairs at a time go through all the spans of several widths, while their rows
are in the cache. The splits of 16 spans are a *run*, and runs are listed before they are summed.
Runs that start at the same words read nearly the same values, so they follow one another, and
meanwhile the values of the next 16 spans are fetched.
"""

import numpy as np

from ipp_torch._chart.tables.layout import LANES
from ipp_torch._chart.tables.program import BOTH_NARROW, BOTH_WIDE, LEFT_NARROW, RIGHT_NARROW
from . import simd
from .arrays import DEAD_SCALE, ChartArrays, CpuPass, plus, stride_of, zero
from .inlining import inline
from .plan import PairTable
from .simd import Vector, add_to, exp2, if_greater, load, maximum, splat, store

# The longest sentences, in words, whose charts stay in the nearer caches, and in the last one.
_SHORT = 16
_MEDIUM = 64

SplitPlaces = tuple[int, int, int, int]  # the left part's first value and stride, then the right's
Children = tuple[np.int64, np.int64]  # the rows of a pair, or their places among the values
FIRST_SPLIT, STOP_SPLIT, SUMS = range(3)  # the columns of a run


@inline
def widths_in_a_block(length: int) -> int:
    """Return how many widths share one reading of the chart, which costs more as it grows."""
    if length <= _SHORT:
        return 1
    return 4 if length <= _MEDIUM else 8


@inline
def block_of(chart: ChartArrays, width: int) -> int:
    """Return the first width of the block that has this one."""
    return width - (width - 2) % widths_in_a_block(chart.length)


@inline
def splits_of(kind: int, width: int) -> range:
    return range(width - 1 if kind & RIGHT_NARROW else 1, 2 if kind & LEFT_NARROW else width)


@inline
def cells_of_split(chart: ChartArrays, width: int, first: int, split: int) -> tuple[int, int]:
    right = chart.offsets[width - split] + first + split * chart.sentences
    return chart.offsets[split] + first, right


@inline
def _scale_of_split(chart: ChartArrays, width: int, first: int, split: int) -> Vector:
    left, right = cells_of_split(chart, width, first, split)
    return load(chart.scales, left) + load(chart.scales, right)


@inline
def _locate(chart: ChartArrays, width: int, first: int, split: int) -> SplitPlaces:
    left = chart.blocks[split] + first
    right = chart.blocks[width - split] + first + split * chart.sentences
    return left, stride_of(chart, split), right, stride_of(chart, width - split)


@inline
def _sums_of(work: CpuPass, width: int, first: int) -> int:
    """Return where the wide pairs of 16 spans are, among the sums of their block."""
    before = work.chart.offsets[width] - work.chart.offsets[block_of(work.chart, width)]
    return (before + first) * work.pairs.wide


@inline
def _raise_scale(chart: ChartArrays, width: int, first: int, wider: range) -> Vector:
    """Give some cells a scale that suits more of their splits, and return the factor to it."""
    cell = chart.offsets[width] + first
    before = scale = load(chart.scales, cell)
    for split in range(1, width):
        if wider.start <= max(split, width - split) < wider.stop:
            scale = maximum(scale, _scale_of_split(chart, width, first, split))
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
def list_runs(work: CpuPass, width: int, is_reached: np.ndarray | None) -> int:
    """List the runs that are due at a width, and return their number.

    The first width of a block takes what is known by then for all of them, and each adds the rest.
    The outside pass lists the cells that it has reached. The inside pass, with None, scales them.
    """
    chart = work.chart
    block = block_of(chart, width)
    stop = width + 1 if width > block else width + widths_in_a_block(chart.length)
    wider = range(block if width > block else 1, width)
    runs = 0
    for first in range(0, stride_of(chart, width), LANES):
        for own in range(width, min(stop, chart.length + 1)):
            if first >= stride_of(chart, own):
                break
            if is_reached is not None:
                if not simd.any_nonzero(load(is_reached, chart.offsets[own] + first)):
                    continue
            elif chart.summing:
                store(work.run_factors, runs * LANES, _raise_scale(chart, own, first, wider))
            list_run(work, runs, own, first, wider)
            runs += 1
    return runs


@inline
def list_run(work: CpuPass, run: int, width: int, first: int, wider: range) -> None:
    """List the splits whose wider part has one of these widths, each with the factor that brings
    its product to the cells' scale."""
    chart = work.chart
    count = work.runs[run, FIRST_SPLIT] = work.runs[run - 1, STOP_SPLIT] if run else 0
    scale = living_scale(chart, chart.offsets[width] + first)
    for split in range(1, width):
        if wider.start <= max(split, width - split) < wider.stop:
            for column, value in enumerate(_locate(chart, width, first, split)):
                work.parts[count, column] = value
            if chart.summing:
                factor = exp2(_scale_of_split(chart, width, first, split) - scale)
                store(work.split_factors, count * LANES, factor)
            count += 1
    work.runs[run, STOP_SPLIT] = count
    work.runs[run, SUMS] = _sums_of(work, width, first)


@inline
def _splits_in(work: CpuPass, run: int) -> range:
    return range(np.uint64(work.runs[run, FIRST_SPLIT]), np.uint64(work.runs[run, STOP_SPLIT]))


@inline
def _listed_part(work: CpuPass, at: int) -> SplitPlaces:
    return work.parts[at, 0], work.parts[at, 1], work.parts[at, 2], work.parts[at, 3]


@inline
def _rows_of(pairs: PairTable, pair: int) -> Children:
    return np.int64(pairs.left_rows[np.uint64(pair)]), np.int64(pairs.right_rows[np.uint64(pair)])


@inline
def _four_pairs(pairs: PairTable, first: int, share_left: bool) -> tuple[Children, ...]:
    a = _rows_of(pairs, first)
    b = _rows_of(pairs, first + 1)
    c = _rows_of(pairs, first + 2)
    d = _rows_of(pairs, first + 3)
    return (a, (a[0], b[1]), (a[0], c[1]), (a[0], d[1])) if share_left else (a, b, c, d)


@inline
def _places(part: SplitPlaces, rows: Children) -> Children:
    return part[0] + rows[0] * part[1], part[2] + rows[1] * part[3]


@inline
def _fetch_next_spans(values: np.ndarray, places: Children) -> None:
    """Start fetching what a pair will read at the same split of the next 16 spans.

    Each split lies in other pages, so the processor cannot foresee that.
    """
    simd.prefetch(values, places[0] + LANES)
    # A right part can start anywhere in a vector, so only its end is new.
    simd.prefetch(values, places[1] + 2 * LANES - 1)


@inline
def sum_runs(summing: bool, work: CpuPass, runs: int, goes_on: bool) -> None:
    """Sum the listed splits of the wide pairs, from nothing or onto what they have."""
    for first in range(0, work.pairs.sharing_to, 4):
        _sum_four(summing, work, runs, goes_on, first, True)
    for first in range(work.pairs.sharing_to, work.pairs.wide, 4):
        _sum_four(summing, work, runs, goes_on, first, False)


@inline
def _sum_four(
    summing: bool, work: CpuPass, runs: int, goes_on: bool, first: int, share_left: bool
) -> None:
    """Sum the splits of four pairs, which share the loop and hide each other's latency."""
    chart = work.chart
    four = _four_pairs(work.pairs, first, share_left)
    # A maximum is so cheap that fetching ahead only pays in a large chart.
    fetches_ahead = summing or chart.length > _MEDIUM
    for run in range(runs):
        sums = work.runs[run, SUMS] + first * LANES
        a = b = c = d = splat(chart.values, zero(summing))
        if goes_on:
            a = _so_far(summing, work, run, sums)
            b = _so_far(summing, work, run, sums + 16)
            c = _so_far(summing, work, run, sums + 32)
            d = _so_far(summing, work, run, sums + 48)
        ahead = _rows_of(work.pairs, first + run % 4)  # Runs take turns, so all four are fetched.
        for at in _splits_in(work, run):
            part = _listed_part(work, at)
            factor = load(work.split_factors, at * LANES)
            if fetches_ahead:
                _fetch_next_spans(chart.values, _places(part, ahead))
            a = plus(summing, a, _product(summing, chart, _places(part, four[0]), factor))
            b = plus(summing, b, _product(summing, chart, _places(part, four[1]), factor))
            c = plus(summing, c, _product(summing, chart, _places(part, four[2]), factor))
            d = plus(summing, d, _product(summing, chart, _places(part, four[3]), factor))
        store(work.sums, sums, a)
        store(work.sums, sums + 16, b)
        store(work.sums, sums + 32, c)
        store(work.sums, sums + 48, d)


@inline
def _so_far(summing: bool, work: CpuPass, run: int, at: int) -> Vector:
    value = load(work.sums, at)
    return value * load(work.run_factors, run * LANES) if summing else value


@inline
def _product(summing: bool, chart: ChartArrays, places: Children, factor: Vector) -> Vector:
    left = load(chart.values, places[0])
    right = load(chart.values, places[1])
    return (left * factor) * right if summing else left + right


@inline
def without_padding(value: Vector, spans_left: int, nothing: Vector) -> Vector:
    return if_greater(splat(value, spans_left), simd.lane_numbers(value), value, nothing)


@inline
def load_pairs(summing: bool, work: CpuPass, width: int, first: int) -> Vector:
    """Fill the pairs' slots, and return their largest value. A narrow child leaves one split."""
    chart = work.chart
    peak = splat(chart.values, zero(summing))
    sums = _sums_of(work, width, first)
    slots = work.schedule.first_pair_slot * LANES
    for pair in range(work.pairs.wide):
        value = load(work.sums, sums + pair * LANES)
        store(work.slots, slots + pair * LANES, value)
        peak = maximum(peak, value)
    scale = living_scale(chart, chart.offsets[width] + first)
    for kind in range(BOTH_WIDE + 1, BOTH_NARROW + 1):
        for split in splits_of(kind, width):
            part = _locate(chart, width, first, split)
            factor = exp2(_scale_of_split(chart, width, first, split) - scale)
            for pair in range(work.pairs.kind_from[kind], work.pairs.kind_from[kind + 1]):
                value = _product(summing, chart, _places(part, _rows_of(work.pairs, pair)), factor)
                store(work.slots, slots + np.int64(pair) * LANES, value)
                peak = maximum(peak, value)
    return peak


@inline
def share_pairs(work: CpuPass, gradients: np.ndarray, width: int, first: int) -> None:
    """Pass on the gradients of pairs with a narrow child, and keep the others for their block."""
    chart = work.chart
    sums = _sums_of(work, width, first)
    slots = work.schedule.first_pair_slot * LANES
    for pair in range(work.pairs.wide):
        store(work.sums, sums + pair * LANES, load(work.slots, slots + pair * LANES))
    scale = living_scale(chart, chart.offsets[width] + first)
    for kind in range(BOTH_WIDE + 1, BOTH_NARROW + 1):
        for split in splits_of(kind, width):
            part = _locate(chart, width, first, split)
            factor = exp2(_scale_of_split(chart, width, first, split) - scale)
            for pair in range(work.pairs.kind_from[kind], work.pairs.kind_from[kind + 1]):
                gradient = load(work.slots, slots + np.int64(pair) * LANES)
                places = _places(part, _rows_of(work.pairs, pair))
                add_to(gradients, places[0], _to_right(chart, gradients, places, factor, gradient))


@inline
def _to_right(
    chart: ChartArrays, gradients: np.ndarray, places: Children, factor: Vector, gradient: Vector
) -> Vector:
    """Give the right child its share of a pair's gradient, and return the left child's."""
    add_to(gradients, places[1], gradient * (load(chart.values, places[0]) * factor))
    return gradient * (load(chart.values, places[1]) * factor)


@inline
def share_runs(work: CpuPass, gradients: np.ndarray, runs: int) -> None:
    """Pass the gradients of the wide pairs on to their children, at the listed splits."""
    for first in range(0, work.pairs.sharing_to, 4):
        _share_four(work, gradients, runs, first, True)
    for first in range(work.pairs.sharing_to, work.pairs.wide, 4):
        _share_four(work, gradients, runs, first, False)


@inline
def _share_four(
    work: CpuPass, gradients: np.ndarray, runs: int, first: int, share_left: bool
) -> None:
    four = _four_pairs(work.pairs, first, share_left)
    for run in range(runs):
        sums = work.runs[run, SUMS] + first * LANES
        ahead = _rows_of(work.pairs, first + run % 4)
        for at in _splits_in(work, run):
            part = _listed_part(work, at)
            factor = load(work.split_factors, at * LANES)
            _fetch_next_spans(work.chart.values, _places(part, ahead))
            _fetch_next_spans(gradients, _places(part, ahead))
            to_left = splat(factor, 0.0)
            for member in range(4):
                gradient = load(work.sums, sums + member * LANES)
                places = _places(part, four[member])
                to_left = to_left + _to_right(work.chart, gradients, places, factor, gradient)
                if member == 3 or not share_left:
                    add_to(gradients, places[0], to_left)
                    to_left = splat(factor, 0.0)
