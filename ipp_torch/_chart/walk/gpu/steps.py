"""The walk of `walk/plain.py` in one launch: a program takes a request to its end."""

from typing import NamedTuple

import triton
import triton.language as tl

from ipp_torch._chart.fill.gpu import ZERO, kernel
from ipp_torch._chart.walk import requests
from . import candidates
from .candidates import BLOCK, MAX, GpuFrame, GpuWalker, cell_of, inside, is_live, offer, plus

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
    own = request * stack_size
    places = request * longest * labels
    stack = candidates.GpuStack(
        stacks.frames + request * (longest + 2) * 6,
        stacks.rows + own,
        stacks.weights + own,
        stacks.sibling_rows + own,
        stacks.sibling_weights + request * rows,
    )
    offered = candidates.GpuCandidates(
        all_candidates.scores + places,
        all_candidates.rows + places,
        all_candidates.row_scores + places,
    )
    chart = values, gates, weights, offsets, cells, gate_stride, sentences, number, labels
    walker = GpuWalker(tables, stack, offered, *chart)

    step = tl.full((), 0, tl.int32)
    depth = _open(walker, step, root_row, step, length)
    log_weight = inside(walker, root_row, cell_of(walker, step, length), length > 0)
    while (depth > 0) & (step < tl.where(stops_early != 0, given, step_limit)):
        depth -= 1
        frame = _frame_at(walker, depth)
        at = request * step_limit + step
        _collect(walker, frame, semiring)
        best, total = candidates.summarise(offered, frame.places, semiring)
        whole = tl.where(is_live(best), total, -ZERO)  # In the back-off, every loss is infinite.
        if ~is_live(best):
            best, total = _collect_fragments(walker, frame, rows, semiring)

        ranking, losses = found.ranking + 2 * at * ranked, found.ranking_losses + at * ranked
        choice = candidates.rank(walker, frame, best, whole, ranking, losses, ranked, semiring)
        if semiring != MAX and draws != 0:
            uniform = tl.load(noise + at)
            choice = candidates.draw(offered.scores, frame.places, total, uniform, semiring)
        label, end = choice % labels, frame.start + 1 + choice // labels
        if step < given:
            label = tl.load(prefixes + 2 * (request * prefix_stride + step))
            end = tl.load(prefixes + 2 * (request * prefix_stride + step) + 1)
            choice = (end - frame.start - 1) * labels + label
        score = tl.load(offered.scores + choice, label >= 0, ZERO)
        log_weight += score - whole
        tl.store(found.constituents + 3 * at, label)
        tl.store(found.constituents + 3 * at + 1, frame.start)
        tl.store(found.constituents + 3 * at + 2, end)
        step += 1

        # A constituent that the rules do not derive takes the row that its context calls for.
        context = tl.load(tables.context + 1 + frame.phrase)
        row = tl.load(tables.row_in_context + context * labels + label, label >= 0, -1)
        row = tl.where(is_live(score), tl.load(offered.rows + choice, is_live(score), 0), row)
        if (frame.phrase < 0) & is_live(score):  # With no symbol, it gives its children no context.
            candidates.clear(offered, frame.places)
            offer(walker, frame, rows, tl.full((), 0.0, tl.float64), end, end, semiring)
            row = tl.load(offered.rows + choice)
        if end < frame.end:
            _push_siblings(walker, frame, label, end, semiring)
            depth += 1
        if (label == NEW_PHRASE) | (tl.load(tables.label_is_tag + label, label >= 0, 1) == 0):
            depth = _open(walker, depth, row, frame.start, end)
        tl.debug_barrier()
    tl.store(found.steps + request, step)
    tl.store(found.log_weight + request, log_weight)
    if semiring != MAX:
        cells_of, shares = found.entry_cells + own, found.entry_shares + own
        for slot in range(depth):
            _list_entries(walker, _frame_at(walker, slot), cells_of, shares, semiring)


@triton.jit
def _frame_at(walker: GpuWalker, depth: tl.tensor) -> GpuFrame:
    at = walker.stack.frames + 6 * depth
    start, end = tl.load(at), tl.load(at + 1)
    phrase, opened = tl.load(at + 2), tl.load(at + 3)
    places = (end - start) * walker.labels
    return GpuFrame(start, end, phrase, opened, tl.load(at + 4), tl.load(at + 5), depth, places)


@triton.jit
def _push(walker: GpuWalker, depth: tl.tensor, fields: tl.tuple) -> None:
    """Put a frame on the stack, which keeps the first six fields."""
    tl.debug_barrier()
    for field in tl.static_range(6):
        tl.store(walker.stack.frames + 6 * depth + field, fields[field])
    tl.debug_barrier()


