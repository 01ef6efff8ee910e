"""A file in a format that is not brackets. Its sentences are translated as they are read."""

import os
import unicodedata
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from ipp_torch._support.decoding import ExactText
from ipp_torch._support.errors import InputError, logger
from ipp_torch._treebank.formats.as_brackets import to_brackets
from ipp_torch._treebank.formats.by_name import FORMATS
from ipp_torch._treebank.formats.graph import FormatError, Graph, Position, Record
from ipp_torch._treebank.formats.tiger import external_subcorpora
from ipp_torch._treebank.trees.dialects import dialect_named, ignoring
from .brackets import Trees
from .tree_file import Hole, PlacedTree, ReadingOptions, TreeFile

_SENTENCES_AT_ONCE = 500


class GraphFile(TreeFile):
    def __init__(
        self, name: str, data: bytes, exact: ExactText, options: ReadingOptions, dialect: str
    ) -> None:
        super().__init__(name, data, exact, options)
        self.dialect = ignoring(dialect, options.ignore_labels)
        self._format = FORMATS[dialect_named(dialect).format or ""]

    def lines(self) -> Iterator[str]:
        return self.exact.lines(self.name)

    def subcorpora(self) -> list[str]:
        """A file may come from anyone, so it can name only files in or below its own folder."""
        paths = []
        folder = os.path.dirname(self.name)
        for line, name in external_subcorpora(self.exact.text) if self._format.is_xml else ():
            path = os.path.join(folder, name)
            is_inside = Path(os.path.realpath(path)).is_relative_to(os.path.realpath(folder))
            if is_inside and os.path.isfile(path) and os.path.isfile(self.name):
                paths.append(path)
            else:
                cause = f"the subcorpus {name} is missing from this file's folder"
                logger.warning("%s:%d: %s, so its sentences are not read", self.name, line, cause)
        return paths

    def header(self) -> str:
        first = next(self._format.read(self.lines()), None)
        return "\n".join(islice(self.lines(), first.first.line - 1)) if first else ""

    def contents(self) -> Iterator[PlacedTree | Hole]:
        translated = map(self._translated, self._format.read(self.lines()))
        try:
            while some := list(islice(translated, _SENTENCES_AT_ONCE)):
                trees = Trees(
                    [text for _, text in some], self.dialect, self.options.keep_function_tags
                )
                found = trees.of_texts()
                for number, ((record, text), own) in enumerate(zip(some, found, strict=True)):
                    if own and own[0].has_words:
                        yield PlacedTree(own[0], record.first, record.last)
                        continue
                    if text:
                        cause = trees.tokens.error(number, 1) or "the sentence has only notes"
                        self._skip_record(record, FormatError(record.first.line, str(cause)))
                    yield Hole(record.first.line)
                self.survey.add([each for own in found for each in own])
        except FormatError as error:  # Nothing after it can be read.
            raise InputError(f"{self.name}:{error.line}: {error}") from None
        self._report()

    def _translated(self, record: Record) -> tuple[Record, str]:
        """With no text if it is skipped."""
        try:
            if isinstance(record.content, FormatError):
                raise record.content
            text, moved = to_brackets(record.content, record.first.line)
        except FormatError as error:
            self._skip_record(record, error)
            return record, ""
        self.survey.crossing.update(trees=bool(moved), nodes=moved)
        return record._replace(content=Graph([])), text

    def _skip_record(self, record: Record, error: FormatError) -> None:
        first, last = record.first.line, record.last.line
        self._skip(
            error.line, str(error), f"lines {first} to {last}" if first < last else f"line {first}"
        )

    def exact_span(self, placed: PlacedTree) -> tuple[int, int]:
        if not self._format.is_xml:
            return self._whole_lines(placed.first.line, placed.last.line)
        start, last = map(self._exact_tag, (placed.first, placed.last))
        return start, self.exact.text.index(">", last) + 1

    def _exact_tag(self, tag: Position) -> int:
        line = "" if tag.line in self._shifts else self._exact_line(tag.line)[1]
        return self._exact_offset(tag, unicodedata.normalize("NFC", line.lstrip("\ufeff")), "<")
