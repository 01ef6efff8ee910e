"""The classifiers' features, worked out for all the nodes of many trees at once.

Each node is a row. A *step* column leads from a row to another, and a *fact* column holds a hash
of something. A template joins paths of steps that end in facts: `label parent.lead.word` joins a
node's label with the leading word of its parent.

A model file keeps its own templates, so those can change, but a column must keep its hashes.
"""

import re
import struct
import zlib
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import chain, repeat
from typing import NamedTuple, TypeVar

import numpy as np
from jaxtyping import Bool, Int, UInt32

from ipp_torch._chart.fill.cpu.inlining import inline
from ipp_torch._chart.fill.cpu.simd import kernel
from ipp_torch._treebank.formats.by_name import dialect_named
from ipp_torch._treebank.spelling import EMPTY_TAG, is_punctuation
from ipp_torch._treebank.trees.decorations import split_element
from ipp_torch._treebank.trees.whole import EMPTY, NOTE, PHRASE, ROOT, TAG, Node, WholeTree

NOWHERE = 0  # the row that every step leads to when it has nothing to lead to

_KINDS = {"root": ROOT, "phrase": PHRASE, "tag": TAG, "empty": EMPTY, "note": NOTE}
_RUNS = re.compile(r"(.)\1+")
_SCRAMBLER = 0x2545F4914F6CDD1D
_BUCKETS = np.array([1, 2, 3, 4, 6, 9, 14])

Column = Int[np.ndarray, "rows"]
Fact = TypeVar("Fact", int, np.ndarray)


class FeatureColumns(NamedTuple):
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


class FeatureTable:
    """Only the rows that are `is_shown` can be reached: no notes, and empties only if asked for.

    `binders` are the hashes of the labels that tend to have a trace.
    """

    def __init__(
        self, trees: Sequence[WholeTree], binders: Sequence[int] = (), with_empties: bool = False
    ) -> None:
        self.trees = trees
        self.binders = binders
        self.rows_from = np.cumsum([1, *(len(tree.nodes) for tree in trees)])
        self.nodes = [Node(0, "note", ""), *chain.from_iterable(tree.nodes for tree in trees)]
        dialects = chain(["penn"], *(repeat(t.dialect_name, len(t.nodes)) for t in trees))
        depths, kinds, labels, texts, *_ = zip(*self.nodes, strict=True)
        own = b"".join(map(_own_facts, dialects, kinds, labels, texts))
        cells = np.zeros((len(FeatureColumns._fields), len(self.nodes)), np.int64)
        cells[:_OWN_FACTS] = np.frombuffer(own, np.uint32).reshape(-1, _OWN_FACTS).T
        self.columns = FeatureColumns(*cells)
        self.columns.depth[:] = depths
        self.is_shown = self.columns.kind <= (EMPTY if with_empties else TAG)
        self.is_binder = np.isin(self.columns.label, binders)
        _connect(self.columns, self.is_shown, self.is_binder)
        _summarise(self.columns, self.is_shown)

    def features(
        self, templates: Sequence[str], word_paths: Sequence[str], given: Mapping[str, Column]
    ) -> tuple[UInt32[np.ndarray, "rows features"], Int[np.ndarray, "rows words"]]:
        """Return a hash for each template, and the rows that `word_paths` lead to.

        A path starts from a name in `given`, or else from the rows `given["node"]`.
        """
        known = dict(given)
        found = np.empty((len(templates), len(given["node"])), np.uint32)
        for at, template in enumerate(templates):
            value = np.int64(hashed(template))
            for path in template.split():
                value = (value ^ self._follow(path, known)) * _SCRAMBLER
            found[at] = value >> 32
        words = np.stack([self._follow(path, known) for path in word_paths], 1)
        return np.ascontiguousarray(found.T), words

    def _follow(self, path: str, known: dict[str, Column]) -> Column:
        if path not in known:
            before, _, step = path.rpartition(".")
            rows = self._follow(before or "node", known)
            if step == "width":
                known[path] = bucket(self.columns.end[rows] - self.columns.start[rows])
            else:
                known[path] = getattr(self.columns, step)[rows]
        return known[path]

    def places(self, rows: Column) -> Iterator[tuple[int, int]]:
        """Yield each row's tree, and its node's number there."""
        trees = self.trees_of(rows)
        return zip(trees.tolist(), (rows - self.rows_from[trees]).tolist(), strict=True)

    def trees_of(self, rows: Column) -> Column:
        return self.rows_from.searchsorted(rows, side="right") - 1


def listed_templates(text: str) -> tuple[str, ...]:
    """Split a text into templates, at bars and at the ends of lines."""
    return tuple(each.strip() for each in text.strip().replace("\n", "|").split("|"))


def paired(first: Fact, second: Fact) -> Fact:
    """Make one number of two facts."""
    return (first << 24) + second


def hashed(text: str) -> int:
    return zlib.crc32(text.encode(errors="surrogatepass"))


def bucket(counts: Column) -> Column:
    return _BUCKETS.searchsorted(counts, side="right")


