"""The default lexicon: any word can take any tag, guessed from its shape, ending and company."""

import math
import threading
import unicodedata
from array import array
from collections import Counter
from collections.abc import Hashable, Sequence
from functools import lru_cache, partial
from itertools import chain, filterfalse, groupby
from typing import NamedTuple

import numpy as np
import torch
from jaxtyping import Float, Int
from torch import Tensor, nn

from ipp_torch._support.devices import current_queue, upload
from ipp_torch._support.ragged import owners, ranges
from ipp_torch._support.torch_modes import on_plain_tensors
from ipp_torch._treebank.spelling import unescape_token
from .rules import Symbol, TagContext, TaggedWord

# Chosen by corrections on the development sets of WSJ and CESS. Each weight is in counts.
_WEIGHT_OF_SHORTER_SUFFIX = 5.0
_WEIGHT_OF_OTHER_CASE = 1.0
_WEIGHT_OF_GUESS = 1.0
_WEIGHT_OF_SHORTER_CONTEXT = 15.0
_LONGEST_SUFFIX = 6

_SIGNATURES = _LONGEST_SUFFIX + 2  # of one word, at most
_MOST_CACHED_VALUES = 2**23


@lru_cache(maxsize=2**16)
def _shape(word: str) -> str:
    if word.isascii() and word.isalpha() and word.islower():  # as most words are
        return "['Ll'] ['Ll']"
    kinds = [kind for kind, _ in groupby(map(unicodedata.category, word))]
    return f"{kinds[:1]} {sorted(set(kinds))}"


def signatures(word: str) -> list[tuple[str, ...]]:
    """Ever finer classes: the kinds of character that the word is made of, then its endings."""
    shape = _shape(word)
    endings = range(1, min(_LONGEST_SUFFIX, len(word)) + 1)
    return [(), (shape,), *[(shape, word[-size:].lower()) for size in endings]]


