"""The outside pass: the sum kernel's steps in reverse, each one differentiated.

The gradient of a scaled value times that value is a posterior, so it is bounded wherever the value
is not zero. Where the value is zero it can overflow, and is dropped or capped before it is used.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from ipp_torch._chart.tables.layout import LANES
from ipp_torch._chart.tables.program import BOTH_NARROW, BOTH_WIDE
from . import splits
from .arrays import ChartArrays, PassWeights, Scratch, stride_of
from .grouping import GROUP
from .inlining import inline
from .inside import (
    EntryWeights,
    entries_of,
    first_separate,
    gate_of,
    load_words,
    row_ahead,
    sum_group,
)
from .plan import PairTable, PassPlan, SumSchedule
from .simd import (
    Vector,
    add_to,
    any_nonzero,
    exp2,
    if_greater,
    kernel,
    load,
    maximum,
    prefetch,
    splat,
    store,
)


class CpuGradients(NamedTuple):
    """What the outside pass adds to. It skips the words and the gates if their array is empty."""

    values: Float[np.ndarray, "values"]  # comes in with the seeds
    is_reached: Float[np.ndarray, "cells"]  # comes in with ones at the seeds
    lexical: Float[np.ndarray, "tags*padded_words"]
    gates: Float[np.ndarray, "(1+channels)*cells"]


class RuleCounting(NamedTuple):
    """What it takes to count rules: the inside pass once more, and a vector for each weight."""

    steps: PassPlan
    weights: PassWeights
    scratch: Scratch
    outside_slots: tuple[np.ndarray, np.ndarray]  # of the inside sums, over words and over spans
    counts: PassWeights  # each still to be multiplied by its weight


@kernel
def outside(
    steps: PassPlan,
    weights: PassWeights,
    chart: ChartArrays,
    gradients: CpuGradients,
    scratch: Scratch,
    counting: RuleCounting | None,
) -> None:
    """Carry the seeds down the chart. Without `counting`, Numba compiles no code to count rules."""
    pairs = steps.pairs
    size = splits.widths_in_a_block(chart.length)
    for width in range(chart.length, 0, -1):
        block = width - (width - 2) % size
        schedule = steps.over_words if width == 1 else steps.over_spans
        own = weights.over_words if width == 1 else weights.over_spans
        for first in range(0, stride_of(chart, width), LANES):
            if _is_reached(chart, gradients, width, first):
                _share_rows(schedule, own, chart, gradients, scratch, width, first)
                if counting is not None:
                    _count(counting, chart, scratch, width, first)
                if width == 1:
                    _share_words(chart, gradients, scratch, first)
                else:
                    _share_pairs(pairs, chart, gradients, scratch, block, width, first)
        if width > 1:
            stop = width + 1 if width > block else min(block + size, chart.length + 1)
            wider = range(block if width > block else 1, width)
            _share_splits(pairs, chart, gradients, scratch, block, range(width, stop), wider)


@inline
def _is_reached(chart: ChartArrays, gradients: CpuGradients, width: int, first: int) -> bool:
    return any_nonzero(load(gradients.is_reached, chart.offsets[width] + first))


@inline
def _capped(chart: ChartArrays, value: Vector) -> Vector:
    most = splat(value, 1e4 / chart.smallest)
    return maximum(if_greater(value, most, most, value), splat(value, -1e4 / chart.smallest))


@inline
def _word_factor(chart: ChartArrays, first: int) -> Vector:
    return exp2(load(chart.word_scales, first) - splits.living_scale(chart, first))


@inline
def _share_rows(
    schedule: SumSchedule,
    weights: EntryWeights,
    chart: ChartArrays,
    gradients: CpuGradients,
    scratch: Scratch,
    width: int,
    first: int,
) -> None:
    """Leave in each item's slot the gradient of its sum, before the gate."""
    nothing = splat(weights, 0.0)
    cell = chart.offsets[width] + first
    block = chart.blocks[width] + first
    stride = stride_of(chart, width)
    for group in range(np.uint64(len(schedule.is_stored))):
        sums = sum_group(True, schedule, weights, scratch, group, 2)
        for member in range(GROUP):
            at = np.uint64(GROUP * np.int64(group) + member)
            gradient = sums[member]
            if schedule.is_stored[group]:
                place = block + schedule.rows[at] * stride
                value = load(chart.values, place)
                arrived = load(gradients.values, place)
                prefetch(chart.values, block + row_ahead(schedule, at) * stride)
                prefetch(gradients.values, block + row_ahead(schedule, at) * stride)
                gradient = if_greater(value, nothing, gradient + arrived, nothing)
                if gradients.gates.size and schedule.is_labelled[group]:
                    channel = schedule.channels[at] * chart.cells
                    add_to(gradients.gates, channel + cell, gradient * value)
            gradient = _capped(chart, gradient)
            if chart.gated:
                gradient = _capped(chart, gradient * gate_of(schedule, chart, at, cell))
            store(scratch.slots, schedule.slots[at] * LANES, gradient)


