"""The simulated user, who corrects the first wrong constituent until the tree is right.

What the parser puts at a position depends only on the prefix before it. So one walk along the gold
tree shows every place where the user will step in, and the proposals in between are only spelt
out when someone wants to see them.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from itertools import pairwise, repeat
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Int
from nltk import Tree

from ipp_torch._chart.base import NEW_TAG
from ipp_torch._evaluation.metrics import Report, compare, count_errors, total
from ipp_torch._parsing.batch import Batch, Decoder
from ipp_torch._parsing.parser import Parser, engine_of, fork
from ipp_torch._support.progress import progress_bar
from ipp_torch._treebank.trees.constituents import (
    Bracket,
    Constituent,
    as_constituent,
    build_tree,
    flatten,
    phrases,
    preorder,
    rooted,
)

Constituents = list[Constituent]
_ALTERNATIVES = 3


class Interactions:
    """The user's work on one batch."""

    def __init__(self, batch: Batch, decoder: Decoder, gold: Sequence[Sequence[Bracket]]) -> None:
        self.batch, self.decoder, self.gold = batch, decoder, gold
        # One walk follows each gold tree, and one more gives each first proposal.
        requests = batch.requests([*enumerate(gold), *batch.no_prefixes()])
        walks = decoder.walk(requests, ranked=1 + _ALTERNATIVES)
        longest = walks.steps.max()
        self._is_step = np.arange(longest) < walks.steps[:, None]
        self._walked = walks.constituents[:, :longest].astype(np.int64) * self._is_step[..., None]
        label, _, end = self._walked[: len(gold)].transpose(2, 0, 1)
        ranked_label, ranked_end = walks.ranking[: len(gold), :longest].transpose(3, 2, 0, 1)
        is_step = self._is_step[: len(gold)]
        self._is_right = (ranked_label == label) & (ranked_end == end) & is_step  # by rank first
        self._is_corrected = is_step & ~self._is_right[0]
        self._proposed_label = ranked_label[0] * is_step

    @cached_property
    def corrected(self) -> list[list[int]]:
        """The preorder positions of each sentence's corrections."""
        return [np.flatnonzero(own).tolist() for own in self._is_corrected]

    def reports(self) -> Iterator[Report]:
        size, (label, start, end) = len(self.gold), self._walked.transpose(2, 0, 1)
        label_is_tag = self.batch.program.label_is_tag
        is_tag = np.where(label < 0, label == NEW_TAG, label_is_tag[label.clip(min=0)])
        is_retagged = is_tag[:size] & label_is_tag[self._proposed_label]
        effort = {
            "corrections": self._is_corrected.sum(1).tolist(),
            "phrase_corrections": (self._is_corrected & ~is_retagged).sum(1).tolist(),
            "among_alternatives": self._is_right[1:].sum((0, 2)).tolist(),
        }
        fenceposts = self.batch.layout.length + 1
        codes = ((label - NEW_TAG) * fenceposts + start) * fenceposts + end
        trees, only_phrases = _rows(codes, self._is_step), _rows(codes, self._is_step & ~is_tag)
        for gold, first in enumerate(range(size, 2 * size)):
            own = {name: counts[gold] for name, counts in effort.items()}
            yield count_errors(
                trees[first], trees[gold], only_phrases[first], only_phrases[gold], **own
            )

    def prefixes(self) -> Iterator[list[tuple[int, Constituents]]]:
        """Round by round, the validated prefix of each sentence that has that many corrections."""
        yield [(sentence, []) for sentence in range(len(self.gold))]
        for done in range(max(map(len, self.corrected))):
            yield [
                (sentence, list(map(as_constituent, self.gold[sentence][: positions[done] + 1])))
                for sentence, positions in enumerate(self.corrected)
                if done < len(positions)
            ]

    def proposals(self) -> list[list[Constituents]]:
        found: list[list[Constituents]] = [[] for _ in self.gold]
        for prefixes in self.prefixes():
            proposals = self.batch.propose(self.decoder, prefixes)
            for (sentence, _), proposal in zip(prefixes, proposals, strict=True):
                found[sentence].append(proposal.constituents)
        return found


def _rows(
    values: Int[np.ndarray, "rows steps"], is_kept: Bool[np.ndarray, "rows steps"]
) -> list[list[int]]:
    kept = values[is_kept].tolist()
    return [kept[first:stop] for first, stop in pairwise([0, *is_kept.sum(1).cumsum().tolist()])]


class Outcome(NamedTuple):
    report: Report
    proposals: list[Constituents]


def simulate(
    parser: Parser,
    trees: Iterable[Tree],
    *,
    online: bool = False,
    trace: Callable[[Tree, list[Tree]], object] | None = None,
) -> Report:
    """Take the parser's proposals to the gold `trees`, and count the work.

    With `online`, a copy of the parser learns from each tree once it is finished. `trace` is called
    in order with each gold tree and its proposals, from the first to the last.
    """
    trees = list(trees)
    outcomes = (_one_by_one if online else _all_at_once)(parser, trees, trace is not None)
    if trace:
        for tree, outcome in zip(map(rooted, trees), outcomes, strict=True):
            words = tree.leaves()
            trace(tree, [build_tree(tree.label(), words, each) for each in outcome.proposals])
    return total(outcome.report for outcome in outcomes)


def _all_at_once(parser: Parser, trees: Sequence[Tree], tracing: bool) -> list[Outcome]:
    engine, gold = engine_of(parser, only_proposes=True), list(map(flatten, trees))
    fitting = [place for place, (words, _) in enumerate(gold) if not engine.excess(words)]

    def simulate_batch(batch: Batch, places: list[int]) -> Iterator[Outcome]:
        wanted = [gold[fitting[place]][1] for place in places]
        user = Interactions(batch, batch.decoder(engine.summing), wanted)
        return map(Outcome, user.reports(), user.proposals() if tracing else repeat([]))

    progress = "simulating" if len(trees) > 1 else None
    outcomes = engine.run(simulate_batch, [gold[place][0] for place in fitting], progress)
    by_place = dict(zip(fitting, outcomes, strict=True))
    return [by_place.get(place) or _by_hand(preorder(tree)) for place, tree in enumerate(trees)]


def _by_hand(gold: Constituents) -> Outcome:
    """With no proposal, the user enters the whole tree."""
    effort = {"corrections": len(gold), "phrase_corrections": len(phrases(gold)), "too_long": 1}
    return Outcome(compare([], gold, **effort), [])


def _one_by_one(parser: Parser, trees: Sequence[Tree], tracing: bool) -> list[Outcome]:
    parser, outcomes = fork(parser), []
    with progress_bar("simulating", len(trees)) as bar:
        for tree in trees:
            outcomes += _all_at_once(parser, [tree], tracing)
            parser.grammar.learn([tree])
            bar.update()
    return outcomes
