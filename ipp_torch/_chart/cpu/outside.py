"""The outside pass: the sum kernel's steps in reverse, each one differentiated.

The gradient of a scaled value times that value is a posterior, so it is bounded wherever the value
is not zero. Where the value is zero it can overflow, and is dropped before anything reads it.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from ipp_torch._chart.cpu.arrays import DEAD_SCALE, Arrays, Scratch, through_edge
from ipp_torch._chart.cpu.inside import (
    edges_to,
    locate_parts,
    rows_of,
    rules_to,
    set_split_factors,
    splits_of,
    sum_over_splits,
    widest,
)
from ipp_torch._chart.cpu.simd import (
    Vector,
    add_to,
    address,
    any_nonzero,
    if_greater,
    inline,
    kernel,
    load,
    splat,
    store,
)
from ipp_torch._chart.layout import LANES
from ipp_torch._chart.program import BOTH_NARROW, Program


class Gradients(NamedTuple):
    """An empty array is one that nobody wants. Weights get a vector each, to be summed."""

    values: Float[np.ndarray, "rows*cells"]  # comes in with the seeds
    lexical: Float[np.ndarray, "tags*padded_words"]
    gates: Float[np.ndarray, "channels*cells"]
    rules: Float[np.ndarray, "binary_rules*16"]
    edges: Float[np.ndarray, "edges*16"]


@kernel
def clear(program: Program, chart: Arrays, gradients: Float[np.ndarray, "rows*cells"]) -> None:
    """Zero what the outside pass reads. The rest of the memory is never touched."""
    nothing, past_words = splat(gradients, 0.0), chart.offsets[2]
    for row in range(program.symbols, len(program.row_symbol)):
        first, is_wide = row * chart.cells, program.row_is_wide[row]
        for cell in range(0, chart.cells if is_wide else past_words + LANES, LANES):
            store(gradients, first + cell, nothing)
        if not is_wide:  # Padding lanes read one vector past the single words.
            store(chart.values, first + past_words, nothing)


@kernel
def outside(program: Program, chart: Arrays, gradients: Gradients, scratch: Scratch) -> None:
    for first in range(0, chart.offsets[2], LANES):
        for width in range(widest(chart, first), 0, -1):
            cell = chart.offsets[width] + first
            if not _unary_chains(program, chart, gradients, scratch, width, cell):
                continue
            if width == 1:
                for tag in range(program.tags):
                    value = load(chart.values, tag * chart.cells + cell)
                    posterior = _settled(chart, scratch, tag, cell) * value
                    store(gradients.lexical, tag * chart.offsets[2] + first, posterior)
                continue
            scale = load(chart.scales, cell)
            dead = splat(scale, DEAD_SCALE)
            # Turning the scale of a dead cell round gives it factors of zero.
            scale = if_greater(scale, dead, scale, splat(scale, -DEAD_SCALE))
            locate_parts(chart, scratch, width, first)
            set_split_factors(chart, scratch, width, scale)
            if gradients.rules.size:
                sum_over_splits(True, program, chart, scratch, width)
                _count_rules(program, chart, gradients, scratch, width, cell)
            _binary_rules(program, chart, scratch, width, cell)
            _splits(program, chart, gradients, scratch, width)


@inline
def _settled(chart: Arrays, scratch: Scratch, row: int, cell: int) -> Vector:
    value = load(chart.values, row * chart.cells + cell)
    nothing = splat(value, 0.0)
    return if_greater(value, nothing, load(scratch.rows, row * LANES), nothing)


@inline
def _unary_chains(
    program: Program, chart: Arrays, gradients: Gradients, scratch: Scratch, width: int, cell: int
) -> bool:
    """Carry the gradients down to the bare rows, and say whether there are any."""
    nothing, rows = splat(chart.values, 0.0), len(program.row_symbol)
    for row in range(rows):
        is_read = row >= program.symbols and (width == 1 or program.row_is_wide[row])
        arrived = load(gradients.values, row * chart.cells + cell) if is_read else nothing
        store(scratch.rows, row * LANES, arrived)
    is_reached = False
    for row in range(rows - 1, program.symbols - 1, -1):
        if not any_nonzero(load(scratch.rows, row * LANES)):
            continue
        is_reached = True
        gradient = _settled(chart, scratch, row, cell)
        # Most edges leave hidden symbols, which have no span scores to take a gradient by.
        is_scored = gradients.gates.size > 0 and program.row_label[row] < len(program.label_is_tag)
        for edge in range(program.edges_from[row], edges_to(program, row, width)):
            source, channel = program.edge_source[edge], program.edge_channel[edge]
            passed = through_edge(True, chart, edge, channel, cell, gradient)
            add_to(scratch.rows, source * LANES, passed)
            if is_scored or gradients.edges.size:
                value = load(chart.values, source * chart.cells + cell)
                posterior = if_greater(value, nothing, passed * value, nothing)
                if is_scored:
                    add_to(gradients.gates, channel * chart.cells + cell, posterior)
                if gradients.edges.size:
                    add_to(gradients.edges, edge * LANES, posterior)
    return is_reached


@inline
def _count_rules(
    program: Program, chart: Arrays, gradients: Gradients, scratch: Scratch, width: int, cell: int
) -> None:
    for parent in range(program.tags, program.symbols):
        gradient = _settled(chart, scratch, parent, cell)
        for rule in range(program.rules_from[parent], rules_to(program, parent, width)):
            pair = load(scratch.pairs, program.rule_pair[rule] * LANES)
            add_to(
                gradients.rules,
                rule * LANES,
                gradient * splat(pair, chart.rule_weights[rule]) * pair,
            )


@inline
def _binary_rules(program: Program, chart: Arrays, scratch: Scratch, width: int, cell: int) -> None:
    """Leave the gradient of each pair where the forward pass has its value."""
    for pair in range(program.kind_from[BOTH_NARROW + (width == 2)]):
        store(scratch.pairs, pair * LANES, splat(chart.values, 0.0))
    for parent in range(program.tags, program.symbols):
        if any_nonzero(load(scratch.rows, parent * LANES)):
            gradient = _settled(chart, scratch, parent, cell)
            for rule in range(program.rules_from[parent], rules_to(program, parent, width)):
                term = gradient * splat(gradient, chart.rule_weights[rule])
                add_to(scratch.pairs, program.rule_pair[rule] * LANES, term)


@inline
def _splits(
    program: Program, chart: Arrays, gradients: Gradients, scratch: Scratch, width: int
) -> None:
    for kind in range(BOTH_NARROW + (width == 2)):
        splits = splits_of(kind, width)
        for pair in range(program.kind_from[kind], program.kind_from[kind + 1]):
            gradient = load(scratch.pairs, pair * LANES)
            if not any_nonzero(gradient):
                continue
            left_row, right_row = rows_of(program, chart, pair)
            to_left = address(gradients.values, program.pair_left[pair] * chart.cells)
            to_right = address(gradients.values, program.pair_right[pair] * chart.cells)
            for split in range(np.uint64(splits.start), np.uint64(splits.stop)):
                left, right = scratch.left_cells[split], scratch.right_cells[split]
                factor = load(scratch.split_factors, split * LANES)
                add_to(to_left, left, gradient * (load(right_row, right) * factor))
                add_to(to_right, right, gradient * (load(left_row, left) * factor))
