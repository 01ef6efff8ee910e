"""Read the trees of a block that has faults, so that a bad tree costs only itself.

One pass over the brackets cuts the block into pieces that should be a tree each, and all the
pieces are then read together. So the cost grows with the text, however many faults it has.
"""

import re
from collections.abc import Iterator
from itertools import chain, islice, pairwise
from typing import NamedTuple

from ipp_torch._treebank.trees.constituents import ROOT_LABELS
from ipp_torch._treebank.trees.dialects import dialect_named
from .blocks import OPENING_LABEL, Block
from .brackets import Found, Trees
from .tokens import BracketError

_BRACKET = re.compile(r"[()]")
_TEXT = re.compile(r"\S")
_LINE_END = re.compile(r"\n")
_TWO_OPENINGS = re.compile(r"\([^()]*+\(\s*+[^\s()]++\s")  # such as `( (S `


class Fault(NamedTuple):
    error: BracketError
    start: int  # of the text that is lost to it
    end: int


def trees_and_faults(
    block: Block, dialect_name: str, keep_function_tags: bool
) -> Iterator[Found | Fault]:
    text = block.text
    pieces = _Cutter(text, dialect_name).pieces()
    trees = Trees([text[start:end] for start, end in pieces], dialect_name, keep_function_tags)
    line = block.first_line
    counted = 0
    for number, ((start, end), found) in enumerate(zip(pieces, trees.of_texts(), strict=True)):
        line += text.count("\n", counted, start)
        counted = start
        if error := trees.tokens.error(number, line):
            error.offset += start
            yield Fault(error, start, end)
        else:
            yield from (x._replace(start=start + x.start, end=start + x.end) for x in found)


class _Cutter:
    """Finds where each tree of a text starts and ends, although its brackets may not match."""

    def __init__(self, text: str, dialect_name: str) -> None:
        self._text = text
        self._ends = _ends_of_brackets(text)
        roots = filter(None, [*ROOT_LABELS, dialect_named(dialect_name).root])
        labels = "|".join(map(re.escape, roots))
        self._root = re.compile(rf"\(\s*+\(\s*+(?:{labels})\s|\((?=\s*+\()|\(\s*+(?:{labels})\s")
        self._has_roots = False  # among the trees so far

    def pieces(self) -> list[tuple[int, int]]:
        """Return the start and the end of each tree, good or bad, and of each stray text."""
        pieces: list[tuple[int, int]] = []
        latest_tree = 0  # among the pieces
        first_label = self._label(len(self._text) - len(self._text.lstrip()))
        end = 0
        while found := _TEXT.search(self._text, end):
            start = found.start()
            if found[0] == "(":
                is_root = bool(self._root.match(self._text, start))
                self._has_roots |= is_root
                if is_root or (not self._has_roots and self._label(start) == first_label):
                    latest_tree = len(pieces)
                end = self._tree_end(start, follows_others=bool(pieces))
            elif found[0] == ")":
                # A bracket too many closes a tree early, and what seemed good was its first part.
                end = start + 1
                start = pieces[latest_tree][0] if pieces else start
                del pieces[latest_tree:]
            else:
                starts_a_line = not pieces or "\n" in self._text[end:start]
                end = self._stray_end(start, starts_a_line)
            pieces.append((start, end))
        return pieces

    def _tree_end(self, start: int, follows_others: bool) -> int:
        root = self._root.match(self._text, start)
        if end := self._ends.get(start):
            return self._next_with_opening(start, end) if root else end
        if not self._has_roots:
            return self._next_with_label(start, follows_others)
        following = self._root.search(self._text, root.end() if root else start + 1)
        return following.start() if following else len(self._text)

    def _next_with_opening(self, start: int, end: int) -> int:
        """A later tree's extra bracket can close this one, which then has its like inside it."""
        opening = _TWO_OPENINGS.match(self._text, start)
        twin = self._text.find(opening[0], opening.end(), end) if opening else -1
        return twin if twin > 0 and self._text[start:twin].rstrip().endswith(")") else end

    def _next_with_label(self, start: int, follows_others: bool) -> int:
        """Without roots, the trees after one that is never closed look like its children.

        Its own clauses have other sisters, so a run of nodes with its label is taken for trees.
        """
        label = self._label(start)
        later_children = islice(self._outermost_nodes(start + 1), 1, None)
        for node, following in pairwise(chain(later_children, [len(self._text)])):
            is_last = following == len(self._text)
            is_in_a_run = follows_others if is_last else self._label(following) == label
            if is_in_a_run and self._label(node) == label:
                return node
        return len(self._text)

    def _outermost_nodes(self, offset: int) -> Iterator[int]:
        """Yield where each node from here on opens, but for those inside a closed one."""
        while (start := self._text.find("(", offset)) >= 0:
            yield start
            offset = self._ends.get(start, start + 1)

    def _stray_end(self, start: int, starts_a_line: bool) -> int:
        """A line of prose may have brackets in it too, so it goes as a whole."""
        found = (_LINE_END if starts_a_line else _BRACKET).search(self._text, start)
        return found.start() if found else len(self._text)

    def _label(self, start: int) -> str | None:
        opening = OPENING_LABEL.match(self._text, start)
        return opening[1] if opening else None


def _ends_of_brackets(text: str) -> dict[int, int]:
    """Map the offset of each opening bracket that is closed to the offset after its partner."""
    ends = {}
    unclosed: list[int] = []
    for bracket in _BRACKET.finditer(text):
        if bracket[0] == "(":
            unclosed.append(bracket.start())
        elif unclosed:
            ends[unclosed.pop()] = bracket.end()
    return ends
