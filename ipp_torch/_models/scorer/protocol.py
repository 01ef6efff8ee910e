"""The `Scorer` protocol. Our network is one scorer, and a user's own module is another."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np
import torch
from jaxtyping import Float, Int
from torch import Tensor, nn

from ipp_torch._models.grammar.rules import NodeLabel
from .calibration import Calibration
from .steps import Steps

Words = Sequence[str]
SpanScores = Float[Tensor, "sentences length+1 length+1 labels"]  # by start, then end
StepChoices = Int[Tensor, "steps choices"]


class StepScores(NamedTuple):
    """A scorer's opinion of what comes next at each of some steps."""

    favourites: Int[Tensor, "steps 2"]  # the label and width of the likeliest constituent
    # From the label and the width of each choice, to its logit.
    logits: Callable[[StepChoices, StepChoices], Float[Tensor, "steps choices"]]


class StepScorer(Protocol):
    """Says which constituent comes next in the sentences of one batch, after any prefix.

    Only the posterior decoder asks it.
    """

    share: float  # of a step's log probability; the chart has the rest
    spans_help_decode: bool  # whether that chart has the span scores too
    calibration: Calibration | None  # With None, a confidence is the chart's posterior.
    labels: Sequence[NodeLabel]  # that the numbers in steps and scores stand for
    device: torch.device

    def step_scores(self, steps: Steps) -> StepScores:
        """Return an opinion of each step, from the words and what `steps` says of the tree."""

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
        """The labels along the last axis of the span scores, such as `grammar.labels`."""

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
