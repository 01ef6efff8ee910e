"""What a walk is asked for and what it answers, on every back end."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import torch
from jaxtyping import Float, Int
from torch import Tensor

from ipp_torch._chart.inputs import ChartInput, Indices, Values
from ipp_torch._chart.tables.program import derived_from, most_siblings
from ipp_torch._support.ragged import ranges

# Label numbers for validated constituents whose label the grammar has never seen.
NEW_PHRASE = -1
NEW_TAG = -2
# Fragments with one label can have several symbols. Of those this close, the first one wins.
ROW_TOLERANCE = 1e-4
SUM_TIE = 1e-4
MAX_TIE = 1e-5
MAX_TIE_SHARE = 3e-7

Noise = Float[np.ndarray, "requests steps"]  # uniform, from 0 to 1


def tie_tolerance(summing: bool, best: Any) -> Any:
    """Return how far below the best a log score can be from rounding alone.

    Among such scores the tie rule decides: the constituent that ends first wins, and then the label
    that is numbered first.
    """
    return SUM_TIE if summing else MAX_TIE + MAX_TIE_SHARE * abs(best)


@dataclass(frozen=True)
class Requests:
    """Each request asks for a tree over one sentence of the chart, starting with a prefix."""

    sentence: Int[np.ndarray, "requests"]
    length: Int[np.ndarray, "requests"]
    given: Int[np.ndarray, "requests"]  # the steps of the prefix
    prefixes: Int[np.ndarray, "requests steps 2"]  # label and end; the start follows from the order

    @classmethod
    def of(
        cls,
        sentence: Int[np.ndarray, "requests"],
        length: Int[np.ndarray, "requests"],
        given: Int[np.ndarray, "requests"],
        steps: Int[np.ndarray, "given 2"],
    ) -> "Requests":
        """Make requests from the steps of one prefix after another."""
        room = int(given.max()) + 1
        prefixes = np.zeros((len(given), room, 2), np.int32)
        places = 2 * ranges(np.arange(0, len(given) * room, room), given)
        prefixes.ravel()[places], prefixes.ravel()[places + 1] = steps.T
        return cls(sentence, length, given, prefixes)

    def __len__(self) -> int:
        return len(self.sentence)

    @property
    def headers(self) -> Int[np.ndarray, "requests 3"]:
        return np.array([self.sentence, self.length, self.given], np.int32).T.copy()

    def step_limit(self, inputs: ChartInput) -> int:
        """Bound the steps of a walk: n words have under 2n spans, each with one unary chain."""
        return int(self.given.max()) + 2 * inputs.layout.length * len(inputs.program.stage_from)

    def stack_size(self, inputs: ChartInput) -> int:
        """Bound the rows in all the frames of a walk. A new label's frame can have any row."""
        frames = inputs.layout.length + 1
        is_new = self.prefixes[..., 0] == NEW_PHRASE
        new_labels = int(is_new.sum(1).max()) if is_new.any() else 0
        usual = frames * derived_from(inputs.program, most_siblings)
        return usual + min(new_labels, frames) * inputs.program.rows


class Walks(NamedTuple):
    """For each request, a tree in preorder, and what the chart expected at each of its steps.

    A loss is a log ratio. In a sum chart it is the log probability of a constituent coming next.
    In a max chart it is what taking the constituent costs the best tree.
    """

    steps: Int[np.ndarray, "requests"]
    constituents: Int[np.ndarray, "requests steps 3"]  # label, start, end
    ranking: Int[np.ndarray, "requests steps ranked 2"]  # label, end; an end of 0 pads
    ranking_losses: Float[np.ndarray, "requests steps ranked"]
    log_weight: Float[np.ndarray, "requests"]  # of the whole tree; -inf if it took the back-off

    def flat(self, by_step: np.ndarray) -> np.ndarray:
        """Return one of the fields without its padding, with one walk's steps after another's."""
        requests, room, *rest = by_step.shape
        taken = ranges(np.arange(0, requests * room, room), self.steps)
        return by_step.reshape(-1, *rest).take(taken, axis=0)


class Offers(NamedTuple):
    """`Walks` whose rankings, which are most of their size, are still on the chart's device."""

    steps: Int[np.ndarray, "requests"]
    constituents: Int[np.ndarray, "requests steps 3"]
    ranking: Int[Tensor, "requests steps ranked 2"]
    ranking_losses: Float[Tensor, "requests steps ranked"]
    log_weight: Float[np.ndarray, "requests"]

    @classmethod
    def of(cls, walks: Walks) -> "Offers":
        rankings = torch.from_numpy(walks.ranking), torch.from_numpy(walks.ranking_losses)
        return cls(walks.steps, walks.constituents, *rankings, walks.log_weight)


class OpenEntries(NamedTuple):
    """The chart entries that can continue some prefixes, and the probability that each does."""

    rows: Indices
    cells: Indices
    shares: Values
