"""Cut a file into blocks of whole trees, so that a broken tree does not spoil its neighbours.

Brackets alone cannot do this: a tree that is never closed would swallow the rest of the file.
Indentation alone cannot either: some treebanks continue a tree in the first column.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from itertools import accumulate
from typing import NamedTuple

from ipp_torch._treebank.trees.constituents import ROOT_LABELS
from ipp_torch._treebank.trees.limits import MAX_DEPTH

WRAPPER_LABELS = ("", *ROOT_LABELS)

OPENING_LABEL = re.compile(r"\(\s*([^\s()]*)")
# `*x*` frames the Penn Treebank's copyright notice; the Chinese Treebank has lines of SGML.
# Others head each tree with a row of stars.
# Markup with a tree inside is no comment: the tree would be lost in silence.
_COMMENT_LINE = re.compile(r"[#%;]|//|\*x\*|(?=[<*=_-])(?!.*\)\s*\))(?:<.*>\s*$|([*=_-])\1\1)")
_OPEN_LEAF, _REST_OF_A_LEAF = re.compile(r"\([^\s()]*\s*$"), re.compile(r"[^\s()]+\s*(\)|$)")
_COMMENT_BRACKETS = {"/*": "*/", "/~*": "*~/"}


class Block(NamedTuple):
    """Consecutive lines that should hold one or more complete trees."""

    first_line: int
    text: str

    def opens_a_tree(self) -> bool:
        return self.text.lstrip().startswith("(")

    def line_at(self, offset: int) -> int:
        return self.first_line + self.text.count("\n", 0, offset)

    def extent(self) -> str:
        first, last = self.first_line, self.line_at(len(self.text.rstrip()))
        return f"line {first}" if first == last else f"lines {first} to {last}"


def looks_like_trees(lines: Sequence[str]) -> bool:
    """A sentence can start with a bracket too, but hardly opens and closes as a tree does."""
    opens = any(re.match(r"\s*\((\s*\(|[^\s()]+\s*\(|[^\s()]*$)", line) for line in lines)
    if opens and re.search(r"\([^\s()]++\s++[^()]++\)\s*\)", " ".join(lines)[:20_000]):
        return True
    texts = [text for line in lines if (text := line.strip())]
    inside = re.compile(r"\([A-Z][^\s()]*+\s*+\(.*\([^\s()]++ [^\s()]++\)\s*+\)")
    if 2 * sum(bool(inside.search(text[:2000])) for text in texts) > len(texts):
        return True  # Something else is before each, and the reader will say so.
    opens_three = re.match(r"(?:\(\s*+[^\s()]*+\s*+){2}\(", " ".join(texts[:3]))
    return bool(opens_three or (texts and all(map(_is_one_nested_bracket, texts))))


def _is_one_nested_bracket(text: str) -> bool:
    depths = list(accumulate(1 if each == "(" else -1 for each in re.findall(r"[()]", text)))
    return text[0] + text[-1] == "()" and max(depths) > 1 and min(depths[:-1]) > 0 == depths[-1]


def split_blocks(lines: Sequence[str]) -> Iterator[Block]:
    """Everything in the file but its blank lines, comments and headers."""
    # Remembered, so that comments which never close do not each search the whole file.
    last_line_with = cache(partial(_last_line_with, lines))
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


def _last_line_with(lines: Sequence[str], text: str) -> int:
    return max((index for index, line in enumerate(lines) if text in line), default=-1)


def _comment_end(
    lines: Sequence[str], start: int, last_line_with: Callable[[str], int]
) -> int | None:
    """The index after the CorpusSearch comment that opens at `start`, if a complete one does."""
    for opening, closing in _COMMENT_BRACKETS.items():
        if lines[start].lstrip().startswith(opening):
            for index in range(start, last_line_with(closing) + 1):
                if closing in lines[index]:
                    return index + 1 if lines[index].rstrip().endswith(closing) else None
    return None


def _block_end(lines: Sequence[str], start: int) -> int:
    """The index after the last line of the tree that opens at `start`."""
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
                and _opening_label(text) not in (None, *WRAPPER_LABELS)
            )
            if not hangs_on:
                break
        elif (at_margin or follows_a_gap) and opens:
            if at_margin and _opening_label(text) in (first_label, *WRAPPER_LABELS):
                break
            first_at_margin = first_at_margin or end
        depth += line.count("(") - line.count(")")
        end += 1
    if 0 < depth <= MAX_DEPTH and first_at_margin and first_label not in WRAPPER_LABELS:
        # Where trees have no wrapper, what looked like the rest of this one were the next ones.
        return first_at_margin
    return end


def _is_a_word(text: str, line_before: str) -> bool:
    """A `#` or a `%` may be one, on the line after its tag."""
    return bool(_OPEN_LEAF.search(line_before[-200:]) and _REST_OF_A_LEAF.match(text))


def _opening_label(text: str) -> str | None:
    match = OPENING_LABEL.match(text)
    return match[1] if match else None
