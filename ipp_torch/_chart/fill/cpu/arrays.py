"""The chart as the kernels hold it, its memory, and the two semirings that the kernels run in.

The max semiring works on log weights. The sum semiring multiplies and adds plain weights, and keeps
them in range with one power of two for each cell. Values go by width, then stored row, then span,
so the rows that a cell writes, and that a split reads, lie together.
"""

import math
import threading
import weakref
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int, UInt32

from .inlining import inline
from .plan import PairTable, SumSchedule
from .simd import CACHE_LINE, Vector, maximum

DEAD_SCALE = -1e6  # of a cell that holds only zeros

# Fresh pages cost about as much as filling them, so a few blocks of memory are kept.
_LEAST_KEPT_BYTES = 2**18
_MOST_KEPT_BYTES = 2**29
_MOST_SPARE = 4  # times what is needed

_lock = threading.RLock()  # The collector can give a block back while one is being taken.
_kept: list[np.ndarray] = []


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


class CpuPass(NamedTuple):
    """What a pass reads, and its scratch memory for 16 cells and for a block of widths."""

    chart: ChartArrays
    schedule: SumSchedule
    weights: Float[np.ndarray, "entries*4"]
    pairs: PairTable
    slots: Float[np.ndarray, "slots*16"]
    sums: Float[np.ndarray, "cells_in_block*wide_pairs"]
    run_factors: Float[np.ndarray, "runs*16"]  # for what a run's sums have so far
    split_factors: Float[np.ndarray, "splits*16"]
    runs: Int[np.ndarray, "runs 3"]
    parts: Int[np.ndarray, "splits 4"]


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


def aligned(size: int, dtype: type[np.floating]) -> np.ndarray:
    """Return an uninitialised array, whose block is used again once it and its views have gone."""
    needed = size * np.dtype(dtype).itemsize
    is_kept = _LEAST_KEPT_BYTES <= needed < _MOST_KEPT_BYTES // 2 - CACHE_LINE
    block = _take(int(needed) + CACHE_LINE) if is_kept else np.empty(needed + CACHE_LINE, np.uint8)
    # Through a memoryview, the array is the base of its own views, and lives as long as they do.
    start = -block.ctypes.data % CACHE_LINE
    array = np.frombuffer(block.data[start : start + needed], dtype)
    if is_kept:
        weakref.finalize(array, _give_back, block).atexit = False
    return array


def _take(needed: int) -> np.ndarray:
    """Take the smallest block that fits, so that a small chart leaves a large one's block alone."""
    with _lock:
        fitting = [(len(block), -at) for at, block in enumerate(_kept) if needed <= len(block)]
        if fitting and min(fitting)[0] <= _MOST_SPARE * needed:
            return _kept.pop(-min(fitting)[1])  # the latest such, which may still be in the cache
    # With few sizes, the next chart fits too. Pages that are never written cost nothing.
    return np.empty(1 << needed.bit_length(), np.uint8)


def _give_back(block: np.ndarray) -> None:
    with _lock:
        _kept.append(block)
        while sum(map(len, _kept)) > _MOST_KEPT_BYTES:
            del _kept[0]
