"""Many bare trees as flat arrays: the form in which they are read, parsed and scored in bulk."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice, repeat
from typing import TYPE_CHECKING

import numpy as np

from ipp_torch._support.ragged import Numbering, offsets, owners, previous, ranges
from .constituents import Bracket, Constituent, as_constituent

if TYPE_CHECKING:  # It is slow to import.
    from jaxtyping import Bool, Int


@dataclass(frozen=True, eq=False)
class Corpus:
    """The constituents of one tree after another, each tree in preorder."""

    roots: Sequence[str]
    sentences: Sequence[Sequence[str]]
    names: Sequence[str]  # of the labels
    trees_from: Int[np.ndarray, "trees+1"]
    label: Int[np.ndarray, "constituents"]
    start: Int[np.ndarray, "constituents"]
    end: Int[np.ndarray, "constituents"]
    is_tag: Bool[np.ndarray, "constituents"]

    def __len__(self) -> int:
        return len(self.sentences)

    @property
    def sizes(self) -> Int[np.ndarray, "trees"]:
        """How many constituents each tree has."""
        return self.trees_from[1:] - self.trees_from[:-1]

    @property
    def tree(self) -> Int[np.ndarray, "constituents"]:
        return owners(self.sizes)

    @property
    def words_before(self) -> Int[np.ndarray, "constituents"]:
        """In the trees before each constituent's own."""
        return offsets(map(len, self.sentences))[:-1].repeat(self.sizes)

    @classmethod
    def of(
        cls,
        roots: Sequence[str],
        sentences: Sequence[Sequence[str]],
        trees: Sequence[Sequence[Bracket]],
    ) -> "Corpus":
        label, start, end, is_tag = list(zip(*chain.from_iterable(trees), strict=True)) or [()] * 4
        names = Numbering[str]()
        columns = names.of(label), np.array(start, np.int64), np.array(end, np.int64)
        bounds = offsets(map(len, trees))
        return cls(roots, sentences, list(names), bounds, *columns, np.array(is_tag, bool))

    @classmethod
    def joined(cls, corpora: Sequence["Corpus"]) -> "Corpus":
        if len(corpora) < 2:
            return corpora[0] if corpora else cls.of([], [], [])
        names = Numbering[str]()
        distinct = {id(each.names): each.names for each in corpora}  # Batches share theirs.
        numbers = {key: names.of(own) for key, own in distinct.items()}
        columns = [
            (numbers[id(x.names)][x.label], x.start, x.end, x.is_tag, x.sizes) for x in corpora
        ]
        *by_constituent, sizes = map(np.concatenate, zip(*columns, strict=True))
        return cls(
            list(chain.from_iterable(each.roots for each in corpora)),
            list(chain.from_iterable(each.sentences for each in corpora)),
            list(names),
            offsets(sizes),
            *by_constituent,
        )

    @classmethod
    def in_order(cls, parts: Sequence[tuple[Sequence[int], "Corpus"]]) -> "Corpus":
        """From some corpora, each with the places of its trees."""
        places = np.fromiter(chain.from_iterable(own for own, _ in parts), np.int64)
        return cls.joined([corpus for _, corpus in parts]).take(places.argsort().tolist())

    def take(self, trees: Sequence[int]) -> "Corpus":
        places = np.asarray(trees, np.int64)
        firsts = self.trees_from[places]
        sizes = self.trees_from[places + 1] - firsts
        kept = ranges(firsts, sizes)
        return Corpus(
            list(map(self.roots.__getitem__, trees)),
            list(map(self.sentences.__getitem__, trees)),
            self.names,
            offsets(sizes),
            *(column[kept] for column in (self.label, self.start, self.end, self.is_tag)),
        )

    def brackets(self) -> Iterator[Iterable[Bracket]]:
        """Each tree's, to be used up before the next tree's are."""
        labels = np.array(self.names, object)[self.label]
        columns = (each.tolist() for each in (labels, self.start, self.end, self.is_tag))
        return map(islice, repeat(zip(*columns, strict=True)), self.sizes.tolist())

    def constituents(self) -> list[list[Constituent]]:
        return [list(map(as_constituent, own)) for own in self.brackets()]


def depths(
    first: Int[np.ndarray, "nodes"], stop: Int[np.ndarray, "nodes"]
) -> Int[np.ndarray, "nodes"]:
    """Of nodes in preorder, from their spans among the words of all the trees together.

    The nodes before one are its ancestors, unless they have ended.
    """
    return np.arange(len(first)) - np.bincount(stop).cumsum()[first]


def neighbours(depth: Int[np.ndarray, "nodes"]) -> Int[np.ndarray, "2 nodes"]:
    """The parent and the previous sibling of nodes in preorder, or -1. Tops have neither."""
    by_depth = depth.astype(np.min_scalar_type(depth.max(initial=0))).argsort(kind="stable")
    # A first child comes straight after its parent, and its siblings follow it at their depth.
    is_first = (depth > previous(depth, 0))[by_depth]
    eldest = by_depth[np.maximum.accumulate(np.arange(len(depth)) * is_first)]
    found = np.empty((2, len(depth)), np.int64)
    found[0, by_depth] = eldest - 1
    found[1, by_depth] = np.where(is_first, -1, previous(by_depth, -1))
    found[:, depth == 0] = -1
    return found
