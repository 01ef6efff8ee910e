"""Find the paragraphs in a block of lines, and join the lines of each."""

import re
import unicodedata
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

import regex

from .words import INVISIBLE

# Scripts that put no spaces between words, with their punctuation.
UNSPACED = "\u0e00-\u0eff\u1000-\u109f\u1780-\u17ff\u3000-\u30ff\u3400-\u9fff\uff01-\uff9f"
_IN_A_WORD = regex.compile(r"[\p{L}\p{M}\p{N}][-/\u00ad\u2010]\n\w")
_IN_UNSPACED_TEXT = re.compile(rf"[{UNSPACED}]\n[{UNSPACED}]")
_SEGMENTED = re.compile(rf"[{UNSPACED}] \S+ \S+ [{UNSPACED}]")
_WRAPPED_WIDTHS = range(30, 150)
_SHORT_LINE = 0.7  # of the widest
_MARGIN = re.compile(rf"[\s\u200b{INVISIBLE}]*")

ITEM_NUMBER = r"(?:\d{1,3}(?:\.\d{1,2}){0,3}|[a-z]|[ivx]{2,4}|[IVX]{2,4})"
_BULLETS = "•‣◦▪■●○►▶➢✓\u2043\uf0a7\uf0b7"  # The last two are Word's, as PDFs have them.
_ITEM = re.compile(rf"[{_BULLETS}]|(?:--|[-*+·\u2013\u2014]|{ITEM_NUMBER}\.|\(?{ITEM_NUMBER}\))\s")

_WORD = regex.compile(r"[\p{L}\p{M}]+(?:-[\p{L}\p{M}]+)*")
_BEFORE_A_BREAK = regex.compile(r"(?r)[\p{L}\p{M}]+(?:-[\p{L}\p{M}]+)*")
# A hyphen that stands for a word to come, as in "pre- and post-war".
_SUSPENDED = re.compile(r"(?:and|or|to) \w+-\w|(?:and|und|oder) ")
_STARTS_OF_COMPOUNDS = frozenset({"well", "self", "half", "non", "ill", "cross"})
_MOST_SPELLINGS = 200_000  # which keeps the memory flat


class Line(NamedTuple):
    number: int  # from 1
    start: int  # in the whole text, where the end of a line is one character
    text: str

    @property
    def indent(self) -> int:
        margin = _MARGIN.match(self.text)
        return margin.end() if margin else 0

    @property
    def content(self) -> str:
        return self.text[self.indent :].rstrip()


class Hyphens:
    """Tells from a text's other words whether a hyphen at a line's end belongs to its word."""

    def __init__(self) -> None:
        self._spellings: set[str] = set()
        self._habit = 0  # how many more lines ended in a compound than in a broken word

    def learn(self, lines: Iterable[str]) -> None:
        """Note how the lines spell their words, and how they break them."""
        breaks = []
        previous = ""
        for line in map(_folded, lines):
            words = _WORD.findall(line)
            if halves := _halves(previous, line):
                breaks.append(halves)
                words = words[1:]
            if line.endswith("-"):
                words = words[:-1]
            if len(self._spellings) < _MOST_SPELLINGS:
                self._spellings.update(words)
            previous = line
        self._habit += sum(self._evidence(*halves) for halves in breaks)

    def _evidence(self, first: str, second: str) -> int:
        """Return 1 if the text has the word only with a hyphen, -1 if only without, or else 0."""
        is_hyphenated = f"{first}-{second}" in self._spellings
        is_solid = first + second in self._spellings
        if is_hyphenated == is_solid:
            return 0
        return 1 if is_hyphenated else -1

    def is_only_a_break(self, line: str, following: str) -> bool:
        """Tell whether a line ends in a hyphen that goes when the next line is joined to it."""
        halves = _halves(_folded(line), _folded(following))
        if not halves:
            return False
        first, second = halves
        if evidence := self._evidence(first, second):
            return evidence < 0
        is_a_name = following[0].isupper() and not line[-2].isupper()
        has_more_hyphens = "-" in first + second
        are_words = first in self._spellings and second in self._spellings
        if is_a_name or has_more_hyphens or are_words or first in _STARTS_OF_COMPOUNDS:
            return False
        return self._habit <= 0


def _folded(line: str) -> str:
    return unicodedata.normalize("NFKC", line).strip().casefold().replace("\u2010", "-")


