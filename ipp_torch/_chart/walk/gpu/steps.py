"""The walk of `walk/plain.py` in one launch: a program takes a request to its end."""

from typing import NamedTuple

import triton
import triton.language as tl

from ipp_torch._chart.fill.gpu.tiles import ZERO, kernel
from ipp_torch._chart.walk import requests
from .candidates import (
    BLOCK,
    GpuCandidates,
    SentenceChart,
    cell_of,
    clear,
    draw,
    inside,
    next_in_rank,
    offer,
    record,
    summarise,
)
from .frames import (
    GpuFrame,
    GpuStack,
    expand,
    frame_at,
    list_entries,
    open_any_phrase,
    open_frame,
    push_siblings,
)
from .scores import HIGHEST_KEY, MAX, ZERO_KEY, is_live

NEW_PHRASE = tl.constexpr(requests.NEW_PHRASE)


class GpuWalks(NamedTuple):
    """The fields of `Walks`, and the open entries of a walk that stops after its prefix."""

    steps: tl.tensor
    constituents: tl.tensor
    ranking: tl.tensor
    ranking_losses: tl.tensor
    log_weight: tl.tensor
    entry_cells: tl.tensor  # beside the stack's rows, like the shares
    entry_shares: tl.tensor


@kernel
def walk(
    tables: tl.tuple,
    values: tl.tensor,  # [rows, cells]
    gates: tl.tensor,  # [channels, cells]
    weights: tl.tensor,
    offsets: tl.tensor,
    headers: tl.tensor,  # [requests, 3]
    prefixes: tl.tensor,  # [requests, prefix_stride, 2]
    noise: tl.tensor,  # [requests, step_limit]
    stacks: tl.tuple,
    all_candidates: tl.tuple,
    found: tl.tuple,
    cells: tl.int64,
    gate_stride: tl.int64,
    sentences: tl.int32,
    longest: tl.int32,
    labels: tl.int32,
    rows: tl.int32,
    root_row: tl.int32,
    stack_size: tl.int32,
    prefix_stride: tl.int32,
    step_limit: tl.int32,
    ranked: tl.int32,
    draws: tl.int32,
    stops_early: tl.int32,
    semiring: tl.constexpr,
) -> None:
    request = tl.program_id(0).to(tl.int64)
    number, length = tl.load(headers + 3 * request), tl.load(headers + 3 * request + 1)
    given = tl.load(headers + 3 * request + 2)
    chart = SentenceChart(
        values, gates, weights, offsets, cells, gate_stride, sentences, number, labels
    )
    own = request * stack_size
    places = request * longest * labels
    stack = GpuStack(
        stacks.frames + request * (longest + 2) * 6,
        stacks.rows + own,
        stacks.weights + own,
        stacks.sibling_rows + own,
        stacks.sibling_weights + request * rows,
    )
    candidates = GpuCandidates(
        all_candidates.scores + places,
        all_candidates.rows + places,
        all_candidates.row_scores + places,
    )

    step = tl.full((), 0, tl.int32)
    depth = open_frame(tables, stack, step, step, root_row, step, length)
    log_weight = inside(chart, root_row, cell_of(chart, step, length), length > 0)
    while (depth > 0) & (step < tl.where(stops_early != 0, given, step_limit)):
        depth -= 1
        frame = frame_at(stack, depth)
        count = (frame.end - frame.start) * labels
        at = request * step_limit + step
        _collect(tables, chart, stack, candidates, frame, count, semiring)
        best, total = summarise(candidates, count, semiring)
        is_stuck = ~is_live(best)
        if is_stuck:
            best, total = _collect_fragments(
                tables, chart, candidates, frame, rows, count, semiring
            )

        choice = _rank(
            candidates, found, frame, count, labels, best, total, is_stuck, at, ranked, semiring
        )
        if semiring != MAX and draws != 0:
            choice = draw(candidates, count, total, tl.load(noise + at), semiring)
        label, end = choice % labels, frame.start + 1 + choice // labels
        if step < given:
            label = tl.load(prefixes + 2 * (request * prefix_stride + step))
            end = tl.load(prefixes + 2 * (request * prefix_stride + step) + 1)
            choice = (end - frame.start - 1) * labels + label
        score = tl.load(candidates.scores + choice, label >= 0, ZERO)
        log_weight += tl.where(is_stuck, ZERO, score - total)
        tl.store(found.constituents + 3 * at, label)
        tl.store(found.constituents + 3 * at + 1, frame.start)
        tl.store(found.constituents + 3 * at + 2, end)
        step += 1

        # A constituent that the rules do not derive takes the row that its context calls for.
        context = tl.load(tables.context + 1 + frame.phrase)
        row = tl.load(tables.row_in_context + context * labels + label, label >= 0, -1)
        row = tl.where(is_live(score), tl.load(candidates.rows + choice, is_live(score), 0), row)
        if (frame.phrase < 0) & is_live(score):  # With no symbol, it gives its children no context.
            clear(candidates, count)
            one = tl.full((), 0.0, tl.float64)
            offer(tables, chart, candidates, rows, one, frame.start, frame.end, end, end, semiring)
            row = tl.load(candidates.rows + choice)
        top = frame.rows_from
        if end < frame.end:
            top = push_siblings(tables, chart, stack, depth, frame, label, end, semiring)
            depth += 1
        if label == NEW_PHRASE:
            depth = open_any_phrase(tables, chart, stack, depth, top, frame.start, end)
        elif tl.load(tables.label_is_tag + label, label >= 0, 1) == 0:
            depth = open_frame(tables, stack, depth, top, row, frame.start, end)
        tl.debug_barrier()
    tl.store(found.steps + request, step)
    tl.store(found.log_weight + request, log_weight)
    if semiring != MAX:
        cells_of, shares = found.entry_cells + own, found.entry_shares + own
        for slot in range(depth):
            list_entries(chart, stack, frame_at(stack, slot), cells_of, shares, semiring)


