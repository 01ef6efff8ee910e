"""Count what a file holds, and notice words and labels that look like misread annotation."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from operator import attrgetter
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ipp_torch._treebank.formats.dialect import WELL_KNOWN_EMPTY
from ipp_torch._treebank.trees.whole import PHRASE, TAG, WholeTree
from .tree_arrays import ROOT_NAMES, LazyTree, TreeArrays

if TYPE_CHECKING:  # It is slow to import.
    from jaxtyping import Int

_COMMON = 0.2  # the share, for a sign that real words and labels show now and then
_LEAST_COUNT = 3


class _Sign(NamedTuple):
    looks_like: str
    pattern: re.Pattern[str]
    least_share: float = 0


_SIGNS_IN_WORDS = [
    _Sign("empty elements", re.compile(rf"{WELL_KNOWN_EMPTY.pattern}|\*\w+\*-\d+")),
    _Sign("empty elements", re.compile(r"\*\w+\*|\*|_+|[εØø]"), 0.02),
    _Sign("editors' notes or markup", re.compile(r"\{\w+:.+\}|.*<dash/?>.*")),
    _Sign("lists of attributes", re.compile(r".*##.+##|[\[{].*\w[=:].*[\]}]")),
    _Sign("lists of attributes", re.compile(r".*[^\W\d]=.+|.+\|.+"), _COMMON),
    _Sign("editors' notes or markup", re.compile(r"\{.+\}|<.+>|\[.+\]"), 0.05),
    _Sign("words with their tags", re.compile(r".+[/_][A-Z][A-Z\d$]*"), _COMMON),
    _Sign("words with their lemmas", re.compile(r"(?i)(\w)[^-/@_~]*[-/@_~]+\1.*"), _COMMON),
    _Sign("words with their lemmas", re.compile(r"([,.;:!?])-\1")),
    _Sign("words with their positions", re.compile(r"\d+=[^\W\d]+"), 0.001),
    _Sign("words with their positions", re.compile(r"\d+[=:_]\D.*|.*\D[-_/]\d+"), 0.5),
]
_MARKED = re.compile(r"@.+|.+(?:\[.*\]|\{.*\}|<.*>)|.*[^\W_](?P<mark>[_:/^@*#~!'%].*)")
_OF_AN_EMPTY = re.compile(r"\W*(?:NONE|NULL|EMPTY|TRACE)\W*", re.IGNORECASE)
# A tag may be anything, so only brackets and attributes tell that it is none.
_NO_TAG = re.compile(r"^(?:ORTHO|FORM|TOKEN|WORD|LEMMA)$|\w[\[{<].+[\]}>]|\w=\D")


class Suspicion(NamedTuple):
    of: str  # words, phrase labels or tags
    looks_like: str
    counts: dict[str, int]  # of those that look so


@dataclass
class Survey:
    trees: int = 0
    odd_words: Counter[str] = field(default_factory=Counter)  # Only these can show a sign.
    phrases: Counter[str] = field(default_factory=Counter)
    tags: Counter[str] = field(default_factory=Counter)
    left_out: Counter[str] = field(default_factory=Counter)
    second_roots: Counter[str] = field(default_factory=Counter)
    crossing: Counter[str] = field(default_factory=Counter)  # trees, and nodes that were moved
    first_hidden_word: str = ""

    def add(self, found: Sequence[LazyTree]) -> None:
        for trees, run in groupby(found, attrgetter("among")):
            self._count(trees, [each.number for each in run if each.has_words])
        for tree in (each.tree for each in found if each.number in each.among.have_inner_notes):
            if hidden := _words_in_metadata(tree):
                self.left_out["words inside metadata"] += len(hidden)
                word = tree.dialect.split_word(hidden[0])[0]
                self.first_hidden_word = self.first_hidden_word or word

    def _count(self, trees: TreeArrays, numbers: list[int]) -> None:
        _, kind, token = trees.brackets(numbers)
        labels = trees.tokens.fields["bare"]
        words = trees.tokens.fields["word"]
        self.trees += len(numbers)
        for at, count in _counted(token[kind == PHRASE]):
            self.phrases[labels[at]] += count
        for at, count in _counted(token[kind == TAG]):
            self.tags[labels[at]] += count
            if not words[at].isalnum() or len(words[at]) == 1:
                self.odd_words[words[at]] += count
        rooted = [number for number in numbers if trees.have_roots[number]]
        self.second_roots.update(filter(ROOT_NAMES.__contains__, trees.first_phrases(rooted)))

    def suspicions(self) -> Iterator[Suspicion]:
        words = self.odd_words.copy()
        for looks_like, pattern, least_share in _SIGNS_IN_WORDS:
            odd = {word: n for word, n in words.items() if pattern.fullmatch(word[:200])}
            least = max(_LEAST_COUNT, least_share * self.tags.total()) if least_share else 1
            if sum(odd.values()) >= least:
                yield Suspicion("words", looks_like, odd)
                words -= Counter(odd)  # A word is reported only once.
        odd = {label: n for label, n in self.phrases.items() if _MARKED.fullmatch(label)}
        if sum(odd.values()) >= max(_LEAST_COUNT, _COMMON * self.phrases.total()):
            yield Suspicion("phrase labels", "labels with marks or features", odd)
        if self.second_roots:
            yield Suspicion("phrase labels", "roots", dict(self.second_roots.most_common(1)))
        odd = {tag: n for tag, n in self.tags.items() if _NO_TAG.search(tag)}
        if sum(odd.values()) >= max(1, _COMMON * self.tags.total()):
            yield Suspicion("tags", "attributes", odd)
        if odd := {tag: n for tag, n in self.tags.items() if _OF_AN_EMPTY.fullmatch(tag)}:
            yield Suspicion("tags", "those of empty elements", odd)


def _counted(tokens: Int[np.ndarray, "nodes"]) -> Iterator[tuple[int, int]]:
    """Yield each distinct token with its count, in the order in which they first occur."""
    counts = np.bincount(tokens)
    first = np.full(len(counts), len(tokens))
    np.minimum.at(first, tokens, np.arange(len(tokens)))
    distinct = tokens[np.sort(first[counts > 0])]
    return zip(distinct.tolist(), counts[distinct].tolist(), strict=True)


def _words_in_metadata(tree: WholeTree) -> list[str]:
    """List the words of headings and the like, which are parsed but stand under META or CODE."""
    dialect = tree.dialect
    hidden = []
    for top, node in enumerate(tree.nodes):
        is_outermost = node.kind == "note" and tree.nodes[tree.parents[top]].kind != "note"
        if is_outermost and node.label in ("META", "CODE", "COMMENT"):
            for _, _, label, text, *_ in (tree.nodes[at] for at in tree.subtree(top)[1:]):
                if text and not (dialect.is_note(label, text) or dialect.is_empty(label, text)):
                    hidden.append(text)
    return hidden
