"""The walk of `walk/plain.py`, compiled: one request at a time, over live rows only."""

import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from ipp_torch._chart.fill.cpu.arrays import one, plus, times, zero
from ipp_torch._chart.fill.cpu.inlining import inline
from ipp_torch._chart.fill.cpu.simd import kernel
from ipp_torch._chart.walk.requests import NEW_PHRASE, ROW_TOLERANCE, Walks
from . import candidates
from .candidates import END, LABEL, ROW, CpuFrame, CpuWalker, cell_of, through_edge, value_at


class OpenEntryList(NamedTuple):
    rows: Int[np.ndarray, "entries"]
    cells: Int[np.ndarray, "entries"]
    shares: Float[np.ndarray, "entries"]


@kernel
def walk(
    walker: CpuWalker,
    headers: Int[np.ndarray, "requests 3"],  # sentence, length, and steps given
    order: Int[np.ndarray, "requests"],
    prefixes: Int[np.ndarray, "requests steps 2"],
    noise: Float[np.ndarray, "requests steps"],
    walks: Walks,
    entries: OpenEntryList,
) -> int:
    """Fill `walks`. Given room for `entries`, stop after each prefix, and return their number."""
    summing = walker.chart.summing
    entry_count = 0
    for request in order:
        sentence, length, given = headers[request, 0], headers[request, 1], headers[request, 2]
        prefix = prefixes[request]
        tree = walks.constituents[request]
        depth = _open(walker, 0, walker.program.root_row, 0, length)
        log_weight = _log_partition(walker, sentence, length)
        step = 0
        while depth > 0 and not (entries.shares.size > 0 and step == given):
            depth -= 1
            frame = _frame(walker, depth, sentence)
            count = candidates.collect(walker, frame)
            stuck = count == 0
            if stuck:
                count = candidates.collect_fragments(walker, frame)
            losses = walks.ranking_losses[request, step]
            total = candidates.rank(walker, count, walks.ranking[request, step], losses)
            if stuck:
                losses[:] = -math.inf

            choice = walker.leaders[0]
            if noise.size:
                choice = candidates.draw(walker, count, noise[request, step] * total)
            label, end = walker.found[choice, LABEL], walker.found[choice, END]
            if step < given:
                label, end = prefix[step, 0], prefix[step, 1]
                choice = candidates.find(walker, count, label, end)
            if stuck or choice < 0:
                log_weight = -math.inf
            else:
                log_weight += candidates.loss_of(summing, walker.scores[choice], total)
            tree[step, 0], tree[step, 1], tree[step, 2] = label, frame.start, end
            step += 1

            depth = _push_siblings(walker, depth, frame, label, end)
            if label == NEW_PHRASE or (label >= 0 and not walker.program.label_is_tag[label]):
                row = _row_for(walker, frame, choice, label, end) if label >= 0 else -1
                depth = _open(walker, depth, row, frame.start, end)
        walks.steps[request] = step
        walks.log_weight[request] = log_weight
        for slot in range(depth):
            frame = _frame(walker, slot, sentence)
            entry_count = _list_entries(walker, frame, entries, entry_count)
    return entry_count


@inline
def _frame(walker: CpuWalker, depth: int, sentence: int) -> CpuFrame:
    fields = walker.frames[depth]
    return CpuFrame(sentence, fields[0], fields[1], fields[2], fields[3] == 1, fields[4], fields[5])


@inline
def _push(
    walker: CpuWalker, depth: int, start: int, end: int, phrase: int, opened: int, rows: int
) -> int:
    """Put a frame on the stack, with room for so many rows, and return where those go."""
    first = walker.frames[depth - 1, 5] if depth else 0
    for field, value in enumerate((start, end, phrase, opened, first, first + rows)):
        walker.frames[depth, field] = value
    return first


@inline
def _open(walker: CpuWalker, depth: int, row: int, start: int, end: int) -> int:
    """Push the frame of a phrase, and return the new depth. A row of -1 stands for any phrase."""
    program = walker.program
    if row >= 0:
        first = _push(walker, depth, start, end, program.row_symbol[row], 1, 1)
        walker.rows[first] = row
        walker.weights[first] = one(walker.chart.summing)
        return depth + 1
    first = _push(walker, depth, start, end, -1, 1, len(program.phrase_symbols))
    for at, symbol in enumerate(program.phrase_symbols):
        prior = np.float64(program.log_prior[symbol])
        walker.rows[first + at] = program.top_row[symbol]
        walker.weights[first + at] = math.exp(prior) if walker.chart.summing else prior
    return depth + 1


