"""Some of a file's trees, as the signs of the dialects look at them.

Counting every leaf would cost as much as reading the file, so a sign first looks for what is rare.
"""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import chain

from .constituents import ROOT_LABELS
from .dialect import Dialect

_TREES_SAMPLED = 200
_LEAF = re.compile(r"\(\s*+([^\s()]++)\s*+([^\s()]*+)\s*+([^\s()]*+)\s*+\)", re.ASCII)
_FIELD = r"[^ \t-\r()]++"  # Spelling `\s` out makes a search twice as fast.
_LEAF_WITHOUT_ONE_WORD = re.compile(
    rf"\((?!{_FIELD} (?:\(|{_FIELD}\)))\s*+{_FIELD}\s*+(?:{_FIELD}\s++{_FIELD}|\))", re.ASCII
)
_HYPHEN_IN_A_LEAF = re.compile(r"-(?<=[^\s()]-)[^\s()][^()]{0,500}+\)", re.ASCII)
_STAR_WITHOUT_EMPTY_TAG = re.compile(r"\*(?<=\s\*)(?<!\(-NONE- \*)")
_PHRASE = re.compile(r"\(\s*+([^\s()]++)\s*+(?=\()", re.ASCII)
_OPENING = re.compile(r"\s*\(\s*([^\s()]*)")

Leaves = Counter[tuple[str, str, str]]  # tag, word and lemma, of which the last two may be empty
WordsAndLemmas = Counter[tuple[str, str]]


class Sample:
    """`dialect` is what has been found so far."""

    def __init__(self, texts: Sequence[str]) -> None:
        self.dialect, self.some = Dialect(), spread(texts)
        # Our own output has such a root, and its words may be anything.
        tops = list(zip(texts, map(top_label, texts), strict=True))
        self.foreign = [text for text, top in tops if top not in ROOT_LABELS]
        self.unlabelled = [text for text, top in tops if not top]
        self.text = "\n".join(self.some)

    @cached_property
    def leaves(self) -> Leaves:
        return _leaves_of(self.some)

    @cached_property
    def odd_leaves(self) -> Leaves:
        """Those that have no word, or a lemma too."""
        leaves = _leaves_of(filter(_LEAF_WITHOUT_ONE_WORD.search, self.some))
        return Counter({leaf: count for leaf, count in leaves.items() if leaf[2] or not leaf[1]})

    @property
    def hyphenated_leaves(self) -> Leaves:
        """Those that have a hyphen inside their word."""
        text = self.text
        starts = {text.rfind("(", 0, found.start()) for found in _HYPHEN_IN_A_LEAF.finditer(text)}
        leaves = filter(None, (_LEAF.match(text, start) for start in starts))
        return Counter((leaf[1], leaf[2], leaf[3]) for leaf in leaves if "-" in leaf[2][1:-1])

    @cached_property
    def starred(self) -> list[str]:
        """The foreign trees with a word that looks like an empty element, but is not tagged so."""
        return [
            text
            for text in self.foreign
            if "∅" in text or ("*" in text and _STAR_WITHOUT_EMPTY_TAG.search(text))
        ]

    @cached_property
    def phrases(self) -> Counter[str]:
        return Counter(chain.from_iterable(map(_PHRASE.findall, self.some)))

    def has_phrase_with(self, mark: str) -> bool:
        in_a_label = rf"{re.escape(mark)}[^\s()]{{0,500}}+\s*+\("
        return mark in self.text and bool(re.search(in_a_label, self.text, re.ASCII))

    def has_tag(self, tag: str) -> bool:
        return tag in self.text and any(own == tag for own, _, _ in self.leaves)

    def spoken(self, leaves: Leaves) -> Leaves:
        """Those that are words of their sentences."""
        dialect, spoken = self.dialect, leaves.copy()
        for leaf in leaves:
            tag, word, _ = leaf
            if (
                not word
                or word == "*0*"
                or dialect.is_note(tag, word)
                or dialect.is_empty(tag, word)
            ):
                del spoken[leaf]
        return spoken


def _leaves_of(texts: Iterable[str]) -> Leaves:
    return Counter(chain.from_iterable(map(_LEAF.findall, texts)))


def top_label(text: str) -> str:
    found = _OPENING.match(text)
    return found[1].strip() if found else ""


def spread(texts: Sequence[str]) -> Sequence[str]:
    """From all over the file, since a long preamble need not be like the rest."""
    return texts[:: len(texts) // _TREES_SAMPLED + 1]


def are_alike(pairs: WordsAndLemmas) -> bool:
    begin_alike = {pair: count for pair, count in pairs.items() if pair[0][:1] == pair[1][:1]}
    if sum(begin_alike.values()) < pairs.total() / 2:
        return False
    from rapidfuzz import fuzz  # It is slow to import, and few files get this far.

    alike = (count for pair, count in begin_alike.items() if fuzz.ratio(*pair) >= 50)
    return sum(alike) >= pairs.total() / 2


def nearly_all(count: int, total: int) -> bool:
    return count > 0.8 * total
