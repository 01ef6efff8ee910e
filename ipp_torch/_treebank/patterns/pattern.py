"""A pattern in Tregex or in NLTK's tgrep, and the nodes that it finds."""

import re
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from ipp_torch._support.errors import InputError
from . import matcher
from .heads import HeadRules, collins
from .live_matcher import LiveMatcher
from .matcher import Bindings
from .node_table import NodeTable
from .parts import Part
from .syntax import PatternError, Tgrep, Tregex, compiled
from .table_matcher import matches
from .terms import Label, Named, Term, parts

_STRAY_SPACE = re.compile(r"(?<!\w)\xa0|\xa0(?!\w)")  # Only inside a word is it part of one.
_LANGUAGE = re.compile(r"\s*(tregex|tgrep):")


class Reading(NamedTuple):
    term: Term
    is_tgrep: bool


class Pattern:
    """If both languages can read it, it is tgrep, unless it starts with `tregex:`.
    `reads_differently` tells whether Tregex has been seen to find other nodes."""

    def __init__(
        self, text: str, heads: HeadRules | None = None, language: str | None = None
    ) -> None:
        self.text = _STRAY_SPACE.sub(" ", unicodedata.normalize("NFC", text))
        self._heads, self.reads_differently = heads or collins(), False
        named, readings, errors = _LANGUAGE.match(self.text), [], []
        for name, reader in ("tgrep", Tgrep), ("tregex", Tregex):
            if (named[1] if named else language) in (None, name):
                try:
                    term = reader(self.text, named.end() if named else 0).read()
                    readings.append(Reading(term, reader is Tgrep))
                except PatternError as error:
                    errors.append(error)
        # To tgrep, a slash or a quote that is not closed is a part of a label.
        self._unclosed = next((each for each in errors if str(each).endswith("not closed")), None)
        if not readings:
            first = self._unclosed or max(reversed(errors), key=lambda each: each.offset)
            raise self._fault(f"cannot be read at column {first.offset + 1}: {first}")
        self._reading, *self._others = readings
        self._others = [each for each in self._others if _may_differ(each.term, readings[0].term)]

    def nodes(self, table: NodeTable) -> list[int]:
        found = self._nodes(self._reading, table)
        for other in () if self.reads_differently else self._others:
            self.reads_differently = found != self._nodes(other, table)
        return found

    def first_matches(self, holder: Part) -> Iterator[tuple[Part, Bindings]]:
        """The first match in the tree as it then is, again and again."""
        with self._within_limits():
            live = LiveMatcher(self._reading.term, holder, self._heads, self._reading.is_tgrep)
            yield from iter(live.first, None)

    def notice(self, remedy: str = "start it with `tregex:`") -> str | None:
        if error := self._unclosed:
            return (
                f"at column {error.offset + 1} of {self.text!r}, {error}, so it is read as a label"
            )
        if not self.reads_differently:
            return None
        return f"{self.text!r} was read as tgrep, and Tregex finds other nodes; for those, {remedy}"

    @property
    def names(self) -> set[str]:
        return {each.name for each in parts(self._reading.term) if isinstance(each, Named)}

    @property
    def variables(self) -> set[str]:
        labels = (each for each in parts(self._reading.term) if isinstance(each, Label))
        return {name for each in labels for _, name in each.variables}

    def _nodes(self, reading: Reading, table: NodeTable) -> list[int]:
        with self._within_limits():
            seen = table.as_in_nltk if reading.is_tgrep else table
            return matches(reading.term, seen, self._heads)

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

    def _fault(self, cause: str) -> InputError:
        return InputError(f"the pattern {self.text!r} {cause}")


def _may_differ(tregex: Term, tgrep: Term) -> bool:
    """Tregex also sees a root that has no label."""
    labels = (each for each in parts(tregex) if isinstance(each, Label) and not each.names)
    return tregex != tgrep or any(compiled(each.expression or "").search("") for each in labels)
