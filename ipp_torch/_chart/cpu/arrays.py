"""The chart as the kernels hold it, and the two semirings that they run in.

The max semiring works on log weights. The sum semiring multiplies and adds plain weights, and keeps
them in range with one power of two for each cell. Tables with a row and a cell index are flat.
"""

import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int, UInt32

from ipp_torch._chart.cpu.simd import Vector, inline, load, maximum, splat

DEAD_SCALE = -1e6  # of a cell that holds only zeros


class Arrays(NamedTuple):
    summing: bool
    sentences: int
    length: int
    cells: int
    offsets: Int[np.ndarray, "length+2"]
    rule_weights: Float[np.ndarray, "binary_rules"]
    edge_weights: Float[np.ndarray, "edges"]
    gated: bool
    gates: Float[np.ndarray, "channels*cells"]
    values: Float[np.ndarray, "rows*cells"]  # a narrow row is unset beyond width 1
    scales: Float[np.ndarray, "cells"]
    smallest: float  # scaled values below this count as zero, so that their inverses are finite


class Scratch(NamedTuple):
    """For the 16 cells in hand: a vector for each row, pair and split, and their parts."""

    rows: Float[np.ndarray, "rows*16"]
    pairs: Float[np.ndarray, "pairs*16"]
    split_factors: Float[np.ndarray, "length*16"]
    left_cells: UInt32[np.ndarray, "length"]
    right_cells: UInt32[np.ndarray, "length"]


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


@inline
def through_edge(
    summing: bool, chart: Arrays, edge: int, channel: int, cell: int, value: Vector
) -> Vector:
    value = times(summing, value, splat(value, chart.edge_weights[edge]))
    if chart.gated:
        value = times(summing, value, load(chart.gates, channel * chart.cells + cell))
    return value
