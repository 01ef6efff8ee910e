"""What is known at each step of a tree in preorder, before its next constituent."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Int

from ipp_torch._chart.base import NEW_TAG

NO_LABEL = NEW_TAG - 1  # The numbers from here up to 0 stand for no label of the network's.
FENCEPOSTS = START, PARENT_END, PARENT_START, SIBLING_START, GRANDPARENT_END = range(5)
LABELS = PARENT, GRANDPARENT, THIRD_ANCESTOR, SIBLING, SECOND_SIBLING, LAST_TAG = range(6)

# A sentence's place in its batch, its length, and the label and end of each constituent.
NumberedTree = tuple[int, int, Sequence[Sequence[int]]]


class Steps(NamedTuple):
    sentence: Int[np.ndarray, "steps"]
    unaries: Int[np.ndarray, "steps"]  # how many of the open phrases cover just the open words
    fenceposts: Int[np.ndarray, "steps 5"]
    labels: Int[np.ndarray, "steps 6"]

    @classmethod
    def along(cls, trees: Iterable[NumberedTree], first_tag: int) -> "Steps":
        """One tree after another. The labels from `first_tag` on are tags."""
        rows: list[tuple[int, ...]] = []
        for sentence, length, constituents in trees:
            position, last_tag = 0, NO_LABEL
            above = [_Open(0, length, NO_LABEL, 0) for _ in range(3)]  # the last is the root
            for label, end in constituents:
                while above[-1].end == position:
                    above.pop()
                third, second, parent = above[-3:]
                unaries = parent.unaries if position == parent.start else 0
                posts = position, parent.end, parent.start, parent.child_start, second.end
                labels = parent.label, second.label, third.label, *parent.children, last_tag
                rows.append((sentence, unaries, *posts, *labels))
                parent.child_start, parent.children = position, (label, parent.children[0])
                if label >= first_tag or label == NEW_TAG:
                    position, last_tag = end, label
                else:
                    above.append(_Open(position, end, label, 1 + unaries * (end == parent.end)))
        table = np.array(rows)
        return cls(table[:, 0], table[:, 1], *np.split(table[:, 2:], [len(FENCEPOSTS)], axis=1))

    def only(self, wanted: np.ndarray) -> "Steps":
        return Steps(*(field[wanted] for field in self))

    @property
    def widths(self) -> Int[np.ndarray, "steps"]:
        """How many words of the parent are still open."""
        return self.fenceposts[:, PARENT_END] - self.fenceposts[:, START]


class _Open:
    """A phrase that is getting its children."""

    def __init__(self, start: int, end: int, label: int, unaries: int) -> None:
        self.start, self.end, self.label, self.unaries = start, end, label, unaries
        self.child_start, self.children = start, (NO_LABEL, NO_LABEL)  # the last child first
