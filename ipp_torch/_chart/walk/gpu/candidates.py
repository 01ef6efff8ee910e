"""One step of the GPU's walk: which constituents can come next in a frame, and in what order.

All the threads of a program share its scratch memory, so a barrier follows whatever they write.

Log scores are doubles, which most cards compute at a 64th of their usual rate. So they are compared
as integers. Exponentials and logarithms only see differences, and take the chart's precision.
"""

from typing import NamedTuple

import triton
import triton.language as tl

from ipp_torch._chart.fill.gpu import ZERO
from ipp_torch._chart.walk import requests

MAX, SINGLE_SUM, DOUBLE_SUM = map(tl.constexpr, range(3))  # the semirings
ZERO_KEY = tl.constexpr(-(2**63) + 2**52 - 1)
HIGHEST_KEY = tl.constexpr(2**63 - 1)
ROW_TOLERANCE = tl.constexpr(requests.ROW_TOLERANCE)
SUM_TIE = tl.constexpr(requests.SUM_TIE)
MAX_TIE = tl.constexpr(requests.MAX_TIE)
MAX_TIE_SHARE = tl.constexpr(requests.MAX_TIE_SHARE)
BLOCK = tl.constexpr(256)  # candidates, runs or rows at once
RUNS, ENDS = tl.constexpr(32), tl.constexpr(8)  # the sides of a tile of candidates


class GpuStack(NamedTuple):
    """The frames of a walk, and the weighted rows of one frame after another."""

    frames: tl.tensor  # [length + 2, 6]
    rows: tl.tensor
    weights: tl.tensor
    sibling_rows: tl.tensor
    sibling_weights: tl.tensor  # by row; all -inf between uses


class GpuFrame(NamedTuple):
    start: tl.tensor
    end: tl.tensor
    phrase: tl.tensor
    opened: tl.tensor
    rows_from: tl.tensor  # its place on the stack
    rows_to: tl.tensor
    depth: tl.tensor
    places: tl.tensor  # among the candidates


class GpuCandidates(NamedTuple):
    """By end, counted from the start of the frame, and then by label: the order of the tie rule."""

    scores: tl.tensor
    rows: tl.tensor  # that stand for each
    row_scores: tl.tensor


class GpuWalker(NamedTuple):
    """What the walk reads of one sentence, and its scratch memory."""

    tables: tl.tuple
    stack: GpuStack
    candidates: GpuCandidates
    log_values: tl.tensor  # [rows, cells]
    gates: tl.tensor  # [channels, cells]
    weights: tl.tensor
    offsets: tl.tensor  # [length + 2]
    cells: tl.tensor
    gate_stride: tl.tensor  # 0 if there are no gates
    sentences: tl.tensor
    number: tl.tensor
    labels: tl.tensor


@triton.jit
def key_of(score: tl.tensor) -> tl.tensor:
    """Return an integer that is ordered as the scores are."""
    return _mirrored_if_negative(score.to(tl.int64, bitcast=True))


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
    return _mirrored_if_negative(tl.max(key_of(scores))).to(tl.float64, bitcast=True)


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


@triton.jit
def cell_of(walker: GpuWalker, start: tl.tensor, end: tl.tensor) -> tl.tensor:
    width = tl.maximum(end - start, 0)
    return tl.load(walker.offsets + width) + start * walker.sentences + walker.number


@triton.jit
def inside(walker: GpuWalker, row: tl.tensor, cell: tl.tensor, is_wanted: tl.tensor) -> tl.tensor:
    place = walker.log_values + row.to(tl.int64) * walker.cells + cell
    return tl.load(place, is_wanted, ZERO).to(tl.float64)


@triton.jit
def weight_of(
    walker: GpuWalker, number: tl.tensor, channel: tl.tensor, cell: tl.tensor, is_wanted: tl.tensor
) -> tl.tensor:
    """Return the weight of a rule or an edge, with its gate."""
    # Triton 3.9's interpreter makes an integer, and so no mask, of a scalar that is compared alone.
    is_gated = is_wanted & (tl.where(channel >= 0, walker.gate_stride, 0) != 0)
    gate = tl.load(walker.gates + channel.to(tl.int64) * walker.gate_stride + cell, is_gated, 0.0)
    return tl.load(walker.weights + number, is_wanted, ZERO).to(tl.float64) + gate.to(tl.float64)


@triton.jit
def clear(candidates: GpuCandidates, count: tl.tensor) -> None:
    tl.debug_barrier()  # A slower warp may still be reading a score.
    for done in range(0, count, BLOCK):
        place = done + tl.arange(0, BLOCK)
        tl.store(candidates.scores + place, ZERO, place < count)
    tl.debug_barrier()


@triton.jit
def record(
    candidates: GpuCandidates,
    place: tl.tensor,
    score: tl.tensor,
    row: tl.tensor,
    row_score: tl.tensor,
    semiring: tl.constexpr,
) -> None:
    """Add to some candidates, which must all differ."""
    is_added = is_live(score)
    so_far = tl.load(candidates.scores + place, is_added, ZERO)
    to_beat = tl.load(candidates.row_scores + place, is_live(so_far), ZERO)
    tl.debug_barrier()
    tl.store(candidates.scores + place, plus(so_far, score, semiring), is_added)
    is_better = is_added & exceeds(row_score, to_beat + ROW_TOLERANCE)
    tl.store(candidates.rows + place, row, is_better)
    tl.store(candidates.row_scores + place, row_score, is_better)
    tl.debug_barrier()