@triton.jit
def _open(
    walker: GpuWalker, depth: tl.tensor, row: tl.tensor, start: tl.tensor, end: tl.tensor
) -> tl.tensor:
    """Push the frame of a phrase, and return the new depth. A row of -1 stands for any phrase."""
    stack = walker.stack
    any_phrase = walker.tables.any_phrase
    tl.debug_barrier()
    top = tl.load(stack.frames + 6 * depth - 1, depth > 0, 0)  # where the frame below stops
    count = tl.where(row >= 0, 1, tl.load(any_phrase))
    if row >= 0:
        tl.store(stack.rows + top, row)
        tl.store(stack.weights + top, 0.0)
    else:
        for done in range(0, count, BLOCK):
            at = done + tl.arange(0, BLOCK)
            prior = tl.load(walker.weights + tl.load(any_phrase + 2 + 2 * at, at < count, 0))
            rows = tl.load(any_phrase + 1 + 2 * at, at < count, 0)
            tl.store(stack.rows + top + at, rows, at < count)
            tl.store(stack.weights + top + at, prior.to(tl.float64), at < count)
    phrase = tl.load(walker.tables.row_symbol + row, row >= 0, -1)
    _push(walker, depth, (start, end, phrase, 1, top, top + count))
    return depth + 1


@triton.jit
def _expand(walker: GpuWalker, frame: GpuFrame, entry: tl.tensor) -> tuple[tl.tensor, ...]:
    """Return an entry's row and weight, whether its children come next, the bare row that it
    reaches (or -1), and the weight of reaching that row."""
    row, weight = tl.load(walker.stack.rows + entry), tl.load(walker.stack.weights + entry)
    is_parent = (frame.opened != 0) | (tl.load(walker.tables.row_label + row) == walker.labels)
    ending = walker.tables.endings + 3 * row
    cell = cell_of(walker, frame.start, frame.end)
    bare = tl.load(ending, is_parent, -1)
    edge = candidates.weight_of(walker, tl.load(ending + 1), tl.load(ending + 2), cell, bare >= 0)
    return row, weight, is_parent, bare, weight + edge


@triton.jit
def _collect(walker: GpuWalker, frame: GpuFrame, semiring: tl.constexpr) -> None:
    start, end = frame.start, frame.end
    candidates.clear(walker.candidates, frame.places)
    if frame.opened == 0:  # A labelled row is itself the last child.
        for done in range(frame.rows_from, frame.rows_to, BLOCK):
            entries = done + tl.arange(0, BLOCK)
            lasts = tl.load(walker.stack.rows + entries, entries < frame.rows_to, 0)
            label = tl.load(walker.tables.row_label + lasts)
            is_last = (entries < frame.rows_to) & (label < walker.labels)
            score = inside(walker, lasts, cell_of(walker, start, end), is_last)
            score += tl.load(walker.stack.weights + entries, is_last, 0.0)
            place = frame.places - walker.labels + label
            candidates.record(walker.candidates, place, score, lasts, score, semiring)
    for entry in range(frame.rows_from, frame.rows_to):
        row, weight, is_parent, bare, reached = _expand(walker, frame, entry)
        if is_parent:
            offer(walker, frame, row, weight, end, end, semiring)
        if is_live(reached) & (end - start > 1):
            offer(walker, frame, bare, reached, start + 1, end - 1, semiring)


@triton.jit
def _collect_fragments(
    walker: GpuWalker, frame: GpuFrame, rows: tl.tensor, semiring: tl.constexpr
) -> tuple[tl.tensor, tl.tensor]:
    """Offer whatever the chart has over the longest stretch from the start of the frame."""
    best, total = tl.full((), ZERO, tl.float64), tl.full((), ZERO, tl.float64)
    end = frame.end
    one = tl.full((), 0.0, tl.float64)
    while ~is_live(best) & (end > frame.start):
        # An opened phrase needs a smaller child, or the walk might never end.
        group = rows + ((frame.opened != 0) & (end == frame.end)).to(tl.int32)
        offer(walker, frame, group, one, end, end, semiring)
        best, total = candidates.summarise(walker.candidates, frame.places, semiring)
        end -= 1
    if ~is_live(best):  # The last resort is the first tag.
        row = tl.load(walker.tables.first_tag_row)
        label = tl.load(walker.tables.row_label + row)
        candidates.record(walker.candidates, label, one, row, one, semiring)
        best, total = one, one
    return best, total


