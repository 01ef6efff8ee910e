"""The counts behind the default lexicon, numbered so that they can grow a tree at a time."""

import unicodedata
from array import array
from collections import Counter
from functools import lru_cache
from itertools import groupby
from typing import NamedTuple

import numpy as np
from jaxtyping import Int

from ipp_torch._support.ragged import owners, ranges
from .counts import Counts, TagContext

LONGEST_SUFFIX = 6  # chosen by corrections on the development sets of WSJ and CESS
SIGNATURES = LONGEST_SUFFIX + 2  # of one word, at most


@lru_cache(maxsize=2**16)
def _shape(word: str) -> str:
    if word.isascii() and word.isalpha() and word.islower():  # as most words are
        return "['Ll'] ['Ll']"
    kinds = [kind for kind, _ in groupby(map(unicodedata.category, word))]
    return f"{kinds[:1]} {sorted(set(kinds))}"


def signatures(word: str) -> list[tuple[str, ...]]:
    """Ever finer classes: the kinds of character that the word is made of, then its endings."""
    shape, endings = _shape(word), range(1, min(LONGEST_SUFFIX, len(word)) + 1)
    return [(), (shape,), *[(shape, word[-size:].lower()) for size in endings]]


class SparseRows(NamedTuple):
    """A sparse matrix. Its last row, which -1 selects, is empty."""

    starts: Int[np.ndarray, "rows+2"]
    columns: Int[np.ndarray, "entries"]
    values: np.ndarray

    @classmethod
    def of(
        cls, rows: np.ndarray, columns: np.ndarray, values: np.ndarray, size: int
    ) -> "SparseRows":
        """Entries in the same place are added up."""
        width = int(columns.max(initial=0)) + 1
        places, which = np.unique(rows * width + columns, return_inverse=True)
        starts = (places // width).searchsorted(np.arange(size + 2))
        return cls(starts, places % width, np.bincount(which, values))

    def take(self, rows: Int[np.ndarray, "chosen"]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The entries of some rows: for each, its place among `rows`, its column and its value."""
        rows = rows % (len(self.starts) - 1)
        first, sizes = self.starts[rows], self.starts[rows + 1] - self.starts[rows]
        entry = ranges(first, sizes)
        return owners(sizes), self.columns[entry], self.values[entry]


class WordCounts:
    def __init__(self, vertical: int) -> None:
        self._context_size = vertical + 3
        self.contexts: Counter[TagContext] = Counter()  # every prefix of every context
        self.words: dict[str, int] = {}
        self.signatures: dict[tuple[str, ...], int] = {}
        self.whole_contexts: dict[TagContext, int] = {}
        self._seen = array("q")  # a word, a whole context and a count, again and again
        # Each word counts once a tag here, since new words resemble rare ones, not common ones.
        self._signed = array("q")  # a signature and a whole context
        self._tagged: set[tuple[str, str]] = set()

    def add(self, counts: Counts) -> None:
        added: Counter[TagContext] = Counter()
        words, contexts, known = self.words, self.whole_contexts, self.signatures
        for (word, context), count in counts.tagged_words.items():
            context = (*context, *[""] * self._context_size)[: self._context_size]
            number = contexts.setdefault(context, len(contexts))
            self._seen.extend((words.setdefault(word, len(words)), number, count))
            added[context] += count
            if (word, context[0]) not in self._tagged:
                self._tagged.add((word, context[0]))
                for signature in signatures(word):
                    self._signed.extend((known.setdefault(signature, len(known)), number))
        for context, count in added.items():
            for size in range(len(context) + 1):
                self.contexts[context[:size]] += count

    def seen(self) -> Int[np.ndarray, "3 entries"]:
        return np.array(self._seen).reshape(-1, 3).T

    def signed(self) -> Int[np.ndarray, "2 entries"]:
        return np.array(self._signed).reshape(-1, 2).T
