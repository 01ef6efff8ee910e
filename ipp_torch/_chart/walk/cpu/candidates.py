"""One step of the compiled walk: which constituents can come next in a frame, and in what order."""

import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from ipp_torch._chart.base import ROW_TOLERANCE, tie_tolerance
from ipp_torch._chart.fill.cpu.arrays import ChartArrays, one, plus, stride_of, times, zero
from ipp_torch._chart.fill.cpu.inlining import inline
from ipp_torch._chart.fill.cpu.simd import address
from ipp_torch._chart.fill.cpu.splits import splits_of
from ipp_torch._chart.tables.program import Program

LABEL, END, ROW = range(3)
_tie_tolerance = inline(tie_tolerance)


class Frame(NamedTuple):
    sentence: int
    start: int
    end: int
    phrase: int
    opened: bool
    rows_from: int  # its place on the stack
    rows_to: int


class Candidates(NamedTuple):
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
    """A cell's first value, and the step from each of its rows to the next."""
    first = chart.blocks[np.uint64(end - start)] + start * chart.sentences + sentence
    return first, stride_of(chart, end - start)


@inline
def _read(chart: ChartArrays, row: int, cell: tuple[int, int]) -> float:
    place = cell[0] + chart.stored_row[np.uint64(row)] * cell[1]
    return np.float64(chart.values[np.uint64(place)])


@inline
def value_at(
    program: Program, chart: ChartArrays, row: int, sentence: int, start: int, end: int
) -> float:
    if end - start > 1 and not program.row_is_wide[row]:
        return zero(chart.summing)
    return _read(chart, row, _locate(chart, sentence, start, end))


@inline
def through_edge_at(
    program: Program, chart: ChartArrays, frame: Frame, edge: int, weight: float
) -> float:
    weight = times(chart.summing, weight, np.float64(chart.edge_weights[edge]))
    if chart.gated:
        cell = cell_of(chart, frame.sentence, frame.start, frame.end)
        gate = chart.gates[(1 + program.edge_channel[edge]) * chart.cells + cell]
        weight = times(chart.summing, weight, np.float64(gate))
    return weight


@inline
def collect(
    program: Program,
    chart: ChartArrays,
    rows: Int[np.ndarray, "entries"],
    weights: Float[np.ndarray, "entries"],
    frame: Frame,
    candidates: Candidates,
) -> int:
    """Find the constituents that the rules allow next, and return how many there are."""
    count = 0
    _list_splits(chart, frame, candidates)
    for entry in range(frame.rows_from, frame.rows_to):
        row, weight = rows[entry], weights[entry]
        if not frame.opened and program.row_label[row] < len(program.label_is_tag):
            count = _offer_only_child(program, chart, frame, candidates, count, row, weight)
            continue
        for edge in range(program.edges_from[row], program.edges_from[row + 1]):
            source = program.edge_source[edge]
            reached = through_edge_at(program, chart, frame, edge, weight)
            if source >= program.symbols:
                count = _offer_only_child(program, chart, frame, candidates, count, source, reached)
            elif frame.end - frame.start > 1:
                count = _offer_first_children(
                    program, chart, frame, candidates, count, source, reached
                )
    return count


@inline
def _list_splits(chart: ChartArrays, frame: Frame, candidates: Candidates) -> None:
    scale = chart.scales[cell_of(chart, frame.sentence, frame.start, frame.end)]
    for end in range(frame.start + 1, frame.end):
        part = address(candidates.parts, 4 * end)
        part[0], part[1] = _locate(chart, frame.sentence, frame.start, end)
        part[2], part[3] = _locate(chart, frame.sentence, end, frame.end)
        if chart.summing:
            left = chart.scales[cell_of(chart, frame.sentence, frame.start, end)]
            right = chart.scales[cell_of(chart, frame.sentence, end, frame.end)]
            candidates.split_factors[end] = math.ldexp(1.0, min(int(left + right - scale), 1000))


@inline
def _offer_only_child(
    program: Program,
    chart: ChartArrays,
    frame: Frame,
    candidates: Candidates,
    count: int,
    row: int,
    weight: float,
) -> int:
    inside = value_at(program, chart, row, frame.sentence, frame.start, frame.end)
    score = times(chart.summing, weight, inside)
    return _offer(program, chart.summing, candidates, count, row, frame.end, score)


