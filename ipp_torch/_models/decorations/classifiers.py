"""Questions about decorations, and the classifiers that answer them.

An option has a row of features and a few *parts*, such as `-LOC` and `-PRD`. Its score is a sum
over its parts, so options that share a part learn from each other. A `FeatureClassifier` always
answers. With an encoder, a `VectorClassifier` gives a second opinion from the vectors of nearby
words, so that words which the treebank never showed are still known as places or times.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Literal, NamedTuple, Protocol, get_args

import numpy as np
import torch
from jaxtyping import Float, Int, UInt32
from torch import Tensor, nn

from ipp_torch._chart.fill.cpu.inlining import inline
from ipp_torch._chart.fill.cpu.simd import kernel, load, splat, store
from ipp_torch._chart.tables.layout import LANES
from ipp_torch._support.ragged import owners, ranges
from ipp_torch._treebank.trees.whole import TAG
from .feature_table import FeatureTable

NOTHING = 0  # the answer that adds no decoration; every question offers it
UNKNOWN = -1  # an answer that no option has
NO_PART = -1  # pads an option's parts
PART_NUMBERS = 512

_PLACES = 1 << 21  # A feature's weights start at one of these, and lie side by side.
_EPOCHS = 16
_RATE = 0.08
_SHARE_READ = 0.6  # of the features, in each step
_EASY = 0.99  # Most questions soon get so likely an answer, and then teach little.
_SHARE_OF_EASY = 0.15  # that an epoch still has
_FIRST_SQUARE = 1.0  # Without it, the least gradient would move a new weight by a whole step.
_LEAST_GRADIENT = 0.02  # Leaving smaller ones out keeps most of the weights at zero.

_WORDS = 5  # for each option
_NARROW = 96
_HIDDEN = 192
_DROPOUT = 0.3
_FEATURES = 12  # The first templates of each kind look at labels alone.
_EMBEDDINGS = 4096

DecorationKind = Literal["functions", "empties", "link"]
RowVectors = Float[Tensor, "rows size"]  # for each row of a table; zero for all but tags
FeatureWeights = Float[np.ndarray, "places+part_numbers"]
Probabilities = Float[np.ndarray, "options"]


class Questions(NamedTuple):
    """Questions of one kind about a `FeatureTable`. Each has a run of options."""

    rows: Int[np.ndarray, "questions"]  # of the table: the node that each question is about
    positions: Int[np.ndarray, "questions"]  # among the words
    actual: Int[np.ndarray, "questions"]  # the answer that the tree has now
    options_from: Int[np.ndarray, "questions+1"]
    answers: Int[np.ndarray, "options"]
    parts: Int[np.ndarray, "options most_parts"]
    feature_rows: Int[np.ndarray, "options"]  # of `features` and `words`
    features: UInt32[np.ndarray, "feature_rows features"]
    words: Int[np.ndarray, "feature_rows words"]  # the rows of the tags whose vectors matter

    @property
    def question_of(self) -> Int[np.ndarray, "options"]:
        return owners(np.diff(self.options_from))

    def actual_options(self) -> Int[np.ndarray, "questions"]:
        """Return each question's option with the actual answer, or `UNKNOWN`."""
        question = self.question_of
        (options,) = np.nonzero(self.answers == self.actual[question])
        found = np.full(len(self.rows), UNKNOWN)
        found[question[options]] = options
        return found

    def odds(self, probabilities: Probabilities) -> Float[np.ndarray, "options"]:
        """Divide each probability by the highest in its question."""
        highest = np.maximum.reduceat(probabilities, self.options_from[:-1])
        return probabilities / highest[self.question_of]

    def best_answers(self, probabilities: Probabilities) -> Int[np.ndarray, "questions"]:
        (best,) = np.nonzero(self.odds(probabilities) == 1)
        return self.answers[best[best.searchsorted(self.options_from[:-1])]]


