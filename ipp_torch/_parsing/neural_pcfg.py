"""The neural PCFG of Kim, Dyer and Rush (2019): rule probabilities from symbol embeddings."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Self

import torch
from jaxtyping import Float
from torch import Tensor, nn
from torch.nn.utils.rnn import pad_sequence

from ipp_torch._parsing.batch import SpanScores, Words
from ipp_torch._parsing.constraints import Constraint
from ipp_torch._parsing.engine import check_sentences
from ipp_torch._parsing.forest import Forest
from ipp_torch._parsing.sentcfg import DensePotentials, from_sentcfg
from ipp_torch._support.errors import InputError

_UNKNOWN = 0


class NeuralPCFG(nn.Module):
    """A grammar with every binary rule over nonterminals `N0`, `N1`, ... and tags `T0`, `T1`, ...

    A forest's log partition is the log probability of its sentence, or with constraints, of the
    sentence and the constraints together. Every phrase has two children, so none covers a single
    word, and a sentence of one word has no derivation. All unknown words count as one word.
    """

    def __init__(
        self, words: Iterable[str], nonterminals: int = 30, tags: int = 60, dimensions: int = 256
    ) -> None:
        super().__init__()
        if min(nonterminals, tags, dimensions) < 1:
            raise InputError("nonterminals, tags and dimensions must each be at least 1")
        self.words = list(dict.fromkeys(words))
        self._numbers = {word: at for at, word in enumerate(self.words, start=_UNKNOWN + 1)}
        self._root = nn.Parameter(torch.empty(1, dimensions))
        self._nonterminals = nn.Parameter(torch.empty(nonterminals, dimensions))
        self._tags = nn.Parameter(torch.empty(tags, dimensions))
        self._to_top_phrase = _network(dimensions, nonterminals)
        self._to_children = nn.Linear(dimensions, (nonterminals + tags) ** 2)
        self._to_word = _network(dimensions, len(self.words) + 1)
        for parameter in self.parameters():
            if parameter.dim() > 1:
                nn.init.xavier_uniform_(parameter)

    @classmethod
    def for_sentences(cls, sentences: Iterable[Words], min_count: int = 2, **sizes: int) -> Self:
        """An untrained grammar. The rarest words stay unknown, to teach it where those occur."""
        counts = Counter(word for words in sentences for word in words)
        return cls((word for word, count in counts.items() if count >= min_count), **sizes)

    def forward(
        self,
        sentences: Sequence[Words],
        constraints: Sequence[Iterable[Constraint]] | None = None,
        span_scores: SpanScores | None = None,
    ) -> Forest:
        potentials = self.potentials(sentences)
        return from_sentcfg(
            potentials, words=sentences, constraints=constraints, span_scores=span_scores
        )

    def potentials(self, sentences: Sequence[Words]) -> DensePotentials:
        """Log probabilities. All sentences share one batch entry of rules and of roots."""
        check_sentences(sentences)
        if not sentences:
            raise InputError("a forest needs at least one sentence")
        numbers = [[self._numbers.get(word, _UNKNOWN) for word in words] for words in sentences]
        padded = pad_sequence(list(map(torch.tensor, numbers)), batch_first=True)
        symbols = len(self._nonterminals) + len(self._tags)
        rules = self._to_children(self._nonterminals).log_softmax(-1)
        return DensePotentials(
            terms=self._to_word(self._tags).log_softmax(-1).T[padded.to(rules.device)],
            rules=rules.view(1, -1, symbols, symbols),
            roots=self._to_top_phrase(self._root).log_softmax(-1),
        )


class _Residual(nn.Sequential):
    def __init__(self, size: int) -> None:
        super().__init__(nn.Linear(size, size), nn.ReLU(), nn.Linear(size, size), nn.ReLU())

    def forward(self, input: Float[Tensor, "symbols size"]) -> Float[Tensor, "symbols size"]:
        change: Tensor = super().forward(input)
        return input + change


def _network(size: int, outcomes: int) -> nn.Module:
    layers = nn.Linear(size, size), _Residual(size), _Residual(size), nn.Linear(size, outcomes)
    return nn.Sequential(*layers)
