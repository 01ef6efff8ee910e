"""The `Scorer` protocol. Our network is one scorer, and a user's own module is another."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np
import torch
from jaxtyping import Float, Int
from torch import Tensor, nn

from ipp_torch._chart.walk.requests import NEW_TAG
from ipp_torch._models.grammar.rules import NodeLabel
from ipp_torch._support.ragged import offsets, previous, ranges
from ipp_torch._treebank.trees.corpus import depths, neighbours
from .calibration import Calibration

Words = Sequence[str]
SpanScores = Float[Tensor, "sentences length+1 length+1 labels"]  # by start, then end
StepChoices = Int[Tensor, "steps choices"]

NO_LABEL = NEW_TAG - 1  # The numbers from here up to 0 stand for no label of the network's.
FENCEPOSTS = START, PARENT_END, PARENT_START, SIBLING_START, GRANDPARENT_END = range(5)
LABELS = PARENT, GRANDPARENT, THIRD_ANCESTOR, SIBLING, SECOND_SIBLING, LAST_TAG = range(6)


class Steps(NamedTuple):
    """What is known at each step of a tree in preorder, before its next constituent."""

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


class StepScores(NamedTuple):
    """A scorer's opinion of what comes next at each of some steps."""

    favourites: Int[Tensor, "steps 2"]  # the label and width of the likeliest constituent
    # From the label and the width of each choice, to its logit.
    logits: Callable[[StepChoices, StepChoices], Float[Tensor, "steps choices"]]


class StepScorer(Protocol):
    """Says which constituent comes next in the sentences of one batch, after any prefix."""

    share: float  # of a step's log probability; the chart has the rest
    spans_help_decode: bool  # whether that chart has the span scores too
    calibration: Calibration | None
    labels: Sequence[NodeLabel]  # that the numbers in steps and scores stand for
    device: torch.device

    def step_scores(self, steps: Steps) -> StepScores: ...

    def span_probabilities(
        self, spans: Int[np.ndarray, "3 constituents"], labels: Int[np.ndarray, "constituents"]
    ) -> Float[np.ndarray, "constituents"]:
        """Return the probability of a label at each sentence, start and end, whatever the prefix.

        A negative label is one that the scorer lacks, and gets NaN.
        """


@runtime_checkable
class Scorer(Protocol):
    """Scores a batch of sentences. The parser adds the scores to the grammar's log weights."""

    @property
    def labels(self) -> Sequence[NodeLabel]:
        """The labels along the last axis of the span scores."""

    @property
    def module(self) -> nn.Module:
        """The module that holds the parameters, and is moved and put in evaluation mode."""

    def score_batch(
        self, sentences: Sequence[Words], steps_suffice: bool
    ) -> tuple[SpanScores | None, StepScorer | None]:
        """Return the scores of all spans, and a scorer of steps if there is one.

        If `steps_suffice`, only the posterior decoder will run, and a scorer of steps may save
        the span scores.
        """


class ModuleScorer(NamedTuple):
    """A `Scorer` made of any module that maps a list of sentences to span scores."""

    module: nn.Module
    labels: Sequence[NodeLabel]

    def score_batch(
        self, sentences: Sequence[Words], steps_suffice: bool
    ) -> tuple[SpanScores, None]:
        return self.module(sentences), None
