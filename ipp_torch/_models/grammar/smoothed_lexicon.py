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
        self._seen = array("q")  # a word, a whole context and a count, again and again
        # Each word counts once a tag here, since new words resemble rare ones, not common ones.
        self._signed = array("q")  # a signature and a whole context
        self._tagged: set[tuple[str, str]] = set()

    def add(self, tagged_words: Counter[TaggedWord]) -> None:
        added: Counter[TagContext] = Counter()
        for (word, context), count in tagged_words.items():
            context = (*context, *[""] * self.context_size)[: self.context_size]
            number = self.whole_contexts.setdefault(context, len(self.whole_contexts))
            self._seen.extend((self.words.setdefault(word, len(self.words)), number, count))
            added[context] += count
            if (word, context[0]) not in self._tagged:
                self._tagged.add((word, context[0]))
                for signature in signatures(word):
                    row = self.signatures.setdefault(signature, len(self.signatures))
                    self._signed.extend((row, number))
        for context, count in added.items():
            for size in range(len(context) + 1):
                self.contexts[context[:size]] += count

    def seen(self) -> Int[np.ndarray, "3 entries"]:
        return np.array(self._seen).reshape(-1, 3).T

    def signed(self) -> Int[np.ndarray, "2 entries"]:
        return np.array(self._signed).reshape(-1, 2).T


class _Evidence(NamedTuple):
    """What is known of some distinct words, as sparse entries: flat places, and values."""

    of_tags: tuple[np.ndarray, np.ndarray]  # in [words, tag names]: counts, and weighted guesses
    of_prior: Float[np.ndarray, "words"]  # the same for the share of each tag among all words
    in_contexts: tuple[np.ndarray, np.ndarray]  # in [contexts, words]: counts


class _KnownWords:
    """The scores of the words that have been asked for, on the device. A copy starts empty."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.scores = torch.empty(0, device="cpu")
        self.rows: dict[str, int] = {}
        self._queue: Hashable = None

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return _KnownWords, ()

    def has_room(self, words: int, device: torch.device) -> bool:
        return self._queue == current_queue(device) and len(self.rows) + words <= len(self.scores)

    def start_again(self, words: int, tags: int, device: torch.device) -> None:
        self.rows = {}
        size = max(words, _MOST_CACHED_VALUES // tags), tags
        self.scores = torch.empty(size, dtype=torch.float32, device=device)
        self._queue = current_queue(device)

    def add(self, words: Sequence[str], scores: Float[Tensor, "words tags"]) -> None:
        first = len(self.rows)
        self.scores[first : first + len(words)] = scores
        self.rows.update(zip(words, range(first, first + len(words)), strict=True))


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
        self._tables = {
            "own": np.array([numbers[context] for context in own]),
            "shorter": np.array([numbers.get(context[:-1], 0) for context in ordered]),
            "share": np.array([counts.contexts[c] / counts.contexts[c[:-1]] for c in ordered]),
        }
        self._on_device: dict[torch.device, dict[str, Tensor]] = {}
        self._known = _KnownWords()

        # The counts may grow after this, but a lexicon stays as it was made.
        self._words = counts.words
        self._signatures = counts.signatures
        sizes = range(1, counts.context_size + 1)
        wholes = counts.whole_contexts
        prefixes = np.array([[numbers.get(whole[:size], -1) for size in sizes] for whole in wholes])
        word, whole, count = counts.seen()
        entry, size = np.nonzero(prefixes[whole] >= 0)
        context = prefixes[whole[entry], size]
        self._seen = _SparseRows.of(word[entry], context, count[entry], len(counts.words))
        signature, whole = counts.signed()
        ones = np.ones(len(signature))
        self._signed = _SparseRows.of(signature, prefixes[whole, 0], ones, len(counts.signatures))

    def forward(self, sentences: Sequence[Sequence[str]]) -> Float[Tensor, "words tags"]:
        """Score the words of all the sentences, one sentence after another."""
        words = list(chain.from_iterable(sentences))
        scores = on_plain_tensors(partial(self._scores_of, words))
        return scores.to(self.weights.dtype) + self.weights

    def _scores_of(self, words: Sequence[str]) -> Float[Tensor, "words tags"]:
        """Look the words' scores up in a table, and compute only those that it lacks."""
        known = self._known
        with known.lock, torch.inference_mode(False):
            new = list(filterfalse(known.rows.__contains__, dict.fromkeys(words)))
            if not known.has_room(len(new), self.weights.device):
                new = list(dict.fromkeys(words))
                known.start_again(len(new), len(self.weights), self.weights.device)
            if new:
                known.add(new, self._score(self._look_up(new), len(new)).T)
            rows = np.fromiter(map(known.rows.__getitem__, words), np.int64, len(words))
            return known.scores.index_select(0, self._tensor(rows))

    def _look_up(self, words: Sequence[str]) -> _Evidence:
        names = self._sizes_to[0]
        word, context, count = self._seen.take(self._numbers(words))
        is_tag = context < names
        signed, prior = self._guess_by_signatures(words)

        lower = self._numbers([each.lower() if each != each.lower() else "" for each in words])
        of_lower = self._seen.take(lower)
        other, tag, share = (column[of_lower[1] < names] for column in of_lower)
        totals = np.bincount(other, share, len(words))
        weight = _WEIGHT_OF_GUESS / np.where(totals > 0, _WEIGHT_OF_OTHER_CASE + 1, 1)
        parts = [
            (word[is_tag], context[is_tag], count[is_tag]),
            (signed[0], signed[1], signed[2] * weight[signed[0]]),
            (other, tag, share / totals[other] * _WEIGHT_OF_OTHER_CASE * weight[other]),
        ]
        rows, columns, values = map(np.concatenate, zip(*parts, strict=True))
        # Added up here, since a device would add them in any order, and round as it went.
        places, which = np.unique(rows * names + columns, return_inverse=True)
        of_tags = places, np.bincount(which, values)
        return _Evidence(of_tags, prior * weight, (context * len(words) + word, count))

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

    def _score(self, evidence: _Evidence, words: int) -> Float[Tensor, "tags words"]:
        """Return log P(word | tag): the word's count and guess under a tag, over the tag's count.

        Each longer context multiplies that by how much the word prefers the context.
        """
        if (device := self.weights.device) not in self._on_device:
            self._on_device[device] = {name: self._tensor(x) for name, x in self._tables.items()}
        own, shorter, share = self._on_device[device].values()
        names = self._sizes_to[0]
        weight = _WEIGHT_OF_SHORTER_CONTEXT
        seen = self._dense(*evidence.in_contexts, (len(share), words))
        scores = torch.empty_like(seen)
        of_tags = self._dense(*evidence.of_tags, (words, names)).T
        scores[:names] = of_tags / share[:names, None] + self._tensor(evidence.of_prior)
        for level in map(slice, self._sizes_to, self._sizes_to[1:]):
            above = scores.index_select(0, shorter[level])
            above /= seen.index_select(0, shorter[level]).add_(weight)
            torch.mul(above, (seen[level] / share[level, None]).add_(weight), out=scores[level])
        return scores.index_select(0, own).log_().sub_(self._log_words)

    def _dense(self, places: np.ndarray, values: np.ndarray, shape: tuple[int, int]) -> Tensor:
        given = self._tensor(values)
        flat = given.new_zeros(math.prod(shape))
        return flat.scatter_(0, self._tensor(places), given).view(shape)

    def _tensor(self, array: np.ndarray) -> Tensor:
        is_real = array.dtype.kind == "f"
        return upload(array.astype(np.float32) if is_real else array, self.weights.device)
