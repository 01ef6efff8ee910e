"""One step of the compiled walk: which constituents can come next in a frame, and in what order."""

import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from ipp_torch._chart.base import ROW_TOLERANCE, tie_tolerance
from ipp_torch._chart.fill.cpu.arrays import Arrays, one, plus, stride_of, times, zero
from ipp_torch._chart.fill.cpu.simd import inline
from ipp_torch._chart.fill.cpu.splits import splits_of
from ipp_torch._chart.tables.program import Program

LABEL, END, ROW, IS_RANKED = range(4)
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
    found: Int[np.ndarray, "candidates 4"]
    scores: Float[np.ndarray, "candidates"]  # `rank` turns them into losses
    row_scores: Float[np.ndarray, "candidates"]  # of the row chosen to stand for each
    place: Int[np.ndarray, "ends labels"]  # in `found`; all -1 between steps
    split_factors: Float[np.ndarray, "length"]


@inline
def cell_of(chart: Arrays, sentence: int, start: int, end: int) -> int:
    return chart.offsets[end - start] + start * chart.sentences + sentence


@inline
def _locate(chart: Arrays, sentence: int, start: int, end: int) -> tuple[int, int]:
    """A cell's first value, and the step from each of its rows to the next."""
    first = chart.blocks[end - start] + start * chart.sentences + sentence
    return first, stride_of(chart, end - start)


@inline
def _read(chart: Arrays, row: int, cell: tuple[int, int]) -> float:
    place = cell[0] + chart.stored_row[np.uint64(row)] * cell[1]
    return np.float64(chart.values[np.uint64(place)])


@inline
def value_at(
    program: Program, chart: Arrays, row: int, sentence: int, start: int, end: int
) -> float:
    if end - start > 1 and not program.row_is_wide[row]:
        return zero(chart.summing)
    return _read(chart, row, _locate(chart, sentence, start, end))


@inline
def through_edge_at(
    program: Program, chart: Arrays, frame: Frame, edge: int, weight: float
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
    chart: Arrays,
    rows: Int[np.ndarray, "entries"],
    weights: Float[np.ndarray, "entries"],
    frame: Frame,
    candidates: Candidates,
) -> int:
    """Find the constituents that the rules allow next, and return how many there are."""
    count = 0
    if chart.summing:
        _set_split_factors(chart, frame, candidates)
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
def _set_split_factors(chart: Arrays, frame: Frame, candidates: Candidates) -> None:
    scale = chart.scales[cell_of(chart, frame.sentence, frame.start, frame.end)]
    for end in range(frame.start + 1, frame.end):
        left = chart.scales[cell_of(chart, frame.sentence, frame.start, end)]
        right = chart.scales[cell_of(chart, frame.sentence, end, frame.end)]
        candidates.split_factors[end] = math.ldexp(1.0, min(int(left + right - scale), 1000))


@inline
def _offer_only_child(
    program: Program,
    chart: Arrays,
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
    chart: Arrays,
    frame: Frame,
    candidates: Candidates,
    count: int,
    parent: int,
    weight: float,
) -> int:
    summing = chart.summing
    for run in range(program.runs_from[parent], program.runs_from[parent + 1]):
        row = program.run_left[run]
        for split in splits_of(program.run_kind[run], frame.end - frame.start):
            end = frame.start + split
            inside = _read(chart, row, _locate(chart, frame.sentence, frame.start, end))
            if inside == zero(summing):
                continue
            rest, siblings = _locate(chart, frame.sentence, end, frame.end), zero(summing)
            for rule in range(program.run_rules_from[run], program.run_rules_from[run + 1]):
                right = _read(chart, program.rule_right[rule], rest)
                term = times(summing, np.float64(chart.rule_weights[rule]), right)
                siblings = plus(summing, siblings, term)
            score = times(summing, times(summing, weight, siblings), inside)
            if summing:
                score *= candidates.split_factors[end]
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
    place = candidates.place[end, label]
    if place < 0:
        place = candidates.place[end, label] = count
        count += 1
        found = candidates.found[place]
        found[LABEL], found[END], found[IS_RANKED] = label, end, 0
        candidates.scores[place] = candidates.row_scores[place] = zero(summing)
    candidates.scores[place] = plus(summing, candidates.scores[place], score)
    to_beat = candidates.row_scores[place]
    if score > (to_beat * (1 + ROW_TOLERANCE) if summing else to_beat + ROW_TOLERANCE):
        candidates.found[place, ROW], candidates.row_scores[place] = row, score
    return count


@inline
def collect_fragments(program: Program, chart: Arrays, frame: Frame, candidates: Candidates) -> int:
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
def rank(
    chart: Arrays,
    candidates: Candidates,
    count: int,
    ranking: Int[np.ndarray, "ranked 2"],
    ranking_losses: Float[np.ndarray, "ranked"],
) -> int:
    """Turn scores into losses, write down the leading candidates, and return the first."""
    found, scores = candidates.found, candidates.scores
    total = best = zero(chart.summing)
    for candidate in range(count):
        candidates.place[found[candidate, END], found[candidate, LABEL]] = -1
        total, best = plus(chart.summing, total, scores[candidate]), max(best, scores[candidate])
    for candidate in range(count):
        score = scores[candidate]
        scores[candidate] = math.log(score / total) if chart.summing else score - total
    best_loss = math.log(best / total) if chart.summing else 0.0
    tied_from = best_loss - _tie_tolerance(chart.summing, best)

    winner = 0
    for position in range(len(ranking)):
        leader, lead = -1, (-math.inf, -(2**62))
        for candidate in range(count):
            place = found[candidate, END] * 2**32 + found[candidate, LABEL]
            key = (min(scores[candidate], tied_from), -place)
            if key > lead and not found[candidate, IS_RANKED]:
                leader, lead = candidate, key
        if leader < 0:
            ranking[position:] = 0
            ranking_losses[position:] = -math.inf
            break
        found[leader, IS_RANKED] = 1
        ranking[position, 0], ranking[position, 1] = found[leader, LABEL], found[leader, END]
        ranking_losses[position] = scores[leader]
        if position == 0:
            winner = leader
    return winner
