"""The simulated user, who corrects the first wrong constituent until the tree is right.

What the parser puts at a position depends only on the prefix before it. So one walk along the gold
tree shows every place where the user will step in, and the proposals in between are only spelt
out when someone wants to see them.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ipp_torch._chart.walk.requests import Requests, Walks
from ipp_torch._models.grammar.counts import fingerprints
from ipp_torch._models.grammar.grammar import Grammar, learnt_by
from ipp_torch._parsing.batch import Batch, Decoder, NumberedTrees
from ipp_torch._parsing.engine import Engine, in_order
from ipp_torch._parsing.model import Model
from ipp_torch._support.errors import logger
from ipp_torch._support.ragged import ranges
from ipp_torch._treebank.trees.constituents import PLACEHOLDER, Constituent, phrases
from ipp_torch._treebank.trees.corpus import Corpus
from .report import Report, compare, compare_corpora, total

Constituents = list[Constituent]
Trace = Callable[[Corpus, Corpus], object]  # gets one gold tree, and its proposals in order

_ALTERNATIVES = 3
# Headings and set phrases recur in any text, so a few short trees prove no overlap.
_LEAST_SHARE_OF_WORDS = 0.01
_TREES_SAMPLED = 128


class SimulatedUser:
    """The user's work on one batch. A step is corrected if the decoder's first choice is wrong."""

    def __init__(self, batch: Batch, decoder: Decoder, gold: Corpus) -> None:
        self.batch = batch
        self.decoder = decoder
        self.gold = gold
        size = len(gold)
        label = batch.structure.numbered(gold)
        # One walk follows each gold tree, and one more gives each first proposal.
        sentence = np.tile(np.arange(size), 2)
        given = np.concatenate([gold.sizes, np.zeros_like(gold.sizes)])
        steps = np.array([label, gold.end]).T
        requests = Requests.of(sentence, batch.lengths[sentence], given, steps)
        walks = decoder.walk(requests, ranked=1 + _ALTERNATIVES)
        along_gold = Walks(*(each[:size] for each in walks))
        first = Walks(*(each[size:] for each in walks))
        self.first_proposals = batch.structure.corpus(gold.sentences, first)
        ranked_label, ranked_end = along_gold.flat(along_gold.ranking).T
        self._is_right = (ranked_label == label) & (ranked_end == gold.end)  # by rank first
        self._is_corrected = ~self._is_right[0]
        self._is_retagged = gold.is_tag & batch.program.label_is_tag[ranked_label[0]]

    def effort(self) -> Report:
        """Only the counts of what the user did."""
        return Report(
            corrections=int(self._is_corrected.sum()),
            phrase_corrections=int((self._is_corrected & ~self._is_retagged).sum()),
            among_alternatives=int(self._is_right[1:].sum()),
        )

    def rounds(self) -> Iterator[Requests]:
        """Round by round, the validated prefix of each sentence that has that many corrections."""
        gold = NumberedTrees.of_corpus(self.gold, self.batch.structure)
        yield gold.requests(gold.given)
        tree = gold.tree[self._is_corrected]
        step = gold.step[self._is_corrected]
        number = ranges(0, np.bincount(tree))  # of each correction, within its tree
        for done in range(number.max(initial=-1) + 1):
            validated = np.full(len(gold.sizes), -1)
            validated[tree[number == done]] = step[number == done] + 1
            yield gold.requests(validated)

    def proposals(self) -> list[list[Constituents]]:
        gold = self.gold.constituents()
        found: list[list[Constituents]] = [[] for _ in gold]
        for requests in self.rounds():
            sentences = zip(requests.sentence.tolist(), requests.given.tolist(), strict=True)
            prefixes = [(sentence, gold[sentence][:given]) for sentence, given in sentences]
            proposals = self.batch.read(self.decoder.walk(requests), prefixes)
            for (sentence, _), proposal in zip(prefixes, proposals, strict=True):
                found[sentence].append(proposal.constituents)
        return found


class _OfBatch(NamedTuple):
    effort: Report
    first: tuple[list[int], Corpus]  # the places of its sentences, and their first proposals
    proposals: dict[int, list[Constituents]]  # all of them, by place, if they are traced


def simulate_corpus(model: Model, gold: Corpus, trace: Trace | None = None) -> Report:
    return simulate_engine(model.proposing_engine, gold, trace)


def simulate_engine(engine: Engine, gold: Corpus, trace: Trace | None) -> Report:
    """Count the work on all the trees. One that is over the engine's limits is entered by hand."""
    fits = engine.fits(gold.sentences)
    fitting = engine.fitting(gold)

    def simulate_batch(batch: Batch, places: list[int]) -> _OfBatch:
        user = SimulatedUser(batch, batch.decoder(engine.summing), fitting.take(places))
        proposals = dict(zip(places, user.proposals(), strict=True)) if trace else {}
        return _OfBatch(user.effort(), (places, user.first_proposals), proposals)

    progress = "simulating" if len(gold) > 1 else None
    batches = engine.run_batches(simulate_batch, fitting.sentences, progress)
    if trace:
        traced = iter(in_order(each.proposals for each in batches))
        for at, does_fit in enumerate(fits):
            _trace(trace, gold.take([at]), next(traced) if does_fit else [])
    reports = [compare_corpora(Corpus.in_order([each.first for each in batches]), fitting)]
    reports += [each.effort for each in batches]
    for tree in gold.take(np.flatnonzero(~fits).tolist()).constituents():
        effort = {"corrections": len(tree), "phrase_corrections": len(phrases(tree))}
        reports.append(compare([], tree, too_long=1, **effort))
    return total(reports)


def simulate_without_model(tree: Corpus, trace: Trace | None) -> Report:
    """Count the work on one tree, if all that is proposed is a placeholder for each word's tag."""
    (gold,) = tree.constituents()
    tags = [Constituent(PLACEHOLDER, at, at + 1, True) for at in range(len(tree.sentences[0]))]
    proposals = [tags]
    for at, each in enumerate(gold):
        if each not in tags:
            first_open = each.end if each.is_tag else each.start
            proposals.append(gold[: at + 1] + tags[first_open:])
    if trace:
        _trace(trace, tree, proposals)
    corrections = len(proposals) - 1
    return compare(tags, gold, corrections=corrections, phrase_corrections=len(phrases(gold)))


def _trace(trace: Trace, tree: Corpus, proposals: list[Constituents]) -> None:
    count = len(proposals)
    trace(tree, Corpus.of([tree.roots[0]] * count, [tree.sentences[0]] * count, proposals))


def report_overlap(grammar: Grammar | None, trees: Corpus, kind: str = "test") -> None:
    """Warn if a grammar is to be measured on trees that it has learnt."""
    learnt = learnt_by(grammar)
    # Looking at every tree would take a tenth as long as simulating it, so a sample goes first.
    sample = trees.take(range(0, len(trees), len(trees) // _TREES_SAMPLED + 1))
    for some in sample, trees:
        is_learnt = np.array([key in learnt for key in fingerprints(some)], bool)
        lengths = np.fromiter(map(len, some.sentences), np.int64)
        if not is_learnt.any() or lengths[is_learnt].sum() < _LEAST_SHARE_OF_WORDS * lengths.sum():
            return
    counts = f"{is_learnt.sum():,} of the {len(trees):,} {kind} trees"
    logger.warning("The model was trained on %s, so it will do worse on new text.", counts)
