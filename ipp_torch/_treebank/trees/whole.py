"""A whole tree: all that a treebank says of a sentence. Its bare tree is a view of it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import accumulate
from typing import Literal, NamedTuple

from ipp_torch._treebank.formats.by_name import dialect_named
from ipp_torch._treebank.formats.dialect import Dialect
from ipp_torch._treebank.spelling import MarkedLabel
from .constituents import Bracket, Constituent, as_constituent
from .corpus import Corpus

# An `empty` node has no words below it, and a `note` is an ID or an editor's remark.
NodeKind = Literal["root", "phrase", "tag", "empty", "note"]
ROOT, PHRASE, TAG, EMPTY, NOTE = range(5)  # the same, in arrays

# Room for the parse of a sentence at the parser's length limit, within Python's limit on recursion.
MAX_DEPTH = 700  # phrases inside one another, with the root
MAX_WORDS = 10_000
TOO_DEEP = f"the tree is nested more than {MAX_DEPTH} deep"
TOO_LONG = f"the sentence has more than {MAX_WORDS:,} words"


class Node(NamedTuple):
    """One pair of brackets, such as `(NP-SBJ-1 ...)` or `(VBD fell-fall)`."""

    depth: int
    kind: NodeKind
    label: str  # as written
    text: str = ""  # as written after the label of a leaf
    bare: str = ""  # the label in the bare tree
    word: str = ""  # the word in the bare tree
    flags: int = 0  # who decided its decorations: see `_treebank/editing/proposals.py`

    @property
    def is_bare(self) -> bool:
        return self.kind in ("phrase", "tag")

    @property
    def is_silent(self) -> bool:
        return self.kind in ("empty", "note")

    @property
    def is_leaf(self) -> bool:
        return self.kind == "tag" or bool(self.text)


@dataclass(frozen=True)
class WholeTree:
    """Nodes in preorder. The first is a root, also where the file has no brackets for it."""

    nodes: tuple[Node, ...]
    dialect_name: str = "penn"
    keeps_function_tags: bool = False  # in the labels of the bare tree
    has_root: bool = True  # in the file

    @property
    def dialect(self) -> Dialect:
        return dialect_named(self.dialect_name)

    @property
    def root(self) -> str:
        return next((n.bare for n in self.nodes if n.kind == "root" and n.bare), "TOP")

    @property
    def id(self) -> str | None:
        return next((n.text for n in self.nodes if n.kind == "note" and n.label == "ID"), None)

    @property
    def is_decorated(self) -> bool:
        """Whether the tree has a function tag or an empty element."""
        return any(
            node.kind == "empty" or (node.is_bare and self.marked_label(number).functions)
            for number, node in enumerate(self.nodes)
        )

    @cached_property
    def words(self) -> list[str]:
        return [node.word for node in self.nodes if node.kind == "tag"]

    @cached_property
    def bare_nodes(self) -> list[int]:
        """The node of each constituent."""
        return [number for number, node in enumerate(self.nodes) if node.is_bare]

    @cached_property
    def constituents(self) -> list[Constituent]:
        return [
            as_constituent((node.bare, *span, node.kind == "tag"))
            for node, span in zip(self.nodes, self.spans, strict=True)
            if node.is_bare
        ]

    @cached_property
    def spans(self) -> list[tuple[int, int]]:
        """The words of each node. A silent one has an empty span, at its place among them."""
        words_before = list(accumulate((node.kind == "tag" for node in self.nodes), initial=0))
        return [(words_before[top], words_before[stop]) for top, stop in enumerate(self._stops)]

    @cached_property
    def parents(self) -> list[int]:
        """The parent of each node, which for the root is -1."""
        parents = []
        path = [-1]
        for number, node in enumerate(self.nodes):
            parents.append(path[node.depth])
            path[node.depth + 1 :] = [number]
        return parents

    @cached_property
    def _stops(self) -> list[int]:
        """The node after each subtree."""
        stops = [len(self.nodes)] * len(self.nodes)
        unclosed: list[int] = []
        for number, node in enumerate(self.nodes):
            while len(unclosed) > node.depth:
                stops[unclosed.pop()] = number
            unclosed.append(number)
        return stops

    def children(self, parent: int) -> list[int]:
        found = []
        child = parent + 1
        while child < self._stops[parent]:
            found.append(child)
            child = self._stops[child]
        return found

    def subtree(self, top: int) -> range:
        return range(top, self._stops[top])

    def marked_label(self, number: int) -> MarkedLabel:
        node = self.nodes[number]
        # CorpusSearch and CESS put an empty element straight under a phrase label.
        is_tag = node.kind in ("tag", "note") or node.label.startswith("-NONE-")
        return _split_label(self.dialect_name, node.label, is_tag)

    def label_without_index(self, number: int) -> str:
        return self.dialect.join_label(self.marked_label(number).without_numbers())

    def lemma(self, number: int) -> str:
        node = self.nodes[number]
        return self.dialect.split_word(node.text)[1] if node.kind == "tag" else ""

    def with_node(self, number: int, node: Node) -> "WholeTree":
        return replace(self, nodes=(*self.nodes[:number], node, *self.nodes[number + 1 :]))

    def with_leaves(self, leaves: Sequence[str]) -> "WholeTree":
        """Give the leaves their brackets and spaces back, which were escaped to read the tree."""
        nodes = list(self.nodes)
        places = [at for at, node in enumerate(nodes) if node.text]
        if len(places) != len(leaves):  # There is no telling which is which.
            return self
        for at, leaf in zip(places, leaves, strict=True):
            if leaf != nodes[at].text:
                word = self.dialect.split_word(leaf)[0] if self.dialect.has_lemmas else leaf
                is_tag = nodes[at].kind == "tag"
                nodes[at] = nodes[at]._replace(text=leaf, word=word if is_tag else "")
        return replace(self, nodes=tuple(nodes))

    def written(self) -> Sequence[Node]:
        """Return the nodes that have brackets in a file. Several at the top need a root."""
        if self.has_root or len(self.nodes) == 1:
            return self.nodes
        is_alone = all(node.depth > self.nodes[1].depth for node in self.nodes[2:])
        return self.nodes[1:] if is_alone else self.nodes

    def __str__(self) -> str:
        return format_nodes(self.written())


@lru_cache(maxsize=1 << 14)
def _split_label(dialect_name: str, label: str, is_tag: bool) -> MarkedLabel:
    return dialect_named(dialect_name).split_label(label, is_tag)


def corpus_of_whole(trees: Sequence[WholeTree]) -> Corpus:
    roots = [tree.root for tree in trees]
    return Corpus.of(roots, [tree.words for tree in trees], [tree.constituents for tree in trees])


def deeper(nodes: Iterable[Node], by: int) -> list[Node]:
    return [Node(node.depth + by, *node[1:]) for node in nodes]


def format_nodes(nodes: Iterable[Node], indented: bool = False) -> str:
    """Write nodes as brackets: on one line, or with a new line for each phrase and after it."""
    pieces: list[str] = []
    previous = None
    top = 0
    for node in nodes:
        if previous is None:
            top = node.depth
        else:
            follows_a_phrase = node.depth < previous.depth
            breaks = indented and previous.kind != "root" and (follows_a_phrase or not node.is_leaf)
            pieces.append(")" * (previous.depth - node.depth + 1))
            pieces.append("\n" + "  " * (node.depth - top) if breaks else " ")
        pieces.append(f"({node.label} {node.text}" if node.text else f"({node.label}")
        previous = node
    if previous:
        pieces.append(")" * (previous.depth - top + 1))
    return "".join(pieces)


def plain_tree(
    root: str,
    words: Sequence[str],
    constituents: Iterable[Bracket],
    dialect_name: str = "penn",
    keeps_function_tags: bool = False,
) -> WholeTree:
    """Return the whole tree that says no more than this bare one."""
    dialect = dialect_named(dialect_name)
    # CorpusSearch and our own reader both know that dialect by its unlabelled root.
    nodes = [Node(0, "root", "" if dialect.is_corpussearch else root, bare=root)]
    ends: list[int] = []
    for label, start, end, is_tag in constituents:
        while ends and ends[-1] <= start:
            ends.pop()
        if is_tag:
            word = words[start]
            nodes.append(Node(len(ends) + 1, "tag", label, dialect.join_word(word), label, word))
        else:
            nodes.append(Node(len(ends) + 1, "phrase", label, bare=label))
            ends.append(end)
    return WholeTree(tuple(nodes), dialect_name, keeps_function_tags)