@triton.jit
def _collect(
    tables: tl.tuple,
    chart: SentenceChart,
    stack: GpuStack,
    candidates: GpuCandidates,
    frame: GpuFrame,
    count: tl.tensor,
    semiring: tl.constexpr,
) -> None:
    start, end = frame.start, frame.end
    clear(candidates, count)
    if frame.opened == 0:  # A labelled row is itself the last child.
        for done in range(frame.rows_from, frame.rows_to, BLOCK):
            entries = done + tl.arange(0, BLOCK)
            lasts = tl.load(stack.rows + entries, entries < frame.rows_to, 0)
            label = tl.load(tables.row_label + lasts)
            is_last = (entries < frame.rows_to) & (label < chart.labels)
            score = inside(chart, lasts, cell_of(chart, start, end), is_last)
            score += tl.load(stack.weights + entries, is_last, 0.0)
            record(candidates, count - chart.labels + label, score, lasts, score, semiring)
    for entry in range(frame.rows_from, frame.rows_to):
        row, weight, is_parent, bare, reached = expand(tables, chart, stack, frame, entry)
        if is_parent:
            offer(tables, chart, candidates, row, weight, start, end, end, end, semiring)
        if is_live(reached) & (end - start > 1):
            offer(
                tables, chart, candidates, bare, reached, start, end, start + 1, end - 1, semiring
            )


@triton.jit
def _collect_fragments(
    tables: tl.tuple,
    chart: SentenceChart,
    candidates: GpuCandidates,
    frame: GpuFrame,
    rows: tl.tensor,
    count: tl.tensor,
    semiring: tl.constexpr,
) -> tuple[tl.tensor, tl.tensor]:
    """Offer whatever the chart has over the longest stretch from the start of the frame."""
    best, total = tl.full((), ZERO, tl.float64), tl.full((), ZERO, tl.float64)
    end = frame.end
    one = tl.full((), 0.0, tl.float64)
    while ~is_live(best) & (end > frame.start):
        # An opened phrase needs a smaller child, or the walk might never end.
        group = rows + ((frame.opened != 0) & (end == frame.end)).to(tl.int32)
        offer(tables, chart, candidates, group, one, frame.start, frame.end, end, end, semiring)
        best, total = summarise(candidates, count, semiring)
        end -= 1
    if ~is_live(best):  # The last resort is the first tag.
        row = tl.load(tables.first_tag_row)
        record(candidates, tl.load(tables.row_label + row), one, row, one, semiring)
        best, total = one, one
    return best, total


@triton.jit
def _rank(
    candidates: GpuCandidates,
    found: GpuWalks,
    frame: GpuFrame,
    count: tl.tensor,
    labels: tl.tensor,
    best: tl.tensor,
    total: tl.tensor,
    is_stuck: tl.tensor,
    at: tl.tensor,
    ranked: tl.tensor,
    semiring: tl.constexpr,
) -> tl.tensor:
    """Write down the leading candidates, and return the first."""
    position = tl.full((), 0, tl.int32)
    key = tl.full((), HIGHEST_KEY, tl.int64)
    key, place = next_in_rank(candidates, count, best, key, position, semiring)
    first = place
    while (position < ranked) & (key > ZERO_KEY):
        loss = tl.where(is_stuck, ZERO, tl.load(candidates.scores + place) - total)
        tl.store(found.ranking_losses + at * ranked + position, loss)
        tl.store(found.ranking + 2 * (at * ranked + position), place % labels)
        tl.store(
            found.ranking + 2 * (at * ranked + position) + 1, frame.start + 1 + place // labels
        )
        position += 1
        if position < ranked:
            key, place = next_in_rank(candidates, count, best, key, place, semiring)
    return first
