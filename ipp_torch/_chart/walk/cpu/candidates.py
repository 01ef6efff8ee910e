"""One step of the compiled walk: which constituents can come next in a frame, and in what order."""

import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from ipp_torch._chart.fill.cpu.arrays import ChartArrays, one, plus, stride_of, times, zero
from ipp_torch._chart.fill.cpu.inlining import inline
from ipp_torch._chart.fill.cpu.simd import address
from ipp_torch._chart.fill.cpu.splits import splits_of
from ipp_torch._chart.tables.program import CellProgram
from ipp_torch._chart.walk.requests import ROW_TOLERANCE, tie_tolerance

LABEL, END, ROW = range(3)
_tie_tolerance = inline(tie_tolerance)


class CpuFrame(NamedTuple):
    sentence: int
    start: int
    end: int
    phrase: int
    opened: bool
    rows_from: int  # its place on the stack
    rows_to: int


class CpuWalker(NamedTuple):
    """What the walk reads, and its scratch memory, which serves one request after another."""

    program: CellProgram
    chart: ChartArrays

    # The stack has the frames, and the weighted rows of one frame after another.
    frames: Int[np.ndarray, "length+2 6"]
    rows: Int[np.ndarray, "entries"]
    weights: Float[np.ndarray, "entries"]
    sibling_rows: Int[np.ndarray, "rows"]
    sibling_weights: Float[np.ndarray, "rows"]  # by row; all zero between uses

    # The candidates are the constituents that can come next.
    found: Int[np.ndarray, "candidates 3"]
    scores: Float[np.ndarray, "candidates"]
    row_scores: Float[np.ndarray, "candidates"]  # of the row chosen to stand for each
    place: Int[np.ndarray, "ends labels"]  # in `found`; all -1 between steps
    split_factors: Float[np.ndarray, "length"]
    parts: Int[np.ndarray, "length*4"]  # for each split of the frame, where its two cells are
    leaders: Int[np.ndarray, "ranked"]


@inline
def cell_of(chart: ChartArrays, sentence: int, start: int, end: int) -> int:
    return chart.offsets[end - start] + start * chart.sentences + sentence


@inline
def _locate(chart: ChartArrays, sentence: int, start: int, end: int) -> tuple[int, int]:
    """Return a cell's first value, and the step from each of its rows to the next."""
    first = chart.blocks[np.uint64(end - start)] + start * chart.sentences + sentence
    return first, stride_of(chart, end - start)


@inline
def _read(chart: ChartArrays, row: int, cell: tuple[int, int]) -> float:
    place = cell[0] + chart.stored_row[np.uint64(row)] * cell[1]
    return np.float64(chart.values[np.uint64(place)])


@inline
def value_at(walker: CpuWalker, row: int, sentence: int, start: int, end: int) -> float:
    if end - start > 1 and not walker.program.row_is_wide[row]:
        return zero(walker.chart.summing)
    return _read(walker.chart, row, _locate(walker.chart, sentence, start, end))


@inline
def through_edge(walker: CpuWalker, frame: CpuFrame, edge: int, weight: float) -> float:
    """Multiply a weight by an edge's, and by that edge's gate in the frame's cell."""
    chart = walker.chart
    weight = times(chart.summing, weight, np.float64(chart.edge_weights[edge]))
    if chart.gated:
        cell = cell_of(chart, frame.sentence, frame.start, frame.end)
        gate = chart.gates[(1 + walker.program.edge_channel[edge]) * chart.cells + cell]
        weight = times(chart.summing, weight, np.float64(gate))
    return weight


@inline
def collect(walker: CpuWalker, frame: CpuFrame) -> int:
    """Find the constituents that the rules allow next, and return how many there are."""
    program = walker.program
    count = 0
    _list_splits(walker, frame)
    for entry in range(frame.rows_from, frame.rows_to):
        row, weight = walker.rows[entry], walker.weights[entry]
        if not frame.opened and program.row_label[row] < len(program.label_is_tag):
            count = _offer_only_child(walker, frame, count, row, weight)
            continue
        for edge in range(program.edges_from[row], program.edges_from[row + 1]):
            source = program.edge_source[edge]
            reached = through_edge(walker, frame, edge, weight)
            if source >= program.symbols:
                count = _offer_only_child(walker, frame, count, source, reached)
            elif frame.end - frame.start > 1:
                count = _offer_first_children(walker, frame, count, source, reached)
    return count


@inline
def _list_splits(walker: CpuWalker, frame: CpuFrame) -> None:
    chart = walker.chart
    scale = chart.scales[cell_of(chart, frame.sentence, frame.start, frame.end)]
    for end in range(frame.start + 1, frame.end):
        part = address(walker.parts, 4 * end)
        part[0], part[1] = _locate(chart, frame.sentence, frame.start, end)
        part[2], part[3] = _locate(chart, frame.sentence, end, frame.end)
        if chart.summing:
            left = chart.scales[cell_of(chart, frame.sentence, frame.start, end)]
            right = chart.scales[cell_of(chart, frame.sentence, end, frame.end)]
            walker.split_factors[end] = math.ldexp(1.0, min(int(left + right - scale), 1000))


@inline
def _offer_only_child(
    walker: CpuWalker, frame: CpuFrame, count: int, row: int, weight: float
) -> int:
    inside = value_at(walker, row, frame.sentence, frame.start, frame.end)
    return _offer(walker, count, row, frame.end, times(walker.chart.summing, weight, inside))


