"""What a grammar remembers of its training trees."""

import hashlib
import json
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

from nltk import Tree

from ipp_torch._treebank.trees.bare import flatten, is_tag_node, rooted
from ipp_torch._treebank.trees.constituents import Bracket
from .symbols import Kind, Label, Symbol

Production = tuple[Symbol, tuple[Label, ...]]  # a phrase or the root, and all its children
# A tag, its parent, LAST or NOT_LAST among the children, then the parent's ancestors.
TagContext = tuple[str, ...]
LAST, NOT_LAST = "last", "not last"


@dataclass
class Counts:
    """Unbinarised productions and tagged words, each parent with up to `vertical` ancestors."""

    vertical: int
    root: str
    productions: Counter[Production] = field(default_factory=Counter)
    tagged_words: Counter[tuple[str, TagContext]] = field(default_factory=Counter)
    unary_chains: Counter[int] = field(default_factory=Counter)  # by length
    fingerprints: Counter[int] = field(default_factory=Counter)  # of the trees

    @classmethod
    def of(cls, trees: Iterable[Tree], vertical: int, root: str) -> "Counts":
        counts = cls(vertical, root)
        for tree in trees:
            counts._add_node(rooted(tree), Symbol(Kind.ROOT, root), chain=0)
            counts.fingerprints[fingerprint(*flatten(tree))] += 1
        return counts

    def update(self, more: "Counts") -> None:
        self.productions.update(more.productions)
        self.tagged_words.update(more.tagged_words)
        self.unary_chains.update(more.unary_chains)
        self.fingerprints.update(more.fingerprints)

    def subtract(self, fewer: "Counts") -> None:
        self.productions -= fewer.productions
        self.tagged_words -= fewer.tagged_words
        self.unary_chains -= fewer.unary_chains
        self.fingerprints -= fewer.fingerprints

    @property
    def longest_unary_chain(self) -> int:
        return max(self.unary_chains, default=0)

    def uncounted(self, trees: Iterable[Tree]) -> list[Tree]:
        """A tree that was counted twice is left out twice."""
        seen, found = Counter[int](), []
        for tree in trees:
            key = fingerprint(*flatten(tree))
            seen[key] += 1
            if seen[key] > self.fingerprints[key]:
                found.append(tree)
        return found

    def _add_node(self, node: Tree, symbol: Symbol, chain: int) -> None:
        chain = chain + 1 if len(node) == 1 else 0
        self.unary_chains[chain] += 1
        ancestors = (symbol.name, *symbol.ancestors)[: self.vertical]
        children = tuple(Label(is_tag=is_tag_node(child), name=child.label()) for child in node)
        self.productions[symbol, children] += 1
        for number, (child, (name, is_tag)) in enumerate(zip(node, children, strict=True), start=1):
            if is_tag:
                place = LAST if number == len(node) else NOT_LAST
                self.tagged_words[child[0], (name, symbol.name, place, *symbol.ancestors)] += 1
            else:
                self._add_node(child, Symbol(Kind.PHRASE, name, ancestors), chain)


def fingerprint(words: Iterable[str], constituents: Iterable[Bracket]) -> int:
    """The identity of a bare tree, for every learner. Stored models have it, so it is fixed."""
    text = json.dumps([list(words), list(constituents)])
    return int.from_bytes(hashlib.blake2b(text.encode(), digest_size=7).digest())
