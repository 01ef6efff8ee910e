"""Many whole trees as flat arrays in preorder, where a word is a node below its tag."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from copy import copy
from functools import cached_property
from itertools import chain
from typing import TYPE_CHECKING

import numpy as np

from ipp_torch._support.ragged import Numbering, offsets, owners, previous
from ipp_torch._treebank.reading.brackets import Found
from ipp_torch._treebank.trees.corpus import neighbours
from ipp_torch._treebank.trees.dialect import INNER_HYPHEN, GraphDialect
from ipp_torch._treebank.trees.whole import TAG, WholeTree
from .relations import NONE, Links

if TYPE_CHECKING:  # It is slow to import.
    from jaxtyping import Bool, Int

    Column = Int[np.ndarray, "nodes"]


class NodeTable:
    """A column is worked out when it is first asked for, since a pattern needs few of them."""

    def __init__(
        self,
        depth: Int[np.ndarray, "brackets"],
        names: Sequence[str],
        label: Int[np.ndarray, "brackets"],
        text: Int[np.ndarray, "brackets"],
        is_tag: Bool[np.ndarray, "brackets"],
    ) -> None:
        """Each tree starts at a depth of 0. Labels and texts are among the names, of which the
        first is empty. Any other text makes a leaf."""
        has_text = text != 0
        places = offsets(1 + has_text)
        self._brackets, self._is_tag, self._names = places[:-1], is_tag, names
        leaves = np.flatnonzero(has_text)
        at = self._brackets[leaves] + 1
        bracket = owners(1 + has_text)
        self._depth, self._name = depth[bracket], label[bracket]
        self._depth[at] += 1
        self._name[at] = text[leaves]
        self.is_text = np.zeros(len(bracket), bool)
        self.is_text[at] = True
        self.is_shown = np.ones(len(bracket), bool)
        self.nodes: Column = np.arange(len(bracket))
        self._tops = np.flatnonzero(self._depth == 0)

    def __len__(self) -> int:
        return len(self.nodes)

    @classmethod
    def of(cls, trees: Sequence[Found] | Sequence[WholeTree]) -> "NodeTable":
        """Trees that were read together need no node objects."""
        first, names = trees[0], Numbering[str]()
        names.of([""])
        if isinstance(first, Found) and not isinstance(first.among.dialect, GraphDialect):
            numbers = [each.number for each in trees if isinstance(each, Found)]
            depth, kind, token = first.among.brackets(numbers)
            label, text = (names.of(first.among.tokens.fields[x])[token] for x in ("label", "text"))
            return cls(depth, list(names), label, text, kind == TAG)
        wholes = (each.tree if isinstance(each, Found) else each for each in trees)
        depths, labels, texts, is_tag = zip(*chain.from_iterable(map(rows_of, wholes)), strict=True)
        label, text = names.of(labels), names.of(texts)
        return cls(np.array(depths), list(names), label, text, np.array(is_tag))

    @cached_property
    def as_in_nltk(self) -> "NodeTable":
        """There, `( (S ...))` has S on top."""
        tops = self._tops[(self._name[self._tops] == 0) & (self.stop[self._tops] > self._tops + 1)]
        wrappers = tops[self.stop[tops + 1] == self.stop[tops]]
        other = copy(self)
        other.is_shown = self.is_shown.copy()
        other.is_shown[wrappers] = False
        for name in "parent", "links":
            vars(other).pop(name, None)
        return other

    @cached_property
    def stop(self) -> Column:
        """The node after each subtree."""
        closed = self._depth + 1 - np.append(self._depth[1:], 0)
        stops = owners(closed) + 1  # of all the nodes, in the order in which they end
        # Those that have started and not ended by then are the ancestors of the one that ends.
        ending_depth = (stops - 1 - self.nodes).astype(np.int16)
        # The nodes of one depth end in the order in which they start.
        stop = np.empty_like(stops)
        starting = self._depth.astype(np.int16).argsort(kind="stable")
        stop[starting] = stops[ending_depth.argsort(kind="stable")]
        return stop

    @cached_property
    def _neighbours(self) -> Int[np.ndarray, "2 nodes"]:
        return neighbours(self._depth)

    @cached_property
    def parent(self) -> Column:
        parent = self._neighbours[0]
        return np.where(self.is_shown[parent], parent, NONE)

    @property
    def previous_sister(self) -> Column:
        return self._neighbours[1]

    @cached_property
    def next_sister(self) -> Column:
        following = np.full(len(self) + 1, NONE)
        following[self.previous_sister] = self.nodes
        return following[:-1]

    @cached_property
    def last_child(self) -> Column:
        last, is_last = np.full(len(self) + 1, NONE), self.next_sister == NONE
        last[self._neighbours[0][is_last]] = self.nodes[is_last]
        return last[:-1]

    @cached_property
    def _tree(self) -> Column:
        return owners(np.diff(self._tops, append=len(self)))

    @cached_property
    def top(self) -> Column:
        return self._tops[self._tree]

    @cached_property
    def leaf_spans(self) -> tuple[Column, Column]:
        """Among the leaves of all the trees."""
        before = offsets(self.stop == self.nodes + 1)
        return before[:-1], before[self.stop]

    @cached_property
    def links(self) -> Links:
        names, name, is_shown = self._names, self._name.data, self.is_shown.data
        first_child = np.where(self.stop > self.nodes + 1, self.nodes + 1, NONE)
        steps = self.parent, first_child, self.last_child, self.next_sister, self.previous_sister
        return Links(
            lambda node: names[name[node]] if is_shown[node] else None,
            self.is_text.item,
            *(each.data.__getitem__ for each in steps),
        )

    def label(self, node: int) -> str:
        return self._names[self._name[node]]

    def marks(self, test: Callable[[str], bool]) -> Bool[np.ndarray, "nodes"]:
        """Whether the label of each node passes."""
        return np.frombuffer(bytes(map(test, self._names)), bool)[self._name] & self.is_shown

    def tree_of(self, node: int) -> int:
        return self._tree.item(node)

    def number(self, node: int, tree: WholeTree) -> int:
        """In its whole tree. A word has that of its tag."""
        first, own = self._brackets.searchsorted([self.top[node], node], side="right")
        return int(own - first) + len(tree.nodes) - len(tree.written())

    def span(self, node: int) -> tuple[int, int]:
        before = self._words_before
        first = before.item(self.top[node])
        return before.item(node) - first, before.item(self.stop[node]) - first

    @cached_property
    def _words_before(self) -> Int[np.ndarray, "nodes+1"]:
        is_word = np.zeros(len(self), bool)
        is_word[self.stop[self._brackets[self._is_tag]] - 1] = True
        return offsets(is_word)

    def position(self, node: int) -> tuple[int, ...]:
        """As NLTK indexes a tree."""
        steps, parents, places = [], self.parent.data, self._place_among_sisters.data
        while parents[node] != NONE:
            steps.append(places[node])
            node = parents[node]
        return tuple(reversed(steps))

    @cached_property
    def _place_among_sisters(self) -> Column:
        by_family = self._neighbours[0].argsort(kind="stable")
        eldest = np.maximum.accumulate(self.nodes * (self.previous_sister[by_family] == NONE))
        place = np.empty_like(by_family)
        place[by_family] = self.nodes - eldest
        return place

    def texts(self, nodes: Sequence[int]) -> Iterator[str]:
        """Each on one line. A word comes with its tag."""
        first = np.array(nodes, np.int64)
        first -= self.is_text[first]
        last = self.stop[first] - 1
        # One text has all the nodes that are needed, and each match is a slice of it.
        reach = np.zeros(len(self), np.int64)
        reach[first] = last + 1
        needed = np.flatnonzero(np.maximum.accumulate(reach) > self.nodes)
        is_open, depth = ~self.is_text[needed], self._depth[needed]
        closed = np.maximum(previous(depth + is_open, 0) - depth, 0)
        joints = [
            ")" * count + x for count in range(closed.max(initial=0) + 1) for x in (" ", " (")
        ]
        pieces = [*self._names, *joints]
        order = np.stack([len(self._names) + 2 * closed + is_open, self._name[needed]], 1).ravel()
        text = "".join(np.array(pieces, object)[order].tolist())
        before = offsets(np.fromiter(map(len, pieces), np.int64)[order])
        starts = before[2 * needed.searchsorted(first) + 1] - 1
        stops = before[2 * needed.searchsorted(last) + 2]
        unclosed = self._depth[last] - self._depth[first] + ~self.is_text[last]
        columns = starts.tolist(), stops.tolist(), unclosed.tolist()
        return (text[start:stop] + ")" * count for start, stop, count in zip(*columns, strict=True))


def rows_of(tree: WholeTree) -> list[tuple[int, str, str, bool]]:
    """As patterns see it. In a format that is not brackets, attributes and lemmas are left out."""
    nodes = tree.written()
    top = nodes[0].depth
    rows = [(x.depth - top, x.label, x.text, x.kind == "tag") for x in nodes]
    if not isinstance(dialect := tree.dialect, GraphDialect):
        return rows
    return [
        (
            depth,
            label.removesuffix(dialect.split_label(label, is_tag).features).replace(
                INNER_HYPHEN, "-"
            ),
            text.partition(" ")[0],
            is_tag,
        )
        for depth, label, text, is_tag in rows
    ]
