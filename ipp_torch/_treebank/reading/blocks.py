"""Cut a file into blocks of whole trees, so that a broken tree does not spoil its neighbours.

Brackets alone cannot do this: a tree that is never closed would swallow the rest of the file.
Indentation alone cannot either: some treebanks continue a tree in the first column.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from itertools import chain, islice, pairwise
from typing import NamedTuple

from ipp_torch._treebank.formats.by_name import dialect_named
from ipp_torch._treebank.spelling import ROOT_LABELS
from ipp_torch._treebank.trees.whole import MAX_DEPTH

_WRAPPER_LABELS = ("", *ROOT_LABELS)
_OPENING_LABEL = re.compile(r"\(\s*([^\s()]*)")
# `*x*` frames the Penn Treebank's copyright notice; the Chinese Treebank has lines of SGML.
# Others head each tree with a row of stars.
# Markup with a tree inside is no comment: the tree would be lost in silence.
_COMMENT_LINE = re.compile(r"[#%;]|//|\*x\*|(?=[<*=_-])(?!.*\)\s*\))(?:<.*>\s*$|([*=_-])\1\1)")
_OPEN_LEAF = re.compile(r"\([^\s()]*\s*$")
_REST_OF_A_LEAF = re.compile(r"[^\s()]+\s*(\)|$)")
_COMMENT_BRACKETS = {"/*": "*/", "/~*": "*~/"}
_BRACKET = re.compile(r"[()]")
_TEXT = re.compile(r"\S")
_LINE_END = re.compile(r"\n")
_TWO_OPENINGS = re.compile(r"\([^()]*+\(\s*+[^\s()]++\s")  # such as `( (S `


class Block(NamedTuple):
    """Consecutive lines that should hold one or more complete trees."""

    first_line: int
    text: str

    def opens_a_tree(self) -> bool:
        return self.text.lstrip().startswith("(")


def split_blocks(lines: Sequence[str]) -> Iterator[Block]:
    """Yield everything in the file but its blank lines, comments and headers."""

    @cache  # Comments that never close would otherwise each search the whole file.
    def last_line_with(text: str) -> int:
        return max((index for index, line in enumerate(lines) if text in line), default=-1)

    start = 0
    while start < len(lines):
        text = lines[start].lstrip()
        if text.startswith("("):
            end = _block_end(lines, start)
            yield Block(start + 1, "\n".join(lines[start:end]))
            start = end
        elif not text or _COMMENT_LINE.match(text):
            start += 1
        elif comment_end := _comment_end(lines, start, last_line_with):
            start = comment_end
        else:
            yield Block(start + 1, lines[start])
            start += 1


def _comment_end(
    lines: Sequence[str], start: int, last_line_with: Callable[[str], int]
) -> int | None:
    """Return the index after the CorpusSearch comment that opens at `start`, if it is complete."""
    for opening, closing in _COMMENT_BRACKETS.items():
        if lines[start].lstrip().startswith(opening):
            for index in range(start, last_line_with(closing) + 1):
                if closing in lines[index]:
                    return index + 1 if lines[index].rstrip().endswith(closing) else None
    return None


def _block_end(lines: Sequence[str], start: int) -> int:
    """Return the index after the last line of the tree that opens at `start`."""
    depth = lines[start].count("(") - lines[start].count(")")
    if depth <= 0 and start + 1 < len(lines) and lines[start + 1].startswith("("):
        return start + 1  # as in any file with a tree a line
    first_label = _opening_label(lines[start].lstrip())
    margin = len(lines[start]) - len(lines[start].lstrip())
    first_at_margin = None  # or after a blank line: where the next tree would start
    end = start + 1
    while end < len(lines):
        line = lines[end]
        text = line.lstrip()
        at_margin = len(line) - len(text) <= margin
        follows_a_gap = not lines[end - 1].strip()
        opens = text[:1] == "("
        if not opens and _COMMENT_LINE.match(text) and not _is_a_word(text, lines[end - 1]):
            break
        if text and depth <= 0:
            # What hangs on after the last bracket shows that the tree was closed too early.
            hangs_on = text[0] == ")" or (
                not (at_margin or follows_a_gap)
                and _opening_label(text) not in (None, *_WRAPPER_LABELS)
            )
            if not hangs_on:
                break
        elif (at_margin or follows_a_gap) and opens:
            if at_margin and _opening_label(text) in (first_label, *_WRAPPER_LABELS):
                break
            first_at_margin = first_at_margin or end
        depth += line.count("(") - line.count(")")
        end += 1
    if 0 < depth <= MAX_DEPTH and first_at_margin and first_label not in _WRAPPER_LABELS:
        # Where trees have no wrapper, what looked like the rest of this one were the next ones.
        return first_at_margin
    return end


def _is_a_word(text: str, line_before: str) -> bool:
    """Tell whether what looks like a comment is a `#` or `%` on the line after its tag."""
    return bool(_OPEN_LEAF.search(line_before[-200:]) and _REST_OF_A_LEAF.match(text))


def _opening_label(text: str, start: int = 0) -> str | None:
    match = _OPENING_LABEL.match(text, start)
    return match[1] if match else None


class TreeCutter:
    """Cuts a block with faults into its trees, in one pass, although its brackets may not match."""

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
        first_label = _opening_label(self._text, len(self._text) - len(self._text.lstrip()))
        end = 0
        while found := _TEXT.search(self._text, end):
            start = found.start()
            if found[0] == "(":
                is_root = bool(self._root.match(self._text, start))
                self._has_roots |= is_root
                if is_root or (
                    not self._has_roots and _opening_label(self._text, start) == first_label
                ):
                    latest_tree = len(pieces)
                end = self._tree_end(start, follows_others=bool(pieces))
            elif found[0] == ")":
                # A bracket too many closes a tree early, and what seemed good was its first part.
                end = start + 1
                start = pieces[latest_tree][0] if pieces else start
                del pieces[latest_tree:]
            else:  # A line of prose goes as a whole, with any brackets.
                starts_a_line = not pieces or "\n" in self._text[end:start]
                stop = (_LINE_END if starts_a_line else _BRACKET).search(self._text, start)
                end = stop.start() if stop else len(self._text)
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
        """Return where a tree ends. A later tree is inside it if that one has an extra `)`."""
        opening = _TWO_OPENINGS.match(self._text, start)
        twin = self._text.find(opening[0], opening.end(), end) if opening else -1
        return twin if twin > 0 and self._text[start:twin].rstrip().endswith(")") else end

    def _next_with_label(self, start: int, follows_others: bool) -> int:
        """Return where a tree ends that has no root and is never closed.

        The trees after it look like its children. A run of nodes with its label is taken for such
        trees, since its own clauses would have other sisters.
        """
        label = _opening_label(self._text, start)
        later_children = islice(self._outermost_nodes(start + 1), 1, None)
        for node, following in pairwise(chain(later_children, [len(self._text)])):
            is_last = following == len(self._text)
            is_in_a_run = (
                follows_others if is_last else _opening_label(self._text, following) == label
            )
            if is_in_a_run and _opening_label(self._text, node) == label:
                return node
        return len(self._text)

    def _outermost_nodes(self, offset: int) -> Iterator[int]:
        """Yield where each node from here on opens, but for those inside a closed one."""
        while (start := self._text.find("(", offset)) >= 0:
            yield start
            offset = self._ends.get(start, start + 1)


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
