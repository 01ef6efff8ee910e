"""Unlabelled brackets, scored as the work on grammar induction scores them."""

from collections.abc import Iterator, Sequence
from itertools import accumulate, compress
from statistics import fmean
from typing import NamedTuple

from ipp_torch._treebank.spelling import is_punctuation
from ipp_torch._treebank.trees.corpus import Corpus

Brackets = set[tuple[int, int]]

_PUNCTUATION_TAGS = {"-LRB-", "-RRB-", "HYPH", "NFP"}  # besides those that have no letter
_PUNCTUATION_WORDS = {*',.;:!?¿¡"«»-', "...", "--", "``", "''", "-LRB-", "-RRB-"}


class Bracketed(NamedTuple):
    words: list[str]
    brackets: Brackets  # without those that every tree has: single words, and the whole sentence


def bracketed(trees: Corpus, keep_punctuation: bool) -> Iterator[Bracketed]:
    for words, tree in zip(trees.sentences, trees.constituents(), strict=True):
        tags = [each.label for each in tree if each.is_tag]
        stays = [keep_punctuation or not _is_punctuation(*x) for x in zip(words, tags, strict=True)]
        before = list(accumulate(stays, initial=0))
        spans = {(before[each.start], before[each.end]) for each in tree}
        brackets = {(start, end) for start, end in spans if 1 < end - start < before[-1]}
        yield Bracketed(list(compress(words, stays)), brackets)


def _is_punctuation(word: str, tag: str) -> bool:
    return is_punctuation(tag) or tag in _PUNCTUATION_TAGS or word in _PUNCTUATION_WORDS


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
