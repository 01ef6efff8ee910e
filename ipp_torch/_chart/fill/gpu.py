"""Both passes as Triton kernels, on log values. `backends/gpu.py` launches them for each width.

Every kernel adds up groups of terms, the same ones for each of many cells. One Triton program takes
a tile of [groups, terms, lanes], with a cell to a lane, and steps along the terms until its longest
group is done. It alone writes those sums, so nothing is atomic and results repeat exactly.

In the outside pass, each term of a sum takes its share, exp(term - sum), of the sum's gradient. So
the gradients are posteriors, which stay in range without logarithms. Seeds can have either sign.
"""

import inspect
from collections.abc import Callable
from typing import Any, NamedTuple

import triton
import triton.language as tl
from torch import Tensor

from ipp_torch._chart.tables import program

ZERO = tl.constexpr(float("-inf"))
LEFT_NARROW = tl.constexpr(program.LEFT_NARROW)
RIGHT_NARROW = tl.constexpr(program.RIGHT_NARROW)


class Tile(NamedTuple):
    groups: int
    terms: int
    lanes: int


# A lane for each thread of four warps: loads coalesce, and sums over terms stay in one thread.
NARROW_TILE = Tile(groups=2, terms=4, lanes=128)
# Four lanes a thread share the loads of indices and weights, which are most of the instructions.
WIDE_TILE = Tile(groups=1, terms=4, lanes=512)
_LEAST_FILLED = 0.75  # of the lanes of wide tiles


def kernel(function: Callable[..., None]) -> Any:
    """Make a kernel that is not compiled again when a size is 1, or an address divides by 16."""
    parameters = inspect.signature(function).parameters.values()
    varying = [each.name for each in parameters if each.annotation is not tl.constexpr]
    return triton.jit(function, do_not_specialize=varying)


def is_interpreted() -> bool:
    """Return whether TRITON_INTERPRET was set when the kernels were defined."""
    return not isinstance(_place_tile, triton.JITFunction)


def gpu_tile(lanes: int) -> Tile:
    padded = lanes + -lanes % WIDE_TILE.lanes
    return WIDE_TILE if lanes >= _LEAST_FILLED * padded else NARROW_TILE


def tile_for(groups: int, lanes: int) -> Tile:
    if not is_interpreted():
        return gpu_tile(lanes)
    # The interpreter pays for each program and each operation, and little for their size.
    groups, lanes = (min(triton.next_power_of_2(size), 128) for size in (groups, lanes))
    return Tile(groups, 8, lanes)