_OWN_FACTS = FeatureColumns._fields.index("parent")


@lru_cache(maxsize=1 << 17)
def _own_facts(dialect_name: str, kind: str, label: str, text: str) -> bytes:
    """Pack the columns before `parent` for one node."""
    dialect = dialect_named(dialect_name)
    is_tag = kind == "tag" or label == EMPTY_TAG
    marked = dialect.split_label("" if kind == "root" else label, is_tag)
    word = dialect.split_word(text)[0] if kind == "tag" else split_element(text)[0]
    classes = "".join(map(_class_of, word))
    shape = classes if word.isdigit() else _RUNS.sub(r"\1", classes)
    word = word.lower()
    facts = marked.name, " ".join(marked.functions), word, word[:4], word[-3:], shape
    is_mark = kind == "tag" and is_punctuation(word)
    return struct.pack(f"{_OWN_FACTS}I", _KINDS[kind], *map(hashed, facts), is_mark)


def _class_of(character: str) -> str:
    if character.isdigit():
        return "9"
    if character.isupper():
        return "A"
    return "a" if character.isalpha() else character


@inline
def _mixed(first: int, second: int) -> int:
    return ((first * 1_000_003) ^ second) * 0x2545F491 >> 7 & 0xFFFFFFFF


@kernel
def _connect(
    nodes: FeatureColumns, is_shown: Bool[np.ndarray, "rows"], is_binder: Bool[np.ndarray, "rows"]
) -> None:
    """Fill in the columns that follow from the nodes before a node."""
    latest = leaf = NOWHERE  # the last node and the last leaf that were shown
    position = 0
    for row in range(1, len(is_shown)):
        if nodes.depth[row] == 0:
            latest = leaf = NOWHERE
            position = 0
        parent = latest
        while parent != NOWHERE and nodes.depth[parent] >= nodes.depth[row]:
            parent = nodes.parent[parent]
        nodes.parent[row] = parent
        nodes.start[row] = position
        nodes.before[row] = leaf
        latest = row if is_shown[row] else parent
        if not is_shown[row]:
            continue
        if nodes.word[row]:
            nodes.after[leaf] = row if leaf != NOWHERE else NOWHERE
            leaf = row
        if nodes.kind[row] == TAG:
            position += 1
        nodes.end[row] = position
        is_like_parent = parent != NOWHERE and nodes.label[parent] == nodes.label[row]
        nodes.top[row] = nodes.top[parent] if is_like_parent else row
        if parent == NOWHERE:
            continue
        left = nodes.left[row] = nodes.last[parent]
        nodes.last[parent] = row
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
def _trace_binder(nodes: FeatureColumns, row: int, is_binder: Bool[np.ndarray, "rows"]) -> None:
    """Fill in a node's `binder`, `route` and `crossed`."""
    parent = nodes.parent[row]
    left = nodes.left[row]
    label = nodes.label[row]
    if is_binder[left] or nodes.parent[nodes.binder[left]] == parent:
        nodes.binder[row] = left if is_binder[left] else nodes.binder[left]
        nodes.route[row] = nodes.crossed[row] = label
    elif nodes.binder[parent] != NOWHERE:
        nodes.binder[row] = nodes.binder[parent]
        nodes.route[row] = nodes.route[parent]
        nodes.crossed[row] = nodes.crossed[parent]
        if nodes.top[row] == row:
            nodes.route[row] = _mixed(nodes.route[row], label)
            nodes.crossed[row] = _mixed(nodes.crossed[row], label + nodes.roles[parent])


@kernel
def _summarise(nodes: FeatureColumns, is_shown: Bool[np.ndarray, "rows"]) -> None:
    """Fill in the columns that follow from the nodes below a node."""
    for row in range(len(is_shown) - 1, 0, -1):
        if not is_shown[row]:
            continue
        nodes.foot[row] = row
        if nodes.first[row] == NOWHERE:
            nodes.opening[row] = nodes.closing[row] = nodes.lead[row] = nodes.tail[row] = row
            continue
        child = nodes.last[row]
        nodes.opening[row] = nodes.opening[nodes.first[row]]
        nodes.closing[row] = nodes.closing[child]
        nodes.after[row] = nodes.after[child]
        nodes.end[row] = nodes.end[child]
        first_phrase = nodes.first[row]  # or the first child, if none is a phrase
        while child != NOWHERE:
            if nodes.first[child] != NOWHERE:
                first_phrase = child
                nodes.last_phrase[row] = max(nodes.last_phrase[row], child)
                if nodes.label[child] == nodes.label[row]:
                    nodes.foot[row] = nodes.foot[child]
            elif not nodes.is_punctuation[child]:
                nodes.lead[row] = child
                nodes.tail[row] = max(nodes.tail[row], child)
            child = nodes.left[child]
        if nodes.lead[row] == NOWHERE:
            nodes.lead[row] = nodes.lead[first_phrase]
            nodes.tail[row] = nodes.tail[first_phrase]
