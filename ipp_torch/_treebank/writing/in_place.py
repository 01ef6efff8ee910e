"""Write an edited tree over the text that it came from, changing as little as will do."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from ipp_torch._support.errors import logger, muted
from ipp_torch._treebank.formats import leading_ids, sinica
from ipp_torch._treebank.formats.as_brackets import to_brackets, to_graph
from ipp_torch._treebank.formats.binarised import unbinarised
from ipp_torch._treebank.formats.by_name import FORMATS
from ipp_torch._treebank.formats.graph import Format, Graph
from ipp_torch._treebank.formats.xml_stream import check_characters
from ipp_torch._treebank.reading.brackets import parse_tree
from ipp_torch._treebank.trees.dialects import dialect_named
from ipp_torch._treebank.trees.matching import match_nodes
from ipp_torch._treebank.trees.whole import Node, WholeTree
from .style import Spelling, Style, advance, setting_before, setting_of_tail, spell_out

_HEAD = re.compile(r"(?s)(\s*)(\S*)(\s*)(.*)", re.ASCII)


class Original(NamedTuple):
    """A tree as a file has it."""

    text: str
    dialect_name: str
    margin: int = 0  # the column that it starts in

    @property
    def format(self) -> Format | None:
        return FORMATS.get(dialect_named(self.dialect_name).format or "")

    @property
    def id(self) -> str:
        """As it stands before the brackets."""
        return leading_ids.id_in(self.text) * dialect_named(self.dialect_name).has_leading_ids

    @property
    def has_the_brackets(self) -> bool:
        """Whether its text is that of the whole tree, bracket for bracket."""
        is_binarised = dialect_named(self.dialect_name).is_binarised
        return not (self.format or is_binarised or sinica.tree_span(self.text))

    def read(self, keep_function_tags: bool = False) -> WholeTree:
        text = re.sub(
            r"(?<=[\r\n])\ufeff+", "", unicodedata.normalize("NFC", self.text[len(self.id) :])
        )
        if self.format:
            graph = next(self.format.read(re.split(r"\r\n?|\n", text))).content
            assert isinstance(graph, Graph)
            text = to_brackets(graph, 1).brackets
        elif (dialect := dialect_named(self.dialect_name)).is_binarised:
            text = unbinarised(text, dialect.has_collapsed_tags)
        return parse_tree(sinica.to_penn(text), self.dialect_name, keep_function_tags)

    def spelt_out(self) -> tuple[WholeTree, dict[int, Spelling]]:
        tree = self.read()
        return tree, spell_out(tree, self.text[len(self.id) :], advance(self.margin, self.id))


def style_of(samples: Iterable[Original]) -> Style:
    return Style(sample.spelt_out() for sample in samples if sample.has_the_brackets)


def written_over(original: Original, tree: WholeTree, file_style: Style) -> str:
    if span := sinica.tree_span(original.text):
        before, after = original.text[: span[0]], original.text[span[1] :]
        return before + sinica.from_nodes(tree.written()) + after
    if original.format:
        name = tree.id or "an edited tree"
        graph = to_graph(tree, left_out := Counter[str]())
        if original.format.is_xml:
            check_characters(graph, name)
        report_left_out(name, left_out)
        return original.format.rewrite(graph, original.text)
    if not original.has_the_brackets:
        return original.id + str(tree)
    return original.id + _Writer(original, tree, file_style).write()


def reads_back_as(original: Original, tree: WholeTree, other: WholeTree) -> bool:
    """A file numbers its nodes and resolves its crossing branches anew, whatever the tree said."""
    if not original.format:
        return False
    with muted():
        text = written_over(original, tree, Style([]))
    return str(original._replace(text=text).read()) == str(other)


def report_left_out(name: str, left_out: Counter[str]) -> None:
    if counts := ", ".join(f"{kind}: {count:,}" for kind, count in (+left_out).items()):
        logger.warning("%s: this format has no place for %s", name, counts)


class _Writer:
    """Columns are counted as if no label had changed, so that a new label moves no other line."""

    def __init__(self, original: Original, tree: WholeTree, file_style: Style) -> None:
        self.tree, (self.old, self.spellings) = tree, original.spelt_out()
        self.style = Style([(self.old, self.spellings)], file_style)
        matches = match_nodes(self.old, tree)
        self.matches = {new: old for new, old in matches.items() if old in self.spellings}
        self.pieces: list[str] = []
        self.column = advance(original.margin, original.id)
        self.columns: dict[int, int] = {}

    def write(self) -> str:
        tree = self.tree
        unclosed: list[int] = []
        for number in range(len(tree.nodes) - len(tree.written()), len(tree.nodes)):
            while unclosed and unclosed[-1] != tree.parents[number]:
                self._close(unclosed.pop())
            if unclosed:
                self._add(self._space_before(number))
            self._open(number)
            unclosed.append(number)
        while unclosed:
            self._close(unclosed.pop())
        return "".join(self.pieces)

    def _space_before(self, number: int) -> str:
        parent, setting = self.tree.parents[number], setting_before(self.tree, number)
        was = self.matches.get(number)
        has_its_parent = was is not None and self.old.parents[was] == self.matches.get(parent)
        if was is not None and has_its_parent and setting_before(self.old, was) == setting:
            return self.style.shifted(self.spellings[was].before, self._shift(parent))
        return self.style.space(setting, self.columns[parent], self.columns.get(parent + 1, 0))

    def _open(self, number: int) -> None:
        node, self.columns[number] = self.tree.nodes[number], self.column
        if (was := self.matches.get(number)) is None:
            self._add(f"({self.style.pad}{node.label}{' ' * bool(node.text)}{node.text}")
        else:
            head = self.spellings[was].head
            self._add(f"({_respelt(head, self.old.nodes[was], node)}", counts_as=f"({head}")

    def _close(self, number: int) -> None:
        was, setting = self.matches.get(number), setting_of_tail(self.tree, number)
        if was is not None and setting_of_tail(self.old, was) == setting:
            self._add(self.style.shifted(self.spellings[was].tail, self._shift(number)) + ")")
        else:
            self._add(self.style.space(setting, self.columns[number], 0) + ")")

    def _shift(self, number: int) -> int:
        return self.columns[number] - self.spellings[self.matches[number]].column

    def _add(self, text: str, counts_as: str | None = None) -> None:
        self.pieces.append(text)
        self.column = advance(self.column, counts_as or text)


def _respelt(head: str, old: Node, new: Node) -> str:
    """What is the same keeps its spelling, which may differ from ours in its accents."""
    parts = _HEAD.fullmatch(head)
    assert parts
    pad, label, gap, text = parts.groups()
    if new.label != old.label:
        label = label.replace(label.strip(), new.label) if label.strip() else new.label
    if new.text != old.text:
        gap, text = (gap or " ") * bool(new.text), new.text
    return pad + label + gap + text
