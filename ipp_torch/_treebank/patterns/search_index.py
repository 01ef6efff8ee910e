"""The arrays that a search runs on, and the matches that it finds in them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from copy import copy
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ipp_torch._support.ragged import Numbering, offsets, owners, previous
from ipp_torch._treebank.formats.dialect import GraphDialect
from ipp_torch._treebank.reading.tree_arrays import LazyTree
from ipp_torch._treebank.trees.corpus import neighbours
from ipp_torch._treebank.trees.whole import TAG, WholeTree
from .matcher import Bindings
from .relations import NONE

if TYPE_CHECKING:  # It is slow to import.
    from jaxtyping import Bool, Int

    Column = Int[np.ndarray, "nodes"]
    Marks = Bool[np.ndarray, "nodes"]

# Whole trees, or trees of a file that become whole trees only when that is needed.
SomeTrees = Sequence[WholeTree] | Sequence[LazyTree]


class SearchIndex:
    """The nodes of many trees in preorder, where a word is a node below its tag.

    A column is worked out when it is first asked for, since a pattern needs few of them.
    """

    def __init__(self, trees: SomeTrees) -> None:
        self.trees = trees
        names = Numbering[str]()
        names.of([""])  # So a bracket with no text has the text 0.
        depth, label, text, is_tag = _columns_of(trees, names)
        self.names = list(names)  # of all labels and texts

        # A bracket is one node, and its text is a second.
        node_counts = np.where(text == 0, 1, 2)
        self.brackets = offsets(node_counts)[:-1]
        self.tags = self.brackets[is_tag]
        bracket_of_node = owners(node_counts)
        self.nodes: Column = np.arange(len(bracket_of_node))
        self.is_text = np.ones(len(self), bool)
        self.is_text[self.brackets] = False
        self.depth = depth[bracket_of_node] + self.is_text
        self.name = label[bracket_of_node]
        self.name[self.is_text] = text[text != 0]
        self.is_shown = np.ones(len(self), bool)
        self._tops = np.flatnonzero(self.depth == 0)

    def __len__(self) -> int:
        return len(self.nodes)

    @cached_property
    def as_in_nltk(self) -> SearchIndex:
        """The same index with the outer bracket of `( (S ...))` hidden, as NLTK hides it."""
        tops = self._tops[(self.name[self._tops] == 0) & (self.stop[self._tops] > self._tops + 1)]
        wrappers = tops[self.stop[tops + 1] == self.stop[tops]]
        other = copy(self)
        other.is_shown = self.is_shown.copy()
        other.is_shown[wrappers] = False
        vars(other).pop("parent", None)  # Only this cached column depends on what is shown.
        return other

    @cached_property
    def stop(self) -> Column:
        """The node after each subtree."""
        closed = self.depth + 1 - np.append(self.depth[1:], 0)
        stops = owners(closed) + 1  # of all the nodes, in the order in which they end
        # The nodes that have started and not ended by then are the ancestors of the one that ends.
        ending_depth = (stops - 1 - self.nodes).astype(np.int16)
        # The nodes of one depth end in the order in which they start.
        stop = np.empty_like(stops)
        starting = self.depth.astype(np.int16).argsort(kind="stable")
        stop[starting] = stops[ending_depth.argsort(kind="stable")]
        return stop

    @cached_property
    def _neighbours(self) -> Int[np.ndarray, "2 nodes"]:
        return neighbours(self.depth)

    @cached_property
    def parent(self) -> Column:
        parent = self._neighbours[0]
        return np.where(self.is_shown[parent], parent, NONE)

    @property
    def previous_sister(self) -> Column:
        return self._neighbours[1]

    @cached_property
    def next_sister(self) -> Column:
        following = np.full(len(self) + 1, NONE)  # The last is for `NONE`.
        following[self.previous_sister] = self.nodes
        return following[:-1]

    @cached_property
    def first_child(self) -> Column:
        has_children = np.diff(self.depth, append=0) > 0
        return np.where(has_children, self.nodes + 1, NONE)

    @cached_property
    def last_child(self) -> Column:
        is_last = self.next_sister == NONE
        last = np.full(len(self) + 1, NONE)
        last[self._neighbours[0][is_last]] = self.nodes[is_last]
        return last[:-1]

    @cached_property
    def tree(self) -> Column:
        return owners(np.diff(self._tops, append=len(self)))

    @cached_property
    def top(self) -> Column:
        return self._tops[self.tree]

    @cached_property
    def leaf_spans(self) -> tuple[Column, Column]:
        """Where each node starts and ends among the leaves of all the trees."""
        leaves_before = offsets(self.stop == self.nodes + 1)
        return leaves_before[:-1], leaves_before[self.stop]


class Matches:
    """The nodes that a pattern has found. Each method gives an item for each node."""

    def __init__(
        self, index: SearchIndex, nodes: Sequence[int], bindings: dict[int, Bindings]
    ) -> None:
        self._index = index
        self._nodes = np.array(nodes, np.int64)
        self._bindings = bindings  # by node, if the pattern has names

    def named(self) -> tuple[list[list[str]], Matches]:
        """Return the names that each match gives, and all the nodes so named, in the same order."""
        names = []
        nodes: list[int] = []
        for node in self._nodes.tolist():
            bindings = self._bindings.get(node, {})
            own = {name: bound for name, bound in bindings.items() if not isinstance(bound, str)}
            names.append(list(own))
            nodes += own.values()
        return names, Matches(self._index, nodes, {})

    def trees(self) -> list[int]:
        """Return the place of each node's tree among those that were searched."""
        return self._index.tree[self._nodes].tolist() if len(self._nodes) else []

    def labels(self) -> list[str]:
        return [self._index.names[name] for name in self._index.name[self._nodes].tolist()]

    def node_numbers(self) -> Iterator[int]:
        """Yield each node's number in its whole tree. A word has the number of its tag."""
        index = self._index
        for node, at in zip(self._nodes, self.trees(), strict=True):
            tree = whole_tree(index.trees[at])
            unwritten_roots = len(tree.nodes) - len(tree.written())
            first, own = index.brackets.searchsorted([index.top[node], node], side="right")
            yield int(own - first) + unwritten_roots

    def spans(self) -> Iterator[tuple[int, int]]:
        """Yield where each node starts and ends among the words of its sentence."""
        index = self._index
        words = index.stop[index.tags] - 1
        first = words.searchsorted(index.top[self._nodes])
        starts = words.searchsorted(self._nodes) - first
        ends = words.searchsorted(index.stop[self._nodes]) - first
        return zip(starts.tolist(), ends.tolist(), strict=True)

    def positions(self, as_in_nltk: bool = False) -> Iterator[tuple[int, ...]]:
        """Yield each node's index in an `nltk.Tree`. NLTK's reader drops an unlabelled root."""
        index = self._index.as_in_nltk if as_in_nltk else self._index
        by_family = self._index.parent.argsort(kind="stable")
        is_eldest = index.previous_sister[by_family] == NONE
        place = np.empty_like(by_family)  # among the sisters
        place[by_family] = index.nodes - np.maximum.accumulate(np.where(is_eldest, index.nodes, 0))
        parents = index.parent.data
        places = place.data
        for node in self._nodes.tolist():
            steps = []
            while parents[node] != NONE:
                steps.append(places[node])
                node = parents[node]
            yield tuple(reversed(steps))

    def texts(self) -> Iterator[str]:
        """Yield each node's brackets on one line. A word comes with its tag."""
        index = self._index
        first = self._nodes - index.is_text[self._nodes]
        last = index.stop[first] - 1
        # One text has all the nodes that are needed, and each match is a slice of that text.
        reach = np.zeros(len(index), np.int64)
        reach[first] = last + 1
        needed = np.flatnonzero(np.maximum.accumulate(reach) > index.nodes)
        is_open = ~index.is_text[needed]
        depth = index.depth[needed]
        closed = np.maximum(previous(depth + is_open, 0) - depth, 0)
        # Each node is two pieces: a joint, which closes and opens brackets, and then its name.
        pieces = list(index.names)
        for count in range(closed.max(initial=0) + 1):
            pieces += [")" * count + " ", ")" * count + " ("]
        joint = len(index.names) + 2 * closed + is_open
        order = np.stack([joint, index.name[needed]], 1).ravel()
        text = "".join(np.array(pieces, object)[order].tolist())
        before = offsets(np.fromiter(map(len, pieces), np.int64)[order])
        starts = before[2 * needed.searchsorted(first) + 1] - 1
        stops = before[2 * needed.searchsorted(last) + 2]
        unclosed = index.depth[last] - index.depth[first] + ~index.is_text[last]
        columns = starts.tolist(), stops.tolist(), unclosed.tolist()
        return (text[start:stop] + ")" * count for start, stop, count in zip(*columns, strict=True))


