"""Unlabelled brackets, scored as the work on grammar induction scores them."""

from collections.abc import Iterable, Sequence
from itertools import accumulate
from statistics import fmean
from typing import NamedTuple

from nltk import Tree

from ipp_torch._treebank.trees.bare import preorder
from ipp_torch._treebank.trees.dialect import is_punctuation

Brackets = set[tuple[int, int]]

_PUNCTUATION_TAGS = {"-LRB-", "-RRB-", "HYPH", "NFP"}  # besides those that have no letter
_PUNCTUATION_WORDS = {*',.;:!?¿¡"«»-', "...", "--", "``", "''", "-LRB-", "-RRB-"}


class Bracketed(NamedTuple):
    words: list[str]
    brackets: Brackets  # without those that every tree has: single words, and the whole sentence


def without_punctuation(tree: Tree) -> Bracketed:
    stays = [
        not (is_punctuation(tag) or tag in _PUNCTUATION_TAGS or word in _PUNCTUATION_WORDS)
        for word, tag in tree.pos()
    ]
    words = [word for word, is_kept in zip(tree.leaves(), stays, strict=True) if is_kept]
    before = list(accumulate(stays, initial=0))
    spans = ((before[each.start], before[each.end]) for each in preorder(tree))
    return Bracketed(words, _not_trivial(spans, len(words)))


def brackets_of(tree: Tree) -> Brackets:
    return _not_trivial((each[1:3] for each in preorder(tree)), len(tree.leaves()))


def left_branching(length: int) -> Brackets:
    return {(0, end) for end in range(2, length)}


def right_branching(length: int) -> Brackets:
    return {(start, length) for start in range(1, length - 1)}


def sentence_f1(found: Sequence[Brackets], gold: Sequence[Brackets]) -> float:
    """The mean over sentences. Two trees with no brackets agree."""
    return fmean(corpus_f1([ours], [theirs]) for ours, theirs in zip(found, gold, strict=True))


def corpus_f1(found: Sequence[Brackets], gold: Sequence[Brackets]) -> float:
    matched = sum(len(ours & theirs) for ours, theirs in zip(found, gold, strict=True))
    both = sum(map(len, [*found, *gold]))
    return 2 * matched / both if both else 1.0


def _not_trivial(spans: Iterable[tuple[int, int]], length: int) -> Brackets:
    return {(start, end) for start, end in spans if 1 < end - start < length}
