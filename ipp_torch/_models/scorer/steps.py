"""What a scorer of steps is told: the place in a tree where the next constituent goes."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Int

from ipp_torch._chart.walk.requests import NEW_TAG
from ipp_torch._support.ragged import offsets, previous, ranges
from ipp_torch._treebank.trees.corpus import depths, neighbours

# A label that the scorer lacks is `NEW_PHRASE` or `NEW_TAG`. This is the root, or a missing node.
NO_LABEL = NEW_TAG - 1
# The columns of `Steps.fenceposts`. The next constituent begins at `START`.
FENCEPOSTS = range(5)
START, PARENT_END, PARENT_START, SIBLING_START, GRANDPARENT_END = FENCEPOSTS
# The columns of `Steps.labels`. The siblings are those before the step, the nearest first.
LABELS = range(6)
PARENT, GRANDPARENT, THIRD_ANCESTOR, SIBLING, SECOND_SIBLING, LAST_TAG = LABELS


class Steps(NamedTuple):
    """What is known at each step of a tree in preorder, before its next constituent."""

    sentence: Int[np.ndarray, "steps"]  # its place in the batch
    unaries: Int[np.ndarray, "steps"]  # how many of the open phrases cover just the open words
    fenceposts: Int[np.ndarray, "steps 5"]  # positions between words
    labels: Int[np.ndarray, "steps 6"]  # numbers in the scorer's labels, or negative ones

    @classmethod
    def along(
        cls,
        sentence: Int[np.ndarray, "trees"],
        length: Int[np.ndarray, "trees"],
        sizes: Int[np.ndarray, "trees"],
        constituents: Int[np.ndarray, "steps 3"],  # label, start, end
    ) -> "Steps":
        """Return the step before each constituent of some trees, which come one after another."""
        # Each tree gets its root, and one last row stands for any node that is lacking.
        roots = offsets(sizes + 1)[:-1]
        nodes = np.arange(sizes.sum() + len(sizes))
        steps = ranges(roots + 1, sizes)
        table = np.zeros((len(nodes) + 1, 3), np.int64)
        table[:, 0] = NO_LABEL
        table[roots, 2] = length
        table[steps] = constituents
        label, start, end = table.T

        words_before = offsets(length)[:-1].repeat(sizes + 1)
        first_word = words_before + start[:-1]
        depth = depths(first_word, words_before + end[:-1])
        parent_of, sibling_of = (np.append(each, -1) for each in neighbours(depth))
        parent_of[roots] = roots
        parent = parent_of[steps]
        grandparent = parent_of[parent]
        sibling = sibling_of[steps]

        sibling_start = np.where(sibling < 0, start[parent], start[sibling])
        posts = start[steps], end[parent], start[parent], sibling_start, end[grandparent]
        # The node before a word's first is the last word's tag, or else the root.
        is_first = first_word > previous(first_word, -1)
        last_tag = np.maximum.accumulate(np.where(is_first, nodes - (depth > 0), 0))[steps]
        seen = parent, grandparent, parent_of[grandparent], sibling, sibling_of[sibling], last_tag
        # A unary chain is a run of nodes with one span. The root is not part of it.
        is_top = is_first | (end != previous(end, 0))[:-1] | (depth <= 1)
        in_chain = (nodes - np.maximum.accumulate(nodes * is_top) + 1) * (depth > 0)
        unaries = in_chain[parent] * (start[parent] == start[steps])
        return cls(sentence.repeat(sizes), unaries, np.array(posts).T, label[np.array(seen)].T)

    def only(self, wanted: np.ndarray) -> "Steps":
        return Steps(*(field[wanted] for field in self))

    def keys(self) -> list[bytes]:
        """Return a key for each step. Steps that look alike to a scorer have the same."""
        table = np.column_stack([self.sentence, self.fenceposts, self.labels]).astype(np.int32, "C")
        return table.view(f"V{table.itemsize * table.shape[1]}").ravel().tolist()

    @property
    def widths(self) -> Int[np.ndarray, "steps"]:
        """How many words of the parent are still open."""
        return self.fenceposts[:, PARENT_END] - self.fenceposts[:, START]
