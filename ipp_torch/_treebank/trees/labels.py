"""Labels, and the marks that treebanks attach to them: function tags and indices."""

import re
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

# A hyphen with nothing after it is part of the name: Floresta's `P+vp-` goes on elsewhere.
_MARK = r"(?<=.)(?:[=|]|-(?![-=|]|$))"
_ANNOTATIONS = re.compile(rf"{_MARK}.*")
_INDEX = re.compile(r"(?<=.)[-=]\d+(?=[-=|]|$)")
_BEFORE_A_MARK = re.compile(rf"(?={_MARK})")
_FUNCTION_TAG = re.compile(r"[-=|](?!\d+$).+")

LINK, GAPPING = "-", "="  # the two kinds of index


@lru_cache(maxsize=1 << 14)
def normalise_label(label: str, keep_function_tags: bool) -> str:
    """`NP-SBJ=2` is `NP`, or `NP-SBJ`: indices always go, like the traces that they point to."""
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
        """Those that stay keep their own separator, as in `ADVP|PRT`."""
        written = {mark[1:]: mark for mark in self.marks}
        others = [mark for mark in self.marks if not _FUNCTION_TAG.fullmatch(mark)]
        return self._replace(marks=(*(written.get(f, f"-{f}") for f in functions), *others))

    def number(self, kind: str = LINK) -> int | None:
        numbers = (mark[1:] for mark in self.marks if mark[0] == kind)
        return next((int(number) for number in numbers if number.isdecimal()), None)

    def with_number(self, index: int | None, kind: str = LINK) -> "MarkedLabel":
        marks = [mark for mark in self.marks if mark[0] != kind or not mark[1:].isdecimal()]
        return self._replace(marks=(*marks, *([] if index is None else [f"{kind}{index}"])))

    def without_numbers(self) -> "MarkedLabel":
        return self.with_number(None, LINK).with_number(None, GAPPING)
