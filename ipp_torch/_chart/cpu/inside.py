"""The recurrence of `chart.inside`, fused: 16 cells of one width at a time, start to finish."""

from typing import Any

import numpy as np
from jaxtyping import Float

from ipp_torch._chart.cpu.arrays import DEAD_SCALE, Arrays, Scratch, plus, through_edge, times, zero
from ipp_torch._chart.cpu.simd import (
    Row,
    Vector,
    address,
    exp2,
    floor_log2,
    if_greater,
    inline,
    kernel,
    lane_numbers,
    load,
    maximum,
    splat,
    store,
)
from ipp_torch._chart.layout import LANES
from ipp_torch._chart.program import BOTH_NARROW, BOTH_WIDE, LEFT_NARROW, RIGHT_NARROW, Program

Lexical = Float[np.ndarray, "tags*words+16"]


@kernel
def viterbi(program: Program, chart: Arrays, lexical: Lexical, scratch: Scratch) -> None:
    _fill(False, program, chart, lexical, scratch)


@kernel
def inside(program: Program, chart: Arrays, lexical: Lexical, scratch: Scratch) -> None:
    _fill(True, program, chart, lexical, scratch)


@inline
def _fill(
    summing: bool, program: Program, chart: Arrays, lexical: Lexical, scratch: Scratch
) -> None:
    # From the right, all widths over the same starts: the parts just read are still in the cache.
    for first in range(chart.offsets[2] - LANES, -1, -LANES):
        for width in range(1, widest(chart, first) + 1):
            spans = (chart.length - width + 1) * chart.sentences
            cell = chart.offsets[width] + first
            scale = splat(chart.values, 0.0)
            if width == 1:
                _words(summing, program, lexical, scratch, spans, first)
                scale = load(chart.scales, cell)
            else:
                locate_parts(chart, scratch, width, first)
                if summing:
                    scale = _largest_scale(chart, scratch, width)
                    set_split_factors(chart, scratch, width, scale)
                sum_over_splits(summing, program, chart, scratch, width)
                _binary_rules(summing, program, chart, scratch, width, spans - first)
            _unary_chains(summing, program, chart, scratch, width, cell)
            if summing:
                _store_scaled(program, chart, scratch, width, cell, scale)


@inline
def widest(chart: Arrays, first: int) -> int:
    return chart.length - first // chart.sentences


@inline
def locate_parts(chart: Arrays, scratch: Scratch, width: int, first: int) -> None:
    """Look up the cells on both sides of each split once, for all the pairs."""
    for split in range(1, width):
        scratch.left_cells[split] = chart.offsets[split] + first
        scratch.right_cells[split] = chart.offsets[width - split] + first + split * chart.sentences


@inline
def splits_of(kind: int, width: int) -> range:
    return range(width - 1 if kind & RIGHT_NARROW else 1, 2 if kind & LEFT_NARROW else width)


@inline
def _words(
    summing: bool, program: Program, lexical: Lexical, scratch: Scratch, words: int, first: int
) -> None:
    nothing = splat(lexical, zero(summing))
    for symbol in range(program.symbols):
        value = load(lexical, symbol * words + first) if symbol < program.tags else nothing
        store(scratch.rows, symbol * LANES, _without_padding(value, words - first, nothing))


@inline
def _without_padding(value: Vector, spans_left: int, nothing: Vector) -> Vector:
    return if_greater(splat(value, spans_left), lane_numbers(value), value, nothing)


@inline
def sum_over_splits(
    summing: bool, program: Program, chart: Arrays, scratch: Scratch, width: int
) -> None:
    # Four sums at once share the loop and hide each other's latency. Most time is spent here.
    last = program.kind_from[BOTH_WIDE + 1] - 1
    for first in range(0, last + 1, 4):
        pairs = first, min(first + 1, last), min(first + 2, last), min(first + 3, last)
        rows_a, rows_b = rows_of(program, chart, pairs[0]), rows_of(program, chart, pairs[1])
        rows_c, rows_d = rows_of(program, chart, pairs[2]), rows_of(program, chart, pairs[3])
        a = b = c = d = splat(chart.values, zero(summing))
        for split in range(np.uint64(1), np.uint64(width)):
            a = plus(summing, a, _product(summing, scratch, rows_a, split))
            b = plus(summing, b, _product(summing, scratch, rows_b, split))
            c = plus(summing, c, _product(summing, scratch, rows_c, split))
            d = plus(summing, d, _product(summing, scratch, rows_d, split))
        store(scratch.pairs, pairs[0] * LANES, a)
        store(scratch.pairs, pairs[1] * LANES, b)
        store(scratch.pairs, pairs[2] * LANES, c)
        store(scratch.pairs, pairs[3] * LANES, d)
    for kind in range(BOTH_WIDE + 1, BOTH_NARROW + 1):
        for only_split in splits_of(kind, width):
            for pair in range(program.kind_from[kind], program.kind_from[kind + 1]):
                product = _product(
                    summing, scratch, rows_of(program, chart, pair), np.uint64(only_split)
                )
                store(scratch.pairs, pair * LANES, product)


