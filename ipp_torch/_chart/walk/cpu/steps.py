"""The walk of `walk/plain.py`, compiled: one request at a time, over live rows only."""

import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from ipp_torch._chart.base import NEW_PHRASE, NEW_TAG, ROW_TOLERANCE, Walks
from ipp_torch._chart.fill.cpu.arrays import ChartArrays, one, plus, times, zero
from ipp_torch._chart.fill.cpu.inlining import inline
from ipp_torch._chart.fill.cpu.simd import kernel
from ipp_torch._chart.tables.program import Program
from .candidates import (
    END,
    LABEL,
    ROW,
    Candidates,
    Frame,
    cell_of,
    collect,
    collect_fragments,
    loss_of,
    rank,
    through_edge_at,
    value_at,
)


class Stack(NamedTuple):
    """Frames, and after one another their rows with weights."""

    frames: Int[np.ndarray, "length+2 6"]
    rows: Int[np.ndarray, "entries"]
    weights: Float[np.ndarray, "entries"]
    sibling_rows: Int[np.ndarray, "rows"]
    sibling_weights: Float[np.ndarray, "rows"]  # by row; all zero between uses


class Entries(NamedTuple):
    wanted: bool
    places: Int[np.ndarray, "entries 2"]  # row, cell
    shares: Float[np.ndarray, "entries"]


@kernel
def walk(
    program: Program,
    chart: ChartArrays,
    headers: Int[np.ndarray, "requests 4"],  # sentence, length, steps given, and steps settled
    order: Int[np.ndarray, "requests"],
    prefixes: Int[np.ndarray, "requests steps 2"],
    noise: Float[np.ndarray, "requests steps"],
    stack: Stack,
    candidates: Candidates,
    walks: Walks,
    entries: Entries,
) -> int:
    """Fill `walks`. If `entries` are wanted, stop after each prefix, and return their number."""
    entry_count = 0
    for request in order:
        sentence, length, given = headers[request, 0], headers[request, 1], headers[request, 2]
        depth = _open(program, chart, stack, 0, program.root_row, 0, length)
        log_weight = _log_inside(program, chart, program.root_row, sentence, length)
        step = 0
        settled_words = _words_in(program, prefixes[request], headers[request, 3])
        while depth > 0 and not (entries.wanted and step == given):
            depth -= 1
            frame = _frame(stack, depth, sentence)
            if step < given and prefixes[request, step, 1] <= settled_words:
                # What follows a finished constituent does not depend on anything inside it.
                label, end = prefixes[request, step, 0], prefixes[request, step, 1]
                step = _copy_subtree(program, prefixes[request], walks, request, step, frame.start)
                if end < frame.end:
                    depth = _push_siblings(program, chart, stack, depth, frame, label, end)
                continue
            count = collect(program, chart, stack.rows, stack.weights, frame, candidates)
            stuck = count == 0
            if stuck:
                count = collect_fragments(program, chart, frame, candidates)
            ranking = walks.ranking[request, step]
            ranking_losses = walks.ranking_losses[request, step]
            total = rank(chart, candidates, count, ranking, ranking_losses)
            choice = candidates.leaders[0]
            if noise.size:
                choice = _draw(candidates, count, noise[request, step] * total)
            label, end = candidates.found[choice, LABEL], candidates.found[choice, END]
            if step < given:
                label, end = prefixes[request, step, 0], prefixes[request, step, 1]
                choice = _find(candidates, count, label, end)
            if stuck:
                ranking_losses[:] = -math.inf

            if stuck or choice < 0:
                log_weight = -math.inf
            else:
                log_weight += loss_of(chart.summing, candidates.scores[choice], total)
            for field, value in enumerate((label, frame.start, end)):
                walks.constituents[request, step, field] = value
            step += 1

            if end < frame.end:
                depth = _push_siblings(program, chart, stack, depth, frame, label, end)
            if label == NEW_PHRASE:
                depth = _open_any_phrase(program, chart, stack, depth, frame.start, end)
            elif not _is_tag(program, label):
                if choice < 0:
                    row = _row_for(program, frame, label)
                elif frame.phrase < 0:
                    row = _likeliest_row(program, chart, frame, label, end)
                else:
                    row = candidates.found[choice, ROW]
                depth = _open(program, chart, stack, depth, row, frame.start, end)
        walks.steps[request], walks.log_weight[request] = step, log_weight
        for slot in range(depth):
            frame = _frame(stack, slot, sentence)
            entry_count = _list_entries(program, chart, stack, frame, entries, entry_count)
    return entry_count