@triton.jit
def offer(
    walker: GpuWalker,
    frame: GpuFrame,
    group: tl.tensor,
    weight: tl.tensor,
    first_end: tl.tensor,
    last_end: tl.tensor,
    semiring: tl.constexpr,
) -> None:
    """Score the children in a group that end in some range, by all the ways of finishing."""
    tables = walker.tables
    start, end = frame.start, frame.end
    first_run, stop_run = tl.load(tables.runs_from + group), tl.load(tables.runs_from + group + 1)
    own_cell = cell_of(walker, start, end)
    for runs_done in range(first_run, stop_run, RUNS):
        run = runs_done + tl.arange(0, RUNS)[:, None]
        first_term = tl.load(tables.terms_from + run, run < stop_run, 0)
        terms = tl.load(tables.terms_from + run + 1, run < stop_run, 0) - first_term
        label = tl.load(tables.run_label + run, run < stop_run, 0)
        for ends_done in range(first_end, last_end + 1, ENDS):
            child_end = ends_done + tl.arange(0, ENDS)[None, :]
            is_end = child_end <= last_end
            child_end = tl.minimum(child_end, last_end)
            child_cell = cell_of(walker, start, child_end)
            rest_cell = cell_of(walker, child_end, end)
            total = tl.full((RUNS, ENDS), ZERO, tl.float64)
            best, best_row = total, tl.full((RUNS, ENDS), 0, tl.int32)
            for done in range(tl.max(terms)):
                term, is_term = tables.terms + 4 * (first_term + done), done < terms
                row, sibling = tl.load(term, is_term, 0), tl.load(term + 1, is_term, -1)
                number, channel = tl.load(term + 2, is_term, 0), tl.load(term + 3, is_term, -1)
                fits = (tl.load(tables.row_is_wide + row) != 0) | (child_end == start + 1)
                score = inside(walker, row, child_cell, is_term & is_end & fits)
                rest = inside(walker, sibling, rest_cell, is_live(score) & (sibling >= 0))
                score += tl.where(sibling >= 0, rest, 0.0)
                score += weight + weight_of(walker, number, channel, own_cell, is_term)
                is_better = exceeds(score, best + ROW_TOLERANCE)
                best = tl.where(is_better, score, best)
                best_row = tl.where(is_better, row, best_row)
                total = plus(total, score, semiring)
            place = (child_end - start - 1) * walker.labels + label
            record(walker.candidates, place, total, best_row, best, semiring)


@triton.jit
def summarise(
    candidates: GpuCandidates, count: tl.tensor, semiring: tl.constexpr
) -> tuple[tl.tensor, tl.tensor]:
    """Return the best score, and the sum of all the scores."""
    best, total = tl.full((), ZERO, tl.float64), tl.full((), ZERO, tl.float64)
    for done in range(0, count, BLOCK):
        place = done + tl.arange(0, BLOCK)
        scores = tl.load(candidates.scores + place, place < count, ZERO)
        own_best = largest(scores)
        best = plus(best, own_best, MAX)
        total = plus(total, sum_of(scores, own_best, semiring), semiring)
    return best, total


@triton.jit
def rank(
    walker: GpuWalker,
    frame: GpuFrame,
    best: tl.tensor,
    total: tl.tensor,
    ranking: tl.tensor,
    losses: tl.tensor,
    ranked: tl.tensor,
    semiring: tl.constexpr,
) -> tl.tensor:
    """Write down the leading candidates, and return the first."""
    scores = walker.candidates.scores
    count = frame.places
    tolerance = MAX_TIE + MAX_TIE_SHARE * tl.abs(best) if semiring == MAX else SUM_TIE
    tied_from = key_of(best - tolerance)
    position = tl.full((), 0, tl.int32)
    first = position
    last_key, last_place = tl.full((), HIGHEST_KEY, tl.int64), position
    while (position < ranked) & (last_key > ZERO_KEY):
        lead, leader = tl.full((), ZERO_KEY, tl.int64), tl.full((), 0, tl.int32)
        for done in range(0, count, BLOCK):
            place = done + tl.arange(0, BLOCK)
            key = tl.minimum(key_of(tl.load(scores + place, place < count, ZERO)), tied_from)
            is_later = (key < last_key) | ((key == last_key) & (place > last_place))
            key = tl.where(is_later, key, ZERO_KEY)
            own_lead = tl.max(key)
            own_leader = tl.min(tl.where(key == own_lead, place, count))
            leader = tl.where(own_lead > lead, own_leader, leader)
            lead = tl.maximum(lead, own_lead)
        if lead > ZERO_KEY:
            tl.store(losses + position, tl.load(scores + leader) - total)
            tl.store(ranking + 2 * position, leader % walker.labels)
            tl.store(ranking + 2 * position + 1, frame.start + 1 + leader // walker.labels)
        first = tl.where(position == 0, leader, first)
        last_key, last_place = lead, leader
        position += 1
    return first


@triton.jit
def draw(
    scores: tl.tensor, count: tl.tensor, total: tl.tensor, noise: tl.tensor, semiring: tl.constexpr
) -> tl.tensor:
    """Return the last candidate before which the probabilities add up to at most `noise`."""
    chosen = tl.full((), 0, tl.int32)
    so_far = tl.full((), 0.0, tl.float64)
    for done in range(0, count, BLOCK):
        place = done + tl.arange(0, BLOCK)
        share = share_of(tl.load(scores + place, place < count, ZERO), total, semiring)
        is_reached = (share > 0) & (tl.cumsum(share, 0) - share <= (noise - so_far).to(share.dtype))
        chosen = tl.maximum(chosen, tl.max(tl.where(is_reached, place, 0)))
        so_far += tl.sum(share).to(tl.float64)
    return chosen
