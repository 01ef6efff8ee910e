"""The walk's stack: a frame for each stretch of words that still needs its constituents."""

from typing import NamedTuple

import triton
import triton.language as tl

from ipp_torch._chart.fill.gpu.tiles import ZERO
from .candidates import BLOCK, SentenceChart, cell_of, inside, weight_of
from .scores import MAX, is_live, largest, plus, share_of, sum_of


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


@triton.jit
def frame_at(stack: GpuStack, depth: tl.tensor) -> GpuFrame:
    at = stack.frames + 6 * depth
    return GpuFrame(
        tl.load(at),
        tl.load(at + 1),
        tl.load(at + 2),
        tl.load(at + 3),
        tl.load(at + 4),
        tl.load(at + 5),
    )


@triton.jit
def _push(stack: GpuStack, depth: tl.tensor, frame: GpuFrame) -> None:
    tl.debug_barrier()
    for field in tl.static_range(6):
        tl.store(stack.frames + 6 * depth + field, frame[field])
    tl.debug_barrier()


@triton.jit
def open_frame(
    tables: tl.tuple,
    stack: GpuStack,
    depth: tl.tensor,
    top: tl.tensor,
    row: tl.tensor,
    start: tl.tensor,
    end: tl.tensor,
) -> tl.tensor:
    tl.debug_barrier()
    tl.store(stack.rows + top, row)
    tl.store(stack.weights + top, 0.0)
    phrase = tl.load(tables.row_symbol + row)
    opened = tl.full((), 1, tl.int32)
    _push(stack, depth, GpuFrame(start, end, phrase, opened, top, top + 1))
    return depth + 1


@triton.jit
def open_any_phrase(
    tables: tl.tuple,
    chart: SentenceChart,
    stack: GpuStack,
    depth: tl.tensor,
    top: tl.tensor,
    start: tl.tensor,
    end: tl.tensor,
) -> tl.tensor:
    tl.debug_barrier()
    count = tl.load(tables.any_phrase)
    opened = tl.full((), 1, tl.int32)
    for done in range(0, count, BLOCK):
        at = done + tl.arange(0, BLOCK)
        row = tl.load(tables.any_phrase + 1 + 2 * at, at < count, 0)
        prior = tl.load(chart.weights + tl.load(tables.any_phrase + 2 + 2 * at, at < count, 0))
        tl.store(stack.rows + top + at, row, at < count)
        tl.store(stack.weights + top + at, prior.to(tl.float64), at < count)
    _push(stack, depth, GpuFrame(start, end, -opened, opened, top, top + count))
    return depth + 1


@triton.jit
def expand(
    tables: tl.tuple, chart: SentenceChart, stack: GpuStack, frame: GpuFrame, entry: tl.tensor
) -> tuple[tl.tensor, ...]:
    """Return an entry's row and weight, whether its children come next, the bare row that it
    reaches (or -1), and the weight of reaching that row."""
    row, weight = tl.load(stack.rows + entry), tl.load(stack.weights + entry)
    is_parent = (frame.opened != 0) | (tl.load(tables.row_label + row) == chart.labels)
    ending = tables.endings + 3 * row
    cell = cell_of(chart, frame.start, frame.end)
    bare = tl.load(ending, is_parent, -1)
    reached = weight + weight_of(chart, tl.load(ending + 1), tl.load(ending + 2), cell, bare >= 0)
    return row, weight, is_parent, bare, reached