@inline
def _is_tag(program: Program, label: int) -> bool:
    return label == NEW_TAG or (label >= 0 and program.label_is_tag[label])


@inline
def _words_in(program: Program, prefix: Int[np.ndarray, "steps 2"], steps: int) -> int:
    words = 0
    for step in range(steps):
        if _is_tag(program, prefix[step, 0]):
            words += 1
    return words


@inline
def _copy_subtree(
    program: Program,
    prefix: Int[np.ndarray, "steps 2"],
    walks: Walks,
    request: int,
    step: int,
    start: int,
) -> int:
    """Write down a given constituent and all inside it. Return the step that comes next."""
    stop = prefix[step, 1]
    while start < stop:
        constituent = walks.constituents[request, step]
        constituent[0] = prefix[step, 0]
        constituent[1] = start
        constituent[2] = prefix[step, 1]
        if _is_tag(program, prefix[step, 0]):
            start += 1
        step += 1
    return step


@inline
def _frame(stack: Stack, depth: int, sentence: int) -> Frame:
    fields = stack.frames[depth]
    return Frame(sentence, fields[0], fields[1], fields[2], fields[3] == 1, fields[4], fields[5])


@inline
def _push(
    stack: Stack, depth: int, start: int, end: int, phrase: int, opened: int, rows: int
) -> int:
    """Make room for a frame's rows, and return where they go."""
    first = stack.frames[depth - 1, 5] if depth else 0
    fields = stack.frames[depth]
    fields[0], fields[1], fields[2], fields[3] = start, end, phrase, opened
    fields[4], fields[5] = first, first + rows
    return first


@inline
def _open(
    program: Program, chart: ChartArrays, stack: Stack, depth: int, row: int, start: int, end: int
) -> int:
    first = _push(stack, depth, start, end, program.row_symbol[row], 1, 1)
    stack.rows[first], stack.weights[first] = row, one(chart.summing)
    return depth + 1


@inline
def _open_any_phrase(
    program: Program, chart: ChartArrays, stack: Stack, depth: int, start: int, end: int
) -> int:
    first = _push(stack, depth, start, end, -1, 1, len(program.phrase_symbols))
    for at, symbol in enumerate(program.phrase_symbols):
        prior = np.float64(program.log_prior[symbol])
        stack.rows[first + at] = program.top_row[symbol]
        stack.weights[first + at] = math.exp(prior) if chart.summing else prior
    return depth + 1


@inline
def _push_siblings(
    program: Program,
    chart: ChartArrays,
    stack: Stack,
    depth: int,
    frame: Frame,
    label: int,
    end: int,
) -> int:
    summing, count = chart.summing, 0
    for entry in range(frame.rows_from, frame.rows_to):
        row = stack.rows[entry]
        if frame.opened or program.row_label[row] == len(program.label_is_tag):
            for edge in range(program.edges_from[row], program.edges_from[row + 1]):
                parent = program.edge_source[edge]
                if parent < program.symbols:
                    weight = through_edge_at(program, chart, frame, edge, stack.weights[entry])
                    count = _add_siblings(
                        program, chart, stack, count, frame, parent, label, end, weight
                    )
    if count == 0 and frame.phrase >= 0:
        any_label = len(program.label_is_tag)
        count = _add_siblings(
            program, chart, stack, 0, frame, frame.phrase, any_label, end, one(summing)
        )

    first = _push(stack, depth, end, frame.end, frame.phrase, 0, count)
    peak = zero(summing)
    for sibling in range(count):
        peak = max(peak, stack.sibling_weights[stack.sibling_rows[sibling]])
    for sibling in range(count):
        row = stack.sibling_rows[sibling]
        weight = stack.sibling_weights[row]
        stack.rows[first + sibling] = row
        stack.weights[first + sibling] = weight / peak if summing else weight - peak
        stack.sibling_weights[row] = zero(summing)
    return depth + 1