def _halves(line: str, following: str) -> tuple[str, str] | None:
    """Return the parts of a word that a hyphen breaks between two lines."""
    if not line.endswith("-"):
        return None
    first = _BEFORE_A_BREAK.match(line, 0, len(line) - 1)
    second = _WORD.match(following)
    return (first[0], second[0]) if first and second else None


class Paragraph:
    """Lines that are joined into one `text`, whose characters can be traced back to the lines."""

    def __init__(self, lines: Sequence[Line], hyphens: Hyphens) -> None:
        self._lines = lines
        self._as_given = "\n".join(line.text for line in lines)
        pieces = list(_unwrapped([line.content for line in lines], hyphens))
        self.text = "".join(pieces)
        self._starts = list(accumulate(map(len, pieces), initial=0))
        self._origins = [line.start + line.indent for line in lines]

    def line_at(self, at: int) -> int:
        return self._lines[bisect_right(self._starts, at) - 1].number

    def origin(self, at: int) -> int:
        """Return where a character of `text` stands in the whole input."""
        index = bisect_right(self._starts, at) - 1
        return self._origins[index] + at - self._starts[index]

    def as_given(self, start: int, stop: int) -> str:
        """Return a stretch of `text` as the input has it, with its line breaks."""
        first = self._lines[0].start
        return self._as_given[self.origin(start) - first : self.origin(stop - 1) + 1 - first]


def _unwrapped(lines: Sequence[str], hyphens: Hyphens) -> Iterator[str]:
    """Yield each line with the space that its end stood for, and without a mere break's hyphen."""
    is_spaced = any(map(_SEGMENTED.search, lines))
    for line, following in pairwise([*lines, ""]):
        joint = f"{line[-2:]}\n{following[:1]}"
        if _IN_A_WORD.match(joint) and _SUSPENDED.match(following):
            yield f"{line} "
        elif _IN_A_WORD.match(joint):
            yield line[:-1] if hyphens.is_only_a_break(line, following) else line
        elif _IN_UNSPACED_TEXT.search(joint) and not is_spaced:
            yield line
        else:
            yield f"{line} "


def paragraphs_in(block: Sequence[Line], hyphens: Hyphens) -> Iterator[Paragraph]:
    """Cut a block, which has no blank line, into paragraphs and the items of lists."""
    width = max(len(line.text.rstrip()) for line in block)
    items = _items(block, width)
    first = 0
    for at in range(1, len(block)):
        if first in items:
            ends = _ends_item(block[first], block[at - 1], block[at], width)
        else:
            ends = _ends_paragraph(block[at - 1], block[at], width)
        if ends or at in items:
            yield Paragraph(block[first:at], hyphens)
            first = at
    yield Paragraph(block[first:], hyphens)


def _items(block: Sequence[Line], width: int) -> set[int]:
    """Find the lines that start an item. Wrapping alone can put a dash or a number first."""
    marked = {at for at, line in enumerate(block) if _ITEM.match(line.content)}
    items: set[int] = set()
    for at in sorted(marked):
        line = block[at]
        previous = block[at - 1]
        is_in_a_list = bool(items) or at + 1 in marked or line.content[0] in _BULLETS
        is_after_an_end = previous.content[-1] in ":.!?" or _is_short(previous, line, width)
        if at == 0 or is_in_a_list or is_after_an_end:
            items.add(at)
    return items


def _ends_item(first: Line, line: Line, following: Line, width: int) -> bool:
    """Tell whether a line is the last of an item, whose later lines may be indented."""
    if following.indent > first.indent or _runs_on(line, following):
        return False
    is_wrapped = width in _WRAPPED_WIDTHS
    return not is_wrapped or following.indent < line.indent or _is_short(line, following, width)


def _ends_paragraph(line: Line, following: Line, width: int) -> bool:
    """Tell whether a line is a short last one, or the next line is an indented first one."""
    if _runs_on(line, following):
        return False
    if width >= _WRAPPED_WIDTHS.stop or following.indent > line.indent:
        return True
    return _is_short(line, following, width)


def _runs_on(line: Line, following: Line) -> bool:
    return following.content[0].islower() or line.content[-1] in ",-\u00ad\u2010"


def _is_short(line: Line, following: Line, width: int) -> bool:
    """Tell whether a wrapped line had ample room for the next line's first word."""
    word = following.content.split()[0]
    next_piece = 1 if re.match(f"[{UNSPACED}]", word) else 1 + len(word)
    return width in _WRAPPED_WIDTHS and len(line.text.rstrip()) + next_piece < _SHORT_LINE * width
