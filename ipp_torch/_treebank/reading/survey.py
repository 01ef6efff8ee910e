"""What a file turned out to hold, and whether its words and labels look like annotation."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from operator import attrgetter
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ipp_torch._treebank.trees.dialect import WELL_KNOWN_EMPTY
from ipp_torch._treebank.trees.whole import PHRASE, TAG, WholeTree
from .brackets import ROOT_NAMES, Found, Trees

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
_NO_TAGS = {"ORTHO", "FORM", "TOKEN", "WORD", "LEMMA"}


class Suspicion(NamedTuple):
    example: str
    occurrences: int
    of: str  # words, phrase labels or tags
    looks_like: str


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

    def add(self, found: Sequence[Found]) -> None:
        for trees, run in groupby(found, attrgetter("among")):
            self._count(trees, [each.number for each in run if each.has_words])
        for tree in (each.tree for each in found if each.number in each.among.have_inner_notes):
            if hidden := _words_in_metadata(tree):
                self.left_out["words inside metadata"] += len(hidden)
                word = tree.dialect.split_word(hidden[0])[0]
                self.first_hidden_word = self.first_hidden_word or word

    def _count(self, trees: Trees, numbers: list[int]) -> None:
        _, kind, token = trees.brackets(numbers)
        fields = trees.tokens.fields
        self.trees += len(numbers)
        for at, count in _counted(token[kind == PHRASE]):
            self.phrases[fields["bare"][at]] += count
        words, tags = fields["word"], fields["bare"]
        for at, count in _counted(token[kind == TAG]):
            self.tags[tags[at]] += count
            if not (word := words[at]).isalnum() or len(word) == 1:
                self.odd_words[word] += count
        rooted = [number for number in numbers if trees.have_roots[number]]
        self.second_roots.update(filter(ROOT_NAMES.__contains__, trees.first_phrases(rooted)))

    def suspicions(self) -> Iterator[Suspicion]:
        odd, words = list(self.odd_words), self.tags.total()
        for looks_like, pattern, least_share in _SIGNS_IN_WORDS:
            found = [word for word in odd if pattern.fullmatch(word[:200])]
            count = sum(map(self.odd_words.__getitem__, found))
            if found and (not least_share or count >= max(_LEAST_COUNT, least_share * words)):
                yield Suspicion(found[0], count, "words", looks_like)
                odd = [word for word in odd if not pattern.fullmatch(word[:200])]
        phrases, tags = self.phrases, self.tags
        marked = [label for label in phrases if _MARKED.fullmatch(label)]
        count = sum(map(phrases.__getitem__, marked))
        if count >= max(_LEAST_COUNT, _COMMON * phrases.total()):
            yield Suspicion(marked[0], count, "phrase labels", "labels with marks or features")
        for label, count in self.second_roots.most_common(1):
            yield Suspicion(label, count, "phrase labels", "roots")
        # A tag may be anything, so only brackets and attributes tell.
        marked = [
            tag for tag in tags if tag in _NO_TAGS or re.search(r"\w[\[{<].+[\]}>]|\w=\D", tag)
        ]
        if (count := sum(map(tags.__getitem__, marked))) >= max(1, _COMMON * tags.total()):
            yield Suspicion(marked[0], count, "tags", "attributes")
        if marked := [tag for tag in tags if _OF_AN_EMPTY.fullmatch(tag)]:
            count = sum(map(tags.__getitem__, marked))
            yield Suspicion(marked[0], count, "tags", "those of empty elements")


def _counted(tokens: Int[np.ndarray, "nodes"]) -> Iterator[tuple[int, int]]:
    """Each distinct token with its count, in the order in which they first occur."""
    counts = np.bincount(tokens)
    first = np.full(len(counts), len(tokens))
    np.minimum.at(first, tokens, np.arange(len(tokens)))
    distinct = tokens[np.sort(first[counts > 0])]
    return zip(distinct.tolist(), counts[distinct].tolist(), strict=True)


def _words_in_metadata(tree: WholeTree) -> list[str]:
    """Headings and the like are parsed as sentences are, but under META or CODE."""
    dialect, hidden = tree.dialect, []
    for top, node in enumerate(tree.nodes):
        is_outermost = node.kind == "note" and tree.nodes[tree.parents[top]].kind != "note"
        if is_outermost and node.label in ("META", "CODE", "COMMENT"):
            leaves = (tree.nodes[at][2:4] for at in tree.subtree(top)[1:] if tree.nodes[at].text)
            hidden += [x[1] for x in leaves if not (dialect.is_note(*x) or dialect.is_empty(*x))]
    return hidden