@inline
def _add_siblings(
    program: Program,
    chart: ChartArrays,
    stack: Stack,
    count: int,
    frame: Frame,
    parent: int,
    label: int,
    start: int,
    weight: float,
) -> int:
    """Add the right children, live from `start` on, of the rules whose left child has `label`."""
    summing, nothing = chart.summing, zero(chart.summing)
    for run in range(program.runs_from[parent], program.runs_from[parent + 1]):
        if label == program.row_label[program.run_left[run]] or label == len(program.label_is_tag):
            for rule in range(program.run_rules_from[run], program.run_rules_from[run + 1]):
                row = program.rule_right[rule]
                term = times(summing, weight, np.float64(chart.rule_weights[rule]))
                inside = value_at(program, chart, row, frame.sentence, start, frame.end)
                if term > nothing and inside > nothing:
                    if stack.sibling_weights[row] == nothing:
                        stack.sibling_rows[count] = row
                        count += 1
                    stack.sibling_weights[row] = plus(summing, stack.sibling_weights[row], term)
    return count


@inline
def _row_for(program: Program, frame: Frame, label: int) -> int:
    return program.top_row[program.symbol_in_context[program.context[frame.phrase], label]]


@inline
def _likeliest_row(program: Program, chart: ChartArrays, frame: Frame, label: int, end: int) -> int:
    """For a child of a phrase that has no symbol, and so gives it no context."""
    likeliest, best = np.int64(-1), -math.inf
    for symbol in program.phrase_symbols:
        row = np.int64(program.top_row[symbol])
        if program.row_label[row] == label:
            inside = value_at(program, chart, row, frame.sentence, frame.start, end)
            score = (np.log(inside) if chart.summing else inside) + program.log_prior[symbol]
            if score > best + ROW_TOLERANCE:
                likeliest, best = row, score
    return int(likeliest)


@inline
def _find(candidates: Candidates, count: int, label: int, end: int) -> int:
    for candidate in range(count):
        if candidates.found[candidate, LABEL] == label and candidates.found[candidate, END] == end:
            return candidate
    return -1


@inline
def _draw(candidates: Candidates, count: int, mass: float) -> int:
    for candidate in range(count - 1):
        mass -= candidates.scores[candidate]
        if mass < 0:
            return candidate
    return count - 1


@inline
def _log_inside(
    program: Program, chart: ChartArrays, row: int, sentence: int, length: int
) -> float:
    value = value_at(program, chart, row, sentence, 0, length)
    if not chart.summing:
        return value
    return np.log(value) + math.log(2) * chart.scales[cell_of(chart, sentence, 0, length)]


@inline
def _list_entries(
    program: Program, chart: ChartArrays, stack: Stack, frame: Frame, entries: Entries, count: int
) -> int:
    first, total = count, 0.0
    for entry in range(frame.rows_from, frame.rows_to):
        row = stack.rows[entry]
        inside = value_at(program, chart, row, frame.sentence, frame.start, frame.end)
        if inside > 0:
            entries.places[count, 0] = row
            entries.places[count, 1] = cell_of(chart, frame.sentence, frame.start, frame.end)
            entries.shares[count] = stack.weights[entry] * inside
            total += entries.shares[count]
            count += 1
    for entry in range(first, count):
        entries.shares[entry] /= total
    return count