@inline
def _share_words(chart: ChartArrays, gradients: CpuGradients, scratch: Scratch, first: int) -> None:
    words = chart.length * chart.sentences
    factor = _word_factor(chart, first)
    for tag in range(len(gradients.lexical) // chart.offsets[2]):
        value = load(chart.lexical, tag * words + first) * factor
        posterior = load(scratch.slots, (1 + tag) * LANES) * value
        posterior = splits.without_padding(posterior, words - first, splat(value, 0.0))
        store(gradients.lexical, tag * chart.offsets[2] + first, posterior)


@inline
def _share_pairs(
    pairs: PairTable,
    chart: ChartArrays,
    gradients: CpuGradients,
    scratch: Scratch,
    block: int,
    width: int,
    first: int,
) -> None:
    """Pass on the gradients of pairs with a narrow child, and keep the others for their block."""
    is_reached = load(gradients.is_reached, chart.offsets[width] + first)
    for split in range(1, width):
        for cell in splits.cells_of_split(chart, width, first, split):
            store(gradients.is_reached, cell, maximum(load(gradients.is_reached, cell), is_reached))
    sums = splits.sums_of(pairs, chart, block, width, first)
    slots = pairs.first_slot * LANES
    for pair in range(np.int64(pairs.kind_from[BOTH_WIDE + 1])):
        store(scratch.sums, sums + pair * LANES, load(scratch.slots, slots + pair * LANES))
    scale = splits.living_scale(chart, chart.offsets[width] + first)
    for kind in range(BOTH_WIDE + 1, BOTH_NARROW + 1):
        for split in splits.splits_of(kind, width):
            part = splits.locate(chart, width, first, split)
            factor = exp2(splits.scale_of_split(chart, width, first, split) - scale)
            for pair in range(pairs.kind_from[kind], pairs.kind_from[kind + 1]):
                gradient = load(scratch.slots, slots + np.int64(pair) * LANES)
                left, right = np.int64(pairs.left_rows[pair]), np.int64(pairs.right_rows[pair])
                to_left = _to_right(chart, gradients, left, right, part, factor, gradient)
                add_to(gradients.values, part[0] + left * part[1], to_left)


@inline
def _to_right(
    chart: ChartArrays,
    gradients: CpuGradients,
    left_row: int,
    right_row: int,
    part: splits.SplitPlaces,
    factor: Vector,
    gradient: Vector,
) -> Vector:
    """Give the right child its share of a pair's gradient, and return the left child's."""
    left, right = part[0] + left_row * part[1], part[2] + right_row * part[3]
    add_to(gradients.values, right, gradient * (load(chart.values, left) * factor))
    return gradient * (load(chart.values, right) * factor)


@inline
def _share_splits(
    pairs: PairTable,
    chart: ChartArrays,
    gradients: CpuGradients,
    scratch: Scratch,
    block: int,
    widths: range,
    wider: range,
) -> None:
    runs = 0
    for first in range(0, stride_of(chart, widths.start), LANES):
        for width in widths:
            if first < stride_of(chart, width) and _is_reached(chart, gradients, width, first):
                sums = splits.sums_of(pairs, chart, block, width, first)
                splits.list_run(chart, scratch, runs, width, first, wider, sums)
                runs += 1
    for first in range(0, pairs.sharing_to, 4):
        _share_four(pairs, chart, gradients, scratch, runs, first, True)
    for first in range(pairs.sharing_to, pairs.kind_from[BOTH_WIDE + 1], 4):
        _share_four(pairs, chart, gradients, scratch, runs, first, False)


@inline
def _share_four(
    pairs: PairTable,
    chart: ChartArrays,
    gradients: CpuGradients,
    scratch: Scratch,
    runs: int,
    first: int,
    share_left: bool,
) -> None:
    left = splits.four_rows(pairs.left_rows, first, share_left)
    right = splits.four_rows(pairs.right_rows, first, False)
    for run in range(runs):
        sums = scratch.runs[run, splits.SUMS] + first * LANES
        ahead = splits.rows_to_fetch(pairs, first, run)
        for at in splits.splits_in(scratch, run):
            part = splits.listed_part(scratch, at)
            factor = load(scratch.split_factors, at * LANES)
            splits.fetch_next_spans(chart.values, ahead, part)
            splits.fetch_next_spans(gradients.values, ahead, part)
            to_left = splat(factor, 0.0)
            for m in range(4):
                gradient = load(scratch.sums, sums + m * LANES)
                to_left = to_left + _to_right(
                    chart, gradients, left[m], right[m], part, factor, gradient
                )
                if m == 3 or not share_left:
                    add_to(gradients.values, part[0] + left[m] * part[1], to_left)
                    to_left = splat(factor, 0.0)


@inline
def _count(
    counting: RuleCounting, chart: ChartArrays, outer: Scratch, width: int, first: int
) -> None:
    """Count the terms of 16 cells: each one's source, times the gradient of its sum."""
    steps = counting.steps
    scratch = counting.scratch
    cell = chart.offsets[width] + first
    if width == 1:
        load_words(True, chart, scratch, first, _word_factor(chart, first))
    else:
        splits.list_run(chart, scratch, 0, width, first, range(1, width), 0)
        splits.sum_runs(True, steps.pairs, chart, scratch, 1, False)
        splits.load_pairs(True, steps.pairs, chart, scratch, width, first, 0)
        for slot in range(steps.pairs.first_slot, steps.slots):
            store(scratch.slots, slot * LANES, _capped(chart, load(scratch.slots, slot * LANES)))
    schedule = steps.over_words if width == 1 else steps.over_spans
    weights = counting.weights.over_words if width == 1 else counting.weights.over_spans
    counts = counting.counts.over_words if width == 1 else counting.counts.over_spans
    outer_slots = counting.outside_slots[0 if width == 1 else 1]
    for group in range(np.uint64(len(schedule.is_stored))):
        sums = sum_group(True, schedule, weights, scratch, group, width)
        for member in range(GROUP):
            at = np.uint64(GROUP * np.int64(group) + member)
            value = _capped(chart, sums[member])
            if chart.gated:
                value = _capped(chart, value * gate_of(schedule, chart, at, cell))
            store(scratch.slots, schedule.slots[at] * LANES, value)
            gradient = load(outer.slots, outer_slots[at] * LANES)
            for entry in entries_of(schedule.shared, group, width):
                source = load(scratch.slots, schedule.shared.sources[entry] * LANES)
                add_to(counts, (GROUP * np.int64(entry) + member) * LANES, gradient * source)
            for entry in entries_of(schedule.separate, group, width):
                term = GROUP * np.int64(entry) + member
                source = load(scratch.slots, schedule.separate.sources[term] * LANES)
                add_to(counts, (first_separate(schedule) + term) * LANES, gradient * source)
