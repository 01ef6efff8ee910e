"""Turn the tokens of some texts into trees: a `Corpus`, and `WholeTree`s for whoever asks."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property, partial
from itertools import count, repeat
from typing import TYPE_CHECKING, NamedTuple, get_args

import numpy as np

from ipp_torch._support.ragged import Numbering, cut, offsets, ranges
from ipp_torch._treebank.formats.by_name import dialect_named
from ipp_torch._treebank.spelling import ROOT_LABELS
from ipp_torch._treebank.trees.corpus import Corpus
from ipp_torch._treebank.trees.whole import (
    EMPTY,
    NOTE,
    PHRASE,
    ROOT,
    TAG,
    Node,
    NodeKind,
    WholeTree,
)
from .tokens import BracketTokens

if TYPE_CHECKING:  # It is slow to import.
    from jaxtyping import Int

ROOT_NAMES = {*ROOT_LABELS, "S1", "VROOT"}
_KINDS = np.array(get_args(NodeKind), object)


class LazyTree(NamedTuple):
    """One tree among those that were read together. Its nodes are made when they are asked for."""

    arrays: "TreeArrays"
    number: int
    start: int  # in its text
    end: int

    @property
    def tree(self) -> WholeTree:
        return self.arrays.whole(self.number)

    @property
    def words(self) -> Sequence[str]:
        return self.arrays.sentences[self.number]

    @property
    def has_words(self) -> bool:
        return self.arrays.lengths[self.number] > 0


class TreeArrays:
    """The trees of some texts, but for the texts with a fault. A tree may have no words."""

    def __init__(self, texts: Sequence[str], dialect_name: str, keep_function_tags: bool) -> None:
        self.tokens = tokens = BracketTokens(texts, dialect_name, keep_function_tags)
        self.dialect = dialect_named(dialect_name)
        brackets = tokens.in_sound_texts()
        opens, closes = _pairs(tokens.step[brackets], tokens.depth[brackets])
        stops = np.arange(len(opens)) + (closes - opens + 1) // 2  # the node after each subtree
        opens = brackets[opens]
        closes = brackets[closes]
        self._token = tokens.token[opens]
        self._depth = tokens.depth[opens] - 1
        self._kind = kind = np.frombuffer(bytes(tokens.fields["kind"]), np.uint8)[self._token]
        tops = np.flatnonzero(self._depth == 0)
        self._nodes_from = np.append(tops, len(kind))

        if self.dialect.has_ids:
            kind[(self._depth == 1) & (kind == TAG) & (self._column("label") == "ID")] = NOTE
        is_note = kind == NOTE
        note_phrases = np.flatnonzero(is_note & ~tokens.is_leaf[opens])
        self.have_inner_notes = set((tops.searchsorted(note_phrases, side="right") - 1).tolist())
        if self.have_inner_notes:  # All that is inside a note is a note too.
            kind[np.maximum.accumulate(np.where(is_note, stops, 0)) > np.arange(len(kind))] = NOTE
        words_before = offsets(kind == TAG)
        self._start = words_before[:-1]
        self._end = words_before[stops]
        kind[(kind == PHRASE) & (self._start == self._end)] = EMPTY
        self._words_from = words_before[self._nodes_from]
        self.lengths: list[int] = np.diff(self._words_from).tolist()
        self.have_roots, self._roots = self._mark_roots()

        self._first_of_text = tokens.text_of(opens[tops]).searchsorted(np.arange(len(texts) + 1))
        self._text_start = tokens.offset(opens[tops]).tolist()
        self._text_end = (tokens.offset(closes[tops]) + 1).tolist()

    def of_texts(self) -> list[list[LazyTree]]:
        """List the trees of each text."""
        found = map(LazyTree, repeat(self), count(), self._text_start, self._text_end)
        return cut(list(found), self._first_of_text)

    @cached_property
    def sentences(self) -> list[list[str]]:
        return cut(self._column("word")[self._kind == TAG].tolist(), self._words_from)

    @cached_property
    def corpus(self) -> Corpus:
        """The bare trees."""
        names = Numbering[str]()
        is_tag = self._kind == TAG
        is_bare = is_tag | (self._kind == PHRASE)
        trees_from = offsets(is_bare)[self._nodes_from]
        before = self._words_from[:-1].repeat(np.diff(trees_from))
        label = names.of(self.tokens.fields["bare"])[self._token[is_bare]]
        return Corpus(
            self._roots,
            self.sentences,
            list(names),
            trees_from,
            label,
            self._start[is_bare] - before,
            self._end[is_bare] - before,
            is_tag[is_bare],
        )

    def brackets(self, numbers: Sequence[int]) -> tuple[Int[np.ndarray, "nodes"], ...]:
        """Return the depth, the kind and the token of each node of these trees, as written."""
        own = ranges(self._nodes_from[numbers], np.diff(self._nodes_from)[numbers])
        return self._depth[own], self._kind[own], self._token[own]

    def whole(self, number: int) -> WholeTree:
        nodes = self._nodes[number]
        has_root = self.have_roots[number]
        if not has_root:  # Sinica cannot write a bracket without a label.
            nodes = [Node(0, "root", "TOP" if self.dialect.roles_come_first else ""), *nodes]
        read_as = self.tokens.dialect_name, self.tokens.keep_function_tags
        return WholeTree(tuple(nodes), *read_as, has_root)

    @cached_property
    def _nodes(self) -> list[list[Node]]:
        kind = self._kind
        bare = self._column("bare")
        word = self._column("word")
        roots = np.flatnonzero(kind == ROOT)
        bare[roots] = [name if name in ROOT_LABELS else "" for name in bare[roots]]
        bare[(kind == EMPTY) | (kind == NOTE)] = ""
        word[kind != TAG] = ""
        depth = self._depth + np.where(self.have_roots, 0, 1).repeat(np.diff(self._nodes_from))
        columns = depth, _KINDS[kind], self._column("label"), self._column("text"), bare, word
        fields = zip(*(each.tolist() for each in columns), repeat(0))
        return cut(list(map(partial(tuple.__new__, Node), fields)), self._nodes_from)

    def _column(self, field: str) -> np.ndarray:
        """Return a field of each node's token."""
        return np.array(self.tokens.fields[field], object)[self._token]

    def _mark_roots(self) -> tuple[list[bool], list[str]]:
        """Mark the roots. Return whether each tree has one, and its name in the bare tree."""
        kind = self._kind
        tokens = self.tokens.distinct
        have_roots = []
        names = []
        below = np.flatnonzero((self._depth == 1) & ((kind == PHRASE) | (kind == TAG)))
        spoken = cut(below.tolist(), below.searchsorted(self._nodes_from))
        tops = self._nodes_from[:-1]
        columns = tops.tolist(), self._token[tops].tolist(), spoken
        for top, token, children in zip(*columns, strict=True):
            own = tokens[token]
            is_named = own.label == self.dialect.root or own.bare in ROOT_LABELS
            has_root = not own.label or (is_named and bool(kind[top] == PHRASE))
            have_roots.append(has_root)
            if has_root:
                kind[top] = ROOT
            # `( (ROOT ...))` and `(ROOT ( ...))` have two, of which one has a name.
            if has_root and len(children) == 1 and kind[children[0]] == PHRASE:
                second = tokens[self._token[children[0]]]
                is_wrapped = not own.label and second.bare in ROOT_NAMES
                if is_wrapped or second.label in ("", self.dialect.root):
                    kind[children[0]] = ROOT
                own = own if own.label else second
            names.append(own.bare if has_root and own.bare in ROOT_LABELS else "TOP")
        return have_roots, names


def _pairs(
    step: Int[np.ndarray, "brackets"], depth: Int[np.ndarray, "brackets"]
) -> tuple[Int[np.ndarray, "nodes"], Int[np.ndarray, "nodes"]]:
    """Return the two brackets of each node. At any one depth, they open and close in turn."""
    by_depth = (depth + (step < 0)).astype(np.int16).argsort(kind="stable")
    closing = np.empty_like(by_depth)
    closing[by_depth[::2]] = by_depth[1::2]
    opens = np.flatnonzero(step > 0)
    return opens, closing[opens]


def parse_trees(text: str, dialect_name: str, keep_function_tags: bool = False) -> list[LazyTree]:
    """Return the trees of a text, or raise a `BracketError` for its first fault."""
    trees = TreeArrays([text], dialect_name, keep_function_tags)
    if error := trees.tokens.error(0, first_line=1):
        raise error
    return trees.of_texts()[0]


def parse_tree(text: str, dialect_name: str, keep_function_tags: bool = False) -> WholeTree:
    """Return the one tree of a text. Raise `ValueError` if it has none or several."""
    (found,) = parse_trees(text, dialect_name, keep_function_tags)
    return found.tree
