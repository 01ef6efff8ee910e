"""One treebank file: its whole trees, and where each of them stands in its text."""

import logging
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import dropwhile
from typing import NamedTuple

from ipp_torch._support.errors import InputError, suggest
from ipp_torch._support.files import lines_of
from ipp_torch._support.text import ExactText
from ipp_torch._treebank import sinica
from ipp_torch._treebank.blocks import split_blocks
from ipp_torch._treebank.brackets import BracketError, parse_trees
from ipp_torch._treebank.detection import detect_dialect
from ipp_torch._treebank.dialects import DIALECTS
from ipp_torch._treebank.other_formats import refuse_other_formats
from ipp_torch._treebank.whole import WholeTree

logger = logging.getLogger("ipp_torch")

_BRACKET = re.compile(r"[()]")


@dataclass(frozen=True)
class ReadingOptions:
    skip_bad: bool = False
    keep_function_tags: bool = False
    encoding: str | None = None
    dialect: str | None = None

    def __post_init__(self) -> None:
        if self.dialect is not None and self.dialect not in DIALECTS:
            raise InputError(f"unknown dialect {self.dialect!r}; {suggest(self.dialect, DIALECTS)}")


class Position(NamedTuple):
    line: int  # from 1
    column: int  # from 0


class PlacedTree(NamedTuple):
    tree: WholeTree
    first: Position  # of its opening bracket
    last: Position  # of its closing bracket


class TreeFile:
    def __init__(self, name: str, data: bytes, options: ReadingOptions) -> None:
        self.name, self.data, self.options = name, data, options
        self._lines = lines_of(data, name, options.encoding)
        self._shifts: dict[int, dict[int, int]] = {}  # by line, then by the column of a bracket
        dialect = options.dialect
        if dialect is None:
            refuse_other_formats(name, self._lines)
            dialect = "sinica" if sinica.is_sinica(self._lines) else None
        lines = list(map(sinica.to_penn, self._lines)) if dialect == "sinica" else self._lines
        self._blocks = list(split_blocks(lines))
        self.dialect = dialect or detect_dialect(self._blocks)
        if self.dialect == "floresta":  # Like NLTK, allow a header of free text.
            self._blocks = list(dropwhile(lambda block: not block.opens_a_tree(), self._blocks))

    def trees(self) -> Iterator[PlacedTree]:
        """Those that have words."""
        for block in self._blocks:
            first_line, text = block
            try:
                found = list(
                    parse_trees(text, self.dialect, self.options.keep_function_tags, first_line)
                )
            except BracketError as error:
                fault = f"{self.name}:{block.line_at(error.offset)}: {error}"
                if not self.options.skip_bad:
                    raise InputError(fault) from None
                logger.warning("%s; skipped %s", fault, block.extent())
                continue
            brackets = (offset for _, start, end in found for offset in (start, end - 1))
            positions = _positions(text, first_line, brackets)
            for (tree, _, _), first, last in zip(found, positions, positions, strict=True):
                if tree.words:
                    yield PlacedTree(tree, first, last)
                elif not tree.dialect.metadata_labels:  # There, a note is such a tree.
                    cause = "the tree has only empty elements; skipped it"
                    logger.warning("%s:%d: %s", self.name, first.line, cause)

    @cached_property
    def exact(self) -> ExactText:
        return ExactText.of(self.data, self.name, self.options.encoding)

    def exact_span(self, placed: PlacedTree) -> tuple[int, int]:
        """Where a tree stands in `exact.text`."""
        if self.dialect == "sinica":  # There, the whole line goes with the tree.
            start, line = self._exact_line(placed.first.line)
            if sinica.tree_span(line):
                return start + len(line) - len(line.lstrip("\ufeff")), start + len(line)
        return self._exact_offset(placed.first), self._exact_offset(placed.last) + 1

    def _exact_offset(self, bracket: Position) -> int:
        """Composing accents moves the brackets of a line, but never adds or removes one."""
        if (shift := self._shifts.get(bracket.line)) is None:
            pair = self._lines[bracket.line - 1], self._exact_line(bracket.line)[1]
            columns = ([found.start() for found in _BRACKET.finditer(line)] for line in pair)
            shift = {} if pair[0] == pair[1] else dict(zip(*columns, strict=True))
            self._shifts[bracket.line] = shift
        return self._line_starts[bracket.line - 1] + shift.get(bracket.column, bracket.column)

    def _exact_line(self, number: int) -> tuple[int, str]:
        start, end = self._line_starts[number - 1 : number + 1]
        return start, self.exact.text[start:end].rstrip("\r\n")

    @cached_property
    def _line_starts(self) -> list[int]:
        return self.exact.line_starts()


def _positions(text: str, line: int, offsets: Iterator[int]) -> Iterator[Position]:
    """For rising offsets, in one pass: a whole treebank may stand on one line."""
    done = line_start = 0
    for offset in offsets:
        line += text.count("\n", done, offset)
        line_start = text.rfind("\n", done, offset) + 1 or line_start
        done = offset
        yield Position(line, offset - line_start)
