"""Some of a file's trees, as the signs of the dialects look at them."""

import re
from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from itertools import chain

from rapidfuzz import fuzz

from .constituents import ROOT_LABELS
from .dialect import Dialect

_TREES_SAMPLED = 200
_LEAF = re.compile(r"\(\s*+([^\s()]++)\s*+([^\s()]*+)\s*+([^\s()]*+)\s*+\)", re.ASCII)
_PHRASE = re.compile(r"\(\s*+([^\s()]++)\s*+(?=\()", re.ASCII)
_OPENING = re.compile(r"\s*\(\s*([^\s()]*)")

Leaves = Counter[tuple[str, str, str]]  # tag, word and lemma, of which the last two may be empty
WordsAndLemmas = Counter[tuple[str, str]]


class Sample:
    """`dialect` is what has been found so far."""

    def __init__(self, texts: Sequence[str]) -> None:
        self.dialect, self.some = Dialect(), spread(texts)
        # Our own output has such a root, and its words may be anything.
        self.foreign = [text for text in texts if top_label(text) not in ROOT_LABELS]

    @cached_property
    def leaves(self) -> Leaves:
        return Counter(chain.from_iterable(map(_LEAF.findall, self.some)))

    @cached_property
    def phrases(self) -> Counter[str]:
        return Counter(chain.from_iterable(map(_PHRASE.findall, self.some)))

    @property
    def words(self) -> Leaves:
        dialect, spoken = self.dialect, self.leaves.copy()
        for leaf in self.leaves:
            tag, word, _ = leaf
            if (
                not word
                or word == "*0*"
                or dialect.is_note(tag, word)
                or dialect.is_empty(tag, word)
            ):
                del spoken[leaf]
        return spoken


def top_label(text: str) -> str:
    found = _OPENING.match(text)
    return found[1].strip() if found else ""


def spread(texts: Sequence[str]) -> Sequence[str]:
    """From all over the file, since a long preamble need not be like the rest."""
    return texts[:: len(texts) // _TREES_SAMPLED + 1]


def are_alike(pairs: WordsAndLemmas) -> bool:
    alike = (n for (a, b), n in pairs.items() if a[:1] == b[:1] and fuzz.ratio(a, b) >= 50)
    return sum(alike) >= pairs.total() / 2


def nearly_all(count: int, total: int) -> bool:
    return count > 0.8 * total
