"""The default lexicon: any word can take any tag, guessed from its shape, ending and company."""

import math
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import groupby

import numpy as np
import torch
from jaxtyping import Float
from torch import Tensor, nn

from ipp_torch._grammar.counts import Counts, TagContext
from ipp_torch._grammar.symbols import Symbol

# Chosen by corrections on the development sets of WSJ and CESS. Each weight is in counts.
_LONGEST_SUFFIX = 6
_WEIGHT_OF_SHORTER_SUFFIX = 5.0
_WEIGHT_OF_OTHER_CASE = 1.0
_WEIGHT_OF_GUESS = 1.0
_WEIGHT_OF_SHORTER_CONTEXT = 15.0
_MOST_CACHED_VALUES = 2**23


def signatures(word: str) -> list[tuple[str, ...]]:
    """Ever finer classes: the kinds of character that the word is made of, then its endings."""
    kinds = [kind for kind, _ in groupby(map(unicodedata.category, word))]
    shape = f"{kinds[:1]} {sorted(set(kinds))}"
    endings = range(1, min(_LONGEST_SUFFIX, len(word)) + 1)
    return [(), (shape,), *((shape, word[-size:].lower()) for size in endings)]


class WordCounts:
    """The counts behind the lexicon, indexed for it."""

    def __init__(self, vertical: int) -> None:
        self._context_size = vertical + 3
        self.by_word: dict[str, Counter[TagContext]] = defaultdict(Counter)
        self.contexts: Counter[TagContext] = Counter()  # every prefix of every context
        # Each word counts once a tag here, since new words resemble rare ones, not common ones.
        self.by_signature: dict[tuple[str, ...], Counter[str]] = defaultdict(Counter)
        self._tagged: set[tuple[str, str]] = set()

    def add(self, counts: Counts) -> None:
        whole_contexts: Counter[TagContext] = Counter()
        for (word, context), count in counts.tagged_words.items():
            context = (*context, *[""] * self._context_size)[: self._context_size]
            self.by_word[word][context] += count
            whole_contexts[context] += count
            if (word, context[0]) not in self._tagged:
                self._tagged.add((word, context[0]))
                for signature in signatures(word):
                    self.by_signature[signature][context[0]] += 1
        for context, count in whole_contexts.items():
            for size in range(len(context) + 1):
                self.contexts[context[:size]] += count


class SmoothedLexicon(nn.Module):
    """Computes P(word | tag in context) by Bayes' rule, from the counts, when a word is first seen.

    `weights` has one log weight for each tag symbol, added for every word. It starts at zero.
    """

    def __init__(self, counts: WordCounts, tags: Sequence[Symbol]) -> None:
        super().__init__()
        self.weights = nn.Parameter(torch.zeros(len(tags)))
        self._counts = counts
        own = [(tag.name, *tag.ancestors[:1], *tag.siblings, *tag.ancestors[1:]) for tag in tags]
        contexts = {context[:size] for context in own for size in range(1, len(context) + 1)}
        ordered = sorted(contexts, key=lambda context: (len(context), context))
        self._numbers = {context: number for number, context in enumerate(ordered)}
        self._own = np.array([self._numbers[context] for context in own])
        self._shorter = np.array([self._numbers.get(context[:-1], -1) for context in ordered])
        self._share = np.array(
            [counts.contexts[each] / counts.contexts[each[:-1]] for each in ordered]
        )
        self._sizes_to = np.cumsum(np.bincount([len(context) for context in ordered]))[1:].tolist()
        self._cache: dict[str, np.ndarray] = {}

    def forward(self, sentences: Sequence[Sequence[str]]) -> Float[Tensor, "words tags"]:
        """Score the words of all the sentences, one sentence after another."""
        if len(self._cache) * len(self._own) > _MOST_CACHED_VALUES:
            self._cache = {}
        cache, words = self._cache, [word for sentence in sentences for word in sentence]
        if new := [word for word in dict.fromkeys(words) if word not in cache]:
            cache.update(zip(new, self._score(new), strict=True))
        return (
            torch.from_numpy(np.stack([cache[word] for word in words])).to(self.weights)
            + self.weights
        )

    def _score(self, words: Sequence[str]) -> Float[np.ndarray, "words tags"]:
        seen = np.stack([self._seen(word) for word in words])
        tags = slice(self._sizes_to[0])
        totals = seen[:, tags].sum(1, keepdims=True)
        guesses = np.stack([self._guess(word) for word in words])
        ratios = np.empty_like(seen)  # P(word | context) / P(word)
        ratios[:, tags] = (seen[:, tags] + _WEIGHT_OF_GUESS * guesses) / (totals + _WEIGHT_OF_GUESS)
        ratios[:, tags] /= self._share[tags]
        for level in map(slice, self._sizes_to, self._sizes_to[1:]):
            shorter, weight = self._shorter[level], _WEIGHT_OF_SHORTER_CONTEXT
            preference = (seen[:, level] / self._share[level] + weight) / (
                seen[:, shorter] + weight
            )
            ratios[:, level] = ratios[:, shorter] * preference
        log_word = np.log(totals + _WEIGHT_OF_GUESS) - math.log(self._counts.contexts[()])
        return (np.log(ratios[:, self._own]) + log_word).astype(np.float32)

    def _seen(self, word: str) -> Float[np.ndarray, "contexts"]:
        seen = np.zeros(len(self._numbers))
        for context, count in self._counts.by_word.get(word, {}).items():
            for size in range(1, len(context) + 1):
                if (number := self._numbers.get(context[:size])) is None:
                    break
                seen[number] += count
        return seen

    def _guess(self, word: str) -> Float[np.ndarray, "tag_names"]:
        """P(tag) from everything but the word's own counts."""
        guess = self._share[: self._sizes_to[0]]
        for signature in signatures(word):
            if not (tags := self._counts.by_signature.get(signature)):
                break
            found = np.zeros_like(guess)
            found[[self._numbers[(tag,)] for tag in tags]] = list(tags.values())
            weight = _WEIGHT_OF_SHORTER_SUFFIX
            guess = (found + weight * guess) / (found.sum() + weight)
        if word != word.lower() and (found := self._seen(word.lower())[: len(guess)]).any():
            guess = (found / found.sum() * _WEIGHT_OF_OTHER_CASE + guess) / (
                _WEIGHT_OF_OTHER_CASE + 1
            )
        return guess
