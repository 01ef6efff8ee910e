"""The nodes of many trees as rows of one table, so that NumPy can look around all of them at once.

A *step* column leads from a row to another, and a *fact* column holds a hash of something.
"""

import re
import struct
import zlib
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import chain, repeat
from typing import NamedTuple, TypeVar

import numpy as np
from jaxtyping import Bool, Int

from ipp_torch._chart.fill.cpu.inlining import inline
from ipp_torch._chart.fill.cpu.simd import kernel
from ipp_torch._treebank.trees.dialect import EMPTY_TAG, is_punctuation
from ipp_torch._treebank.trees.dialects import dialect_named
from ipp_torch._treebank.trees.links import split_element
from ipp_torch._treebank.trees.whole import EMPTY, NOTE, PHRASE, ROOT, TAG, Node, WholeTree

NOWHERE = 0  # the row that every step leads to when it has nothing to lead to

_KINDS = {"root": ROOT, "phrase": PHRASE, "tag": TAG, "empty": EMPTY, "note": NOTE}
_RUNS = re.compile(r"(.)\1+")

Column = Int[np.ndarray, "rows"]
Fact = TypeVar("Fact", int, np.ndarray)


class Columns(NamedTuple):
    # Facts that a node has by itself
    kind: Column
    label: Column  # without function tags
    functions: Column
    word: Column  # in lower case; of an empty element, its kind
    stem: Column  # its first letters
    suffix: Column
    shape: Column
    is_punctuation: Column
    # Steps
    parent: Column
    left: Column  # sibling
    right: Column
    first: Column  # child
    last: Column
    last_phrase: Column  # among the children
    opening: Column  # the first leaf below
    closing: Column
    before: Column  # the leaf before `opening`
    after: Column
    lead: Column  # the first child that is a word, or else the first phrase's `lead`
    tail: Column  # the last child that is a word, or else the first phrase's `tail`
    top: Column  # the highest in a line of ancestors that have this label
    foot: Column  # the lowest in such a line of descendants
    binder: Column  # the nearest node to the left, of it or an ancestor, that tends to have a trace
    # Facts that depend on other nodes
    depth: Column
    start: Column
    end: Column
    children: Column  # their labels
    lefts: Column  # the labels and function tags of the siblings to the left
    roles: Column  # the children's function tags
    route: Column  # the labels from `binder` down to here
    crossed: Column  # the same, each with the function tags to its left


class NodeTable:
    """Notes are left out, and so are empty elements unless asked for: no step leads to them."""

    def __init__(
        self, trees: Sequence[WholeTree], binders: Sequence[int] = (), with_empties: bool = False
    ) -> None:
        self.trees, self.binders = trees, binders
        self.rows_from = np.cumsum([1, *(len(tree.nodes) for tree in trees)])
        self.nodes = [Node(0, "note", ""), *chain.from_iterable(tree.nodes for tree in trees)]
        dialects = chain(["penn"], *(repeat(t.dialect_name, len(t.nodes)) for t in trees))
        depths, kinds, labels, texts, *_ = zip(*self.nodes, strict=True)
        own = b"".join(map(_own_facts, dialects, kinds, labels, texts))
        cells = np.zeros((len(Columns._fields), len(self.nodes)), np.int64)
        cells[:_OWN_FACTS] = np.frombuffer(own, np.uint32).reshape(-1, _OWN_FACTS).T
        self.columns = columns = Columns(*cells)
        columns.depth[:] = depths
        self.is_shown = columns.kind <= (EMPTY if with_empties else TAG)
        self.is_binder = np.isin(columns.label, binders)
        _connect(columns, self.is_shown, self.is_binder)
        _summarise(columns, self.is_shown)

    def places(self, rows: Column) -> Iterator[tuple[int, int]]:
        """Each row's tree, and its node's number there."""
        trees = self.trees_of(rows)
        return zip(trees.tolist(), (rows - self.rows_from[trees]).tolist(), strict=True)

    def trees_of(self, rows: Column) -> Column:
        return self.rows_from.searchsorted(rows, side="right") - 1


def paired(first: Fact, second: Fact) -> Fact:
    """One number for two facts."""
    return (first << 24) + second


def hashed(text: str) -> int:
    return zlib.crc32(text.encode(errors="surrogatepass"))


_OWN_FACTS = Columns._fields.index("parent")


