"""Learn how a file lays its brackets out, and write an edited tree in the same way."""

import re
import string
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable
from typing import Any, NamedTuple

from ipp_torch._treebank.spelling import EMPTY_TAG
from ipp_torch._treebank.trees.matching import match_nodes
from ipp_torch._treebank.trees.whole import Node, WholeTree

_TAB = 8
_UNDER_FIRST_SIBLING = "aligned"  # Any other indentation counts from the parent's bracket.
_LAST_LINE = re.compile(r"(?s)(.*[\r\n])(.*)")
_PIECE = re.compile(r"([()])([^()]*)")
_HEAD = re.compile(r"(?s)(\s*)(\S*)(\s*)(.*)", re.ASCII)


class _NodeText(NamedTuple):
    """The text of a node is `before`, `(`, `head`, its children, `tail` and `)`."""

    before: str
    head: str
    tail: str
    column: int  # of the opening bracket


SpeltTree = tuple[WholeTree, dict[int, _NodeText]]  # with the text of each node


def spell_out(tree: WholeTree, text: str, column: int) -> SpeltTree:
    """Cut the very text that a tree was read from, which starts at `column`, into its nodes."""
    spellings: dict[int, _NodeText] = {}
    unclosed: list[int] = []
    number = len(tree.nodes) - len(tree.written())
    space = ""
    for bracket, rest in _PIECE.findall(text):
        head = rest.rstrip(string.whitespace) if bracket == "(" else ""
        if bracket == "(":
            spellings[number] = _NodeText(space, head, "", column)
            unclosed.append(number)
            number += 1
        else:
            closed = unclosed.pop()
            spellings[closed] = spellings[closed]._replace(tail=space)
        space = rest[len(head) :]
        column = advance(column, bracket + rest)
    return tree, spellings


def advance(column: int, text: str) -> int:
    """Return the column that writing the text leads to."""
    if broken := _LAST_LINE.fullmatch(text):
        return advance(0, broken[2])
    return len((" " * column + text).expandtabs(_TAB)) if "\t" in text else column + len(text)


def margin_at(text: str, offset: int) -> int:
    return advance(0, text[max(0, offset - 200) : offset].lstrip("\ufeff"))


class _SpaceContext(NamedTuple):
    """What the white space before a node, or before a closing bracket, depends on."""

    closes: bool
    in_root: bool
    is_first: bool
    follows_a_tag: bool
    is_tag: bool

    @property
    def roughly(self) -> tuple[bool, bool, bool]:
        return self.closes, self.in_root, self.is_first


def _context_before(tree: WholeTree, number: int) -> _SpaceContext:
    parent = tree.parents[number]
    previous, node = tree.nodes[number - 1 : number + 1]
    follows_a_tag = previous.depth == node.depth and _is_tag(previous)
    in_root = tree.nodes[parent].kind == "root"
    return _SpaceContext(False, in_root, parent == number - 1, follows_a_tag, _is_tag(node))


def _is_tag(node: Node) -> bool:
    """Tell whether a node is laid out as a tag. The leaf `(NP *T*-1)` is not."""
    return node.kind == "tag" or node.label == EMPTY_TAG


def _context_of_tail(tree: WholeTree, number: int) -> _SpaceContext:
    node = tree.nodes[number]
    last = tree.nodes[tree.subtree(number)[-1]]
    return _SpaceContext(
        True, node.kind == "root", False, last.depth == node.depth + 1, node.is_leaf
    )


