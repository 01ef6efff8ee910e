"""Arithmetic on the walk's log scores, which are doubles, with few double-precision instructions.

Most cards run those at a 64th of their usual rate. So scores are compared as integers, and
exponentials and logarithms, which only ever see differences, are taken in the chart's precision.
"""

import triton
import triton.language as tl

MAX, SINGLE_SUM, DOUBLE_SUM = map(tl.constexpr, range(3))  # the semirings
ZERO_KEY = tl.constexpr(-(2**63) + 2**52 - 1)
HIGHEST_KEY = tl.constexpr(2**63 - 1)


@triton.jit
def key_of(score: tl.tensor) -> tl.tensor:
    """Return an integer that is ordered as the scores are."""
    return _mirrored_if_negative(score.to(tl.int64, bitcast=True))


@triton.jit
def score_of(key: tl.tensor) -> tl.tensor:
    return _mirrored_if_negative(key).to(tl.float64, bitcast=True)


@triton.jit
def _mirrored_if_negative(bits: tl.tensor) -> tl.tensor:
    return tl.where(bits < 0, bits ^ HIGHEST_KEY, bits)


@triton.jit
def is_live(score: tl.tensor) -> tl.tensor:
    return key_of(score) > ZERO_KEY


@triton.jit
def exceeds(score: tl.tensor, other: tl.tensor) -> tl.tensor:
    return key_of(score) > key_of(other)


@triton.jit
def largest(scores: tl.tensor) -> tl.tensor:
    return score_of(tl.max(key_of(scores)))


@triton.jit
def share_of(score: tl.tensor, total: tl.tensor, semiring: tl.constexpr) -> tl.tensor:
    """exp(score - total)"""
    difference = score - tl.where(is_live(total), total, 0.0)  # -inf less -inf would be NaN
    return tl.exp(difference.to(tl.float64 if semiring == DOUBLE_SUM else tl.float32))


@triton.jit
def plus(left: tl.tensor, right: tl.tensor, semiring: tl.constexpr) -> tl.tensor:
    is_left = exceeds(left, right)
    larger = tl.where(is_left, left, right)
    if semiring != MAX:
        share = share_of(tl.where(is_left, right, left), larger, semiring)
        larger += tl.log(1 + share).to(tl.float64)
    return larger


@triton.jit
def sum_of(scores: tl.tensor, best: tl.tensor, semiring: tl.constexpr) -> tl.tensor:
    """Sum some scores, of which `best` is the largest."""
    if semiring != MAX:
        total = tl.sum(share_of(scores, best, semiring))
        best += tl.log(tl.where(is_live(best), total, 1.0)).to(tl.float64)
    return best