@inline
def _push_siblings(walker: CpuWalker, depth: int, frame: CpuFrame, label: int, end: int) -> int:
    """Push the frame of what follows a child in `frame`, if anything does. Return the new depth."""
    if end >= frame.end:
        return depth
    program = walker.program
    summing = walker.chart.summing
    hidden = len(program.label_is_tag)
    count = 0
    for entry in range(frame.rows_from, frame.rows_to):
        row = walker.rows[entry]
        if frame.opened or program.row_label[row] == hidden:
            for edge in range(program.edges_from[row], program.edges_from[row + 1]):
                parent = program.edge_source[edge]
                if parent < program.symbols:
                    weight = through_edge(walker, frame, edge, walker.weights[entry])
                    count = _add_siblings(walker, count, frame, parent, label, end, weight)
    if count == 0 and frame.phrase >= 0:  # Go on as after any first child.
        count = _add_siblings(walker, 0, frame, frame.phrase, hidden, end, one(summing))

    first = _push(walker, depth, end, frame.end, frame.phrase, 0, count)
    peak = zero(summing)
    for sibling in range(count):
        peak = max(peak, walker.sibling_weights[walker.sibling_rows[sibling]])
    for sibling in range(count):
        row = walker.sibling_rows[sibling]
        weight = walker.sibling_weights[row]
        walker.rows[first + sibling] = row
        walker.weights[first + sibling] = weight / peak if summing else weight - peak
        walker.sibling_weights[row] = zero(summing)
    return depth + 1


@inline
def _add_siblings(
    walker: CpuWalker, count: int, frame: CpuFrame, parent: int, label: int, end: int, weight: float
) -> int:
    """Add the right children, live from `end` on, of the rules whose left child has `label`.

    The hidden label, which no left child has, stands for any label.
    """
    program = walker.program
    summing = walker.chart.summing
    for run in range(program.runs_from[parent], program.runs_from[parent + 1]):
        if label == program.row_label[program.run_left[run]] or label == len(program.label_is_tag):
            for rule in range(program.run_rules_from[run], program.run_rules_from[run + 1]):
                row = program.rule_right[rule]
                term = times(summing, weight, np.float64(walker.chart.rule_weights[rule]))
                inside = value_at(walker, row, frame.sentence, end, frame.end)
                if term > zero(summing) and inside > zero(summing):
                    if walker.sibling_weights[row] == zero(summing):
                        walker.sibling_rows[count] = row
                        count += 1
                    walker.sibling_weights[row] = plus(summing, walker.sibling_weights[row], term)
    return count


@inline
def _row_for(walker: CpuWalker, frame: CpuFrame, choice: int, label: int, end: int) -> int:
    """Return the row that stands for a phrase. `choice` is its candidate, or -1 if it is none."""
    program = walker.program
    if choice < 0:  # The rules do not derive the phrase, so its context decides.
        symbol = program.symbol_in_context[program.context[frame.phrase], label]
        return int(np.int64(program.top_row[symbol]))
    if frame.phrase >= 0:
        return walker.found[choice, ROW]
    # The parent has no symbol, and so gives no context. A mask may have shut every top row.
    likeliest, best = walker.found[choice, ROW], -math.inf
    for phrase in program.phrase_symbols:
        row = np.int64(program.top_row[phrase])
        if program.row_label[row] == label:
            inside = value_at(walker, row, frame.sentence, frame.start, end)
            score = (np.log(inside) if walker.chart.summing else inside) + program.log_prior[phrase]
            if score > best + ROW_TOLERANCE:
                likeliest, best = row, score
    return int(likeliest)


@inline
def _log_partition(walker: CpuWalker, sentence: int, length: int) -> float:
    chart = walker.chart
    value = value_at(walker, walker.program.root_row, sentence, 0, length)
    if not chart.summing:
        return value
    return np.log(value) + math.log(2) * chart.scales[cell_of(chart, sentence, 0, length)]


@inline
def _list_entries(walker: CpuWalker, frame: CpuFrame, entries: OpenEntryList, count: int) -> int:
    """Append a frame's live rows, with shares that add up to one, and return the new `count`."""
    first = count
    total = 0.0
    for entry in range(frame.rows_from, frame.rows_to):
        row = walker.rows[entry]
        inside = value_at(walker, row, frame.sentence, frame.start, frame.end)
        if inside > 0:
            entries.rows[count] = row
            entries.cells[count] = cell_of(walker.chart, frame.sentence, frame.start, frame.end)
            entries.shares[count] = walker.weights[entry] * inside
            total += entries.shares[count]
            count += 1
    for entry in range(first, count):
        entries.shares[entry] /= total
    return count
