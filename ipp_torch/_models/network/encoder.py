"""From words and their spellings to vectors that know their context."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain, repeat
from typing import Any

import numpy as np
import torch
from jaxtyping import Float, Int
from numpy.lib.stride_tricks import sliding_window_view
from torch import Tensor, nn

from ipp_torch._models.scorer.protocol import Words
from ipp_torch._support.devices import upload
from ipp_torch._support.ragged import Numbering, owners, ranges
from ipp_torch._support.torch_modes import without_autocast

Sentences = Sequence[Words]

UNKNOWN, START, STOP, PADDING = RESERVED = range(4)
SPELLING = 14  # characters that are read; a longer word loses its middle
_WINDOW = 4  # characters
_WITH_CUDNN = "cuda"


def count_words(sentences: Iterable[Sequence[str]]) -> dict[str, int]:
    return dict(Counter(word for words in sentences for word in words))


class WordEmbedding(nn.Module):
    """A vector for the lower-cased word, beside a convolution over its characters."""

    def __init__(self, word_counts: Mapping[str, int], size: int) -> None:
        super().__init__()
        counts: Counter[str] = Counter()
        for word, count in word_counts.items():
            counts[word.lower()] += count
        common = sorted(word for word, count in counts.items() if count > 1)
        self.words = _numbered(common)
        self.characters = _numbered(sorted(set("".join(word_counts))))
        self.word_vectors = nn.Embedding(len(RESERVED) + len(common), size // 2)
        self.character_vectors = nn.Embedding(len(RESERVED) + len(self.characters), 32)
        self.convolution = nn.Linear(_WINDOW * 32, size - size // 2)
        nn.init.normal_(self.word_vectors.weight, std=0.1)
        # Rare words often pass for unknown ones, so that the network learns to read spellings.
        rates = [0.0] * len(RESERVED) + [0.05 + 1 / (1 + counts[word]) for word in common]
        self.hiding_rate: Tensor
        self.register_buffer("hiding_rate", torch.tensor(rates), persistent=False)

    def forward(self, sentences: Sentences) -> Float[Tensor, "sentences length+2 size"]:
        """Return a vector for each word, and for an empty word at either end of each sentence."""
        distinct = Numbering[str]()
        device = self.hiding_rate.device
        lengths = np.fromiter(map(len, sentences), np.int64)
        padded = np.full((len(sentences), lengths.max() + 2), distinct[""])
        padded[owners(lengths), ranges(1, lengths)] = distinct.of(chain.from_iterable(sentences))
        places = upload(padded, device)
        known = [self.words.get(word.lower(), UNKNOWN) if word else START for word in distinct]
        numbers = upload(np.array(known), device)[places]
        if self.training:
            is_hidden = torch.rand(numbers.shape, device=device) < self.hiding_rate[numbers]
            numbers = numbers.masked_fill(is_hidden, UNKNOWN)
        found = self._convolved(self._spellings(distinct))
        # `max` also finds where each is, which only its gradient needs.
        spelt = found.max(1).values if found.requires_grad else found.amax(1)
        spelt = (spelt + self.convolution.bias).tanh()
        return torch.cat([self.word_vectors(numbers), nn.functional.embedding(places, spelt)], -1)

    def _convolved(
        self, spellings: Int[np.ndarray, "words spelling+4"]
    ) -> Float[Tensor, "words windows size"]:
        """Return the convolution over the characters, without its bias."""
        # A character adds the same wherever it has the same place in a window, so those products
        # are made once and looked up.
        by_place = self.convolution.weight.unflatten(1, (-1, _WINDOW))
        table = torch.einsum("cv,ovp->cpo", self.character_vectors.weight, by_place).flatten(0, 1)
        windows = sliding_window_view(spellings, _WINDOW, axis=1) * _WINDOW + np.arange(_WINDOW)
        rows = upload(windows.reshape(-1, _WINDOW), table.device)
        return nn.functional.embedding_bag(rows, table, mode="sum").view(*windows.shape[:2], -1)

    def _spellings(self, words: Iterable[str]) -> Int[np.ndarray, "words spelling+4"]:
        half = SPELLING // 2
        kept = [word if len(word) <= SPELLING else word[:half] + word[-half:] for word in words]
        sizes = np.array(list(map(len, kept)))
        spellings = np.full((len(kept), SPELLING + 4), PADDING)
        characters = map(self.characters.get, "".join(kept), repeat(UNKNOWN))
        spellings[owners(sizes), ranges(1, sizes)] = np.fromiter(characters, np.int64)
        spellings[:, 0] = START
        spellings[np.arange(len(kept)), sizes + 1] = STOP
        return spellings


class BiLSTM(nn.Module):
    """One layer. Padding is last in both directions, which is much faster than packing."""

    def __init__(self, inputs: int, size: int) -> None:
        super().__init__()
        self.rightward = nn.LSTM(inputs, size, batch_first=True)
        self.leftward = nn.LSTM(inputs, size, batch_first=True)
        for lstm in self.rightward, self.leftward:
            nn.init.orthogonal_(lstm.get_parameter("weight_hh_l0"))
            nn.init.xavier_uniform_(lstm.get_parameter("weight_ih_l0"), gain=2)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Gather a copy's weights in one block, or cuDNN would do that at every call."""
        super().__setstate__(state)
        for lstm in self.rightward, self.leftward:
            lstm.flatten_parameters()

    def forward(
        self, inputs: Float[Tensor, "sentences length inputs"], lengths: Int[Tensor, "sentences"]
    ) -> Float[Tensor, "sentences length 2*size"]:
        sentences, length, _ = inputs.shape
        position = torch.arange(length, device=inputs.device)
        first = torch.arange(0, sentences * length, length, device=inputs.device)
        mirror = first[:, None] + (lengths[:, None] - 1 - position) % length

        def reverse(vectors: Tensor) -> Tensor:
            return nn.functional.embedding(mirror, vectors.flatten(0, 1))

        leftward = reverse(_run(self.leftward, reverse(inputs)))
        return torch.cat([_run(self.rightward, inputs), leftward], -1)


def drop(vectors: Float[Tensor, "items ... size"], rate: float) -> Float[Tensor, "items ... size"]:
    """Apply dropout with one mask for a whole sentence, so that no neighbour fills a gap."""
    if not rate:
        return vectors
    shape = len(vectors), *[1] * (vectors.dim() - 2), vectors.shape[-1]
    is_kept = torch.rand(shape, device=vectors.device) >= rate
    return vectors * (is_kept.to(vectors.dtype) / (1 - rate))


def _run(
    lstm: nn.LSTM, inputs: Float[Tensor, "sentences length inputs"]
) -> Float[Tensor, "sentences length size"]:
    """Run an LSTM, in training mode if gradients are wanted.

    cuDNN has no backward pass in eval mode, which is how models load. With no dropout, the mode
    changes nothing else.
    """
    weights = tuple(lstm.parameters())
    is_training = torch.is_grad_enabled()
    device = inputs.device.type
    is_cast = device == _WITH_CUDNN and torch.is_autocast_enabled(device)
    if is_cast and torch.get_autocast_dtype(device) != torch.float16:  # cuDNN would get float16.
        with without_autocast():
            return _run(lstm, inputs.to(weights[0].dtype))
    start = inputs.new_zeros(1, len(inputs), lstm.hidden_size)
    return torch.lstm(inputs, (start, start), weights, True, 1, 0.0, is_training, False, True)[0]


def _numbered(items: Iterable[str]) -> dict[str, int]:
    return {item: number for number, item in enumerate(items, len(RESERVED))}