def whole_tree(tree: WholeTree | LazyTree) -> WholeTree:
    return tree if isinstance(tree, WholeTree) else tree.tree


def rows_of(tree: WholeTree) -> list[tuple[int, str, str, bool]]:
    """List the depth, label and text of each bracket as patterns see it, and if it is a tag.

    In a format that is not brackets, attributes and lemmas are left out.
    """
    nodes = tree.written()
    top = nodes[0].depth
    rows = [(node.depth - top, node.label, node.text, node.kind == "tag") for node in nodes]
    if isinstance(dialect := tree.dialect, GraphDialect):
        for at, (depth, label, text, is_tag) in enumerate(rows):
            rows[at] = depth, dialect.shown_label(label), text.partition(" ")[0], is_tag
    return rows


def _columns_of(trees: SomeTrees, names: Numbering[str]) -> tuple[Column, Column, Column, Marks]:
    """Return the `rows_of` some trees as arrays, with labels and texts numbered by `names`."""
    first = trees[0]
    # The reader of brackets has these columns already, for all the trees that it read together.
    if isinstance(first, LazyTree) and not isinstance(first.arrays.dialect, GraphDialect):
        numbers = [each.number for each in trees if isinstance(each, LazyTree)]
        depth, kind, token = first.arrays.brackets(numbers)
        fields = first.arrays.tokens.fields
        return depth, names.of(fields["label"])[token], names.of(fields["text"])[token], kind == TAG
    rows = [row for tree in trees for row in rows_of(whole_tree(tree))]
    depths, labels, texts, is_tag = zip(*rows, strict=True)
    return np.array(depths), names.of(labels), names.of(texts), np.array(is_tag)
