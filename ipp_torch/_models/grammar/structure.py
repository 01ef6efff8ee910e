"""The weightless side of a grammar: it numbers labels for the chart, and keeps its programs."""

from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np
from jaxtyping import Float, Int
from nltk import Tree
from numpy.typing import ArrayLike

from ipp_torch._chart.tables.program import CellProgram, Move, NumberedGrammar, compile_program
from ipp_torch._chart.walk.requests import NEW_PHRASE, NEW_TAG, Walks
from ipp_torch._support.ragged import offsets
from ipp_torch._treebank.reading.nltk_trees import corpus_from_nltk
from ipp_torch._treebank.spelling import have_function_tags
from ipp_torch._treebank.trees.constituents import Bracket, Constituent, as_constituent
from ipp_torch._treebank.trees.corpus import Corpus
from .rules import NumberedRules, Symbol


class GrammarStructure:
    """`labels` has the phrases first, and `numbers` has the place of each label in that list."""

    def __init__(self, rules: NumberedRules) -> None:
        rules.check()
        self.root = rules.symbols[-1].name
        shown = dict.fromkeys(filter(None, (symbol.label for symbol in rules.symbols)))
        self.labels = sorted(shown, key=lambda label: label.is_tag)
        self.numbers: dict[object, int] = {label: at for at, label in enumerate(self.labels)}
        self._phrases = {name: at for at, (name, is_tag) in enumerate(self.labels) if not is_tag}
        self._tags = {name: at for at, (name, is_tag) in enumerate(self.labels) if is_tag}
        self.names = [name for name, _ in self.labels]
        self._names = np.array(self.names, dtype=object)
        hidden = len(self.labels)
        label = np.array([self.numbers.get(symbol.label, hidden) for symbol in rules.symbols])
        self.topology = NumberedGrammar(
            len(rules.tags),
            len(rules.symbols) - 1,
            label,
            np.array([is_tag for _, is_tag in self.labels]),
            rules.binary,
            rules.unary,
            rules.max_unary,
            *_contexts(rules.symbols, label, rules.log_prior),
            rules.log_prior,
        )
        self._programs: dict[tuple[Move, ...] | None, CellProgram] = {}

    def program(self, moves: tuple[Move, ...] | None = None) -> CellProgram:
        if moves not in self._programs:
            self._programs[moves] = compile_program(self.topology, moves)
        return self._programs[moves]

    @cached_property
    def keeps_function_tags(self) -> bool:
        return have_function_tags(self._phrases)

    def from_nltk(self, trees: Iterable[Tree]) -> Corpus:
        """A user's trees, as a command would read them for this grammar."""
        return corpus_from_nltk(trees, self.keeps_function_tags, {self.root, *self.names})

    def resolve(self, constituent: Constituent) -> Constituent:
        """Settle whether a constituent is a tag. If it does not say, the grammar's labels do."""
        label, start, end, is_tag = constituent
        if is_tag is None:
            is_tag = end == start + 1 and label in self._tags
        return Constituent(label, start, end, is_tag)

    def encode(self, constituents: Iterable[Bracket]) -> list[tuple[int, int]]:
        """The label number and end of each resolved constituent."""
        return [
            (self._tags.get(name, NEW_TAG) if is_tag else self._phrases.get(name, NEW_PHRASE), end)
            for name, _, end, is_tag in constituents
        ]

    def numbered(self, corpus: Corpus) -> Int[np.ndarray, "constituents"]:
        """The label number of each constituent."""
        as_phrase = np.array([self._phrases.get(name, NEW_PHRASE) for name in corpus.names], int)
        as_tag = np.array([self._tags.get(name, NEW_TAG) for name in corpus.names], int)
        return np.where(corpus.is_tag, as_tag[corpus.label], as_phrase[corpus.label])

    def corpus(self, sentences: Sequence[Sequence[str]], walks: Walks) -> Corpus:
        """The trees of some walks, none of which was given a new label."""
        label, start, end = walks.flat(walks.constituents).T
        columns = label, start, end, self.topology.label_is_tag[label]
        roots = [self.root] * len(sentences)
        return Corpus(roots, sentences, self.names, offsets(walks.steps), *columns)

    def decode(self, numbered: ArrayLike) -> list[Constituent]:
        """Make constituents from rows of label number, start and end."""
        label, start, end = np.asarray(numbered, dtype=np.int64).reshape(-1, 3).T
        fields = self._names[label], start, end, self.topology.label_is_tag[label]
        return list(map(as_constituent, zip(*(each.tolist() for each in fields), strict=True)))

    @cached_property
    def label_prior(self) -> Float[np.ndarray, "labels"]:
        return np.bincount(self.topology.label, np.exp(self.topology.log_prior))[:-1]


def _contexts(
    symbols: Sequence[Symbol],
    label: Int[np.ndarray, "symbols"],
    log_prior: Float[np.ndarray, "symbols"],
) -> tuple[Int[np.ndarray, "symbols"], Int[np.ndarray, "contexts labels"]]:
    """Return the context that each symbol gives its children, and a label's symbol in a context.

    The back-off needs a symbol for a label that no rule allows under its parent. It takes the one
    that matches most ancestors, or else the label's commonest.
    """
    hidden = label[-1]  # The root is the last symbol, and has the label that users never see.
    by_ancestors: dict[tuple[str, ...], list[int]] = {}
    for number in np.flatnonzero(label != hidden).tolist():
        by_ancestors.setdefault(symbols[number].ancestors, []).append(number)
    depth = max(map(len, by_ancestors))
    contexts: dict[tuple[str, ...], int] = {}
    context = [contexts.setdefault((s.name, *s.ancestors)[:depth], len(contexts)) for s in symbols]

    commonest_first = np.argsort(-log_prior, kind="stable")
    commonest = commonest_first[np.unique(label[commonest_first], return_index=True)[1]]
    table = np.tile(commonest[:hidden], (len(contexts), 1))
    for row, ancestors in zip(table, contexts, strict=True):
        for kept in range(len(ancestors) + 1):  # A longer match overwrites a shorter one.
            if matching := by_ancestors.get(ancestors[:kept]):
                row[label[matching]] = matching
    return np.array(context), table
