"""Read the trees of a block of text, so that a bad one costs only itself."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from ipp_torch._treebank.trees.constituents import ROOT_LABELS
from ipp_torch._treebank.trees.dialects import dialect_named
from .blocks import OPENING_LABEL
from .brackets import Found, parse_trees
from .tokens import BracketError

_MOST_FAULTS = 500  # in one block. More is no treebank, and each costs a pass over the rest.
_BRACKET = re.compile(r"[()]")
_TEXT = re.compile(r"\S")


class Fault(NamedTuple):
    error: BracketError
    start: int  # of the text that is lost to it
    end: int


def trees_and_faults(
    text: str, dialect_name: str, keep_function_tags: bool, first_line: int
) -> Iterator[Found | Fault]:
    done, faults = 0, 0
    while done < len(text):
        found: list[Found] = []
        try:
            found.extend(parse_trees(text, dialect_name, keep_function_tags, first_line, done))
        except BracketError as error:
            faults += 1
            fault = _extent(text, done, found, error, _root_pattern(dialect_name))
            fault = fault if faults < _MOST_FAULTS else fault._replace(end=len(text))
            yield from (each for each in found if each.end <= fault.start)
            yield fault
            done = fault.end
        else:
            yield from found
            return


def _extent(
    text: str, done: int, found: list[Found], error: BracketError, root: re.Pattern[str]
) -> Fault:
    after_good = _TEXT.search(text, found[-1].end if found else done)
    start = after_good.start() if after_good else error.offset
    starts = [each.start for each in found] + [start]
    rooted = [each for each in starts if root.match(text, each)]
    opening = root.match(text, start)
    following = root.search(text, opening.end() if opening else start + 1)
    if text.count("(", start) == text.count(")", start) and (end := _balanced_end(text, start)):
        return Fault(error, start, end)
    end = following.start() if rooted and following else len(text)
    if text.count(")", start, end) > text.count("(", start, end) and start not in rooted:
        # A bracket too many closes a tree early, and what seemed good was the first part of it.
        like_the_first = [x for x in starts if _label(text, x) == _label(text, starts[0])]
        start = (rooted or like_the_first)[-1]
    return Fault(error, start, end)


def _label(text: str, start: int) -> str | None:
    opening = OPENING_LABEL.match(text, start)
    return opening and opening[1]


def _balanced_end(text: str, start: int) -> int | None:
    """Of the tree that starts there, or of the stray text."""
    depth = 0
    for bracket in _BRACKET.finditer(text, start):
        if depth == 0 and bracket.start() > start:
            return None if bracket[0] == ")" else _stray_end(text, start, bracket.start())
        depth += 1 if bracket[0] == "(" else -1
        if depth <= 0:
            return bracket.end() if depth == 0 else None
    return len(text)


def _stray_end(text: str, start: int, bracket: int) -> int:
    """A line of prose may have brackets in it too, so it goes as a whole."""
    starts_a_line = not text[text.rfind("\n", 0, start) + 1 : start].strip()
    line_end = text.find("\n", start) % (len(text) + 1)
    return line_end if starts_a_line else bracket


def _root_pattern(dialect_name: str) -> re.Pattern[str]:
    roots = filter(None, [*ROOT_LABELS, dialect_named(dialect_name).root])
    labels = "|".join(map(re.escape, roots))
    return re.compile(rf"\(\s*+\(\s*+(?:{labels})\s|\((?=\s*+\()|\(\s*+(?:{labels})\s")