class FeatureClassifier:
    """A log-linear model with a weight for each hashed feature and part, learnt by AdaGrad."""

    def __init__(self) -> None:
        self.weights = np.zeros(_PLACES + PART_NUMBERS, np.float32)
        self.squares = np.zeros_like(self.weights)  # the sums of the squared gradients so far

    def probabilities(self, questions: Questions) -> Probabilities:
        found = np.zeros(len(questions.answers), np.float32)
        columns = np.arange(questions.features.shape[1])
        _predict(self.weights, questions, columns, np.zeros(PART_NUMBERS, np.float32), found)
        return found

    def learn(self, questions: Questions) -> None:
        """Learn the actual answers. Each step reads a random sample of the features."""
        right = questions.actual_options()
        latest = np.zeros(len(questions.answers), np.float32)  # the probabilities
        by_part = np.zeros(PART_NUMBERS, np.float32)
        size = questions.features.shape[1]
        chance = np.random.default_rng(0)
        for _ in range(_EPOCHS):
            is_due = (latest[right] < _EASY) | (chance.random(len(right)) < _SHARE_OF_EASY)
            order = chance.permutation(np.flatnonzero(is_due & (right != UNKNOWN)))
            shuffled = chance.random((min(len(order), 999), size)).argsort()
            samples = shuffled[:, : round(_SHARE_READ * size)].copy()
            _descend(self.weights, self.squares, questions, right, order, samples, by_part, latest)

    def to_arrays(self) -> dict[str, np.ndarray]:
        """Return the weights that are in use, in half precision."""
        is_used = self.squares > 0
        values = np.stack([self.weights[is_used], self.squares[is_used].clip(max=6e4)])
        return {"used": np.packbits(is_used), "values": values.astype(np.float16)}

    def load(self, used: np.ndarray, values: np.ndarray) -> None:
        is_used = np.unpackbits(used).view(bool)
        self.weights[is_used], self.squares[is_used] = values


@kernel
def _predict(
    weights: FeatureWeights,
    questions: Questions,
    columns: Int[np.ndarray, "read"],
    by_part: Float[np.ndarray, "part_numbers"],
    found: Probabilities,
) -> None:
    for question in range(len(questions.rows)):
        _answer(weights, questions, question, columns, by_part, found)


@kernel
def _descend(
    weights: FeatureWeights,
    squares: FeatureWeights,
    questions: Questions,
    right: Int[np.ndarray, "questions"],
    order: Int[np.ndarray, "due"],
    samples: Int[np.ndarray, "samples read"],
    by_part: Float[np.ndarray, "part_numbers"],
    found: Probabilities,
) -> None:
    for step, question in enumerate(order):
        columns = samples[step % len(samples)]
        _answer(weights, questions, question, columns, by_part, found)
        for option in range(questions.options_from[question], questions.options_from[question + 1]):
            gradient = found[option] - (option == right[question])
            for part in questions.parts[option]:
                if part == NO_PART or abs(gradient) < _LEAST_GRADIENT:
                    break
                for column in columns:
                    feature = questions.features[questions.feature_rows[option], column]
                    place = feature % _PLACES + part
                    squares[place] += gradient * gradient
                    weights[place] -= _RATE * gradient / math.sqrt(squares[place] + _FIRST_SQUARE)


@inline
def _answer(
    weights: FeatureWeights,
    questions: Questions,
    question: int,
    columns: Int[np.ndarray, "read"],
    by_part: Float[np.ndarray, "part_numbers"],
    found: Probabilities,
) -> None:
    """Write one question's probabilities into `found`, from the features in `columns`."""
    options = range(questions.options_from[question], questions.options_from[question + 1])
    scale = questions.features.shape[1] / len(columns)
    row = -1
    summed = 0  # `by_part` has the sums of this many parts, for that row of features.
    best = -math.inf
    for option in options:
        if questions.feature_rows[option] != row:
            row = questions.feature_rows[option]
            summed = 0
        found[option] = 0
        for part in questions.parts[option]:
            while part >= summed:
                sums = splat(weights, 0.0)
                for column in columns:
                    sums = sums + load(weights, questions.features[row, column] % _PLACES + summed)
                store(by_part, summed, sums)
                summed += LANES
            if part != NO_PART:
                found[option] += scale * by_part[part]
        best = max(best, found[option])
    total = 0.0
    for option in options:
        found[option] = math.exp(found[option] - best)
        total += found[option]
    for option in options:
        found[option] /= total