@triton.jit
def push_siblings(
    tables: tl.tuple,
    chart: SentenceChart,
    stack: GpuStack,
    depth: tl.tensor,
    frame: GpuFrame,
    label: tl.tensor,
    end: tl.tensor,
    semiring: tl.constexpr,
) -> tl.tensor:
    """Put the frame of what follows a child in the place of its own, and return the stack's top."""
    count = tl.full((), 0, tl.int32)
    cell = cell_of(chart, end, frame.end)
    for entry in range(frame.rows_from, frame.rows_to):
        _, _, _, bare, reached = expand(tables, chart, stack, frame, entry)
        if is_live(reached):
            stop_run = tl.load(tables.runs_from + bare + 1)
            for done in range(tl.load(tables.runs_from + bare), stop_run, BLOCK):
                runs = done + tl.arange(0, BLOCK)
                is_its_run = (
                    tl.load(tables.run_label + runs, runs < stop_run, chart.labels) == label
                )
                own = tl.max(tl.where(is_its_run, runs, -1))
                if own >= 0:
                    count = _add_siblings(tables, chart, stack, count, own, cell, reached, semiring)
    if (count == 0) & (frame.phrase >= 0):  # Go on as after any first child.
        runs_from = tables.runs_from + frame.phrase
        one = tl.full((), 0.0, tl.float64)
        for run in range(tl.load(runs_from), tl.load(runs_from + 1)):
            count = _add_siblings(tables, chart, stack, count, run, cell, one, semiring)

    peak = tl.full((), ZERO, tl.float64)
    for done in range(0, count, BLOCK):
        at = done + tl.arange(0, BLOCK)
        row = tl.load(stack.sibling_rows + at, at < count, 0)
        peak = plus(peak, largest(tl.load(stack.sibling_weights + row, at < count, ZERO)), MAX)
    for done in range(0, count, BLOCK):
        at = done + tl.arange(0, BLOCK)
        row = tl.load(stack.sibling_rows + at, at < count, 0)
        weight = tl.load(stack.sibling_weights + row, at < count, ZERO) - peak
        tl.debug_barrier()
        tl.store(stack.rows + frame.rows_from + at, row, at < count)
        tl.store(stack.weights + frame.rows_from + at, weight, at < count)
        tl.store(stack.sibling_weights + row, ZERO, at < count)
    top = frame.rows_from + count
    opened = tl.full((), 0, tl.int32)
    _push(stack, depth, GpuFrame(end, frame.end, frame.phrase, opened, frame.rows_from, top))
    return top


@triton.jit
def _add_siblings(
    tables: tl.tuple,
    chart: SentenceChart,
    stack: GpuStack,
    count: tl.tensor,
    run: tl.tensor,
    cell: tl.tensor,
    weight: tl.tensor,
    semiring: tl.constexpr,
) -> tl.tensor:
    """Add the right children of a run that are live in a cell. They all differ."""
    stop = tl.load(tables.terms_from + run + 1)
    for done in range(tl.load(tables.terms_from + run), stop, BLOCK):
        term = done + tl.arange(0, BLOCK)
        row = tl.load(tables.terms + 4 * term + 1, term < stop, 0)
        rule = tl.load(tables.terms + 4 * term + 2, term < stop, 0)
        score = weight + tl.load(chart.weights + rule, term < stop, ZERO).to(tl.float64)
        is_added = is_live(inside(chart, row, cell, is_live(score)))
        so_far = tl.load(stack.sibling_weights + row, is_added, ZERO)
        is_new = (is_added & ~is_live(so_far)).to(tl.int32)
        tl.debug_barrier()
        tl.store(stack.sibling_rows + count + tl.cumsum(is_new, 0) - 1, row, is_new != 0)
        tl.store(stack.sibling_weights + row, plus(so_far, score, semiring), is_added)
        tl.debug_barrier()
        count += tl.sum(is_new)
    return count


@triton.jit
def list_entries(
    chart: SentenceChart,
    stack: GpuStack,
    frame: GpuFrame,
    cells: tl.tensor,
    shares: tl.tensor,
    semiring: tl.constexpr,
) -> None:
    cell = cell_of(chart, frame.start, frame.end)
    total = tl.full((), ZERO, tl.float64)
    for is_second_time in tl.static_range(2):
        for done in range(frame.rows_from, frame.rows_to, BLOCK):
            entry = done + tl.arange(0, BLOCK)
            is_entry = entry < frame.rows_to
            score = inside(chart, tl.load(stack.rows + entry, is_entry, 0), cell, is_entry)
            score += tl.load(stack.weights + entry, is_entry, 0.0)
            if is_second_time:
                tl.store(cells + entry, cell, is_entry)
                tl.store(shares + entry, share_of(score, total, semiring), is_entry)
            else:
                total = plus(total, sum_of(score, largest(score), semiring), semiring)
