"""One treebank file, in any format: its whole trees, and where each of them stands in its text."""

import re
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from ipp_torch._support.decoding import ExactText
from ipp_torch._support.errors import InputError, logger
from ipp_torch._treebank.formats.by_name import dialect_named
from ipp_torch._treebank.formats.graph import Position
from ipp_torch._treebank.trees.whole import WholeTree
from .survey import Survey
from .tree_arrays import LazyTree

# Gives a project's trees, each with its place, and None for any other file.
ProjectReader = Callable[[str, "ReadingOptions"], list[tuple[WholeTree, str]] | None]


@dataclass(frozen=True)
class ReadingOptions:
    skip_bad: bool = False
    keep_function_tags: bool = False
    encoding: str | None = None
    dialect: str | None = None
    ignore_labels: tuple[str, ...] = ()
    read_project: ProjectReader | None = None
    expects_failures: bool = False  # of a parser
    is_flawed_corpus: bool = False  # Its bad trees are skipped, and reported in one message.
    # Warnings that one file has caused are not repeated for the others that are read with it.
    warned_of: set[str] = field(default_factory=set, compare=False)
    guessed_encodings: Counter[str] = field(default_factory=Counter, compare=False)

    def __post_init__(self) -> None:
        if self.dialect is not None:
            dialect_named(self.dialect)


class PlacedTree(NamedTuple):
    found: LazyTree
    first: Position  # of its opening bracket
    last: Position  # of its closing bracket

    @property
    def tree(self) -> WholeTree:
        return self.found.tree


class Hole(NamedTuple):
    """Where a tree should have been, or a line is blank."""

    line: int
    is_blank: bool = False


class TreeFile(ABC):
    """What `BracketFile` and `GraphFile` share: the messages, and the way back to the text."""

    dialect: str

    def __init__(self, name: str, data: bytes, exact: ExactText, options: ReadingOptions) -> None:
        self.name = name
        self.data = data
        self.exact = exact
        self.options = options
        self.survey = Survey()
        self._first_fault = ""
        self._shifts: dict[int, dict[int, int]] = {}  # by line, then by the column of a bracket

    @abstractmethod
    def contents(self) -> Iterator[PlacedTree | Hole]:
        """Yield the trees that have words, and the places that lack a tree."""

    @abstractmethod
    def exact_span(self, placed: PlacedTree) -> tuple[int, int]:
        """Return where a tree stands in `exact.text`."""

    def lines(self) -> Iterable[str]:
        return self.exact.lines(self.name)

    def trees(self) -> Iterator[PlacedTree]:
        return (each for each in self.contents() if isinstance(each, PlacedTree))

    def subcorpora(self) -> list[str]:
        """Return the paths of the other files that this one names as its parts."""
        return []

    def _skip(self, line: int, cause: str, first: int, last: int, remedy: str = "") -> None:
        """Refuse a bad tree, or report that the lines from `first` to `last` are skipped."""
        message = f"{self.name}:{line}: {cause}"
        if self.options.skip_bad:
            extent = f"lines {first} to {last}" if first < last else f"line {first}"
            logger.warning("%s; skipped %s", message + remedy, extent)
        elif not self.options.is_flawed_corpus:
            raise InputError(message + remedy)
        self._first_fault = self._first_fault or message
        self.survey.left_out["malformed trees"] += 1

    def _report(self) -> None:
        survey = self.survey
        if self._first_fault and not self.options.skip_bad:
            others = survey.left_out["malformed trees"] - 1
            more = f", and {others} more like it; --skip-bad names each" if others else ""
            logger.warning("%s; skipped this tree%s", self._first_fault, more)
        if hidden := survey.left_out["words inside metadata"]:
            example = survey.first_hidden_word
            cause = f"words inside META, CODE or COMMENT are left out, such as {example!r}"
            self._warn_once(self.name, example, f"{cause}: {hidden:,} in this file")
        for of, looks_like, counts in survey.suspicions():
            example = next(iter(counts))
            count = sum(counts.values())
            cause = f"{count:,} of this file's {of} look like {looks_like}, such as {example!r}"
            self._warn_once(f"{of} {looks_like}", example, f"{cause}; they are read as they are")

    def _warn_once(self, kind: str, example: str, message: str) -> None:
        if kind not in self.options.warned_of:
            self.options.warned_of.add(kind)
            token = re.compile(rf"(?<![^\s(]){re.escape(example)}(?!\w)")
            line = next((n for n, text in enumerate(self.lines(), 1) if token.search(text)), 1)
            logger.warning("%s:%d: %s", self.name, line, message)

    def _exact_offset(self, bracket: Position, line_as_read: str, brackets: str) -> int:
        """Find a bracket in `exact.text`. Composing accents moves brackets, but keeps them all."""
        if bracket.line not in self._shifts:
            lines = line_as_read, self._exact_line(bracket.line)[1]
            columns = ([found.start() for found in re.finditer(brackets, line)] for line in lines)
            is_same = lines[0] == lines[1]
            self._shifts[bracket.line] = {} if is_same else dict(zip(*columns, strict=False))
        column = self._shifts[bracket.line].get(bracket.column, bracket.column)
        return self._line_starts[bracket.line - 1] + column

    def _whole_lines(self, first: int, last: int) -> tuple[int, int]:
        start, text = self._exact_line(first)
        last_start, last_text = self._exact_line(last)
        return start + len(text) - len(text.lstrip("\ufeff")), last_start + len(last_text)

    def _exact_line(self, number: int) -> tuple[int, str]:
        """Return where a line starts, and its text as it is in the file."""
        start, end = self._line_starts[number - 1 : number + 1]
        return start, self.exact.text[start:end].rstrip("\r\n")

    @cached_property
    def _line_starts(self) -> list[int]:
        return self.exact.line_starts()
