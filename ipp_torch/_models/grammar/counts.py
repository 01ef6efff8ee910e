"""What a grammar remembers of its training trees, so that it can be estimated again with others."""

import hashlib
import json
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

from ipp_torch._support.defaults import PresetName
from ipp_torch._treebank.trees.constituents import Bracket
from ipp_torch._treebank.trees.corpus import Corpus
from .lexicon import Lexicon
from .paper_estimator import PaperEstimator
from .rules import LAST, NOT_LAST, Kind, NumberedRules, Production, Symbol, TaggedWord
from .smoothed_estimator import SmoothedEstimator
from .smoothed_lexicon import SmoothedLexicon


def fingerprint(words: Iterable[str], constituents: Iterable[Bracket]) -> int:
    """The identity of a bare tree, for every learner. Stored models have it, so it is fixed."""
    text = json.dumps([list(words), list(constituents)])
    return int.from_bytes(hashlib.blake2b(text.encode(), digest_size=7).digest())


def fingerprints(trees: Corpus) -> list[int]:
    return list(map(fingerprint, trees.sentences, trees.brackets()))


@dataclass
class TreeCounts:
    """Unbinarised productions and tagged words, each parent with up to `vertical` ancestors."""

    preset: PresetName
    horizontal: int
    vertical: int
    root: str
    productions: Counter[Production] = field(default_factory=Counter)
    tagged_words: Counter[TaggedWord] = field(default_factory=Counter)
    unary_chains: Counter[int] = field(default_factory=Counter)  # by length
    fingerprints: Counter[int] = field(default_factory=Counter)
    # It is made on first use, which a model that only parses never reaches.
    _estimator: PaperEstimator | SmoothedEstimator | None = field(
        default=None, init=False, compare=False
    )

    def of(self, trees: Corpus) -> "TreeCounts":
        """The counts of these trees alone, with the same settings."""
        counts = self.emptied()
        root = Symbol(Kind.ROOT, self.root)
        for words, brackets in zip(trees.sentences, trees.brackets(), strict=True):
            tree = list(brackets)
            counts._count_phrase(root, len(words), 0, words, iter(tree))
            counts.fingerprints[fingerprint(words, tree)] += 1
        return counts

    def emptied(self) -> "TreeCounts":
        return TreeCounts(self.preset, self.horizontal, self.vertical, self.root)

    def fork(self) -> "TreeCounts":
        copy = self.emptied()
        copy.add(self)
        return copy

    def add(self, more: "TreeCounts") -> None:
        self.productions.update(more.productions)
        self.tagged_words.update(more.tagged_words)
        self.unary_chains.update(more.unary_chains)
        self.fingerprints.update(more.fingerprints)
        if self._estimator:
            self._estimator.add(more.productions, more.tagged_words)

    def subtract(self, fewer: "TreeCounts") -> None:
        assert fewer.fingerprints <= self.fingerprints, "only counted trees can be taken back"
        self.productions -= fewer.productions
        self.tagged_words -= fewer.tagged_words
        self.unary_chains -= fewer.unary_chains
        self.fingerprints -= fewer.fingerprints
        self._estimator = None  # An estimator can only grow.

    def estimate(self) -> tuple[NumberedRules, Lexicon | SmoothedLexicon]:
        if self._estimator is None:
            kind = PaperEstimator if self.preset == "paper" else SmoothedEstimator
            self._estimator = kind(self.horizontal, self.vertical)
            self._estimator.add(self.productions, self.tagged_words)
        # One step is spare. Two seen chains may join, and a default rule hides a last child's step.
        return self._estimator.estimate(max(self.unary_chains) + 1)

    def __str__(self) -> str:
        return f"{self.preset}, h={self.horizontal}, v={self.vertical}"

    def _count_phrase(
        self, symbol: Symbol, end: int, chain: int, words: Sequence[str], rest: Iterator[Bracket]
    ) -> None:
        """Count a phrase, and all below it. `rest` starts at the phrase's first child.

        `chain` is the number of unary rules straight above the phrase.
        """
        ancestors = (symbol.name, *symbol.ancestors)[: self.vertical]
        children: list[tuple[str, bool]] = []
        for name, start, child_end, is_tag in rest:
            is_last = child_end == end
            chain = chain + 1 if is_last and not children else 0
            children.append((name, bool(is_tag)))
            if is_tag:
                place = LAST if is_last else NOT_LAST
                self.tagged_words[words[start], (name, symbol.name, place, *symbol.ancestors)] += 1
            else:
                child = Symbol(Kind.PHRASE, name, ancestors)
                self._count_phrase(child, child_end, chain, words, rest)
            if is_last:
                break
        self.productions[symbol, tuple(children)] += 1
        self.unary_chains[chain] += 1
