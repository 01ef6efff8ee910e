"""The recurrence of `fill/inside.py`, compiled, on 16 cells of one width at a time.

The outside pass takes the sum kernel's steps in reverse, each one differentiated. The gradient of a
scaled value times that value is a posterior, so it is bounded wherever the value is not zero. Where
the value is zero it can overflow, and is dropped or capped before it is used.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, UInt32

from ipp_torch._chart.tables.layout import LANES
from . import simd, splits
from .arrays import DEAD_SCALE, ChartArrays, CpuPass, plus, stride_of, times, zero
from .grouping import GROUP, GroupEntries
from .inlining import inline
from .plan import ROWS_AHEAD, SPARE, SumSchedule
from .simd import Vector, add_to, exp2, floor_log2, if_greater, kernel, load, maximum, splat, store

_MOST_DRIFT = 12  # powers of two between a cell's largest stored value and one


class CpuGradients(NamedTuple):
    """What the outside pass adds to. It skips the words and the gates if their array is empty."""

    values: Float[np.ndarray, "values"]  # comes in with the seeds
    is_reached: Float[np.ndarray, "cells"]  # comes in with ones at the seeds
    lexical: Float[np.ndarray, "tags*padded_words"]
    gates: Float[np.ndarray, "(1+channels)*cells"]


class RuleCounting(NamedTuple):
    """What it takes to count rules: the inside pass once more, and a vector for each weight."""

    inside: CpuPass
    outside_slots: UInt32[np.ndarray, "groups*4"]  # of the inside sums
    counts: Float[np.ndarray, "entries*4*16"]  # each still to be multiplied by its weight


@kernel
def viterbi(work: CpuPass) -> None:
    _fill(False, work)


@kernel
def inside(work: CpuPass) -> None:
    _fill(True, work)


@kernel
def outside(work: CpuPass, gradients: CpuGradients, counting: RuleCounting | None) -> None:
    """Carry the seeds down the chart. Without `counting`, Numba compiles no code to count rules."""
    chart = work.chart
    for width in range(chart.length, 0, -1):
        for first in range(0, stride_of(chart, width), LANES):
            if simd.any_nonzero(load(gradients.is_reached, chart.offsets[width] + first)):
                _share_rows(work, gradients, width, first)
                if counting is not None:
                    _count(counting, work.slots, width, first)
                if width == 1:
                    _share_words(work, gradients, first)
                else:
                    _mark_parts(chart, gradients.is_reached, width, first)
                    splits.share_pairs(work, gradients.values, width, first)
        if width > 1:
            runs = splits.list_runs(work, width, gradients.is_reached)
            splits.share_runs(work, gradients.values, runs)


@inline
def _fill(summing: bool, work: CpuPass) -> None:
    chart = work.chart
    for first in range(0, stride_of(chart, 1), LANES):
        store(chart.scales, first, load(chart.word_scales, first))
        peak = _load_words(summing, work, first, splat(chart.values, 1.0))
        _finish_cells(summing, work, 1, first, peak)
    for width in range(2, chart.length + 1):
        runs = splits.list_runs(work, width, None)
        splits.sum_runs(summing, work, runs, width > splits.block_of(chart, width))
        for first in range(0, stride_of(chart, width), LANES):
            peak = splits.load_pairs(summing, work, width, first)
            _finish_cells(summing, work, width, first, peak)


@inline
def _load_words(summing: bool, work: CpuPass, first: int, factor: Vector) -> Vector:
    """Fill the tags' slots, and return their largest value."""
    chart = work.chart
    peak = nothing = splat(chart.values, zero(summing))
    words = chart.length * chart.sentences
    for tag in range((len(chart.lexical) - LANES) // words):
        value = load(chart.lexical, tag * words + first)
        value = splits.without_padding(value, words - first, nothing)
        store(work.slots, (1 + tag) * LANES, value * factor if summing else value)
        peak = maximum(peak, value)
    return peak


@inline
def _finish_cells(summing: bool, work: CpuPass, width: int, first: int, peak: Vector) -> None:
    """Sum and store the rows of 16 cells, and set their scale.

    Rows are stored as they are summed, so the scale is guessed from the largest source. After a bad
    guess, the rows are summed once more.
    """
    chart = work.chart
    scale = load(chart.scales, chart.offsets[width] + first)
    nothing = splat(scale, 0.0)
    most = splat(scale, _MOST_DRIFT if width > 1 else 0)
    for _ in range(2):
        exponent = floor_log2(peak)
        peak = _sum_rows(summing, work, width, first, exp2(nothing - exponent))
        if not summing:
            return
        drift = maximum(floor_log2(peak) - exponent, exponent - floor_log2(peak))
        if not simd.any_nonzero(if_greater(drift, most, peak, nothing)):
            break
    scale = if_greater(peak, nothing, scale + exponent, splat(scale, DEAD_SCALE))
    store(chart.scales, chart.offsets[width] + first, scale)


@inline
def _sum_rows(summing: bool, work: CpuPass, width: int, first: int, factor: Vector) -> Vector:
    """Apply all the rules, and return the largest value that was stored, before scaling."""
    chart = work.chart
    schedule = work.schedule
    peak = nothing = splat(factor, 0.0)
    smallest = splat(factor, chart.smallest)
    cell = chart.offsets[width] + first
    block = chart.blocks[width] + first
    stride = stride_of(chart, width)
    store(chart.values, block + SPARE * stride, splat(factor, zero(summing)))
    for group in _groups_of(schedule, width):
        sums = _sum_group(summing, work, group, width)
        for member in range(GROUP):
            at = np.uint64(GROUP * np.int64(group) + member)
            value = sums[member]
            if chart.gated:
                value = times(summing, value, _gate_of(work, at, cell))
            store(work.slots, schedule.slots[at] * LANES, value)
            if schedule.is_stored[group]:
                if summing:
                    peak = maximum(peak, value)
                    value = value * factor
                    value = if_greater(value, smallest, value, nothing)
                store(chart.values, block + schedule.rows[at] * stride, value)
                simd.prefetch(chart.values, block + _row_ahead(schedule, at) * stride)
    return peak


@inline
def _row_ahead(schedule: SumSchedule, at: int) -> int:
    """Return the row to prefetch, since the processor cannot foresee the order of stored rows."""
    return schedule.rows[at + np.uint64(ROWS_AHEAD)]


@inline
def _gate_of(work: CpuPass, at: int, cell: int) -> Vector:
    return load(work.chart.gates, work.schedule.channels[at] * work.chart.cells + cell)


@inline
def _groups_of(schedule: SumSchedule, width: int) -> range:
    stop = schedule.word_groups if width == 1 else len(schedule.is_stored)
    return range(np.uint64(0 if width == 1 else schedule.word_groups), np.uint64(stop))


@inline
def _entries_of(entries: GroupEntries, group: int, width: int) -> range:
    stop = entries.groups_from[group + np.uint64(1)] if width <= 2 else entries.wide_to[group]
    return range(np.uint64(entries.groups_from[group]), np.uint64(stop))


@inline
def _sum_group(summing: bool, work: CpuPass, group: int, width: int) -> tuple[Vector, ...]:
    schedule = work.schedule
    a = b = c = d = splat(work.weights, zero(summing))
    for entry in _entries_of(schedule.shared, group, width):
        source = load(work.slots, schedule.shared.sources[entry] * LANES)
        own = simd.address(work.weights, np.uint64(GROUP) * entry)
        a = _with_term(summing, a, source, own[0])
        b = _with_term(summing, b, source, own[1])
        c = _with_term(summing, c, source, own[2])
        d = _with_term(summing, d, source, own[3])
    for entry in _entries_of(schedule.separate, group, width):
        slots = simd.address(schedule.separate.sources, np.uint64(GROUP) * entry)
        own = simd.address(work.weights, schedule.first_separate + GROUP * np.int64(entry))
        a = _with_term(summing, a, load(work.slots, slots[0] * LANES), own[0])
        b = _with_term(summing, b, load(work.slots, slots[1] * LANES), own[1])
        c = _with_term(summing, c, load(work.slots, slots[2] * LANES), own[2])
        d = _with_term(summing, d, load(work.slots, slots[3] * LANES), own[3])
    return a, b, c, d


@inline
def _with_term(summing: bool, total: Vector, source: Vector, weight: float) -> Vector:
    return plus(summing, total, times(summing, source, splat(source, weight)))


@inline
def _capped(chart: ChartArrays, value: Vector) -> Vector:
    most = splat(value, 1e4 / chart.smallest)
    return maximum(if_greater(value, most, most, value), splat(value, -1e4 / chart.smallest))


@inline
def _store_gated(work: CpuPass, at: int, cell: int, value: Vector) -> None:
    """Pass a sum that may have overflowed through its gate, into its slot."""
    value = _capped(work.chart, value)
    if work.chart.gated:
        value = _capped(work.chart, value * _gate_of(work, at, cell))
    store(work.slots, work.schedule.slots[at] * LANES, value)


@inline
def _word_factor(chart: ChartArrays, first: int) -> Vector:
    return exp2(load(chart.word_scales, first) - splits.living_scale(chart, first))


@inline
def _share_rows(work: CpuPass, gradients: CpuGradients, width: int, first: int) -> None:
    """Leave in each item's slot the gradient of its sum, before the gate."""
    chart = work.chart
    schedule = work.schedule
    nothing = splat(chart.values, 0.0)
    cell = chart.offsets[width] + first
    block = chart.blocks[width] + first
    stride = stride_of(chart, width)
    for group in _groups_of(schedule, width):
        sums = _sum_group(True, work, group, 2)
        for member in range(GROUP):
            at = np.uint64(GROUP * np.int64(group) + member)
            gradient = sums[member]
            if schedule.is_stored[group]:
                place = block + schedule.rows[at] * stride
                value = load(chart.values, place)
                arrived = load(gradients.values, place)
                simd.prefetch(chart.values, block + _row_ahead(schedule, at) * stride)
                simd.prefetch(gradients.values, block + _row_ahead(schedule, at) * stride)
                gradient = if_greater(value, nothing, gradient + arrived, nothing)
                if gradients.gates.size and schedule.is_labelled[group]:
                    channel = schedule.channels[at] * chart.cells
                    add_to(gradients.gates, channel + cell, gradient * value)
            _store_gated(work, at, cell, gradient)


@inline
def _share_words(work: CpuPass, gradients: CpuGradients, first: int) -> None:
    chart = work.chart
    words = chart.length * chart.sentences
    factor = _word_factor(chart, first)
    for tag in range(len(gradients.lexical) // chart.offsets[2]):
        value = load(chart.lexical, tag * words + first) * factor
        posterior = load(work.slots, (1 + tag) * LANES) * value
        posterior = splits.without_padding(posterior, words - first, splat(value, 0.0))
        store(gradients.lexical, tag * chart.offsets[2] + first, posterior)


@inline
def _mark_parts(chart: ChartArrays, is_reached: np.ndarray, width: int, first: int) -> None:
    """Mark both parts of every split of those among 16 cells that are marked."""
    own = load(is_reached, chart.offsets[width] + first)
    for split in range(1, width):
        for cell in splits.cells_of_split(chart, width, first, split):
            store(is_reached, cell, maximum(load(is_reached, cell), own))


@inline
def _count(counting: RuleCounting, gradients: np.ndarray, width: int, first: int) -> None:
    """Count the terms of 16 cells: each one's source, times the gradient of its sum."""
    work = counting.inside
    chart = work.chart
    schedule = work.schedule
    counts = counting.counts
    cell = chart.offsets[width] + first
    if width == 1:
        _load_words(True, work, first, _word_factor(chart, first))
    else:
        splits.list_run(work, 0, width, first, range(1, width))
        splits.sum_runs(True, work, 1, False)
        splits.load_pairs(True, work, width, first)
        for at in range(schedule.first_pair_slot * LANES, len(work.slots), LANES):
            store(work.slots, at, _capped(chart, load(work.slots, at)))
    for group in _groups_of(schedule, width):
        sums = _sum_group(True, work, group, width)
        for member in range(GROUP):
            own = np.uint64(GROUP * np.int64(group) + member)
            _store_gated(work, own, cell, sums[member])
            gradient = load(gradients, counting.outside_slots[own] * LANES)
            for entry in _entries_of(schedule.shared, group, width):
                source = load(work.slots, schedule.shared.sources[entry] * LANES)
                add_to(counts, (GROUP * np.int64(entry) + member) * LANES, gradient * source)
            for entry in _entries_of(schedule.separate, group, width):
                term = GROUP * np.int64(entry) + member
                source = load(work.slots, schedule.separate.sources[term] * LANES)
                add_to(counts, (schedule.first_separate + term) * LANES, gradient * source)
