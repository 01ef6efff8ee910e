"""The simulated user, who corrects the first wrong constituent until the tree is right.

What the parser puts at a position depends only on the prefix before it. So one walk along the gold
tree shows every place where the user will step in, and the proposals in between are only spelt
out when someone wants to see them.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from nltk import Tree

from ipp_torch._chart.base import Chart
from ipp_torch._evaluation.metrics import Report, compare, total
from ipp_torch._parsing.batch import Batch
from ipp_torch._parsing.parser import Parser, engine_of, fork
from ipp_torch._support.progress import progress_bar
from ipp_torch._treebank.constituents import Constituent, build_tree, phrases, preorder, rooted

Constituents = list[Constituent]
_ALTERNATIVES = 3


class Interactions:
    """The user's work on one batch."""

    def __init__(self, batch: Batch, chart: Chart, gold: Sequence[Constituents]) -> None:
        self.batch, self.chart, self.gold = batch, chart, gold
        requests = batch.requests(list(enumerate(gold)))
        rankings = chart.walk(requests, ranked=1 + _ALTERNATIVES).ranking
        self.corrected: list[list[int]] = []  # preorder positions
        self.effort: list[dict[str, int]] = []
        for request, ranking, tree in zip(requests, rankings, gold, strict=True):
            is_right = (ranking[: len(tree)] == np.array(request.prefix)[:, None]).all(2)
            wrong = np.flatnonzero(~is_right[:, 0]).tolist()
            is_tag = batch.program.label_is_tag[ranking[: len(tree), 0, 0]].tolist()
            self.corrected.append(wrong)
            self.effort.append(
                {
                    "corrections": len(wrong),
                    "phrase_corrections": sum(not (is_tag[at] and tree[at].is_tag) for at in wrong),
                    "among_alternatives": int(is_right[:, 1:].sum()),
                }
            )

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
    engine, sentences = engine_of(parser), [tree.leaves() for tree in trees]
    fitting = [place for place, words in enumerate(sentences) if not engine.excess(words)]

    def simulate_batch(batch: Batch, places: list[int]) -> Iterator[Outcome]:
        gold = [preorder(trees[fitting[place]]) for place in places]
        user = Interactions(batch, batch.chart(engine.summing), gold)
        for tree, effort, proposals in zip(gold, user.effort, user.proposals(tracing), strict=True):
            yield Outcome(compare(proposals[0], tree, **effort), proposals if tracing else [])

    progress = "simulating" if len(trees) > 1 else None
    outcomes = engine.run(simulate_batch, [sentences[place] for place in fitting], progress)
    by_place = dict(zip(fitting, outcomes, strict=True))
    return [by_place.get(place) or _by_hand(tree) for place, tree in enumerate(trees)]


def _by_hand(tree: Tree) -> Outcome:
    """With no proposal, the user enters the whole tree."""
    gold = preorder(tree)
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