@inline
def rows_of(program: Program, chart: Arrays, pair: int) -> tuple[Row, Row]:
    left, right = program.pair_left[pair] * chart.cells, program.pair_right[pair] * chart.cells
    return address(chart.values, left), address(chart.values, right)


@inline
def _product(summing: bool, scratch: Scratch, rows: tuple[Row, Row], split: Any) -> Vector:
    left = load(rows[0], scratch.left_cells[split])
    right = load(rows[1], scratch.right_cells[split])
    return left * (right * load(scratch.split_factors, split * LANES)) if summing else left + right


@inline
def rules_to(program: Program, parent: int, width: int) -> int:
    return program.rules_from[parent + 1] if width == 2 else program.wide_rules_to[parent]


@inline
def edges_to(program: Program, row: int, width: int) -> int:
    return program.edges_from[row + 1] if width == 1 else program.wide_edges_to[row]


@inline
def _binary_rules(
    summing: bool, program: Program, chart: Arrays, scratch: Scratch, width: int, spans_left: int
) -> None:
    nothing = splat(chart.values, zero(summing))
    for parent in range(program.tags, program.symbols):
        total = nothing
        for rule in range(program.rules_from[parent], rules_to(program, parent, width)):
            pair = load(scratch.pairs, program.rule_pair[rule] * LANES)
            total = plus(
                summing, total, times(summing, pair, splat(pair, chart.rule_weights[rule]))
            )
        store(scratch.rows, parent * LANES, _without_padding(total, spans_left, nothing))


@inline
def _unary_chains(
    summing: bool, program: Program, chart: Arrays, scratch: Scratch, width: int, cell: int
) -> None:
    for row in range(program.symbols, len(program.row_symbol)):
        if width == 1 or program.row_is_wide[row]:
            total = splat(chart.values, zero(summing))
            for edge in range(program.edges_from[row], edges_to(program, row, width)):
                source = load(scratch.rows, program.edge_source[edge] * LANES)
                term = through_edge(summing, chart, edge, program.edge_channel[edge], cell, source)
                total = plus(summing, total, term)
            store(scratch.rows, row * LANES, total)
            if not summing:
                store(chart.values, row * chart.cells + cell, total)


@inline
def _scale_of_split(chart: Arrays, scratch: Scratch, split: int) -> Vector:
    left, right = scratch.left_cells[split], scratch.right_cells[split]
    return load(chart.scales, left) + load(chart.scales, right)


@inline
def _largest_scale(chart: Arrays, scratch: Scratch, width: int) -> Vector:
    largest = splat(chart.scales, DEAD_SCALE)
    for split in range(1, width):
        largest = maximum(largest, _scale_of_split(chart, scratch, split))
    return largest


@inline
def set_split_factors(chart: Arrays, scratch: Scratch, width: int, scale: Vector) -> None:
    """What brings the product of the two parts at each split to a common scale."""
    for split in range(1, width):
        factor = exp2(_scale_of_split(chart, scratch, split) - scale)
        store(scratch.split_factors, split * LANES, factor)


@inline
def _store_scaled(
    program: Program, chart: Arrays, scratch: Scratch, width: int, cell: int, scale: Vector
) -> None:
    nothing, smallest = splat(scale, 0.0), splat(scale, chart.smallest)
    peak = nothing
    for row in range(program.symbols, len(program.row_symbol)):
        if width == 1 or program.row_is_wide[row]:
            peak = maximum(peak, load(scratch.rows, row * LANES))
    exponent = floor_log2(peak)
    factor = if_greater(peak, nothing, exp2(nothing - exponent), nothing)
    store(chart.scales, cell, if_greater(peak, nothing, scale + exponent, splat(scale, DEAD_SCALE)))
    # A mask can leave a bare row far above the rows that set the scale.
    largest = splat(scale, 1 / chart.smallest)
    for row in range(len(program.row_symbol)):
        if width == 1 or program.row_is_wide[row]:
            value = load(scratch.rows, row * LANES) * factor
            value = if_greater(value, smallest, if_greater(value, largest, largest, value), nothing)
            store(chart.values, row * chart.cells + cell, value)
