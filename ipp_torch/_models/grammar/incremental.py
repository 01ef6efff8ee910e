"""Grammars that go on from another, which stays as it is."""

from collections.abc import Collection, Iterator, Sequence

from nltk import Tree

from ipp_torch._treebank.trees.bare import rooted
from .counts import Counts
from .grammar import Grammar
from .learner import Learner


def settings_of(grammar: Grammar) -> str:
    """Such as `default, h=2, v=1`."""
    return str(grammar._learner)


def uncounted(grammar: Grammar, trees: Sequence[Tree]) -> list[Tree]:
    return grammar._learner.counts.uncounted(trees) if grammar._learner else list(trees)


def learnt_by(grammar: Grammar) -> Collection[int]:
    """The fingerprints of the trees that it has counted."""
    return grammar._learner.counts.fingerprints if grammar._learner else ()


def forked(grammar: Grammar) -> Grammar:
    """One that can learn without changing this one. What learning replaces is shared."""
    learner = grammar._learner and grammar._learner.fork()
    other = Grammar(grammar._current_rules(), grammar.lexicon, learner)
    other._counted_weights = grammar._counted_weights
    return other.to(grammar.binary_weights)


def with_trees_counted(grammar: Grammar, trees: Sequence[Tree]) -> Grammar:
    """No tree is counted again, so a project can be given each time that it has grown."""
    other = forked(grammar)
    if new := uncounted(grammar, trees):
        other.learn(new)
    return other


def without_each(
    folds: Sequence[Sequence[Tree]], horizontal: int, vertical: int
) -> Iterator[Grammar]:
    """For each fold, the default grammar of all the others. Each tree is counted only once."""
    root = rooted(folds[0][0]).label()
    counted = [Counts.of(fold, vertical, root) for fold in folds]
    for left_out in counted:
        others = Counts(vertical, root)
        for counts in counted:
            if counts is not left_out:
                others.update(counts)
        yield Grammar(*Learner("default", horizontal, others).estimator.estimate())


class RunningCounts:
    """The counts of a grammar, or of none, with further trees that can be taken back."""

    def __init__(self, base: Grammar | None) -> None:
        self._base = base
        self._learner: Learner | None = None

    def check_can_learn(self) -> None:
        """Raise an `InputError` if the base has weights that counting would lose."""
        if self._base:
            self._base._needed_learner()

    def is_new(self, tree: Tree) -> bool:
        """Whether the base was not trained on it already."""
        return self._base is None or bool(uncounted(self._base, [tree]))

    def revise(self, added: Sequence[Tree], removed: Sequence[Tree]) -> None:
        if self._learner is None and self._base and self._base._learner:
            self._learner = self._base._learner.fork()
        elif self._learner is None:
            self._learner = Learner("default", 1, Counts(1, added[0].label()))
        self._learner.remove(removed)
        self._learner.add(added)

    def grammar(self) -> Grammar:
        assert self._learner
        grammar = Grammar(*self._learner.estimator.estimate())
        return grammar.to(self._base.binary_weights) if self._base else grammar