@inline
def _offer_first_children(
    program: Program,
    chart: ChartArrays,
    frame: Frame,
    candidates: Candidates,
    count: int,
    parent: int,
    weight: float,
) -> int:
    summing = chart.summing
    for run in range(program.runs_from[parent], program.runs_from[parent + 1]):
        row, rules = program.run_left[run], address(program.run_rules_from, run)
        for split in splits_of(program.run_kind[run], frame.end - frame.start):
            end = frame.start + split
            part, siblings = address(candidates.parts, 4 * end), zero(summing)
            inside = _read(chart, row, (part[0], part[1]))
            for rule in range(rules[0], rules[1]):
                right = _read(chart, program.rule_right[rule], (part[2], part[3]))
                term = times(summing, np.float64(chart.rule_weights[rule]), right)
                siblings = plus(summing, siblings, term)
            score = times(summing, times(summing, weight, siblings), inside)
            if summing:
                score *= candidates.split_factors[np.uint64(end)]
            count = _offer(program, summing, candidates, count, row, end, score)
    return count


@inline
def _offer(
    program: Program,
    summing: bool,
    candidates: Candidates,
    count: int,
    row: int,
    end: int,
    score: float,
) -> int:
    if not score > zero(summing):
        return count
    label = program.row_label[row]
    known = candidates.place[np.uint64(end), label]
    place = np.uint64(count if known < 0 else known)
    if known < 0:
        candidates.place[np.uint64(end), label] = count
        candidates.found[place, LABEL], candidates.found[place, END] = label, end
        candidates.found[place, ROW] = row
        candidates.scores[place] = candidates.row_scores[place] = score
        return count + 1
    candidates.scores[place] = plus(summing, candidates.scores[place], score)
    to_beat = candidates.row_scores[place]
    if score > (to_beat * (1 + ROW_TOLERANCE) if summing else to_beat + ROW_TOLERANCE):
        candidates.found[place, ROW], candidates.row_scores[place] = row, score
    return count


@inline
def collect_fragments(
    program: Program, chart: ChartArrays, frame: Frame, candidates: Candidates
) -> int:
    """Offer whatever the chart has over the longest stretch from the start of the frame."""
    summing, count = chart.summing, 0
    for end in range(frame.end, frame.start, -1):
        for row in range(len(program.row_label)):
            symbol = program.row_symbol[row]
            is_labelled = program.row_label[row] < len(program.label_is_tag)
            makes_progress = symbol < program.tags or end < frame.end or not frame.opened
            if is_labelled and makes_progress and program.top_row[symbol] == row:
                prior = np.float64(program.log_prior[symbol])
                inside = value_at(program, chart, row, frame.sentence, frame.start, end)
                score = inside * math.exp(prior) if summing else inside + prior
                count = _offer(program, summing, candidates, count, row, end, score)
        if count:
            return count
    return _offer(
        program, summing, candidates, 0, program.top_row[0], frame.start + 1, one(summing)
    )


@inline
def loss_of(summing: bool, score: float, total: float) -> float:
    return math.log(score / total) if summing else score - total


@inline
def rank(
    chart: ChartArrays,
    candidates: Candidates,
    count: int,
    ranking: Int[np.ndarray, "ranked 2"],
    ranking_losses: Float[np.ndarray, "ranked"],
) -> float:
    """Find the leaders and write them down. Return the total of all the scores."""
    found, scores, leaders = candidates.found, candidates.scores, candidates.leaders
    total = best = zero(chart.summing)
    for candidate in range(np.uint64(count)):
        candidates.place[np.uint64(found[candidate, END]), np.uint64(found[candidate, LABEL])] = -1
        total, best = plus(chart.summing, total, scores[candidate]), max(best, scores[candidate])
    tolerance = _tie_tolerance(chart.summing, best)
    tied_from = best * math.exp(-tolerance) if chart.summing else best - tolerance

    ranked, to_reach = 0, zero(chart.summing)
    for candidate in range(count):
        if scores[np.uint64(candidate)] >= to_reach:
            key, position = _key(candidates, candidate, tied_from), ranked
            while position > 0 and key > _key(candidates, leaders[position - 1], tied_from):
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
            ranking_losses[position] = loss_of(chart.summing, scores[leader], total)
    return total


@inline
def _key(candidates: Candidates, candidate: int, tied_from: float) -> tuple[float, int]:
    at = np.uint64(candidate)
    place = candidates.found[at, END] * 2**32 + candidates.found[at, LABEL]
    return min(candidates.scores[at], tied_from), -place