class FileStyle:
    """The commonest white space in each context, and the commonest way to indent."""

    def __init__(self, samples: Iterable[SpeltTree], wider: "FileStyle | None" = None) -> None:
        """`wider` answers where the samples show nothing."""
        self._votes: dict[Hashable, Counter[Any]] = defaultdict(Counter)
        self._wider = wider
        self._has_tabs: bool = wider is not None and wider._has_tabs
        for tree, spellings in samples:
            for number, own in spellings.items():
                if tree.nodes[number].label:
                    self._votes["pad"][own.head[: -len(own.head.lstrip())]] += 1
                self._vote(_context_of_tail(tree, number), own.tail, own.column, None)
                if (parent := tree.parents[number]) in spellings:
                    first = spellings[parent + 1]  # On a line of its own, it shows no alignment.
                    is_inline = not _LAST_LINE.fullmatch(first.before)
                    columns = spellings[parent].column, first.column if is_inline else None
                    self._vote(_context_before(tree, number), own.before, *columns)

    def _vote(
        self, context: _SpaceContext, space: str, parent: int, first_sibling: int | None
    ) -> None:
        if broken := _LAST_LINE.fullmatch(space):
            space = broken[1]
            column = advance(0, broken[2])
            self._has_tabs |= "\t" in broken[2]
            indents = self._votes["indent", context.roughly]
            if column == first_sibling and not context.is_first:
                indents[_UNDER_FIRST_SIBLING] += 1
            indents[column - parent] += 1
        for key in context, context.roughly:
            self._votes[key][space] += 1

    def _commonest(self, key: Hashable, default: Any) -> Any:
        if votes := self._votes.get(key):
            return votes.most_common(1)[0][0]
        return self._wider._commonest(key, default) if self._wider else default

    @property
    def pad(self) -> str:
        """The usual white space between an opening bracket and its label."""
        return self._commonest("pad", "")

    def space(self, context: _SpaceContext, parent: int, first_sibling: int) -> str:
        """Return the usual white space in a context, given the columns that it may line up with."""
        default = "" if context.closes else " "
        space = self._commonest(context, self._commonest(context.roughly, default))
        if not space.endswith(("\r", "\n")):
            return space
        indent = self._commonest(("indent", context.roughly), 0)
        column = first_sibling if indent == _UNDER_FIRST_SIBLING else parent + indent
        return space + self._indent(column)

    def shifted(self, space: str, by: int) -> str:
        """Return the same white space for a node that has moved sideways with its parent."""
        broken = _LAST_LINE.fullmatch(space) if by else None
        return broken[1] + self._indent(advance(0, broken[2]) + by) if broken else space

    def _indent(self, column: int) -> str:
        tabs, spaces = divmod(max(column, 0), _TAB) if self._has_tabs else (0, column)
        return "\t" * tabs + " " * spaces


class StyledWriter:
    """Writes an edited tree. Old nodes keep their white space, and new ones get the usual.

    Columns are counted as if no label had changed, so that a new label moves no other line.
    """

    def __init__(self, original: SpeltTree, tree: WholeTree, file_style: FileStyle) -> None:
        self.tree = tree
        self.old, self.spellings = original
        self.style = FileStyle([original], file_style)
        matches = match_nodes(self.old, tree)
        self.matches = {new: old for new, old in matches.items() if old in self.spellings}
        self.pieces: list[str] = []
        self.column = self.spellings[min(self.spellings)].column
        self.columns: dict[int, int] = {}

    def write(self) -> str:
        self._write_node(len(self.tree.nodes) - len(self.tree.written()))
        return "".join(self.pieces)

    def _write_node(self, number: int) -> None:
        node = self.tree.nodes[number]
        self.columns[number] = self.column
        was = self.matches.get(number)
        if was is None:
            self._add(f"({self.style.pad}{node.label}" + (f" {node.text}" if node.text else ""))
        else:
            head = self.spellings[was].head
            self._add(f"({_respelt(head, self.old.nodes[was], node)}", counts_as=f"({head}")
        for child in self.tree.children(number):
            self._add(self._space_before(child))
            self._write_node(child)
        context = _context_of_tail(self.tree, number)
        if was is not None and _context_of_tail(self.old, was) == context:
            self._add(self.style.shifted(self.spellings[was].tail, self._shift(number)) + ")")
        else:
            self._add(self.style.space(context, self.columns[number], 0) + ")")

    def _space_before(self, number: int) -> str:
        parent = self.tree.parents[number]
        context = _context_before(self.tree, number)
        was = self.matches.get(number)
        has_its_parent = was is not None and self.old.parents[was] == self.matches.get(parent)
        if was is not None and has_its_parent and _context_before(self.old, was) == context:
            return self.style.shifted(self.spellings[was].before, self._shift(parent))
        return self.style.space(context, self.columns[parent], self.columns.get(parent + 1, 0))

    def _shift(self, number: int) -> int:
        return self.columns[number] - self.spellings[self.matches[number]].column

    def _add(self, text: str, counts_as: str | None = None) -> None:
        self.pieces.append(text)
        self.column = advance(self.column, counts_as or text)


def _respelt(head: str, old: Node, new: Node) -> str:
    """Change a node's label or text. What stays keeps its own spelling of accents."""
    parts = _HEAD.fullmatch(head)
    assert parts
    pad, label, gap, text = parts.groups()
    if new.label != old.label:
        label = label.replace(label.strip(), new.label) if label.strip() else new.label
    if new.text != old.text:
        text = new.text
        gap = (gap or " ") if text else ""
    return pad + label + gap + text
