"""From words and their spellings to vectors that know their context."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

import torch
from jaxtyping import Float, Int
from torch import Tensor, nn
from torch.nn.utils.rnn import pad_sequence

Sentences = Sequence[Sequence[str]]

UNKNOWN, START, STOP, PADDING = RESERVED = range(4)
SPELLING = 14  # characters that are read; a longer word loses its middle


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
        self.convolution = nn.Linear(4 * 32, size - size // 2)
        nn.init.normal_(self.word_vectors.weight, std=0.1)
        # Rare words often pass for unknown ones, so that the network learns to read spellings.
        rates = [0.0] * len(RESERVED) + [0.05 + 1 / (1 + counts[word]) for word in common]
        self.hiding_rate: Tensor
        self.register_buffer("hiding_rate", torch.tensor(rates), persistent=False)

    def forward(self, sentences: Sentences) -> Float[Tensor, "sentences length+2 size"]:
        """Each sentence stands between two empty words."""
        distinct: dict[str, int] = {}
        rows = [
            torch.tensor(
                [distinct.setdefault(word, len(distinct)) for word in ("", *words, "")],
                device="cpu",
            )
            for words in sentences
        ]
        device = self.hiding_rate.device
        places = pad_sequence(rows, batch_first=True).to(device)
        known = [self.words.get(word.lower(), UNKNOWN) if word else START for word in distinct]
        numbers = torch.tensor(known, device=device)[places]
        if self.training:
            is_hidden = torch.rand(numbers.shape, device=device) < self.hiding_rate[numbers]
            numbers = numbers.masked_fill(is_hidden, UNKNOWN)
        spellings = torch.tensor([self._spell(word) for word in distinct], device=device)
        windows = self.character_vectors(spellings).unfold(1, 4, 1).flatten(2)
        spelt = self.convolution(windows).max(1).values.tanh()
        return torch.cat([self.word_vectors(numbers), nn.functional.embedding(places, spelt)], -1)

    def _spell(self, word: str) -> list[int]:
        if len(word) > SPELLING:
            word = word[: SPELLING // 2] + word[-SPELLING // 2 :]
        characters = [self.characters.get(character, UNKNOWN) for character in word]
        return [START, *characters, STOP, *[PADDING] * (SPELLING + 2 - len(word))]


class BiLSTM(nn.Module):
    """One layer. Padding is last in both directions, which is much faster than packing."""

    def __init__(self, inputs: int, size: int) -> None:
        super().__init__()
        self.rightward = nn.LSTM(inputs, size, batch_first=True)
        self.leftward = nn.LSTM(inputs, size, batch_first=True)
        for lstm in self.rightward, self.leftward:
            nn.init.orthogonal_(lstm.get_parameter("weight_hh_l0"))
            nn.init.xavier_uniform_(lstm.get_parameter("weight_ih_l0"), gain=2)

    def forward(
        self, inputs: Float[Tensor, "sentences length inputs"], lengths: Int[Tensor, "sentences"]
    ) -> Float[Tensor, "sentences length 2*size"]:
        position = torch.arange(inputs.shape[1], device=inputs.device)
        mirror = ((lengths[:, None] - 1 - position) % len(position))[..., None]

        def reverse(vectors: Tensor) -> Tensor:
            return vectors.gather(1, mirror.expand_as(vectors))

        leftward = reverse(_run(self.leftward, reverse(inputs)))
        return torch.cat([_run(self.rightward, inputs), leftward], -1)


def drop(vectors: Float[Tensor, "items ... size"], rate: float) -> Float[Tensor, "items ... size"]:
    """Dropout with one mask for all the words of a sentence, so that no neighbour fills a gap."""
    if not rate:
        return vectors
    shape = len(vectors), *[1] * (vectors.dim() - 2), vectors.shape[-1]
    is_kept = torch.rand(shape, device=vectors.device) >= rate
    return vectors * (is_kept.to(vectors.dtype) / (1 - rate))


def _run(
    lstm: nn.LSTM, inputs: Float[Tensor, "sentences length inputs"]
) -> Float[Tensor, "sentences length size"]:
    """cuDNN has no backward pass in eval mode, which is how models load. With no dropout, the
    mode changes nothing else, so it follows whether gradients are wanted."""
    start = inputs.new_zeros(1, len(inputs), lstm.hidden_size)
    weights, is_training = tuple(lstm.parameters()), torch.is_grad_enabled()
    return torch.lstm(inputs, (start, start), weights, True, 1, 0.0, is_training, False, True)[0]


def _numbered(items: Iterable[str]) -> dict[str, int]:
    return {item: number for number, item in enumerate(items, len(RESERVED))}
