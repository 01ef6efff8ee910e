"""The rules that produce words."""

import math
from collections.abc import Mapping, Sequence
from itertools import chain, repeat

import numpy as np
import torch
from jaxtyping import Float, Int
from torch import Tensor, nn

from ipp_torch._support.devices import upload
from ipp_torch._support.ragged import owners, ranges
from ipp_torch._treebank.spelling import as_words

UNKNOWN_WORD = math.log(1e-7)


class Lexicon(nn.Module):
    """One log weight for each word and tag seen together. An unknown word may take any tag."""

    def __init__(
        self,
        words: Sequence[str],
        tags: int,
        entries: Int[np.ndarray, "entries 2"],  # word and tag, sorted
        weights: Float[np.ndarray, "entries"],
    ) -> None:
        super().__init__()
        self.words = list(words)
        self.tags = tags
        self.entries = entries
        self.weights = nn.Parameter(torch.tensor(weights, dtype=torch.float32))
        self._numbers = {word: number for number, word in enumerate(words)}
        spelt = as_words(self.words)
        if spelt != self.words:  # A word such as `(` is asked for as `-LRB-`.
            self._numbers = {word: number for number, word in enumerate(spelt)} | self._numbers
        # The word after the last is the unknown one, with no entries.
        self._entries_from = np.searchsorted(entries[:, 0], np.arange(len(words) + 2))

    @classmethod
    def from_weights(cls, log_weights: Mapping[tuple[str, int], float], tags: int) -> "Lexicon":
        pairs = sorted(log_weights)
        numbers: dict[str, int] = {}
        entries = [(numbers.setdefault(word, len(numbers)), tag) for word, tag in pairs]
        weights = np.array([log_weights[pair] for pair in pairs])
        return cls(list(numbers), tags, np.array(entries).reshape(-1, 2), weights)

    def forward(self, sentences: Sequence[Sequence[str]]) -> Float[Tensor, "words tags"]:
        """Score the words of all the sentences, one sentence after another."""
        unknown = len(self.words)
        weights = self.weights
        numbers = map(self._numbers.get, chain.from_iterable(sentences), repeat(unknown))
        words = np.fromiter(numbers, np.int64)
        first = self._entries_from[words]
        sizes = self._entries_from[words + 1] - first
        entry = ranges(first, sizes)
        places = np.array([entry, owners(sizes) * self.tags + self.entries[entry, 1]])
        entry_index, score_index = upload(places, weights.device)
        is_unknown = upload(words == unknown, weights.device)[:, None]
        unseen = weights.new_full((len(words), 1), -torch.inf)
        unseen.masked_fill_(is_unknown, UNKNOWN_WORD)
        scores = unseen.expand(-1, self.tags).flatten()
        scores = scores.scatter(0, score_index, weights.index_select(0, entry_index))
        return scores.view(-1, self.tags)
