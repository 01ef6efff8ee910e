"""What is known at each step of a tree in preorder, before its next constituent."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Int

from ipp_torch._chart.base import NEW_TAG
from ipp_torch._support.ragged import offsets, previous, ranges
from ipp_torch._treebank.trees.corpus import depths, neighbours

NO_LABEL = NEW_TAG - 1  # The numbers from here up to 0 stand for no label of the network's.
FENCEPOSTS = START, PARENT_END, PARENT_START, SIBLING_START, GRANDPARENT_END = range(5)
LABELS = PARENT, GRANDPARENT, THIRD_ANCESTOR, SIBLING, SECOND_SIBLING, LAST_TAG = range(6)


class Steps(NamedTuple):
    sentence: Int[np.ndarray, "steps"]
    unaries: Int[np.ndarray, "steps"]  # how many of the open phrases cover just the open words
    fenceposts: Int[np.ndarray, "steps 5"]
    labels: Int[np.ndarray, "steps 6"]

    @classmethod
    def along(
        cls,
        sentence: Int[np.ndarray, "trees"],
        length: Int[np.ndarray, "trees"],
        sizes: Int[np.ndarray, "trees"],
        constituents: Int[np.ndarray, "steps 3"],  # label, start, end
    ) -> "Steps":
        """One tree after another."""
        # Each tree gets its root, and one more node stands for any that is lacking.
        roots, nodes = offsets(sizes + 1)[:-1], np.arange(sizes.sum() + len(sizes))
        steps, table = ranges(roots + 1, sizes), np.zeros((len(nodes) + 1, 3), np.int64)
        table[:, 0], table[roots, 2], table[steps] = NO_LABEL, length, constituents
        label, start, end = table.T

        before = offsets(length)[:-1].repeat(sizes + 1)
        words = before + start[:-1]
        depth = depths(words, before + end[:-1])
        parent, sibling = near = np.full((2, len(table)), -1)
        near[:, :-1] = neighbours(depth)
        parent[roots] = roots

        first, second = parent[steps], parent[parent[steps]]
        sibling_start = np.where(sibling[steps] < 0, start[first], start[sibling[steps]])
        posts = start[steps], end[first], start[first], sibling_start, end[second]
        # The step before a word's first is the last word's tag, or else the root.
        is_first = words > previous(words, -1)
        last_tag = np.maximum.accumulate(np.where(is_first, nodes - (depth > 0), 0))[steps]
        labelled = first, second, parent[second], sibling[steps], sibling[sibling[steps]], last_tag
        # A unary chain is a run of nodes with one span. The root is not part of it.
        is_top = is_first | (end != previous(end, 0))[:-1] | (depth <= 1)
        in_chain = (nodes - np.maximum.accumulate(nodes * is_top) + 1) * (depth > 0)
        unaries = in_chain[first] * (start[first] == start[steps])
        return cls(sentence.repeat(sizes), unaries, np.array(posts).T, label[np.array(labelled)].T)

    def only(self, wanted: np.ndarray) -> "Steps":
        return Steps(*(field[wanted] for field in self))

    def keys(self) -> list[bytes]:
        """Equal for steps that the head cannot tell apart."""
        table = np.column_stack([self.sentence, self.fenceposts, self.labels]).astype(np.int32, "C")
        return table.view(f"V{table.itemsize * table.shape[1]}").ravel().tolist()

    @property
    def widths(self) -> Int[np.ndarray, "steps"]:
        """How many words of the parent are still open."""
        return self.fenceposts[:, PARENT_END] - self.fenceposts[:, START]
