"""How treebanks spell words, and labels with their function tags and indices."""

import re
import string
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple
from unicodedata import is_normalized, normalize

ROOT_LABELS = ("TOP", "ROOT")
EMPTY_TAG = "-NONE-"
NO_BREAK_SPACE = "\N{NO-BREAK SPACE}"
BRACKETS = dict(zip(("-LRB-", "-RRB-", "-LSB-", "-RSB-", "-LCB-", "-RCB-"), "()[]{}", strict=True))
# White space would cut a token in two, and a no-break space does not.
_SPACES = dict.fromkeys(string.whitespace, NO_BREAK_SPACE)
_ESCAPES = str.maketrans({"(": "-LRB-", ")": "-RRB-", **_SPACES})
NEEDS_AN_ESCAPE = re.compile(r"[()\s]", re.ASCII)

# A hyphen with nothing after it is part of the name: Floresta's `P+vp-` goes on elsewhere.
_MARK = r"(?<=.)(?:[=|]|-(?![-=|]|$))"
_ANNOTATIONS = re.compile(rf"{_MARK}.*")
_INDEX = re.compile(r"(?<=.)[-=]\d+(?=[-=|]|$)")
_BEFORE_A_MARK = re.compile(rf"(?={_MARK})")
_FUNCTION_TAG = re.compile(r"[-=|](?!\d+$).+")
# The two kinds of index.
LINK = "-"
GAPPING = "="


def escape_token(token: str) -> str:
    """Spell round brackets as the Penn Treebank does, also inside a token such as `f(x)`."""
    return token.translate(_ESCAPES)


def unescape_token(token: str) -> str:
    return token.replace("-LRB-", "(").replace("-RRB-", ")").replace(NO_BREAK_SPACE, " ")


def as_word(token: str) -> str:
    """Spell a token as treebanks do: with its accents composed, and its brackets escaped."""
    return escape_token(normalize("NFC", token))


def as_words(tokens: Sequence[str]) -> list[str]:
    """Apply `as_word` to each token. One look at them all mostly shows that none would change."""
    text = "".join(tokens)
    if NEEDS_AN_ESCAPE.search(text) or not is_normalized("NFC", text):
        return list(map(as_word, tokens))
    return list(tokens)


def is_punctuation(text: str) -> bool:
    return bool(text) and not any(map(str.isalnum, text))


@lru_cache(maxsize=1 << 14)
def normalise_label(label: str, keep_function_tags: bool) -> str:
    """Cut `NP-SBJ=2` to `NP`, or to `NP-SBJ`. An index always goes, as its trace does."""
    return (_INDEX if keep_function_tags else _ANNOTATIONS).sub("", label)


def have_function_tags(phrase_labels: Iterable[str]) -> bool:
    return any(normalise_label(label, False) != label for label in phrase_labels)


class MarkedLabel(NamedTuple):
    """`NP-SBJ=2` has the name `NP`, and the marks `-SBJ` and `=2`."""

    name: str
    marks: tuple[str, ...] = ()
    features: str = ""  # whatever else follows, as it is written

    @classmethod
    def of(cls, label: str) -> "MarkedLabel":
        name, *marks = _BEFORE_A_MARK.split(label)
        return cls(name, tuple(marks))

    def __str__(self) -> str:
        return self.name + "".join(self.marks) + self.features

    @property
    def functions(self) -> list[str]:
        return [mark[1:] for mark in self.marks if _FUNCTION_TAG.fullmatch(mark)]

    def with_functions(self, functions: list[str]) -> "MarkedLabel":
        """Replace the function tags. One that stays keeps its separator, as in `ADVP|PRT`."""
        written = {mark[1:]: mark for mark in self.marks}
        others = [mark for mark in self.marks if not _FUNCTION_TAG.fullmatch(mark)]
        return self._replace(marks=(*(written.get(f, f"-{f}") for f in functions), *others))

    def number(self, kind: str = LINK) -> int | None:
        numbers = (mark[1:] for mark in self.marks if mark[0] == kind)
        return next((int(number) for number in numbers if number.isdecimal()), None)

    def with_number(self, index: int | None, kind: str = LINK) -> "MarkedLabel":
        marks = [mark for mark in self.marks if mark[0] != kind or not mark[1:].isdecimal()]
        if index is not None:
            marks.append(f"{kind}{index}")
        return self._replace(marks=tuple(marks))

    def without_numbers(self) -> "MarkedLabel":
        return self.with_number(None, LINK).with_number(None, GAPPING)
