"""A pattern in Tregex or in NLTK's tgrep, and the nodes that it finds."""

import re
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Literal

from ipp_torch._support.errors import InputError
from . import matcher
from .expressions import OUT_OF_MEMORY
from .heads import HeadRules, collins
from .live_matcher import LiveMatcher
from .matcher import Bindings
from .node_table import NodeTable
from .parts import Part
from .syntax import PatternError, Tgrep, Tregex
from .table_matcher import matches
from .terms import Label, Named, parts

Language = Literal["tregex", "tgrep"]

_STRAY_SPACE = re.compile(r"(?<!\w)\xa0|\xa0(?!\w)")  # Only inside a word is it part of one.
_LANGUAGE = re.compile(r"\s*(tregex|tgrep):")
_MOST_QUOTED = 200  # characters of a pattern, in a message


class Pattern:
    """A pattern that starts with `tregex:` or `tgrep:` is in that language, whatever is given."""

    def __init__(
        self, text: str, heads: HeadRules | None = None, language: Language = "tregex"
    ) -> None:
        self.text = _STRAY_SPACE.sub(" ", unicodedata.normalize("NFC", text))
        self._heads = heads or collins()
        named = _LANGUAGE.match(self.text)
        self._is_tgrep = (named[1] if named else language) == "tgrep"
        reader = Tgrep if self._is_tgrep else Tregex
        try:
            self._term = reader(self.text, named.end() if named else 0).read()
        except PatternError as error:
            raise self._fault(f"cannot be read at column {error.offset + 1}: {error}") from None

    def nodes(self, table: NodeTable) -> list[int]:
        with self._within_limits():
            return matches(self._term, table.as_in_nltk if self._is_tgrep else table, self._heads)

    def first_matches(self, holder: Part) -> Iterator[tuple[Part, Bindings]]:
        """The first match in the tree as it then is, again and again."""
        with self._within_limits():
            live = LiveMatcher(self._term, holder, self._heads, self._is_tgrep)
            yield from iter(live.first, None)

    @property
    def names(self) -> set[str]:
        return {each.name for each in parts(self._term) if isinstance(each, Named)}

    @property
    def variables(self) -> set[str]:
        labels = (each for each in parts(self._term) if isinstance(each, Label))
        return {name for each in labels for _, name in each.variables}

    @contextmanager
    def _within_limits(self) -> Iterator[None]:
        try:
            yield
        except TimeoutError:
            seconds = matcher.SECONDS_FOR_A_TREE
            raise self._fault(
                f"was stopped after {seconds:g} seconds on one tree; simplify it"
            ) from None
        except RecursionError:
            raise self._fault("has too many parts") from None
        except MemoryError:
            raise self._fault(OUT_OF_MEMORY) from None

    def _fault(self, cause: str) -> InputError:
        shown = self.text if len(self.text) <= _MOST_QUOTED else f"{self.text[:_MOST_QUOTED]}…"
        return InputError(f"the pattern {shown!r} {cause}")


def names_its_language(text: str) -> bool:
    return bool(_LANGUAGE.match(text))
