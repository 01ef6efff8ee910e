"""From brackets to trees: all of them as flat arrays, and whole trees for whoever asks."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property, partial
from itertools import groupby, repeat
from operator import attrgetter
from typing import TYPE_CHECKING, NamedTuple, get_args

import numpy as np

from ipp_torch._support.ragged import Numbering, cut, offsets, ranges
from ipp_torch._treebank.trees.constituents import ROOT_LABELS
from ipp_torch._treebank.trees.corpus import Corpus
from ipp_torch._treebank.trees.dialects import dialect_named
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
from .tokens import Tokens

if TYPE_CHECKING:  # It is slow to import.
    from jaxtyping import Int

ROOT_NAMES = {*ROOT_LABELS, "S1", "VROOT"}
_KINDS = np.array(get_args(NodeKind), object)
_ALL = slice(None)


class Found(NamedTuple):
    """One of some trees, and where it stands in its text."""

    among: "Trees"
    number: int
    start: int
    end: int

    @property
    def tree(self) -> WholeTree:
        return self.among.whole(self.number)

    @property
    def words(self) -> Sequence[str]:
        return self.among.sentences[self.number]

    @property
    def has_words(self) -> bool:
        return self.among.lengths[self.number] > 0


class Brackets(NamedTuple):
    """Nodes in preorder, as they are written."""

    depth: Int[np.ndarray, "nodes"]
    kind: Int[np.ndarray, "nodes"]
    token: Int[np.ndarray, "nodes"]  # among the distinct ones


class Trees:
    """Those of some texts, up to the first fault of each. They need not have words."""

    def __init__(self, texts: Sequence[str], dialect_name: str, keep_function_tags: bool) -> None:
        self.tokens = tokens = Tokens(texts, dialect_name, keep_function_tags)
        self.dialect = dialect_named(dialect_name)
        brackets = tokens.in_sound_trees()
        opens, closes = _pairs(tokens.step[brackets], tokens.depth[brackets])
        stops = np.arange(len(opens)) + (closes - opens + 1) // 2  # the node after each subtree
        opens, closes = brackets[opens], brackets[closes]
        self._token, self._depth = tokens.token[opens], tokens.depth[opens] - 1
        self._kind = kind = np.frombuffer(bytes(tokens.fields["kind"]), np.uint8)[self._token]
        tops = np.flatnonzero(self._depth == 0)
        self._nodes_from = np.append(tops, len(kind))

        if self.dialect.has_ids:
            kind[(self._depth == 1) & (kind == TAG) & (self._column("label") == "ID")] = NOTE
        is_note = kind == NOTE
        self.have_inner_notes = set(self._tree_of(np.flatnonzero(is_note & ~tokens.is_leaf[opens])))
        if self.have_inner_notes:
            kind[np.maximum.accumulate(stops * is_note) > np.arange(len(kind))] = NOTE
        words_before = offsets(kind == TAG)
        self._spans = words_before[:-1], words_before[stops]
        kind[(kind == PHRASE) & (self._spans[0] == self._spans[1])] = EMPTY
        self._words_from = words_before[self._nodes_from]
        self.lengths: list[int] = np.diff(self._words_from).tolist()
        self.have_roots, self._roots = self._mark_roots()

        self._first_of_text = tokens.text_of(opens[tops]).searchsorted(np.arange(len(texts) + 1))
        self._places = (
            tokens.offset(opens[tops]).tolist(),
            (tokens.offset(closes[tops]) + 1).tolist(),
        )

    def of_texts(self) -> list[list[Found]]:
        found = map(Found, repeat(self), range(len(self._roots)), *self._places)
        return cut(list(found), self._first_of_text)

    @cached_property
    def sentences(self) -> list[list[str]]:
        return cut(self._column("word", self._kind == TAG).tolist(), self._words_from)

    @cached_property
    def corpus(self) -> Corpus:
        """The bare trees."""
        is_tag, names = self._kind == TAG, Numbering[str]()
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
            self._spans[0][is_bare] - before,
            self._spans[1][is_bare] - before,
            is_tag[is_bare],
        )

    def brackets(self, numbers: Sequence[int]) -> Brackets:
        """Those of some of the trees."""
        own: slice | np.ndarray = _ALL
        if len(numbers) < len(self.lengths):
            own = ranges(self._nodes_from[numbers], np.diff(self._nodes_from)[numbers])
        return Brackets(self._depth[own], self._kind[own], self._token[own])

    def first_phrases(self, numbers: Sequence[int]) -> list[str]:
        """The label straight below the root of each of these trees, where it is a phrase's."""
        bare = np.flatnonzero((self._kind == PHRASE) | (self._kind == TAG))
        firsts = bare[bare.searchsorted(self._nodes_from[numbers])]
        return self._column("bare", firsts[self._kind[firsts] == PHRASE]).tolist()

    def whole(self, number: int) -> WholeTree:
        nodes, has_root = self._nodes[number], self.have_roots[number]
        if not has_root:  # Sinica cannot write a bracket without a label.
            nodes = [Node(0, "root", "TOP" * self.dialect.roles_come_first), *nodes]
        read_as = self.tokens.dialect_name, self.tokens.keep_function_tags
        return WholeTree(tuple(nodes), *read_as, has_root)

    @cached_property
    def _nodes(self) -> list[list[Node]]:
        kind, bare, word = self._kind, self._column("bare"), self._column("word")
        roots = np.flatnonzero(kind == ROOT)
        bare[roots] = [name if name in ROOT_LABELS else "" for name in bare[roots]]
        bare[(kind == EMPTY) | (kind == NOTE)] = word[kind != TAG] = ""
        depth = self._depth + ~np.array(self.have_roots, bool).repeat(np.diff(self._nodes_from))
        columns = depth, _KINDS[kind], self._column("label"), self._column("text"), bare, word
        fields = zip(*(each.tolist() for each in columns), repeat(0))
        return cut(list(map(partial(tuple.__new__, Node), fields)), self._nodes_from)

    def _column(self, field: str, nodes: slice | np.ndarray = _ALL) -> np.ndarray:
        """A field of each node's token."""
        return np.array(self.tokens.fields[field], object)[self._token[nodes]]

    def _tree_of(self, nodes: Int[np.ndarray, "nodes"]) -> list[int]:
        return (self._nodes_from.searchsorted(nodes, side="right") - 1).tolist()

    def _mark_roots(self) -> tuple[list[bool], list[str]]:
        """Whether each tree has a root of its own, and the root's name in the bare tree."""
        kind, tokens, have_roots, names = self._kind, self.tokens.distinct, [], []
        below = np.flatnonzero((self._depth == 1) & ((kind == PHRASE) | (kind == TAG)))
        spoken = cut(below.tolist(), below.searchsorted(self._nodes_from))
        tops = self._nodes_from[:-1]
        columns = tops.tolist(), self._token[tops].tolist(), spoken
        for top, token, children in zip(*columns, strict=True):
            own = tokens[token]
            is_named = own.label == self.dialect.root or own.bare in ROOT_LABELS
            have_roots.append(not own.label or (is_named and bool(kind[top] == PHRASE)))
            if have_roots[-1]:
                kind[top] = ROOT
            # `( (ROOT ...))` and `(ROOT ( ...))` have two, of which one has a name.
            if have_roots[-1] and len(children) == 1 and kind[children[0]] == PHRASE:
                second = tokens[self._token[children[0]]]
                is_wrapped = not own.label and second.bare in ROOT_NAMES
                if is_wrapped or second.label in ("", self.dialect.root):
                    kind[children[0]] = ROOT
                own = own if own.label else second
            names.append(own.bare if have_roots[-1] and own.bare in ROOT_LABELS else "TOP")
        return have_roots, names


