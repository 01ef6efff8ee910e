"""The simulated user, who corrects the first wrong constituent until the tree is right.

What the parser puts at a position depends only on the prefix before it. So one walk along the gold
tree shows every place where the user will step in, and the proposals in between are only spelt
out when someone wants to see them.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple, Protocol

import numpy as np
from nltk import Tree

from ipp_torch._chart.base import Requests, Walks
from ipp_torch._models.grammar.incremental import forked, learnt_by
from ipp_torch._parsing.batch import Batch, Decoder
from ipp_torch._parsing.engine import Engine, RunOptions, in_order
from ipp_torch._parsing.forest import Forest
from ipp_torch._parsing.model import Model
from ipp_torch._parsing.neural_pcfg import NeuralPCFG
from ipp_torch._parsing.numbered_trees import NumberedTrees
from ipp_torch._parsing.parser import Parser
from ipp_torch._parsing.tensor_forest import TensorForest
from ipp_torch._support.errors import InputError
from ipp_torch._support.progress import progress_bar
from ipp_torch._support.ragged import ranges
from ipp_torch._treebank.trees.bare import corpus_of, rooted, trees_of
from ipp_torch._treebank.trees.constituents import PLACEHOLDER, Constituent, phrases
from ipp_torch._treebank.trees.corpus import Corpus
from .overlap import report_overlap
from .report import Report, compare, compare_corpora, total

Constituents = list[Constituent]
Trace = Callable[[int, Corpus], object]  # gets the place of a gold tree, and its proposals
TreeTrace = Callable[[Tree, list[Tree]], object]
_Outcome = tuple[Report, list[list[Constituents]]]  # with each tree's proposals, if they are traced
_ALTERNATIVES = 3


class Interactions:
    """The user's work on one batch."""

    def __init__(self, batch: Batch, decoder: Decoder, gold: Corpus) -> None:
        self.batch, self.decoder, self.gold = batch, decoder, gold
        # One walk follows each gold tree, and one more gives each first proposal.
        size, label = len(gold), batch.structure.numbered(gold)
        sentence = np.arange(2 * size) % size
        given, steps = np.concatenate([gold.sizes, 0 * gold.sizes]), np.array([label, gold.end]).T
        requests = Requests.of(sentence, batch.lengths[sentence], given, steps)
        walks = decoder.walk(requests, ranked=1 + _ALTERNATIVES)
        along_gold, first = (Walks(*(x[at : at + size] for x in walks)) for at in (0, size))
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
        tree, step = gold.tree[self._is_corrected], gold.step[self._is_corrected]
        number = ranges(0, np.bincount(tree))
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


class Learner(Protocol):
    @property
    def model(self) -> Model | None: ...

    def learn(self, tree: Tree) -> None: ...


class _CountingLearner:
    """Only the grammar learns, in a copy."""

    def __init__(self, model: Model) -> None:
        self._grammar, self._given = forked(model.grammar), model
        self._grammar._needed_learner()  # before any tree is traced

    @property
    def model(self) -> Model:
        return self._given.with_grammar(self._grammar)

    def learn(self, tree: Tree) -> None:
        self._grammar.learn([tree])


class _OfBatch(NamedTuple):
    effort: Report
    first: tuple[list[int], Corpus]  # the places of its sentences, and their first proposals
    proposals: dict[int, list[Constituents]]  # all of them, by place, if they are traced


def simulate(
    parser: Parser | NeuralPCFG | Forest,
    trees: Iterable[Tree],
    *,
    online: bool = False,
    trace: TreeTrace | None = None,
) -> Report:
    """Take the parser's proposals to the gold `trees`, and count the work.

    With `online`, a copy of the parser learns from each tree once it is finished. `trace` is called
    in order with each gold tree and its proposals, from the first to the last. A `Forest` needs a
    tree for each of its sentences. Trees from elsewhere are normalised as the commands would.
    """
    if not isinstance(parser, Parser):
        if online:
            raise InputError("only a Parser can learn online")
        return _simulate_without_parser(parser, trees, trace)
    trees = parser.grammar._structure.normalised(trees)
    gold = corpus_of(trees)
    report_overlap(learnt_by(parser.grammar), gold)
    return simulate_corpus(parser._to_model(), gold, online, _with_trees(trace, trees))


