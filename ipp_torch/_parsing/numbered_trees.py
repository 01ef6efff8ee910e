"""Whole trees over the sentences of a batch, as flat arrays with the grammar's label numbers."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Int

from ipp_torch._chart.walk.requests import NEW_TAG, Requests, Walks
from ipp_torch._models.grammar.structure import Structure
from ipp_torch._support.ragged import offsets, owners, ranges
from ipp_torch._treebank.trees.corpus import Corpus


class NumberedTrees(NamedTuple):
    """One tree after another, each in preorder. Unlike in a `Corpus`, several trees may be over one
    sentence of the batch, and each has a prefix that is validated."""

    sentence: Int[np.ndarray, "trees"]  # in the batch
    sizes: Int[np.ndarray, "trees"]
    given: Int[np.ndarray, "trees"]  # how many of its constituents are validated
    label: Int[np.ndarray, "constituents"]
    start: Int[np.ndarray, "constituents"]
    end: Int[np.ndarray, "constituents"]
    is_tag: Bool[np.ndarray, "constituents"]

    @classmethod
    def of_corpus(cls, corpus: Corpus, structure: Structure, given: int = 0) -> "NumberedTrees":
        """Number a corpus that has a tree for each sentence of the batch."""
        by_tree = np.arange(len(corpus)), corpus.sizes, np.full(len(corpus), given)
        return cls(*by_tree, structure.numbered(corpus), corpus.start, corpus.end, corpus.is_tag)

    @classmethod
    def of_walks(cls, requests: Requests, walks: Walks, structure: Structure) -> "NumberedTrees":
        label, start, end = walks.flat(walks.constituents).T.astype(np.int64)
        is_tag = np.where(label < 0, label == NEW_TAG, structure.topology.label_is_tag[label])
        by_tree = requests.sentence, walks.steps.astype(np.int64), requests.given
        return cls(*by_tree, label, start, end, is_tag)

    @property
    def lengths(self) -> Int[np.ndarray, "trees"]:
        return self.end[self.sizes.cumsum() - 1]

    @property
    def tree(self) -> Int[np.ndarray, "constituents"]:
        return owners(self.sizes)

    @property
    def step(self) -> Int[np.ndarray, "constituents"]:
        return ranges(0, self.sizes)

    @property
    def is_given(self) -> Bool[np.ndarray, "constituents"]:
        return self.step < self.given.repeat(self.sizes)

    @property
    def spans(self) -> Int[np.ndarray, "3 constituents"]:
        """The sentence, start and end of each constituent."""
        return np.stack([self.sentence.repeat(self.sizes), self.start, self.end])

    def requests(self, steps: Int[np.ndarray, "trees"]) -> Requests:
        """Ask for walks that follow so many steps of each tree. A tree with -1 gets no walk."""
        asked = np.flatnonzero(steps >= 0)
        given = ranges(offsets(self.sizes)[asked], steps[asked])
        prefixes = np.stack([self.label[given], self.end[given]], 1)
        return Requests.of(self.sentence[asked], self.lengths[asked], steps[asked], prefixes)

    def are_in(self, gold: "NumberedTrees") -> Bool[np.ndarray, "constituents"]:
        """Return which constituents are right. A repeated one is right as often as gold has it."""
        fields = [np.vstack([each.spans, each.label - NEW_TAG]) for each in (self, gold)]
        sizes = np.maximum(fields[0].max(1), fields[1].max(1)) + 1
        keys, gold_keys = (np.ravel_multi_index(tuple(each), sizes) for each in fields)
        order = keys.argsort(kind="stable")
        repeats = np.empty_like(order)  # how many equal constituents come before each
        repeats[order] = np.arange(len(keys)) - keys[order].searchsorted(keys[order])
        gold_keys.sort()
        return repeats < gold_keys.searchsorted(keys, "right") - gold_keys.searchsorted(keys)