class _SparseRows(NamedTuple):
    """A sparse matrix. Its last row, which -1 selects, is empty."""

    starts: Int[np.ndarray, "rows+2"]
    columns: Int[np.ndarray, "entries"]
    values: np.ndarray

    @classmethod
    def of(
        cls, rows: np.ndarray, columns: np.ndarray, values: np.ndarray, size: int
    ) -> "_SparseRows":
        """Entries in the same place are added up."""
        width = int(columns.max(initial=0)) + 1
        places, which = np.unique(rows * width + columns, return_inverse=True)
        starts = (places // width).searchsorted(np.arange(size + 2))
        return cls(starts, places % width, np.bincount(which, values))

    def take(self, rows: Int[np.ndarray, "chosen"]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The entries of some rows: for each, its place among `rows`, its column and its value."""
        rows = rows % (len(self.starts) - 1)
        first = self.starts[rows]
        sizes = self.starts[rows + 1] - first
        entry = ranges(first, sizes)
        return owners(sizes), self.columns[entry], self.values[entry]


class WordCounts:
    """The counts behind the lexicon, numbered so that they can grow a tree at a time."""

    def __init__(self, vertical: int) -> None:
        self.context_size = vertical + 3
        self.contexts: Counter[TagContext] = Counter()  # every prefix of every context
        self.words: dict[str, int] = {}
        self.signatures: dict[tuple[str, ...], int] = {}
        self.whole_contexts: dict[TagContext, int] = {}
        self.seen = array("q")  # a word, a whole context and a count, again and again
        # Each word counts once a tag here, since new words resemble rare ones, not common ones.
        self.signed = array("q")  # a signature and a whole context
        self._tagged: set[tuple[str, str]] = set()

    def add(self, tagged_words: Counter[TaggedWord]) -> None:
        added: Counter[TagContext] = Counter()
        for (word, context), count in tagged_words.items():
            context = (*context, *[""] * self.context_size)[: self.context_size]
            number = self.whole_contexts.setdefault(context, len(self.whole_contexts))
            self.seen.extend((self.words.setdefault(word, len(self.words)), number, count))
            added[context] += count
            if (word, context[0]) not in self._tagged:
                self._tagged.add((word, context[0]))
                for signature in signatures(word):
                    row = self.signatures.setdefault(signature, len(self.signatures))
                    self.signed.extend((row, number))
        for context, count in added.items():
            for size in range(len(context) + 1):
                self.contexts[context[:size]] += count


class _KnownWords:
    """The scores of the words that have been asked for, on the device. A copy starts empty."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._scores = torch.empty(0, device="cpu")
        self._rows: dict[str, int] = {}
        self._queue: Hashable = None

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return _KnownWords, ()

    def scores(self, lexicon: "SmoothedLexicon", words: list[str]) -> Float[Tensor, "words tags"]:
        """Look the words' scores up, and have the lexicon compute only those that are lacking."""
        device = lexicon.weights.device
        with self._lock, torch.inference_mode(False):
            new = list(filterfalse(self._rows.__contains__, dict.fromkeys(words)))
            is_full = len(self._rows) + len(new) > len(self._scores)
            if is_full or self._queue != current_queue(device):
                new = list(dict.fromkeys(words))
                tags = len(lexicon.weights)
                size = max(len(new), _MOST_CACHED_VALUES // tags), tags
                self._scores = torch.empty(size, dtype=torch.float32, device=device)
                self._rows = {}
                self._queue = current_queue(device)
            if new:
                first = len(self._rows)
                self._scores[first : first + len(new)] = lexicon._score(new).T
                self._rows.update(zip(new, range(first, first + len(new)), strict=True))
            rows = np.fromiter(map(self._rows.__getitem__, words), np.int64, len(words))
            return self._scores.index_select(0, upload(rows, device))


class SmoothedLexicon(nn.Module):
    """Computes P(word | tag in context) from the counts, by Bayes' rule.

    The host only looks words up. All that is dense is computed for a batch, on the device.
    `weights` has one log weight for each tag symbol, added for every word. It starts at zero.
    """

    def __init__(self, counts: WordCounts, tags: Sequence[Symbol]) -> None:
        super().__init__()
        self.weights = nn.Parameter(torch.zeros(len(tags)))
        own = [(tag.name, *tag.ancestors[:1], *tag.siblings, *tag.ancestors[1:]) for tag in tags]
        contexts = {context[:size] for context in own for size in range(1, len(context) + 1)}
        ordered = sorted(contexts, key=lambda context: (len(context), context))
        numbers = {context: number for number, context in enumerate(ordered)}
        self._sizes_to = np.cumsum(np.bincount([len(context) for context in ordered]))[1:].tolist()
        self._log_words = math.log(counts.contexts[()])
        shorter = np.array([numbers.get(context[:-1], 0) for context in ordered])
        share = np.array([counts.contexts[each] / counts.contexts[each[:-1]] for each in ordered])
        self._tables = np.array([numbers[context] for context in own]), shorter, share
        self._known = _KnownWords()

        # The counts may grow after this, but a lexicon stays as it was made.
        self._words = counts.words
        self._signatures = counts.signatures
        sizes = range(1, counts.context_size + 1)
        wholes = counts.whole_contexts
        prefixes = np.array([[numbers.get(whole[:size], -1) for size in sizes] for whole in wholes])
        word, whole, count = np.array(counts.seen).reshape(-1, 3).T
        entry, size = np.nonzero(prefixes[whole] >= 0)
        context = prefixes[whole[entry], size]
        self._seen = _SparseRows.of(word[entry], context, count[entry], len(counts.words))
        signature, whole = np.array(counts.signed).reshape(-1, 2).T
        ones = np.ones(len(signature))
        self._signed = _SparseRows.of(signature, prefixes[whole, 0], ones, len(counts.signatures))

    def forward(self, sentences: Sequence[Sequence[str]]) -> Float[Tensor, "words tags"]:
        """Score the words of all the sentences, one sentence after another."""
        words = list(chain.from_iterable(sentences))
        scores = on_plain_tensors(partial(self._known.scores, self, words))
        return scores.to(self.weights.dtype) + self.weights

    def _score(self, words: Sequence[str]) -> Float[Tensor, "tags words"]:
        """Return log P(word | tag): the word's count and guess under a tag, over the tag's count.

        Each longer context multiplies that by how much the word prefers the context.
        """
        own, shorter, share = map(self._tensor, self._tables)
        names = self._sizes_to[0]
        weight = _WEIGHT_OF_SHORTER_CONTEXT
        word, context, count = self._seen.take(self._numbers(words))
        seen = self._dense(context * len(words) + word, count, (len(share), len(words)))
        is_tag = context < names
        of_tags, of_prior = self._with_guesses(words, word[is_tag], context[is_tag], count[is_tag])
        scores = torch.empty_like(seen)
        scores[:names] = of_tags.T / share[:names, None] + of_prior
        for level in map(slice, self._sizes_to, self._sizes_to[1:]):
            above = scores.index_select(0, shorter[level])
            above /= seen.index_select(0, shorter[level]).add_(weight)
            torch.mul(above, (seen[level] / share[level, None]).add_(weight), out=scores[level])
        return scores.index_select(0, own).log_().sub_(self._log_words)

    def _with_guesses(
        self, words: Sequence[str], word: np.ndarray, name: np.ndarray, count: np.ndarray
    ) -> tuple[Float[Tensor, "words tag_names"], Float[Tensor, "words"]]:
        """Add guesses to the sparse counts of words' tags. Also return the weight of the prior."""
        names = self._sizes_to[0]
        signed, prior = self._guess_by_signatures(words)

        lower = self._numbers([each.lower() if each != each.lower() else "" for each in words])
        of_lower = self._seen.take(lower)
        other, tag, share = (column[of_lower[1] < names] for column in of_lower)
        totals = np.bincount(other, share, len(words))
        weight = _WEIGHT_OF_GUESS / np.where(totals > 0, _WEIGHT_OF_OTHER_CASE + 1, 1)
        parts = [
            (word, name, count),
            (signed[0], signed[1], signed[2] * weight[signed[0]]),
            (other, tag, share / totals[other] * _WEIGHT_OF_OTHER_CASE * weight[other]),
        ]
        rows, columns, values = map(np.concatenate, zip(*parts, strict=True))
        # Added up here, since a device would add them in any order, and round as it went.
        places, which = np.unique(rows * names + columns, return_inverse=True)
        of_tags = self._dense(places, np.bincount(which, values), (len(words), names))
        return of_tags, self._tensor(prior * weight)

    def _guess_by_signatures(
        self, words: Sequence[str]
    ) -> tuple[tuple[np.ndarray, ...], Float[np.ndarray, "words"]]:
        """Return the entries of P(tag | signatures), and the weight that is left for the prior.

        Each signature is smoothed with the coarser ones.
        """
        known = len(self._signed.starts) - 2
        found = np.full((len(words), _SIGNATURES), -1)
        for row, word in zip(found, words, strict=True):
            own = [self._signatures.get(each, -1) for each in signatures(word)]
            row[: len(own)] = own
        place, tag, count = self._signed.take(np.where(found < known, found, -1).ravel())
        totals = np.bincount(place, count, found.size).reshape(found.shape)
        mass = totals + _WEIGHT_OF_SHORTER_SUFFIX
        passed_on = np.cumprod(_WEIGHT_OF_SHORTER_SUFFIX / mass[:, ::-1], axis=1)[:, ::-1]
        weight = passed_on.ravel()[place] / _WEIGHT_OF_SHORTER_SUFFIX
        return (place // _SIGNATURES, tag, count * weight), passed_on[:, 0]

    def _numbers(self, words: Sequence[str]) -> Int[np.ndarray, "words"]:
        known = self._words  # A stored model may have `(` for `-LRB-`.
        found = np.array([known.get(x if x in known else unescape_token(x), -1) for x in words])
        return np.where(found < len(self._seen.starts) - 2, found, -1)

    def _dense(self, places: np.ndarray, values: np.ndarray, shape: tuple[int, int]) -> Tensor:
        given = self._tensor(values)
        flat = given.new_zeros(math.prod(shape))
        return flat.scatter_(0, self._tensor(places), given).view(shape)

    def _tensor(self, array: np.ndarray) -> Tensor:
        is_real = array.dtype.kind == "f"
        return upload(array.astype(np.float32) if is_real else array, self.weights.device)