def _simulate_without_parser(
    source: NeuralPCFG | Forest, trees: Iterable[Tree], trace: TreeTrace | None
) -> Report:
    engine = source._engine(RunOptions()) if isinstance(source, NeuralPCFG) else source._engine
    trees = engine.structure.normalised(trees)
    gold = corpus_of(trees)
    has_numbers_for_labels = isinstance(source, NeuralPCFG | TensorForest)
    if has_numbers_for_labels and len(gold) and (engine.structure.numbered(gold) < 0).all():
        raise InputError(
            "the grammar's labels are N0, T0 and the like, and the gold trees have none of them, "
            "so every constituent would count as wrong; an induced grammar is scored by its "
            "brackets alone, as `ipp-torch run` does"
        )
    if isinstance(source, Forest):
        engine = source._engine_for_trees(gold.sentences)
    return _simulate(engine, gold, _with_trees(trace, trees))


def _with_trees(trace: TreeTrace | None, gold: Sequence[Tree]) -> Trace | None:
    if trace is None:
        return None
    return lambda at, proposals: trace(rooted(gold[at]), trees_of(proposals))


def simulate_corpus(
    model: Model, gold: Corpus, online: bool = False, trace: Trace | None = None
) -> Report:
    if online:
        return total(simulate_learning(_CountingLearner(model), gold, trace))
    return _simulate(model.proposing_engine, gold, trace)


def _simulate(engine: Engine, gold: Corpus, trace: Trace | None) -> Report:
    report, proposals = _all_at_once(engine, gold, trace is not None)
    for at, own in enumerate(proposals):
        _report(trace, gold, at, own)
    return report


def simulate_learning(learner: Learner, gold: Corpus, trace: Trace | None = None) -> list[Report]:
    """Each tree is proposed by the model that has learnt those before it."""
    reports = []
    with progress_bar("simulating", len(gold)) as bar:
        for at in range(len(gold)):
            tree, model = gold.take([at]), learner.model
            engine = model.proposing_engine if model else None
            report, proposals = _all_at_once(engine, tree, bool(trace)) if engine else _flat(tree)
            reports.append(report)
            for own in proposals:
                _report(trace, gold, at, own)
            learner.learn(*trees_of(tree))
            bar.update()
    return reports


def _report(trace: Trace | None, gold: Corpus, at: int, proposals: list[Constituents]) -> None:
    if trace:
        count = len(proposals)
        trace(at, Corpus.of([gold.roots[at]] * count, [gold.sentences[at]] * count, proposals))


def _flat(tree: Corpus) -> _Outcome:
    """With no model, the words after the prefix get a placeholder for a tag, and no phrases."""
    (gold,) = tree.constituents()
    tags = [Constituent(PLACEHOLDER, at, at + 1, True) for at in range(len(tree.sentences[0]))]
    wrong = [at for at, each in enumerate(gold) if each not in tags]
    rest = (tags[gold[at].start + bool(gold[at].is_tag) :] for at in wrong)
    proposals = [tags, *(gold[: at + 1] + own for at, own in zip(wrong, rest, strict=True))]
    report = compare(tags, gold, corrections=len(wrong), phrase_corrections=len(phrases(gold)))
    return report, [proposals]


def _all_at_once(engine: Engine, gold: Corpus, tracing: bool) -> _Outcome:
    fits, fitting = engine.fits(gold.sentences), engine.fitting(gold)

    def simulate_batch(batch: Batch, places: list[int]) -> _OfBatch:
        user = Interactions(batch, batch.decoder(engine.summing), fitting.take(places))
        proposals = dict(zip(places, user.proposals(), strict=True)) if tracing else {}
        return _OfBatch(user.effort(), (places, user.first_proposals), proposals)

    progress = "simulating" if len(gold) > 1 else None
    batches = engine.run_batches(simulate_batch, fitting.sentences, progress)
    errors = compare_corpora(Corpus.in_order([each.first for each in batches]), fitting)
    too_long = map(_by_hand, gold.take(np.flatnonzero(~fits).tolist()).constituents())
    report = total([errors, *(each.effort for each in batches), *too_long])
    traced = iter(in_order(each.proposals for each in batches))
    return report, [next(traced) if each else [] for each in fits] if tracing else []


def _by_hand(gold: Constituents) -> Report:
    """With no proposal, the user enters the whole tree."""
    effort = {"corrections": len(gold), "phrase_corrections": len(phrases(gold)), "too_long": 1}
    return compare([], gold, **effort)
