"""How the kernels share their work out in tiles, and the steps on a tile that they all take.

Every kernel adds up groups of terms, the same ones for each of many cells. One Triton program takes
a tile of [groups, terms, lanes], with a cell to a lane, and steps along the terms until its longest
group is done. It alone writes those sums, so nothing is atomic and results repeat exactly.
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
    return not isinstance(place_tile, triton.JITFunction)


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
    function[grid](groups, lanes, out, out.stride(0), *arguments, *tile)


@triton.jit
def place_tile(
    groups: tl.tensor, tile_groups: tl.constexpr, tile_terms: tl.constexpr, tile_lanes: tl.constexpr
) -> tuple[tl.tensor, tl.tensor, tl.tensor]:
    """This program's indices along each axis, in 64 bits, as a chart can pass 2**31 entries.

    Programs that run together take the same lanes, so they find each other's rows in the cache.
    """
    tile = tl.program_id(0).to(tl.int64)
    blocks = (groups + (tile_groups - 1)) // tile_groups
    group = tile % blocks * tile_groups + tl.arange(0, tile_groups)[:, None, None]
    slot = tl.arange(0, tile_terms).to(tl.int64)[None, :, None]
    lane = tile // blocks * tile_lanes + tl.arange(0, tile_lanes)[None, None, :]
    return group, slot, lane


@triton.jit
def terms_of(starts: tl.tensor, group: tl.tensor, groups: tl.tensor) -> tuple[tl.tensor, tl.tensor]:
    """The first term of each group, and how many it has: none, past the last group."""
    first = tl.load(starts + group, group < groups, 0)
    return first, tl.load(starts + group + 1, group < groups, 0) - first


@triton.jit
def splits_of(kind: tl.tensor, width: tl.tensor) -> tuple[tl.tensor, tl.tensor]:
    """The first and the last width that the left child of a pair can have."""
    first = tl.where((kind & RIGHT_NARROW) != 0, width - 1, 1)
    return first, tl.where((kind & LEFT_NARROW) != 0, 1, width - 1)


@triton.jit
def weigh(
    term: tl.tensor,
    is_term: tl.tensor,
    lane: tl.tensor,
    is_lane: tl.tensor,
    sources: tl.tensor,
    source_stride: tl.tensor,
    weights: tl.tensor,
    gates: tl.tensor,
    gate_stride: tl.tensor,
) -> tl.tensor:
    """(source + weight) + gate. The order is the plain chart's, so that both round alike."""
    source = tl.load(term + 1, is_term, 0)
    weight = tl.load(weights + tl.load(term + 2, is_term, 0), is_term, 0.0)
    score = tl.load(sources + source * source_stride + lane, is_term & is_lane, ZERO) + weight
    if gate_stride != 0:
        channel = tl.load(term + 3, is_term, 0)
        score += tl.load(gates + channel * gate_stride + lane, is_term & is_lane, 0.0)
    return score


@triton.jit
def accumulate(
    best: tl.tensor, total: tl.tensor, scores: tl.tensor, summing: tl.constexpr
) -> tuple[tl.tensor, tl.tensor]:
    """Take in more scores. Their log sum so far is `best + log(total)`."""
    new_best = tl.maximum(best, tl.max(scores, 1, keep_dims=True))
    if summing:
        shift = tl.where(new_best == ZERO, 0.0, new_best)  # -inf less -inf would be NaN
        total = total * tl.exp(best - shift) + tl.sum(tl.exp(scores - shift), 1, keep_dims=True)
    return new_best, total