@triton.jit
def _push_siblings(
    walker: GpuWalker, frame: GpuFrame, label: tl.tensor, end: tl.tensor, semiring: tl.constexpr
) -> None:
    """Put the frame of what follows a child in the place of its own."""
    tables = walker.tables
    stack = walker.stack
    count = tl.full((), 0, tl.int32)
    cell = cell_of(walker, end, frame.end)
    for entry in range(frame.rows_from, frame.rows_to):
        _, _, _, bare, reached = _expand(walker, frame, entry)
        if is_live(reached):
            stop_run = tl.load(tables.runs_from + bare + 1)
            for done in range(tl.load(tables.runs_from + bare), stop_run, BLOCK):
                runs = done + tl.arange(0, BLOCK)
                labels = tl.load(tables.run_label + runs, runs < stop_run, walker.labels)
                own = tl.max(tl.where(labels == label, runs, -1))
                if own >= 0:
                    count = _add_siblings(walker, count, own, cell, reached, semiring)
    if (count == 0) & (frame.phrase >= 0):  # Go on as after any first child.
        runs_from = tables.runs_from + frame.phrase
        one = tl.full((), 0.0, tl.float64)
        for run in range(tl.load(runs_from), tl.load(runs_from + 1)):
            count = _add_siblings(walker, count, run, cell, one, semiring)

    peak = tl.full((), ZERO, tl.float64)
    for done in range(0, count, BLOCK):
        at = done + tl.arange(0, BLOCK)
        row = tl.load(stack.sibling_rows + at, at < count, 0)
        weights = tl.load(stack.sibling_weights + row, at < count, ZERO)
        peak = plus(peak, candidates.largest(weights), MAX)
    for done in range(0, count, BLOCK):
        at = done + tl.arange(0, BLOCK)
        row = tl.load(stack.sibling_rows + at, at < count, 0)
        weight = tl.load(stack.sibling_weights + row, at < count, ZERO) - peak
        tl.debug_barrier()
        tl.store(stack.rows + frame.rows_from + at, row, at < count)
        tl.store(stack.weights + frame.rows_from + at, weight, at < count)
        tl.store(stack.sibling_weights + row, ZERO, at < count)
    top = frame.rows_from + count
    _push(walker, frame.depth, (end, frame.end, frame.phrase, 0, frame.rows_from, top))


@triton.jit
def _add_siblings(
    walker: GpuWalker,
    count: tl.tensor,
    run: tl.tensor,
    cell: tl.tensor,
    weight: tl.tensor,
    semiring: tl.constexpr,
) -> tl.tensor:
    """Add the right children of a run that are live in a cell. They all differ."""
    tables = walker.tables
    stack = walker.stack
    stop = tl.load(tables.terms_from + run + 1)
    for done in range(tl.load(tables.terms_from + run), stop, BLOCK):
        term = done + tl.arange(0, BLOCK)
        row = tl.load(tables.terms + 4 * term + 1, term < stop, 0)
        rule = tl.load(tables.terms + 4 * term + 2, term < stop, 0)
        score = weight + tl.load(walker.weights + rule, term < stop, ZERO).to(tl.float64)
        is_added = is_live(inside(walker, row, cell, is_live(score)))
        so_far = tl.load(stack.sibling_weights + row, is_added, ZERO)
        is_new = (is_added & ~is_live(so_far)).to(tl.int32)
        tl.debug_barrier()
        tl.store(stack.sibling_rows + count + tl.cumsum(is_new, 0) - 1, row, is_new != 0)
        tl.store(stack.sibling_weights + row, plus(so_far, score, semiring), is_added)
        tl.debug_barrier()
        count += tl.sum(is_new)
    return count


@triton.jit
def _list_entries(
    walker: GpuWalker, frame: GpuFrame, cells: tl.tensor, shares: tl.tensor, semiring: tl.constexpr
) -> None:
    cell = cell_of(walker, frame.start, frame.end)
    total = tl.full((), ZERO, tl.float64)
    for is_second_time in tl.static_range(2):
        for done in range(frame.rows_from, frame.rows_to, BLOCK):
            entry = done + tl.arange(0, BLOCK)
            is_entry = entry < frame.rows_to
            score = inside(walker, tl.load(walker.stack.rows + entry, is_entry, 0), cell, is_entry)
            score += tl.load(walker.stack.weights + entry, is_entry, 0.0)
            if is_second_time:
                tl.store(cells + entry, cell, is_entry)
                tl.store(shares + entry, candidates.share_of(score, total, semiring), is_entry)
            else:
                own = candidates.sum_of(score, candidates.largest(score), semiring)
                total = plus(total, own, semiring)
