"""Trees as preorder lists of constituents: the form that users, prefixes and metrics share."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from nltk import Tree


class Constituent(NamedTuple):
    """A label over the words from `start` up to, but not including, `end`.

    A tag sits directly above a word, and anything else is a phrase. Over one word, leave `is_tag`
    unset to mean whichever the grammar knows the label as.
    """

    label: str
    start: int
    end: int
    is_tag: bool | None = None

    def __str__(self) -> str:
        return f"{self.label}[{self.start}:{self.end}]"


def preorder(tree: Tree) -> list[Constituent]:
    """List the constituents under the root, which is never one itself."""
    found: list[Constituent] = []

    def visit(parent: Tree, start: int) -> int:
        for node in parent:
            if isinstance(node[0], str):
                end = start + 1
                found.append(Constituent(node.label(), start, end, True))
            else:
                place = len(found)
                found.append(_PLACEHOLDER)
                end = visit(node, start)
                found[place] = Constituent(node.label(), start, end, False)
            start = end
        return start

    visit(tree, 0)
    return found


_PLACEHOLDER = Constituent("", 0, 0)


def build_tree(root: str, words: Sequence[str], constituents: Iterable[Constituent]) -> Tree:
    """Undo `preorder`."""
    tree = parent = Tree(root, [])
    parent_end = len(words)
    ancestors: list[tuple[Tree, int]] = []
    for label, start, end, is_tag in constituents:
        while start >= parent_end:
            parent, parent_end = ancestors.pop()
        if is_tag:
            parent.append(Tree(label, [words[start]]))
        else:
            ancestors.append((parent, parent_end))
            node = Tree(label, [])
            parent.append(node)
            parent, parent_end = node, end
    return tree


def phrases(constituents: Iterable[Constituent]) -> list[Constituent]:
    return [constituent for constituent in constituents if not constituent.is_tag]


def check_prefix(prefix: Sequence[Constituent], length: int) -> None:
    """Raise `ValueError` unless some tree over `length` words starts with `prefix`."""
    position = 0
    enclosing: list[Constituent] = []
    for constituent in prefix:
        _, start, end, is_tag = constituent
        while enclosing and enclosing[-1].end <= position:
            enclosing.pop()
        if not 0 <= start < end <= length:
            raise ValueError(f"{constituent} is not a span of a sentence of {length} words")
        if start != position:
            raise ValueError(f"{constituent} cannot come next: word {position} is the first open")
        if enclosing and end > enclosing[-1].end:
            raise ValueError(f"{constituent} reaches past the end of its parent, {enclosing[-1]}")
        if is_tag and end > start + 1:
            raise ValueError(f"{constituent} is a tag, and a tag covers one word")
        if is_tag:
            position = end
        else:
            enclosing.append(constituent)
