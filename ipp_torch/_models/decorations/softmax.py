"""Log-linear choices over hashed features, learnt one question at a time by AdaGrad.

An option has a row of features and a few parts, such as `-LOC` and `-PRD`. Its score is the sum of
one weight for each feature and part, so options that share a part learn from each other. A
feature's weights lie side by side, and are added up as vectors.
"""

import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int, UInt32

from ipp_torch._chart.fill.cpu.inlining import inline
from ipp_torch._chart.fill.cpu.simd import kernel, load, splat, store
from ipp_torch._chart.tables.layout import LANES

MOST_PARTS, NO_PART = 4, -1  # of one option
PART_NUMBERS = 512

_PLACES = 1 << 21
_EPOCHS = 16
_RATE = 0.08
_SHARE_READ = 0.6  # of the features, in training
_EASY, _SHARE_OF_EASY = 0.99, 0.15  # Most questions soon get so likely an answer, and teach little.
_FIRST_SQUARE = 1.0  # Without it, the least gradient would move a new weight by a whole step.
_LEAST_GRADIENT = 0.02  # Leaving smaller ones out keeps most of the weights at zero.

FeatureWeights = Float[np.ndarray, "places+part_numbers"]


class Questions(NamedTuple):
    """Each has a run of options. An option has a row of `features`, and its sort one of `parts`."""

    features: UInt32[np.ndarray, "rows features"]
    options_from: Int[np.ndarray, "questions+1"]
    rows: Int[np.ndarray, "options"]
    sorts: Int[np.ndarray, "options"]
    parts: Int[np.ndarray, "sorts most_parts"]


class _Work(NamedTuple):
    columns: Int[np.ndarray, "read"]  # of the features
    by_part: Float[np.ndarray, "part_numbers"]
    probabilities: Float[np.ndarray, "options"]


class Softmax:
    def __init__(self) -> None:
        self.weights = np.zeros(_PLACES + PART_NUMBERS, np.float32)
        self.squares = np.zeros_like(self.weights)  # of the gradients so far

    def probabilities(self, questions: Questions) -> Float[np.ndarray, "options"]:
        _predict(self.weights, questions, work := _room_for(questions))
        return work.probabilities

    def learn(self, questions: Questions, right: Int[np.ndarray, "questions"]) -> None:
        """`right` has each question's right option, or -1 if it has none."""
        chance, work = np.random.default_rng(0), _room_for(questions)
        read = round(_SHARE_READ * len(work.columns))
        for _ in range(_EPOCHS):
            is_hard = work.probabilities[right] < _EASY
            is_due = (is_hard | (chance.random(len(right)) < _SHARE_OF_EASY)) & (right >= 0)
            order = chance.permutation(np.flatnonzero(is_due))
            samples = chance.random((min(len(order), 999), len(work.columns))).argsort()[:, :read]
            _descend(self.weights, self.squares, questions, right, order, samples.copy(), work)

    def to_arrays(self) -> dict[str, np.ndarray]:
        """In half precision."""
        is_used = self.squares > 0
        values = np.stack([self.weights[is_used], self.squares[is_used].clip(max=6e4)])
        return {"used": np.packbits(is_used), "values": values.astype(np.float16)}

    @classmethod
    def from_arrays(cls, used: np.ndarray, values: np.ndarray) -> "Softmax":
        softmax, is_used = cls(), np.unpackbits(used).view(bool)
        softmax.weights[is_used], softmax.squares[is_used] = values
        return softmax


def _room_for(questions: Questions) -> _Work:
    by_part, by_option = (np.zeros(n, np.float32) for n in (PART_NUMBERS, len(questions.rows)))
    return _Work(np.arange(questions.features.shape[1]), by_part, by_option)


@kernel
def _predict(weights: FeatureWeights, questions: Questions, work: _Work) -> None:
    for question in range(len(questions.options_from) - 1):
        _answer(weights, questions, question, work)


@kernel
def _descend(
    weights: FeatureWeights,
    squares: FeatureWeights,
    questions: Questions,
    right: Int[np.ndarray, "questions"],
    order: Int[np.ndarray, "due"],
    samples: Int[np.ndarray, "samples read"],
    work: _Work,
) -> None:
    for step, question in enumerate(order):
        columns = samples[step % len(samples)]
        _answer(weights, questions, question, _Work(columns, work.by_part, work.probabilities))
        for option in range(questions.options_from[question], questions.options_from[question + 1]):
            gradient = work.probabilities[option] - (option == right[question])
            for part in questions.parts[questions.sorts[option]]:
                if part == NO_PART or abs(gradient) < _LEAST_GRADIENT:
                    break
                for column in columns:
                    place = questions.features[questions.rows[option], column] % _PLACES + part
                    squares[place] += gradient * gradient
                    weights[place] -= _RATE * gradient / math.sqrt(squares[place] + _FIRST_SQUARE)


@inline
def _answer(weights: FeatureWeights, questions: Questions, question: int, work: _Work) -> None:
    options = range(questions.options_from[question], questions.options_from[question + 1])
    found, scale = work.probabilities, questions.features.shape[1] / len(work.columns)
    row, summed, best, total = -1, 0, -math.inf, 0.0
    for option in options:
        if questions.rows[option] != row:
            row, summed = questions.rows[option], 0
        found[option] = 0
        for part in questions.parts[questions.sorts[option]]:
            while part >= summed:
                sums = splat(weights, 0.0)
                for column in work.columns:
                    place = questions.features[row, column] % _PLACES + summed
                    sums = sums + load(weights, place)
                store(work.by_part, summed, sums)
                summed += LANES
            if part != NO_PART:
                found[option] += scale * work.by_part[part]
        best = max(best, found[option])
    for option in options:
        found[option] = math.exp(found[option] - best)
        total += found[option]
    for option in options:
        found[option] /= total
