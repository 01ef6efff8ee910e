"""Write edited trees over the text that they came from, and leave the rest of a file as it is."""

import re
import unicodedata
from collections.abc import Iterable
from functools import cache
from itertools import groupby
from typing import NamedTuple

from ipp_torch._support.decoding import ExactText
from ipp_torch._support.errors import InputError, muted
from ipp_torch._treebank.formats.by_name import dialect_named
from ipp_torch._treebank.formats.dialect import Dialect
from ipp_torch._treebank.formats.graph import GraphFormat
from ipp_torch._treebank.formats.near_brackets import (
    leading_id,
    penn_to_sinica,
    sinica_span,
    sinica_to_penn,
    unbinarised,
)
from ipp_torch._treebank.patterns.script import Script
from ipp_torch._treebank.reading.graphs import to_brackets
from ipp_torch._treebank.reading.tree_arrays import parse_tree
from ipp_torch._treebank.reading.tree_file import PlacedTree, TreeFile
from ipp_torch._treebank.trees.whole import WholeTree
from .converting import graphs_to_write
from .style import FileStyle, SpeltTree, StyledWriter, advance, margin_at, spell_out

TextChange = tuple[int, int, str]  # what replaces the text from one offset to another
_ADVICE = "export in UTF-8 instead (--encoding utf-8)"
_REST_OF_LINE_AND_BLANK_LINES = re.compile(r"(?:[ \t]*(?:\r\n?|\n))+")
_TREES_SAMPLED_FOR_STYLE = 100


class OriginalText(NamedTuple):
    """A tree as a file has it."""

    text: str
    dialect_name: str
    margin: int = 0  # the column that it starts in

    @property
    def dialect(self) -> Dialect:
        return dialect_named(self.dialect_name)

    @property
    def format(self) -> GraphFormat | None:
        return self.dialect.format

    @property
    def id(self) -> str:
        """Any ID before the brackets, with the white space after it."""
        return leading_id(self.text) if self.dialect.has_leading_ids else ""

    @property
    def has_the_brackets(self) -> bool:
        """Whether its text is that of the whole tree, bracket for bracket."""
        return not (self.format or self.dialect.is_binarised or sinica_span(self.text))

    def read(self, keep_function_tags: bool = False) -> WholeTree:
        text = unicodedata.normalize("NFC", self.text.removeprefix(self.id))
        text = re.sub(r"(?<=[\r\n])\ufeff+", "", text)
        if self.format:
            graph = next(self.format.read(re.split(r"\r\n?|\n", text))).graph()
            text, _ = to_brackets(graph, 1)
        elif self.dialect.is_binarised:
            text = unbinarised(text, self.dialect.has_collapsed_tags)
        return parse_tree(sinica_to_penn(text), self.dialect_name, keep_function_tags)

    def spelt_out(self) -> SpeltTree:
        return spell_out(
            self.read(), self.text.removeprefix(self.id), advance(self.margin, self.id)
        )


def style_of(samples: Iterable[OriginalText]) -> FileStyle:
    return FileStyle(sample.spelt_out() for sample in samples if sample.has_the_brackets)


def written_over(original: OriginalText, tree: WholeTree, file_style: FileStyle) -> str:
    """Return the text that replaces `original`, in its notation and as like it as can be."""
    if span := sinica_span(original.text):
        return original.text[: span[0]] + penn_to_sinica(str(tree)) + original.text[span[1] :]
    if original.format:
        name = tree.id or "an edited tree"
        (graph,) = graphs_to_write([(tree, name)], original.format, name)
        return original.format.rewrite(graph, original.text)
    if not original.has_the_brackets:
        return original.id + str(tree)
    return original.id + StyledWriter(original.spelt_out(), tree, file_style).write()


def reads_back_as(original: OriginalText, tree: WholeTree, other: WholeTree) -> bool:
    """Tell whether `tree` becomes `other` in a file, which numbers and uncrosses nodes anew."""
    if not original.format:
        return False
    with muted():
        text = written_over(original, tree, FileStyle([]))
    return str(original._replace(text=text).read()) == str(other)


def with_changes(text: str, changes: Iterable[TextChange]) -> str:
    pieces = []
    done = 0
    for start, stop, new in sorted(changes, key=lambda change: change[:2]):
        if start < done:  # The tree before it has gone, with the line end that it was to follow.
            new = new.lstrip() + new[: -len(new.lstrip())]
        pieces += [text[done:start], new]
        done = max(done, stop)
    return "".join([*pieces, text[done:]])


def cut_out(text: str, start: int, stop: int) -> TextChange:
    """Return the change that removes a tree, with its lines if it has them to itself."""
    blank = _REST_OF_LINE_AND_BLANK_LINES.match(text, stop)
    starts_a_line = text[start - 1 : start] in "\r\n\ufeff"
    return start, blank.end() if blank and starts_a_line else stop, ""


def encoded(name: str, exact: ExactText, advice: str = _ADVICE) -> bytes:
    try:
        return exact.to_bytes()
    except UnicodeEncodeError as error:
        line = len(exact._replace(text=exact.text[: error.start]).line_starts()) - 1
        raise InputError(
            f"{name}:{line}: {exact.encoding} has no {exact.text[error.start]!r}; {advice}"
        ) from None


class ScriptedFile(NamedTuple):
    data: bytes
    changed: int  # trees
    with_other_words: list[str]  # their places


def scripted(file: TreeFile, script: Script) -> ScriptedFile:
    """Run a script over a file, and change only the bytes of the trees that it changes."""
    placed = list(file.trees())
    text = file.exact.text
    changes = []
    reworded = []

    def original(tree: PlacedTree) -> OriginalText:
        start, stop = file.exact_span(tree)
        return OriginalText(text[start:stop], file.dialect, margin_at(text, start))

    style = cache(lambda: style_of(map(original, placed[:_TREES_SAMPLED_FOR_STYLE])))
    for _, run in groupby(placed, lambda each: each.found.arrays):
        some = list(run)
        places = [f"{file.name}:{each.first.line}" for each in some]
        for at, new in script.changes([each.found for each in some], places).items():
            start, stop = file.exact_span(some[at])
            if new:
                changes.append((start, stop, written_over(original(some[at]), new, style())))
            else:
                changes.append(cut_out(text, start, stop))
            if not new or new.words != some[at].found.words:
                reworded.append(places[at])
    if not changes:
        return ScriptedFile(file.data, 0, [])
    written = file.exact._replace(text=with_changes(text, changes))
    return ScriptedFile(
        encoded(file.name, written, "recode the file first"), len(changes), reworded
    )