@lru_cache(maxsize=1 << 17)
def _own_facts(dialect_name: str, kind: str, label: str, text: str) -> bytes:
    dialect = dialect_named(dialect_name)
    marked = dialect.split_label(label * (kind != "root"), kind == "tag" or label == EMPTY_TAG)
    word = dialect.split_word(text)[0] if kind == "tag" else split_element(text)[0]
    classes = "".join(
        "9" if x.isdigit() else "A" if x.isupper() else "a" if x.isalpha() else x for x in word
    )
    shape = classes if word.isdigit() else _RUNS.sub(r"\1", classes)
    word = word.lower()
    facts = marked.name, " ".join(marked.functions), word, word[:4], word[-3:], shape
    is_mark = kind == "tag" and is_punctuation(word)
    return struct.pack(f"{_OWN_FACTS}I", _KINDS[kind], *map(hashed, facts), is_mark)


@inline
def _mixed(first: int, second: int) -> int:
    return ((first * 1_000_003) ^ second) * 0x2545F491 >> 7 & 0xFFFFFFFF


@kernel
def _connect(
    nodes: Columns, is_shown: Bool[np.ndarray, "rows"], is_binder: Bool[np.ndarray, "rows"]
) -> None:
    """All that follows from the nodes before a node."""
    latest = leaf = NOWHERE
    position = 0
    for row in range(1, len(is_shown)):
        if nodes.depth[row] == 0:
            latest = leaf = NOWHERE
            position = 0
        parent = latest
        while parent != NOWHERE and nodes.depth[parent] >= nodes.depth[row]:
            parent = nodes.parent[parent]
        nodes.parent[row], nodes.start[row], nodes.before[row] = parent, position, leaf
        latest, left = row if is_shown[row] else parent, nodes.last[parent]
        if not is_shown[row]:
            continue
        if nodes.word[row]:
            nodes.after[leaf] = row if leaf != NOWHERE else NOWHERE
            leaf = row
        position += nodes.kind[row] == TAG
        nodes.end[row] = position
        is_like_parent = parent != NOWHERE and nodes.label[parent] == nodes.label[row]
        nodes.top[row] = nodes.top[parent] if is_like_parent else row
        if parent == NOWHERE:
            continue
        nodes.left[row], nodes.last[parent] = left, row
        if left == NOWHERE:
            nodes.first[parent] = row
        else:
            nodes.right[left] = row
            nodes.lefts[row] = _mixed(nodes.lefts[left], nodes.label[left] + nodes.functions[left])
        _trace_binder(nodes, row, is_binder)
        nodes.children[parent] = _mixed(nodes.children[parent], nodes.label[row])
        if nodes.functions[row]:
            nodes.roles[parent] = _mixed(nodes.roles[parent], nodes.functions[row])


@inline
def _trace_binder(nodes: Columns, row: int, is_binder: Bool[np.ndarray, "rows"]) -> None:
    parent, left, label = nodes.parent[row], nodes.left[row], nodes.label[row]
    if is_binder[left] or nodes.parent[nodes.binder[left]] == parent:
        nodes.binder[row] = left if is_binder[left] else nodes.binder[left]
        nodes.route[row] = nodes.crossed[row] = label
    elif nodes.binder[parent] != NOWHERE:
        nodes.binder[row] = nodes.binder[parent]
        nodes.route[row], nodes.crossed[row] = nodes.route[parent], nodes.crossed[parent]
        if nodes.top[row] == row:
            nodes.route[row] = _mixed(nodes.route[row], label)
            nodes.crossed[row] = _mixed(nodes.crossed[row], label + nodes.roles[parent])


@kernel
def _summarise(nodes: Columns, is_shown: Bool[np.ndarray, "rows"]) -> None:
    """All that follows from the nodes below a node."""
    for row in range(len(is_shown) - 1, 0, -1):
        if not is_shown[row]:
            continue
        nodes.foot[row], first, last = row, nodes.first[row], nodes.last[row]
        if first == NOWHERE:
            nodes.opening[row] = nodes.closing[row] = nodes.lead[row] = nodes.tail[row] = row
            continue
        nodes.opening[row], nodes.closing[row] = nodes.opening[first], nodes.closing[last]
        nodes.after[row], nodes.end[row] = nodes.after[last], nodes.end[last]
        child, lender = last, first
        while child != NOWHERE:
            if nodes.first[child] != NOWHERE:
                lender = child
                nodes.last_phrase[row] = nodes.last_phrase[row] or child
                if nodes.label[child] == nodes.label[row]:
                    nodes.foot[row] = nodes.foot[child]
            elif not nodes.is_punctuation[child]:
                nodes.lead[row], nodes.tail[row] = child, nodes.tail[row] or child
            child = nodes.left[child]
        if nodes.lead[row] == NOWHERE:
            nodes.lead[row], nodes.tail[row] = nodes.lead[lender], nodes.tail[lender]
