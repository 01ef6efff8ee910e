"""The chart as the kernels hold it, and the two semirings that they run in.

The max semiring works on log weights. The sum semiring multiplies and adds plain weights, and keeps
them in range with one power of two for each cell. Values go by width, then stored row, then span,
so the rows that a cell writes, and that a split reads, lie together.
"""

import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int, UInt32

from .inlining import inline
from .simd import Vector, maximum

DEAD_SCALE = -1e6  # of a cell that holds only zeros


class ChartArrays(NamedTuple):
    summing: bool
    sentences: int
    length: int
    cells: int
    offsets: Int[np.ndarray, "length+2"]  # of each width among the cells
    blocks: Int[np.ndarray, "length+2"]  # of each width among the values
    stored_row: UInt32[np.ndarray, "rows"]
    rule_weights: Float[np.ndarray, "binary_rules"]  # as the program has them, for the walk
    edge_weights: Float[np.ndarray, "edges"]
    gated: bool
    gates: Float[np.ndarray, "(1+channels)*cells"]
    lexical: Float[np.ndarray, "tags*words+16"]
    word_scales: Float[np.ndarray, "padded_words"]  # of `lexical`
    values: Float[np.ndarray, "values"]
    scales: Float[np.ndarray, "cells"]
    smallest: float  # scaled values below this count as zero, so that their inverses are finite


class PassWeights(NamedTuple):
    """For the entries of each schedule."""

    over_words: Float[np.ndarray, "entries*4"]
    over_spans: Float[np.ndarray, "entries*4"]


class Scratch(NamedTuple):
    """A vector for each slot of the 16 cells in hand, and the splits of a block of widths."""

    slots: Float[np.ndarray, "slots*16"]
    sums: Float[np.ndarray, "cells_in_block*wide_pairs"]
    runs: Int[np.ndarray, "runs 3"]
    run_factors: Float[np.ndarray, "runs*16"]  # for what a run's sums have so far
    parts: Int[np.ndarray, "splits 4"]
    split_factors: Float[np.ndarray, "splits*16"]


@inline
def stride_of(chart: ChartArrays, width: int) -> int:
    """From one stored row to the next."""
    return chart.offsets[np.uint64(width + 1)] - chart.offsets[np.uint64(width)]


@inline
def zero(summing: bool) -> float:
    return 0.0 if summing else -math.inf


@inline
def one(summing: bool) -> float:
    return 1.0 if summing else 0.0


@inline
def plus(summing: bool, left: Vector, right: Vector) -> Vector:
    return left + right if summing else maximum(left, right)


@inline
def times(summing: bool, left: Vector, right: Vector) -> Vector:
    return left * right if summing else left + right
