"""Trees as preorder lists of constituents: the form that users, prefixes and metrics share."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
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


# From a tuple of all four fields, several times as fast as the constructor.
as_constituent: Callable[[tuple[str, int, int, bool]], Constituent] = partial(
    tuple.__new__, Constituent
)


def rooted(tree: Tree) -> Tree:
    """Put a root above a tree that has none, as those of NLTK's own corpus readers do not."""
    if tree.label() in ("TOP", "ROOT") and not isinstance(tree[0], str):
        return tree
    return Tree("TOP", [tree] if tree.label() else list(tree))


def preorder(tree: Tree) -> list[Constituent]:
    """List the constituents of a tree. Its root, `TOP` or `ROOT`, is not one."""
    found: list[Constituent] = []

    def visit(parent: Tree, start: int) -> int:
        for node in parent:
            if isinstance(node[0], str):
                end = start + 1
                found.append(as_constituent((node.label(), start, end, True)))
            else:
                place = len(found)
                found.append(_PLACEHOLDER)
                end = visit(node, start)
                found[place] = as_constituent((node.label(), start, end, False))
            start = end
        return start

    visit(rooted(tree), 0)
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
        # NLTK's constructor would make this a fifth of the time of parsing.
        node = list.__new__(Tree)
        node._label = label
        parent.append(node)
        if is_tag:
            node.append(words[start])
        else:
            ancestors.append((parent, parent_end))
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
