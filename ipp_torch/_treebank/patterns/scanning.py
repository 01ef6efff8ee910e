"""Scan the text of a pattern or an operation, and compile the regular expressions in it."""

import re
from functools import lru_cache
from typing import NoReturn

import regex

OUT_OF_MEMORY = "ran out of memory, as a group that calls itself without end does"

_MOST_CHARACTERS = 100_000  # with every repeat and macro written out
_PUNCT = r"!-/:-@\[-`{-~"
_CLASS = re.compile(r"\[([^\]]*)(\][^\[\]]*\])?")  # up to its first `]`, and then any second one
_PIECE = re.compile(
    r"""
      (?P<ignored> \s | \(\?\#[^)]*\) )
    | \{ (?P<least>\d+) (?P<or_more>,\d*)? \}
    | \\. | \[ \^? \]? (?: \\. | [^\]] )* \]? | .
    """,
    re.VERBOSE | re.DOTALL,
)


class PatternError(Exception):
    def __init__(self, offset: int, cause: str) -> None:
        super().__init__(cause)
        self.offset = offset


class Scanner:
    space = re.compile(r"\s*")

    def __init__(self, text: str, start: int = 0) -> None:
        self.text = text
        self.at = start
        self._room = _MOST_CHARACTERS
        self._grow(len(text) - start, at=start + _MOST_CHARACTERS)

    def sees(self, pattern: str) -> re.Match[str] | None:
        """Pass any white space, and return the match of a pattern there without taking it."""
        if space := self.space.match(self.text, self.at):
            self.at = space.end()
        return re.compile(pattern).match(self.text, self.at)

    def take(self, pattern: str) -> re.Match[str] | None:
        if found := self.sees(pattern):
            self.at = found.end()
        return found

    def need(self, pattern: str, what: str) -> re.Match[str]:
        return self.take(pattern) or self.fail(f"expected {what}")

    def fail(self, cause: str, at: int | None = None) -> NoReturn:
        raise PatternError(self.at if at is None else at, cause)

    def checked(self, expression: str, at: int) -> str:
        try:
            self._grow(_added_by_repeats(expression, enough=self._room), at)
            compiled(expression)
        except (regex.error, ValueError, OverflowError, RecursionError) as error:
            self.fail(f"the regular expression cannot be used: {getattr(error, 'msg', error)}", at)
        return expression

    def _grow(self, characters: int, at: int) -> None:
        self._room -= characters
        if self._room < 0:
            size = f"{_MOST_CHARACTERS:,} characters"
            self.fail(f"it is over the limit of {size}, with repeats and macros written out", at)


@lru_cache(maxsize=256)
def compiled(expression: str) -> regex.Pattern:
    """Compile an expression, which may have Java's `\\Q...\\E`."""
    return regex.compile(_without_quotations(expression))


def from_java(expression: str) -> str:
    """Translate Java's classes within classes, and its `Punct`, which is all of ASCII's signs."""
    own = expression.replace(r"\p{Punct}", f"[{_PUNCT}]").replace(r"\P{Punct}", f"[^{_PUNCT}]")
    unescaped = re.sub(r"\\Q.*?(?:\\E|$)|\\.", "x", own)
    for inside, closes_twice in _CLASS.findall(unescaped):
        if "&&" in inside or (closes_twice and "[" in inside[:-1]):
            return f"(?V1){own}"
    return own


def _added_by_repeats(expression: str, enough: int) -> int:
    """Count the characters that are added when `x{3}` becomes `xxx`, and `x+` becomes `xx*`.

    Compiling writes repeats out like that, so nested ones multiply. Counting stops past `enough`.
    """
    added = 0
    size = 0  # of all that has been read, written out
    last = 0  # the size of what a repeat would apply to
    group_starts = []
    for piece in _PIECE.finditer(_without_quotations(expression)):
        if piece["ignored"]:
            continue
        more = last * _further_copies(piece)
        added += more
        if added > enough:
            break
        if piece[0] == "(":
            group_starts.append(size)
        size += len(piece[0]) + more
        last = size - group_starts.pop() if piece[0] == ")" and group_starts else len(piece[0])
    return added


def _further_copies(piece: re.Match[str]) -> int:
    if piece["least"]:
        return max(int(piece["least"]) - (0 if piece["or_more"] else 1), 0)
    return 1 if piece[0] == "+" else 0


def _without_quotations(expression: str) -> str:
    return re.sub(r"\\Q(.*?)(?:\\E|$)", lambda x: re.escape(x[1]), expression)
