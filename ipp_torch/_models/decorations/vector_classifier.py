"""A second opinion on each decoration, from an encoder's vectors of the words around it.

Words that the treebank never showed are then still known as places, times or verbs of saying.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import Protocol, Self, get_args

import numpy as np
import torch
from jaxtyping import Float, Int
from torch import Tensor, nn

from ipp_torch._support.ragged import ranges
from ipp_torch._treebank.trees.whole import TAG
from .decisions import DecorationKind
from .feature_classifier import NO_PART, PART_NUMBERS, Probabilities, Questions
from .feature_table import FeatureTable

RowVectors = Float[Tensor, "rows size"]  # for each row of a table; zero for all but tags

_WORDS = 5  # for each option
_NARROW = 96
_HIDDEN = 192
_DROPOUT = 0.3
_FEATURES = 12  # The first templates of each kind look at labels alone.
_PLACES = 4096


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
        self.of_features = nn.EmbeddingBag(_PLACES, _HIDDEN, mode="sum")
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
        places = torch.from_numpy(questions.features[rows, :_FEATURES].astype(np.int64) % _PLACES)
        by_part = self.output(self.of_words(narrow.flatten(1)) + self.of_features(places))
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

    def __deepcopy__(self, _: object) -> Self:
        return self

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
