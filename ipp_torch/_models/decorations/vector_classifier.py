"""A second opinion on each decoration, from an encoder's vectors of the words around it.

Words that the treebank never showed are then still known as places, times or verbs of saying.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import Protocol, Self

import numpy as np
import torch
from jaxtyping import Float, Int
from torch import Tensor, nn

from ipp_torch._treebank.trees.whole import TAG
from .decisions import Asked
from .node_table import NodeTable
from .softmax import NO_PART, PART_NUMBERS

Vectors = Float[Tensor, "rows size"]  # for each row of a table; zero for all but tags

_WORDS, _NARROW, _HIDDEN, _DROPOUT = 5, 96, 192, 0.3
_KINDS = "functions", "empties", "link"
_FEATURES, _PLACES = 12, 4096  # The first templates of each kind look at labels alone.


class Encoder(Protocol):
    size: int

    def vectors_of(self, sentences: Sequence[Sequence[str]]) -> Float[Tensor, "words size"]: ...


class VectorClassifier(nn.Module):
    """It scores the same parts of options as the log-linear model does."""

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
        self, asked: Asked, vectors: Vectors, questions: Int[np.ndarray, "some"]
    ) -> Float[Tensor, "some most_options"]:
        """Log probabilities, by an option's place in its question."""
        features, options_from, rows, sorts, parts = asked.questions
        counts = np.diff(options_from)[questions]
        is_option = np.arange(counts.max()) < counts[:, None]
        options = (options_from[questions, None] + np.arange(counts.max()))[is_option]
        needed, row = np.unique(rows[options], return_inverse=True)
        words, word = np.unique(asked.words[needed], return_inverse=True)
        narrow = self.narrowing(vectors[words])[word.reshape(len(needed), -1)]
        places = torch.from_numpy(features[needed, :_FEATURES].astype(np.int64) % _PLACES)
        by_part = self.output(self.of_words(narrow.flatten(1)) + self.of_features(places))
        own = torch.from_numpy(parts[sorts[options]])
        scores = (by_part[torch.from_numpy(row)[:, None], own] * (own != NO_PART)).sum(1)
        table = scores.new_full(is_option.shape, -torch.inf)
        return table.masked_scatter(torch.from_numpy(is_option), scores).log_softmax(1)


class VectorClassifiers(nn.ModuleDict):
    """One for each kind of decoration. They stay on the CPU. Training works on a `copy`."""

    encoder: Encoder

    def __init__(self, encoder: Encoder) -> None:
        super().__init__({kind: VectorClassifier(encoder.size) for kind in _KINDS})
        vars(self)["encoder"] = encoder  # No submodule, since its weights are the network's.
        # Each kind asks about the same sentences, and so does each edit of one.
        self._read = lru_cache(2)(encoder.vectors_of)

    def __deepcopy__(self, _: object) -> Self:
        return self

    def copy(self, encoder: Encoder) -> "VectorClassifiers":
        other = VectorClassifiers(encoder)
        other.load_state_dict(self.state_dict())
        return other

    def vectors(self, table: NodeTable) -> Vectors:
        sentences = tuple(tuple(tree.words) for tree in table.trees if tree.words)
        found = self._read(sentences)
        vectors = found.new_zeros(len(table.nodes), found.shape[1])
        return vectors.index_put_((torch.from_numpy(table.columns.kind == TAG),), found)

    @torch.no_grad()
    def mixed(
        self, kind: str, asked: Asked, vectors: Vectors, others: Float[np.ndarray, "options"]
    ) -> Float[np.ndarray, "options"]:
        """The geometric mean of its probabilities and the log-linear model's."""
        own = self[kind](asked, vectors, np.arange(len(asked.rows)))
        both = np.sqrt(own[own > -torch.inf].double().exp().numpy() * others + 1e-30)
        return both / np.bincount(asked.question_of, both)[asked.question_of]