def launch(function: Any, groups: int, lanes: int, out: Tensor, *arguments: Any) -> None:
    """Queue a kernel that writes to `out`, a matrix whose rows are contiguous.

    Triton launches on the current device, wherever the tensors are, so the caller sets that.
    """
    if not groups:
        return
    tile = tile_for(groups, lanes)
    # One axis, as the other two of a CUDA grid end at 65,535.
    grid = (-(-groups // tile.groups) * -(-lanes // tile.lanes),)
    function[grid](groups, lanes, out, out.stride(0), *arguments, tile)


@triton.jit
def _place_tile(groups: tl.tensor, tile: tl.constexpr) -> tuple[tl.tensor, tl.tensor, tl.tensor]:
    """This program's indices along each axis, in 64 bits, as a chart can pass 2**31 entries.

    Programs that run together take the same lanes, so they find each other's rows in the cache.
    """
    number = tl.program_id(0).to(tl.int64)
    blocks = (groups + (tile.groups - 1)) // tile.groups
    group = number % blocks * tile.groups + tl.arange(0, tile.groups)[:, None, None]
    slot = tl.arange(0, tile.terms).to(tl.int64)[None, :, None]
    lane = number // blocks * tile.lanes + tl.arange(0, tile.lanes)[None, None, :]
    return group, slot, lane


@triton.jit
def _terms_of(starts: tl.tensor, group: tl.tensor, groups: tl.tensor) -> tuple[tl.tensor, ...]:
    """The first term of each group, and how many it has: none, past the last group."""
    first = tl.load(starts + group, group < groups, 0)
    return first, tl.load(starts + group + 1, group < groups, 0) - first


@triton.jit
def _splits_of(kind: tl.tensor, width: tl.tensor) -> tuple[tl.tensor, tl.tensor]:
    """The first and the last width that the left child of a pair can have."""
    first = tl.where((kind & RIGHT_NARROW) != 0, width - 1, 1)
    return first, tl.where((kind & LEFT_NARROW) != 0, 1, width - 1)


@triton.jit
def _weigh(
    term: tl.tensor, is_term: tl.tensor, lane: tl.tensor, is_lane: tl.tensor, factors: tl.tuple
) -> tl.tensor:
    """(source + weight) + gate. The order is the plain chart's, so that both round alike."""
    sources, source_stride, weights, gates, gate_stride = factors
    source = tl.load(term + 1, is_term, 0)
    weight = tl.load(weights + tl.load(term + 2, is_term, 0), is_term, 0.0)
    score = tl.load(sources + source * source_stride + lane, is_term & is_lane, ZERO) + weight
    if gate_stride != 0:
        channel = tl.load(term + 3, is_term, 0)
        score += tl.load(gates + channel * gate_stride + lane, is_term & is_lane, 0.0)
    return score


@triton.jit
def _accumulate(
    best: tl.tensor, total: tl.tensor, scores: tl.tensor, summing: tl.constexpr
) -> tuple[tl.tensor, tl.tensor]:
    """Take in more scores. Their log sum so far is `best + log(total)`."""
    new_best = tl.maximum(best, tl.max(scores, 1, keep_dims=True))
    if summing:
        shift = tl.where(new_best == ZERO, 0.0, new_best)  # -inf less -inf would be NaN
        total = total * tl.exp(best - shift) + tl.sum(tl.exp(scores - shift), 1, keep_dims=True)
    return new_best, total


@kernel
def sum_splits(
    groups: tl.int64,
    lanes: tl.int64,
    out: tl.tensor,  # [pairs, spans]
    out_stride: tl.int64,
    pairs: tl.tensor,  # [pairs, 4]
    values: tl.tensor,  # [rows, cells]
    cells: tl.int64,
    offsets: tl.tensor,  # [length + 2]
    sentences: tl.int64,
    width: tl.int64,
    summing: tl.constexpr,
    tile: tl.constexpr,
) -> None:
    """out[B C] = sum over splits of left[B] * right[C]."""
    pair, slot, span = _place_tile(groups, tile)
    is_pair, is_span = pair < groups, span < lanes
    left_row = values + tl.load(pairs + 4 * pair + 1, is_pair, 0) * cells
    right_row = values + tl.load(pairs + 4 * pair + 2, is_pair, 0) * cells
    first, last = _splits_of(tl.load(pairs + 4 * pair + 3, is_pair, 0), width)
    count = tl.where(is_pair, last - first + 1, 0)

    best = tl.full((tile.groups, 1, tile.lanes), ZERO, out.dtype.element_ty)
    total = tl.full(best.shape, 1.0, best.dtype)
    for done in range(0, tl.max(count), tile.terms):
        split, is_split = first + done + slot, done + slot < count
        left = tl.load(offsets + split, is_split, 0)
        right = tl.load(offsets + (width - split), is_split, 0) + split * sentences
        scores = tl.load(left_row + left + span, is_split & is_span, ZERO)
        scores += tl.load(right_row + right + span, is_split & is_span, ZERO)
        best, total = _accumulate(best, total, scores, summing)
    if summing:
        best += tl.log(tl.where(best == ZERO, 1.0, total))
    tl.store(out + pair * out_stride + span, best, is_pair & is_span)


@kernel
def sum_terms(
    groups: tl.int64,
    lanes: tl.int64,
    out: tl.tensor,  # [groups, spans]
    out_stride: tl.int64,
    starts: tl.tensor,  # [groups + 1]
    terms: tl.tensor,  # [terms, 4]
    sources: tl.tensor,  # [rows or pairs, spans]
    source_stride: tl.int64,
    weights: tl.tensor,  # [rules]
    gates: tl.tensor,  # [channels, spans]
    gate_stride: tl.int64,
    summing: tl.constexpr,
    tile: tl.constexpr,
) -> None:
    """out[row] = sum over its binary rules, or its edges, of source * weight * gate."""
    row, slot, span = _place_tile(groups, tile)
    first, count = _terms_of(starts, row, groups)
    is_span = span < lanes
    factors = sources, source_stride, weights, gates, gate_stride

    best = tl.full((tile.groups, 1, tile.lanes), ZERO, out.dtype.element_ty)
    total = tl.full(best.shape, 1.0, best.dtype)
    for done in range(0, tl.max(count), tile.terms):
        term, is_term = terms + 4 * (first + done + slot), done + slot < count
        scores = _weigh(term, is_term, span, is_span, factors)
        best, total = _accumulate(best, total, scores, summing)
    if summing:
        best += tl.log(tl.where(best == ZERO, 1.0, total))
    tl.store(out + row * out_stride + span, best, (row < groups) & is_span)


@triton.jit
def _share(
    scores: tl.tensor, sums: tl.tensor, gradients: tl.tensor, at: tl.tensor, mask: tl.tensor
) -> tl.tensor:
    """What the terms get of the gradients of the sums that they went into, added up."""
    total = tl.load(sums + at, mask, 0.0)
    share = tl.exp(scores - tl.where(total == ZERO, 0.0, total))  # -inf less -inf would be NaN
    return tl.sum(share * tl.load(gradients + at, mask, 0.0), 1, keep_dims=True)


@kernel
def share_terms(
    groups: tl.int64,
    lanes: tl.int64,
    out: tl.tensor,  # [groups, spans], or with `totals` [groups, tiles]
    out_stride: tl.int64,
    starts: tl.tensor,  # [groups + 1]
    terms: tl.tensor,  # [terms, 4]
    sources: tl.tensor,  # [rows or pairs, spans]
    source_stride: tl.int64,
    weights: tl.tensor,  # [rules]
    gates: tl.tensor,  # [channels, spans]
    gate_stride: tl.int64,
    values: tl.tensor,  # [rows, spans]
    gradients: tl.tensor,  # [rows, spans]
    cells: tl.int64,
    totals: tl.constexpr,
    tile: tl.constexpr,
) -> None:
    """Add up the gradients of rules or edges that share a source, a channel or a weight."""
    group, slot, span = _place_tile(groups, tile)
    first, count = _terms_of(starts, group, groups)
    is_group, is_span = group < groups, span < lanes
    factors = sources, source_stride, weights, gates, gate_stride

    found = tl.full((tile.groups, 1, tile.lanes), 0.0, out.dtype.element_ty)
    for done in range(0, tl.max(count), tile.terms):
        term, is_term = terms + 4 * (first + done + slot), done + slot < count
        scores = _weigh(term, is_term, span, is_span, factors)
        target = tl.load(term, is_term, 0) * cells + span
        found += _share(scores, values, gradients, target, is_term & is_span)

    row = out + group * out_stride
    if totals:
        column = tl.program_id(0) // tl.cdiv(groups, tile.groups)
        tl.store(row + column, tl.sum(found, 2, keep_dims=True), is_group)
    else:
        is_changed = (count > 0) & is_span
        tl.store(row + span, tl.load(row + span, is_changed, 0.0) + found, is_changed)


@kernel
def share_splits(
    groups: tl.int64,
    lanes: tl.int64,
    out: tl.tensor,  # [rows, cells]
    out_stride: tl.int64,
    starts: tl.tensor,  # [symbols + 1]
    terms: tl.tensor,  # [pairs, 4]
    top_row: tl.tensor,  # [symbols]
    is_right: tl.int64,
    pairs: tl.tensor,  # [pairs, spans]
    pair_gradients: tl.tensor,  # [pairs, spans]
    pair_stride: tl.int64,
    spans: tl.int64,
    values: tl.tensor,  # [rows, cells]
    cells: tl.int64,
    offsets: tl.tensor,  # [length + 2]
    sentences: tl.int64,
    width: tl.int64,
    tile: tl.constexpr,
) -> None:
    """Give the children on one side the gradients of their pairs.

    A lane is one split of one span. On a given side, no two of those have the same part.
    """
    symbol, slot, lane = _place_tile(groups, tile)
    first, count = _terms_of(starts, symbol, groups)
    split = 1 + lane // spans
    span = lane % spans
    is_lane = lane < lanes
    left = tl.load(offsets + split, is_lane, 0) + span
    right = tl.load(offsets + (width - split), is_lane, 0) + split * sentences + span
    own_cell = tl.where(is_right != 0, right, left)
    sibling_cell = tl.where(is_right != 0, left, right)
    row = tl.load(top_row + symbol, symbol < groups, 0)
    own = tl.load(values + row * cells + own_cell, (count > 0) & is_lane, ZERO)
    is_live = own > ZERO

    found = tl.full((tile.groups, 1, tile.lanes), 0.0, out.dtype.element_ty)
    for done in range(0, tl.max(count), tile.terms):
        term, is_term = terms + 4 * (first + done + slot), done + slot < count
        first_split, last_split = _splits_of(tl.load(term + 3, is_term, 0), width)
        is_used = is_term & is_live & (first_split <= split) & (split <= last_split)
        sibling_row = tl.load(term + (2 - is_right), is_term, 0)
        scores = own + tl.load(values + sibling_row * cells + sibling_cell, is_used, ZERO)
        pair = tl.load(term, is_term, 0) * pair_stride + span
        found += _share(scores, pairs, pair_gradients, pair, is_used)

    gradient = out + row * out_stride + own_cell
    tl.store(gradient, tl.load(gradient, is_live, 0.0) + found, is_live)
