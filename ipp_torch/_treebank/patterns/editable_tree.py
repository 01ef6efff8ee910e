"""The tree that a script works on. It changes in place, and tells its watchers of each change."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from heapq import heappop, heappush
from itertools import pairwise

from ipp_torch._treebank.trees.whole import WholeTree
from .search_index import rows_of

Watcher = Callable[[], None]

_INDEXED = re.compile(r".+?-([0-9]+)")


class SurgeryError(Exception):
    """An operation is impossible. `Script` adds the line and the tree to the message."""


@dataclass(eq=False, repr=False, slots=True)
class EditableNode:
    """A node, or a word. Sisters are also linked, so that each link can be watched by itself."""

    label: str
    is_word: bool = False
    unseen: str = ""  # the attributes or the lemma that follow the label
    name: str = ""  # in a tree that a script gives
    is_foot: bool = False
    spelling: str = ""  # of its first label in the whole tree, if it came from there
    parent: EditableNode | None = None
    children: list[EditableNode] = field(default_factory=list)
    first_child: EditableNode | None = None
    last_child: EditableNode | None = None
    next_sister: EditableNode | None = None
    previous_sister: EditableNode | None = None
    # Those of a field, or of "insertion", are called once, at its next change.
    watchers: dict[str, list[Watcher]] = field(default_factory=lambda: defaultdict(list))

    def change(self, name: str, value: object) -> None:
        if getattr(self, name) != value:
            setattr(self, name, value)
            self._tell_watchers(name)

    def _tell_watchers(self, name: str) -> None:
        for watcher in self.watchers.pop(name, ()):
            watcher()

    def subtree(self) -> Iterator[tuple[EditableNode, int]]:
        """Yield this node and all below it in preorder, with their depths."""
        waiting = [(self, 0)]
        while waiting:
            node, depth = waiting.pop()
            yield node, depth
            if depth and node.next_sister:
                waiting.append((node.next_sister, depth))
            if node.first_child:
                waiting.append((node.first_child, depth + 1))

    def present_parent(self) -> EditableNode:
        if self.parent is None:
            raise SurgeryError(f"{self.label} is no longer in the tree")
        return self.parent

    def place(self) -> int:
        return self.present_parent().children.index(self)

    def splice(self, start: int, stop: int, nodes: Sequence[EditableNode]) -> list[EditableNode]:
        """Put nodes in the place of a slice of the children, and return those children."""
        old = self.children[start:stop]
        left = self.children[start - 1] if start else None
        right = self.children[stop] if stop < len(self.children) else None
        self.children[start:stop] = nodes
        for each in old:
            each.change("parent", None)
        for each in nodes:
            each.change("parent", self)
        for pair in pairwise([left, *nodes, right]):
            self._join(*pair)
        self._tell_watchers("children")
        if nodes:
            self._tell_watchers("insertion")
        return old

    def extend(self, nodes: Sequence[EditableNode]) -> None:
        self.splice(len(self.children), len(self.children), nodes)

    def append_new(self, node: EditableNode) -> None:
        """Add a last child in a tree that is being built, and so has no watchers to tell."""
        if self.last_child:
            self.last_child.next_sister = node
        else:
            self.first_child = node
        node.parent = self
        node.previous_sister = self.last_child
        self.last_child = node
        self.children.append(node)

    def _join(self, left: EditableNode | None, right: EditableNode | None) -> None:
        """Make neighbours of two children. None stands for an end."""
        if left:
            left.change("next_sister", right)
        else:
            self.change("first_child", right)
        if right:
            right.change("previous_sister", left)
        else:
            self.change("last_child", left)

    def take_children(self) -> list[EditableNode]:
        return self.splice(0, len(self.children), [])

    def replace_with(self, nodes: Sequence[EditableNode]) -> None:
        place = self.place()
        self.present_parent().splice(place, place + 1, nodes)

    def contains(self, other: EditableNode | None) -> bool:
        while other and other is not self:
            other = other.parent
        return other is self

    def __str__(self) -> str:
        nodes = list(self.subtree())
        next_depths = [depth for _, depth in nodes[1:]] + [0]
        pieces = []
        for (node, depth), next_depth in zip(nodes, next_depths, strict=True):
            if node.is_word and not node.first_child:
                pieces.append(node.label + node.unseen + ")" * (depth - next_depth))
            else:
                pieces.append("(" + node.label + node.unseen + ")" * (depth - next_depth + 1))
        return " ".join(pieces)


class EditableTree:
    """Its `holder` is a node above the root, so that the root can be replaced as any node is."""

    def __init__(self, tree: WholeTree) -> None:
        self.holder = EditableNode("")
        path = [self.holder]
        for (depth, label, text, _), written in zip(rows_of(tree), tree.written(), strict=True):
            seen = len(label)
            node = EditableNode(label, unseen=written.label[seen:], spelling=written.label[:seen])
            path[depth].append_new(node)
            path[depth + 1 :] = [node]
            if text:
                node.append_new(EditableNode(text, is_word=True, unseen=written.text[len(text) :]))
        self._most_nodes = 2 * len(tree.nodes)  # a bound, so that the nodes seldom need counting
        # A heap of the labels that have an index, highest first. An entry may be out of date.
        self._indexed: list[tuple[int, int, str, EditableNode]] | None = None

    def size(self) -> int:
        self._most_nodes = sum(1 for _ in self.holder.subtree()) - 1
        return self._most_nodes

    def is_larger_than(self, nodes: int) -> bool:
        return self._most_nodes > nodes and self.size() > nodes

    def copy_of(self, top: EditableNode) -> EditableNode:
        """Return a copy of a subtree, which is about to join this tree."""
        path: list[EditableNode] = []
        for old, depth in top.subtree():
            new = EditableNode(
                old.label, old.is_word, old.unseen, old.name, old.is_foot, old.spelling
            )
            if depth:
                path[depth - 1].append_new(new)
            path[depth:] = [new]
            self._most_nodes += 1
            self._note_index(new)
        return path[0]

    def relabel(self, node: EditableNode, label: str) -> None:
        node.change("label", label)
        self._note_index(node)

    def take_back(self, node: EditableNode) -> None:
        """Make the indices below a node count again, if the node is in a deleted phrase."""
        if not self.holder.contains(node):
            self._indexed = None

    def _note_index(self, node: EditableNode) -> None:
        if self._indexed is not None and (found := _INDEXED.fullmatch(node.label)):
            heappush(self._indexed, (-int(found[1]), id(node), node.label, node))

    def highest_index(self) -> int:
        if self._indexed is None:
            self._indexed = []
            for each, _ in self.holder.subtree():
                self._note_index(each)
        while self._indexed:
            negated, _, label, node = self._indexed[0]
            if node.label == label and self.holder.contains(node):
                return -negated
            heappop(self._indexed)
        return 0
