"""Many bare trees as flat arrays: the form in which they are read, parsed and scored in bulk."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice, pairwise, repeat
from typing import TYPE_CHECKING

import numpy as np

from ipp_torch._support.ragged import Numbering, offsets, owners, previous, ranges
from ipp_torch._treebank.spelling import NEEDS_AN_ESCAPE, escape_token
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
        """For each constituent, how many words the trees before its own have."""
        return offsets(map(len, self.sentences))[:-1].repeat(self.sizes)

    @classmethod
    def of(
        cls,
        roots: Sequence[str],
        sentences: Sequence[Sequence[str]],
        trees: Sequence[Sequence[Bracket]],
    ) -> "Corpus":
        brackets = list(chain.from_iterable(trees))
        label, start, end, is_tag = zip(*brackets, strict=True) if brackets else [()] * 4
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
        """Join corpora, each of which comes with the places that its trees are to have."""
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
        """Yield each tree's constituents as plain tuples. Use them up before asking for more."""
        labels = np.array(self.names, object)[self.label]
        columns = (each.tolist() for each in (labels, self.start, self.end, self.is_tag))
        return map(islice, repeat(zip(*columns, strict=True)), self.sizes.tolist())

    def constituents(self) -> list[list[Constituent]]:
        return [list(map(as_constituent, own)) for own in self.brackets()]


def depths(
    first: Int[np.ndarray, "nodes"], stop: Int[np.ndarray, "nodes"]
) -> Int[np.ndarray, "nodes"]:
    """Return the depths of nodes in preorder, from their spans among all the trees' words.

    The nodes before a node are its ancestors, unless they have ended.
    """
    return np.arange(len(first)) - np.bincount(stop).cumsum()[first]


def neighbours(depth: Int[np.ndarray, "nodes"]) -> Int[np.ndarray, "2 nodes"]:
    """Return the parent and the previous sibling of nodes in preorder, or -1 for none."""
    by_depth = depth.astype(np.min_scalar_type(depth.max(initial=0))).argsort(kind="stable")
    # A first child comes straight after its parent, and its siblings follow it at their depth.
    is_first = (depth > previous(depth, 0))[by_depth]
    eldest = by_depth[np.maximum.accumulate(np.where(is_first, np.arange(len(depth)), 0))]
    found = np.empty((2, len(depth)), np.int64)
    found[0, by_depth] = eldest - 1
    found[1, by_depth] = np.where(is_first, -1, previous(by_depth, -1))
    found[:, depth == 0] = -1
    return found


def format_corpus(corpus: Corpus) -> list[str]:
    """Write each tree as one line of Penn brackets, without a loop over its nodes."""
    words = list(chain.from_iterable(corpus.sentences))
    if NEEDS_AN_ESCAPE.search("".join(words)):
        words = list(map(escape_token, words))
    names = list(map(escape_token, corpus.names))
    openings = np.array([f" ({name}" for name in names], object)
    closed = np.bincount(corpus.words_before + corpus.end - 1)  # the brackets after each word
    closings = np.array([")" * count for count in range(closed.max(initial=0) + 1)], object)

    # A phrase is one piece. A tag is three: its opening, its word, and all that closes there.
    firsts = offsets(np.where(corpus.is_tag, 3, 1))
    of_tags = firsts[:-1][corpus.is_tag]
    pieces = np.empty(firsts[-1], object)
    pieces[firsts[:-1]] = openings[corpus.label]
    pieces[of_tags] = (openings + " ")[corpus.label[corpus.is_tag]]
    pieces[of_tags + 1] = words
    pieces[of_tags + 2] = closings[closed]
    bodies = ("".join(pieces[a:b].tolist()) for a, b in pairwise(firsts[corpus.trees_from]))
    return [f"({escape_token(x)}{body})" for x, body in zip(corpus.roots, bodies, strict=True)]
