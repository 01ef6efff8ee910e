"""A tree that can be changed in place, and that tells whoever watches it of each change."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from heapq import heappop, heappush

from ipp_torch._treebank.trees.whole import WholeTree
from .node_table import rows_of

Watcher = Callable[[], None]

_INDEXED = re.compile(r".+?-([0-9]+)")


class SurgeryError(Exception):
    """The script adds its line, and the caller the tree."""


@dataclass(eq=False, repr=False, slots=True)
class Part:
    """A node, or a word. Sisters are linked, so that a change costs the same among thousands."""

    label: str
    is_word: bool = False
    unseen: str = ""  # the attributes or the lemma that follow the label
    name: str = ""  # in a tree that a script gives
    is_foot: bool = False
    spelling: str = ""  # of its first label in the whole tree, if it came from there
    parent: "Part | None" = None
    first_child: "Part | None" = None
    last_child: "Part | None" = None
    next_sister: "Part | None" = None
    previous_sister: "Part | None" = None
    watchers: dict[str, list[Watcher]] = field(default_factory=lambda: defaultdict(list))
    on_insertion: list[Callable[["Part"], None]] = field(default_factory=list)

    def change(self, name: str, value: object) -> None:
        """Set a field, and call those who watch it, once."""
        if getattr(self, name) != value:
            setattr(self, name, value)
            for watcher in self.watchers.pop(name, ()):
                watcher()

    def onwards(self) -> Iterator["Part"]:
        """It and the sisters after it."""
        part: Part | None = self
        while part:
            yield part
            part = part.next_sister

    def children(self) -> Iterator["Part"]:
        return self.first_child.onwards() if self.first_child else iter(())

    def below(self) -> Iterator[tuple["Part", int]]:
        """It and all under it in preorder, with their depths."""
        waiting = [(self, 0)]
        while waiting:
            part, depth = waiting.pop()
            yield part, depth
            if depth and part.next_sister:
                waiting.append((part.next_sister, depth))
            if part.first_child:
                waiting.append((part.first_child, depth + 1))

    def present_parent(self) -> "Part":
        if self.parent is None:
            raise SurgeryError(f"{self.label} is no longer in the tree")
        return self.parent

    def insert(self, parts: Sequence["Part"], before: "Part | None" = None) -> None:
        """Among its children, and unless it is told before which, at the end."""
        for each in parts:
            each.change("parent", self)
            self._join(before.previous_sister if before else self.last_child, each)
            self._join(each, before)
            for listener in self.on_insertion:
                listener(each)

    def _join(self, left: "Part | None", right: "Part | None") -> None:
        """Make neighbours of two children. None stands for an end."""
        (left or self).change("next_sister" if left else "first_child", right)
        (right or self).change("previous_sister" if right else "last_child", left)

    def take_children(self) -> list["Part"]:
        children = list(self.children())
        self._join(None, None)
        return children

    def replace_with(self, parts: Sequence["Part"]) -> None:
        parent, following = self.present_parent(), self.next_sister
        parent._join(self.previous_sister, following)
        self.change("parent", None)
        parent.insert(parts, following)

    def contains(self, other: "Part | None") -> bool:
        while other and other is not self:
            other = other.parent
        return other is self

    def copy(self) -> "Part":
        path: list[Part] = []
        for each, depth in self.below():
            fields = each.label, each.is_word, each.unseen, each.name, each.is_foot, each.spelling
            path[depth:] = [Part(*fields)]
            if depth:
                path[-2].insert(path[-1:])
        return path[0]

    def __str__(self) -> str:
        pieces, parts = [], list(self.below())
        for (each, depth), (_, following) in zip(parts, [*parts[1:], (self, 0)], strict=True):
            is_open = bool(each.first_child) or not each.is_word
            closed = ")" * (depth - following + is_open)
            pieces.append("(" * is_open + each.label + each.unseen + closed)
        return " ".join(pieces)


class WorkingTree:
    """Its `holder` is a node above it, so that the root can be replaced as any other is."""

    def __init__(self, tree: WholeTree) -> None:
        self.holder = Part("")
        path = [self.holder]
        for (depth, label, text, _), node in zip(rows_of(tree), tree.written(), strict=True):
            del path[depth + 1 :]
            part = Part(label, unseen=node.label[len(label) :], spelling=node.label[: len(label)])
            path.append(part)
            path[-2].insert([part])
            if text:
                part.insert([Part(text, True, node.text[len(text) :])])
        self._most_parts = 2 * len(tree.nodes)  # so that they seldom need counting
        self._indexed: list[tuple[int, int, str, Part]] | None = None  # a heap, highest first

    def size(self) -> int:
        self._most_parts = sum(1 for _ in self.holder.below()) - 1
        return self._most_parts

    def is_larger_than(self, parts: int) -> bool:
        return self._most_parts > parts and self.size() > parts

    def copy_of(self, part: Part) -> Part:
        """A copy that is about to join the tree."""
        copy = part.copy()
        for each, _ in copy.below():
            self._most_parts += 1
            self._note_index(each)
        return copy

    def relabel(self, part: Part, label: str) -> None:
        part.change("label", label)
        self._note_index(part)

    def take_back(self, part: Part) -> None:
        """Have its indices count again, since it may come from a phrase that was deleted."""
        if not self.holder.contains(part):
            self._indexed = None

    def _note_index(self, part: Part) -> None:
        if self._indexed is not None and (found := _INDEXED.fullmatch(part.label)):
            heappush(self._indexed, (-int(found[1]), id(part), part.label, part))

    def highest_index(self) -> int:
        if self._indexed is None:
            self._indexed = []
            for each, _ in self.holder.below():
                self._note_index(each)
        while self._indexed:
            negated, _, label, part = self._indexed[0]
            if part.label == label and self.holder.contains(part):
                return -negated
            heappop(self._indexed)
        return 0
