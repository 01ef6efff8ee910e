"""Learn from finished trees as they come. The annotator and the simulation drive one learner."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache, partial

from ipp_torch._models.grammar.counts import TreeCounts, fingerprints
from ipp_torch._models.grammar.grammar import Grammar, counts_behind, learnt_by
from ipp_torch._models.network.frozen import FrozenEncoder
from ipp_torch._models.network.pretrained import PretrainedEncoder
from ipp_torch._models.scorer.protocol import Words
from ipp_torch._parsing.model import Model, NoModel
from ipp_torch._treebank.trees.corpus import Corpus
from ipp_torch._treebank.trees.whole import WholeTree, corpus_of_whole
from .online_network import Lessons, OnlineNetwork


class OnlineLearner:
    """The given model, or none, together with trees that are added and can be taken back.

    `update` counts the grammar again at once. With the name of an `encoder`, it also leaves the
    trees in `lessons` for a `network`, which is slower and may learn them in another thread.
    `prepare` is called with each newly counted model before `model` shows it.
    """

    def __init__(
        self,
        given: Model | NoModel,
        encoder: str | None = None,
        prepare: Callable[[Model], object] = lambda model: None,
    ) -> None:
        self.given = given
        self._encoder_name = encoder
        self.lessons = None if encoder is None else Lessons()
        self.network: OnlineNetwork | None = None
        self._prepare = prepare
        self._counts: TreeCounts | None = None
        self._counted: Model | None = None  # while it has more trees than the given model
        # It remembers its last result, so that `model` keeps its engines between calls.
        self._with_scorer = lru_cache(1)(partial(replace, decoder="posterior"))

    @property
    def model(self) -> Model | None:
        """The model so far. It is the same object until something has been learnt."""
        model = self._counted or (self.given if isinstance(self.given, Model) else None)
        scorer = self.network.scorer if self.network else None
        return self._with_scorer(model, scorer=scorer) if model and scorer else model

    @property
    def encoder(self) -> PretrainedEncoder | None:
        """The encoder as the network has measured it, for decorations to be learnt with."""
        scorer = self.network.scorer if self.network else None
        return scorer.network.pretrained if scorer else None

    @property
    def unlearnt(self) -> set[int]:
        """The fingerprints of the lessons that the network has yet to learn."""
        lessons = self.lessons
        seen = self.network.seen if self.network else set()
        return lessons.trees.keys() - seen if lessons else set()

    def update(self, added: Sequence[WholeTree], removed: Sequence[WholeTree]) -> bool:
        """Learn trees, and forget some that were added. Return whether the grammar has changed.

        The grammar passes over the trees that the given model was trained on. If that model's
        weights cannot be counted again, the network still gets its lessons, and this raises
        `InputError`.
        """
        if lessons := self.lessons:
            lessons.update(self._fitting(added), self._fitting(removed), judge=self.model)
        more = self._new(added)
        fewer = self._new(removed)
        if more or fewer:
            self._count(more, fewer)
        return bool(more or fewer)

    def load_network(self, text: Sequence[Words]) -> OnlineNetwork:
        """Return a network for the caller to set as `network`. `text` is yet to be annotated."""
        assert self.lessons
        assert self._encoder_name is not None
        encoder = FrozenEncoder.from_name(self._encoder_name)
        return OnlineNetwork(self.given, encoder, text, self.lessons)

    def _fitting(self, trees: Sequence[WholeTree]) -> Corpus:
        return corpus_of_whole([tree for tree in trees if not self.given.excess(tree.words)])

    def _new(self, trees: Sequence[WholeTree]) -> Corpus:
        corpus = corpus_of_whole(trees)
        if trained_on := learnt_by(self.given.grammar):
            keys = fingerprints(corpus)
            return corpus.take([at for at, key in enumerate(keys) if key not in trained_on])
        return corpus

    def _count(self, added: Corpus, removed: Corpus) -> None:
        base = self.given.grammar
        if self._counts is None and base:
            self._counts = counts_behind(base).fork()
        counts = self._counts = self._counts or TreeCounts("default", 1, 1, added.roots[0])
        if removed:
            counts.subtract(counts.of(removed))
        counts.add(counts.of(added))
        if len(counts.fingerprints) == len(learnt_by(base)):
            self._counted = None
            return
        grammar = Grammar(*counts.estimate())
        model = self.given.with_grammar(grammar.to(base.binary_weights) if base else grammar)
        self._prepare(model)
        self._counted = model