@inline
def _offer_first_children(
    walker: CpuWalker, frame: CpuFrame, count: int, parent: int, weight: float
) -> int:
    """Offer each left child of a parent's rules, at each split, with all its right siblings."""
    program, chart = walker.program, walker.chart
    summing = chart.summing
    for run in range(program.runs_from[parent], program.runs_from[parent + 1]):
        row = program.run_left[run]
        rules = address(program.run_rules_from, run)
        for split in splits_of(program.run_kind[run], frame.end - frame.start):
            end = frame.start + split
            part = address(walker.parts, 4 * end)
            inside = _read(chart, row, (part[0], part[1]))
            siblings = zero(summing)
            for rule in range(rules[0], rules[1]):
                right = _read(chart, program.rule_right[rule], (part[2], part[3]))
                term = times(summing, np.float64(chart.rule_weights[rule]), right)
                siblings = plus(summing, siblings, term)
            score = times(summing, times(summing, weight, siblings), inside)
            if summing:
                score *= walker.split_factors[np.uint64(end)]
            count = _offer(walker, count, row, end, score)
    return count


@inline
def _offer(walker: CpuWalker, count: int, row: int, end: int, score: float) -> int:
    """Add a score to the candidate with a row's label and an end. Return the new `count`."""
    summing = walker.chart.summing
    if not score > zero(summing):
        return count
    label = walker.program.row_label[row]
    known = walker.place[np.uint64(end), label]
    place = np.uint64(count if known < 0 else known)
    if known < 0:
        walker.place[np.uint64(end), label] = count
        walker.found[place, LABEL], walker.found[place, END] = label, end
        walker.found[place, ROW] = row
        walker.scores[place] = walker.row_scores[place] = score
        return count + 1
    walker.scores[place] = plus(summing, walker.scores[place], score)
    to_beat = walker.row_scores[place]
    if score > (to_beat * (1 + ROW_TOLERANCE) if summing else to_beat + ROW_TOLERANCE):
        walker.found[place, ROW] = row
        walker.row_scores[place] = score
    return count


@inline
def collect_fragments(walker: CpuWalker, frame: CpuFrame) -> int:
    """Offer whatever the chart has over the longest stretch from the start of the frame."""
    program = walker.program
    summing = walker.chart.summing
    count = 0
    for end in range(frame.end, frame.start, -1):
        for row in range(len(program.row_label)):
            symbol = program.row_symbol[row]
            is_labelled = program.row_label[row] < len(program.label_is_tag)
            makes_progress = symbol < program.tags or end < frame.end or not frame.opened
            if is_labelled and makes_progress and program.top_row[symbol] == row:
                prior = np.float64(program.log_prior[symbol])
                inside = value_at(walker, row, frame.sentence, frame.start, end)
                score = inside * math.exp(prior) if summing else inside + prior
                count = _offer(walker, count, row, end, score)
        if count:
            return count
    return _offer(walker, 0, program.top_row[0], frame.start + 1, one(summing))


@inline
def loss_of(summing: bool, score: float, total: float) -> float:
    return math.log(score / total) if summing else score - total


@inline
def rank(walker: CpuWalker, count: int, ranking: np.ndarray, ranking_losses: np.ndarray) -> float:
    """Sort the best candidates into `leaders`, write them down, and return the scores' total."""
    found, scores, leaders = walker.found, walker.scores, walker.leaders
    summing = walker.chart.summing
    total = best = zero(summing)
    for candidate in range(np.uint64(count)):
        walker.place[np.uint64(found[candidate, END]), np.uint64(found[candidate, LABEL])] = -1
        total = plus(summing, total, scores[candidate])
        best = max(best, scores[candidate])
    tolerance = _tie_tolerance(summing, best)
    tied_from = best * math.exp(-tolerance) if summing else best - tolerance

    ranked = 0
    to_reach = zero(summing)
    for candidate in range(count):
        if scores[np.uint64(candidate)] >= to_reach:
            key = _key(walker, candidate, tied_from)
            position = ranked
            while position > 0 and key > _key(walker, leaders[position - 1], tied_from):
                if position < len(ranking):
                    leaders[position] = leaders[position - 1]
                position -= 1
            if position < len(ranking):
                leaders[position] = candidate
                ranked = min(ranked + 1, len(ranking))
                if ranked == len(ranking):
                    to_reach = min(scores[leaders[ranked - 1]], tied_from)
    for position in range(len(ranking)):
        ranking[position, 0] = ranking[position, 1] = 0
        ranking_losses[position] = -math.inf
        if position < ranked:
            leader = leaders[position]
            ranking[position, 0], ranking[position, 1] = found[leader, LABEL], found[leader, END]
            ranking_losses[position] = loss_of(summing, scores[leader], total)
    return total


@inline
def _key(walker: CpuWalker, candidate: int, tied_from: float) -> tuple[float, int]:
    at = np.uint64(candidate)
    place = walker.found[at, END] * 2**32 + walker.found[at, LABEL]
    return min(walker.scores[at], tied_from), -place


@inline
def find(walker: CpuWalker, count: int, label: int, end: int) -> int:
    for candidate in range(count):
        if walker.found[candidate, LABEL] == label and walker.found[candidate, END] == end:
            return candidate
    return -1


@inline
def draw(walker: CpuWalker, count: int, mass: float) -> int:
    """Return the candidate at which the running total of the scores passes `mass`."""
    for candidate in range(count - 1):
        mass -= walker.scores[candidate]
        if mass < 0:
            return candidate
    return count - 1