class WordVectors(Protocol):
    """What the classifiers need of a pretrained encoder."""

    size: int

    def vectors_of(self, sentences: Sequence[Sequence[str]]) -> Float[Tensor, "words size"]: ...


class VectorClassifier(nn.Module):
    """A hidden layer over vectors and a few features, which scores the parts of options."""

    def __init__(self, size: int) -> None:
        super().__init__()
        self.narrowing = nn.Sequential(nn.Dropout(_DROPOUT), nn.Linear(size, _NARROW), nn.GELU())
        self.of_words = nn.Linear(_WORDS * _NARROW, _HIDDEN)
        self.of_features = nn.EmbeddingBag(_EMBEDDINGS, _HIDDEN, mode="sum")
        self.output = nn.Sequential(
            nn.GELU(), nn.Dropout(_DROPOUT), nn.Linear(_HIDDEN, PART_NUMBERS)
        )
        nn.init.normal_(self.of_features.weight, std=0.05)

    def forward(
        self, questions: Questions, vectors: RowVectors, some: Int[np.ndarray, "some"]
    ) -> Float[Tensor, "some most_options"]:
        """Return the log probabilities of some questions' options, padded with minus infinity."""
        counts = np.diff(questions.options_from)[some]
        is_option = np.arange(counts.max()) < counts[:, None]
        options = ranges(questions.options_from[some], counts)
        # A row of features or a word that several options share is worked on once.
        rows, row_of_option = np.unique(questions.feature_rows[options], return_inverse=True)
        words, words_of_row = np.unique(questions.words[rows], return_inverse=True)
        narrow = self.narrowing(vectors[words])[words_of_row.reshape(len(rows), -1)]
        features = torch.from_numpy(questions.features[rows, :_FEATURES].astype(np.int64))
        hidden = self.of_words(narrow.flatten(1)) + self.of_features(features % _EMBEDDINGS)
        by_part = self.output(hidden)
        parts = torch.from_numpy(questions.parts[options]).long()
        by_option = by_part[torch.from_numpy(row_of_option)[:, None], parts]
        scores = by_option.masked_fill(parts == NO_PART, 0).sum(1)
        padded = scores.new_full(is_option.shape, -torch.inf)
        return padded.masked_scatter(torch.from_numpy(is_option), scores).log_softmax(1)


class VectorClassifiers(nn.ModuleDict):
    """A classifier for each kind of decoration, on the CPU. Training works on a `copy`."""

    encoder: WordVectors

    def __init__(self, encoder: WordVectors) -> None:
        kinds = get_args(DecorationKind)
        super().__init__({kind: VectorClassifier(encoder.size) for kind in kinds})
        vars(self)["encoder"] = encoder  # It is no submodule, since its weights are the network's.
        # Each kind asks about the same sentences, and so does each edit of a sentence.
        self._read = lru_cache(2)(encoder.vectors_of)

    def copy(self, encoder: WordVectors) -> "VectorClassifiers":
        other = VectorClassifiers(encoder)
        other.load_state_dict(self.state_dict())
        return other

    def vectors(self, table: FeatureTable) -> RowVectors:
        by_word = self._read(tuple(tuple(tree.words) for tree in table.trees if tree.words))
        by_row = by_word.new_zeros(len(table.nodes), by_word.shape[1])
        by_row[torch.from_numpy(table.columns.kind == TAG)] = by_word
        return by_row

    @torch.no_grad()
    def mixed(
        self, kind: DecorationKind, questions: Questions, table: FeatureTable, others: Probabilities
    ) -> Probabilities:
        """Return the normalised geometric mean of this classifier's probabilities and `others`."""
        padded = self[kind](questions, self.vectors(table), np.arange(len(questions.rows)))
        own = padded[padded > -torch.inf].double().exp().numpy()
        means = np.sqrt(own * others + 1e-30)
        return means / np.bincount(questions.question_of, means)[questions.question_of]
