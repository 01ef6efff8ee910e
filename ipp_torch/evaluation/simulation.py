"""The simulated user, who corrects the first wrong constituent until the tree is right.

What the parser puts at a position depends only on the prefix before it. So one walk along the gold
tree shows every place where the user will step in, and the proposals in between are only spelt
out when someone wants to see them.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from nltk import Tree

from ipp_torch.chart.base import Chart
from ipp_torch.evaluation.metrics import Report, compare, total
from ipp_torch.parsing.batch import Batch
from ipp_torch.parsing.parser import Parser, engine_of
from ipp_torch.treebank.constituents import Constituent, build_tree, preorder

Constituents = list[Constituent]


class Interactions:
    """The user's work on one batch."""

    def __init__(self, batch: Batch, chart: Chart, gold: Sequence[Constituents]) -> None:
        self.batch, self.chart, self.gold = batch, chart, gold
        requests = batch.requests(list(enumerate(gold)))
        ranking = chart.walk(requests).ranking
        self.corrected: list[list[int]] = []  # preorder positions
        self.tag_swaps: list[int] = []
        for request, expected, tree in zip(requests, ranking, gold, strict=True):
            offered = expected[: len(tree), 0]
            wrong = np.flatnonzero((offered != request.prefix).any(1)).tolist()
            is_tag = batch.program.label_is_tag[offered[:, 0]].tolist()
            self.corrected.append(wrong)
            self.tag_swaps.append(sum(1 for at in wrong if is_tag[at] and tree[at].is_tag))

    def prefixes(self) -> Iterator[list[tuple[int, Constituents]]]:
        """Round by round, the validated prefix of each sentence that has that many corrections."""
        yield [(sentence, []) for sentence in range(len(self.gold))]
        for done in range(max(map(len, self.corrected))):
            yield [
                (sentence, self.gold[sentence][: positions[done] + 1])
                for sentence, positions in enumerate(self.corrected)
                if done < len(positions)
            ]

    def proposals(self, every_round: bool) -> list[list[Constituents]]:
        found: list[list[Constituents]] = [[] for _ in self.gold]
        for prefixes in self.prefixes():
            proposals = self.batch.propose(self.chart, prefixes)
            for (sentence, _), proposal in zip(prefixes, proposals, strict=True):
                found[sentence].append(proposal.constituents)
            if not every_round:
                break
        return found

    def report(self, sentence: int, first_proposal: Constituents) -> Report:
        corrections = len(self.corrected[sentence])
        return compare(
            first_proposal,
            self.gold[sentence],
            corrections=corrections,
            phrase_corrections=corrections - self.tag_swaps[sentence],
        )


class Outcome(NamedTuple):
    report: Report
    proposals: list[Constituents]


def simulate(
    parser: Parser,
    trees: Sequence[Tree],
    *,
    trace: Callable[[Tree, list[Tree]], object] | None = None,
) -> Report:
    """Take the parser's proposals to the gold `trees`, and count the work.

    `trace` is called in order with each gold tree and its proposals, from the first to the last.
    """
    engine = engine_of(parser)
    sentences = [tree.leaves() for tree in trees]

    def simulate_batch(batch: Batch, places: list[int]) -> list[Outcome]:
        gold = [preorder(trees[place]) for place in places]
        interactions = Interactions(batch, batch.chart(engine.summing), gold)
        return [
            Outcome(interactions.report(sentence, proposals[0]), proposals if trace else [])
            for sentence, proposals in enumerate(interactions.proposals(trace is not None))
        ]

    outcomes = engine.run(simulate_batch, sentences, "simulating")
    if trace:
        for tree, words, outcome in zip(trees, sentences, outcomes, strict=True):
            trace(tree, [build_tree(tree.label(), words, each) for each in outcome.proposals])
    return total(outcome.report for outcome in outcomes)