def _pairs(
    step: Int[np.ndarray, "brackets"], depth: Int[np.ndarray, "brackets"]
) -> tuple[Int[np.ndarray, "nodes"], Int[np.ndarray, "nodes"]]:
    """The two brackets of each node, in preorder. At any one depth, they open and close in turn."""
    by_depth = (depth + (step < 0)).astype(np.int16).argsort(kind="stable")
    closing = np.empty_like(by_depth)
    closing[by_depth[::2]] = by_depth[1::2]
    opens = np.flatnonzero(step > 0)
    return opens, closing[opens]


def parse_trees(text: str, dialect_name: str, keep_function_tags: bool = False) -> list[Found]:
    """Return the trees of a text, or raise a `BracketError` for its first fault."""
    trees = Trees([text], dialect_name, keep_function_tags)
    if error := trees.tokens.error(0, first_line=1):
        raise error
    return trees.of_texts()[0]


def parse_tree(text: str, dialect_name: str, keep_function_tags: bool = False) -> WholeTree:
    """Raises `ValueError` unless the text has just one."""
    (found,) = parse_trees(text, dialect_name, keep_function_tags)
    return found.tree


def corpus_of_found(found: Iterable[Found]) -> Corpus:
    runs = groupby(found, attrgetter("among"))
    return Corpus.joined([trees.corpus.take([x.number for x in run]) for trees, run in runs])
