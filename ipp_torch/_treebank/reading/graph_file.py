"""A file in a format that is not brackets. Its sentences are translated as they are read."""

import os
import unicodedata
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import cast

from ipp_torch._support.decoding import ExactText
from ipp_torch._support.errors import InputError, logger
from ipp_torch._treebank.formats.by_name import dialect_named, ignoring
from ipp_torch._treebank.formats.graph import FileSentence, FormatError, GraphFormat, Position
from ipp_torch._treebank.formats.tiger import external_subcorpora
from .graphs import to_brackets
from .tree_arrays import TreeArrays
from .tree_file import Hole, PlacedTree, ReadingOptions, TreeFile

_SENTENCES_AT_ONCE = 500


class GraphFile(TreeFile):
    def __init__(
        self, name: str, data: bytes, exact: ExactText, options: ReadingOptions, dialect: str
    ) -> None:
        super().__init__(name, data, exact, options)
        self.dialect = ignoring(dialect, options.ignore_labels)
        self._format = cast(GraphFormat, dialect_named(dialect).format)

    def lines(self) -> Iterator[str]:
        return self.exact.lines(self.name)

    def subcorpora(self) -> list[str]:
        """Follow only names in or below the file's own folder, since it may come from anyone."""
        if not self._format.is_xml:
            return []
        paths = []
        folder = os.path.dirname(self.name)
        for line, name in external_subcorpora(self.exact.text):
            path = os.path.join(folder, name)
            is_inside = Path(os.path.realpath(path)).is_relative_to(os.path.realpath(folder))
            if is_inside and os.path.isfile(path) and os.path.isfile(self.name):
                paths.append(path)
            else:
                cause = f"the subcorpus {name} is missing from this file's folder"
                logger.warning("%s:%d: %s, so its sentences are not read", self.name, line, cause)
        return paths

    def contents(self) -> Iterator[PlacedTree | Hole]:
        translated = map(self._translated, self._format.read(self.lines()))
        try:
            while some := list(islice(translated, _SENTENCES_AT_ONCE)):
                texts = [text for text, _, _ in some]
                trees = TreeArrays(texts, self.dialect, self.options.keep_function_tags)
                found = trees.of_texts()
                for number, (text, first, last) in enumerate(some):
                    if found[number] and found[number][0].has_words:
                        yield PlacedTree(found[number][0], first, last)
                        continue
                    if text:
                        cause = trees.tokens.error(number, 1) or "the sentence has only notes"
                        self._skip(first.line, str(cause), first.line, last.line)
                    yield Hole(first.line)
                self.survey.add([each for own in found for each in own])
        except FormatError as error:  # Nothing after it can be read.
            raise InputError(f"{self.name}:{error.line}: {error}") from None
        self._report()

    def _translated(self, sentence: FileSentence) -> tuple[str, Position, Position]:
        """Return a sentence's brackets, which are empty if it is skipped, and its place."""
        content, first, last = sentence
        try:
            if isinstance(content, FormatError):
                raise content
            text, moved = to_brackets(content, first.line)
        except FormatError as error:
            self._skip(error.line, str(error), first.line, last.line)
            return "", first, last
        if moved:
            self.survey.crossing.update(trees=1, nodes=moved)
        return text, first, last

    def exact_span(self, placed: PlacedTree) -> tuple[int, int]:
        if not self._format.is_xml:
            return self._whole_lines(placed.first.line, placed.last.line)
        start, last = map(self._exact_tag, (placed.first, placed.last))
        return start, self.exact.text.index(">", last) + 1

    def _exact_tag(self, tag: Position) -> int:
        line = "" if tag.line in self._shifts else self._exact_line(tag.line)[1]
        return self._exact_offset(tag, unicodedata.normalize("NFC", line.lstrip("\ufeff")), "<")
