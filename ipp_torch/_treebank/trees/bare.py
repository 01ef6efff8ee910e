"""Bare trees as `nltk.Tree` objects, to and from constituents and corpora."""

from collections import deque
from collections.abc import Iterable, Sequence
from functools import reduce
from itertools import chain, compress, count, repeat
from operator import attrgetter, iconcat
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Int
from nltk import Tree

from ipp_torch._support.errors import InputError
from ipp_torch._support.ragged import Numbering, cut, offsets
from .constituents import ROOT_LABELS, Bracket, Constituent, are_strings, as_constituent
from .corpus import Corpus, depths, neighbours

Example = tuple[list[str], list[Bracket]]  # words, and constituents in preorder

_item = list.__getitem__  # NLTK's own accessors are several times as slow.
_label_of = attrgetter("_label")
_NEGATED = bytes.maketrans(b"\0\1", b"\1\0")
_TREES_IN_THE_CACHE = 100


def is_tag_node(node: Tree | str) -> bool:
    """Tell a tag from a phrase, and refuse what is neither."""
    if not isinstance(node, Tree):
        raise InputError(f"{node!r} is not a tree; a word must be alone under its tag")
    if not node:
        raise InputError(f"the node {node.label()!r} has no children")
    return len(node) == 1 and isinstance(_item(node, 0), str)


def mark_bare(tree: Tree) -> Tree:
    """Record that a tree needs no normalising, whatever its labels look like."""
    tree._is_bare = True
    return tree


def rooted(tree: Tree) -> Tree:
    """Put a root above a tree that has none, as those of NLTK's own corpus readers do not."""
    if not is_tag_node(tree) and tree.label() in ROOT_LABELS:
        return tree
    return Tree("TOP", [tree] if tree.label() else list(tree))


def preorder(tree: Tree) -> list[Constituent]:
    """List the constituents of a tree. Its root, `TOP` or `ROOT`, is not one."""
    return list(map(as_constituent, flatten(tree)[1]))


def flatten(tree: Tree) -> Example:
    """A tree's words, and its constituents in preorder."""
    words: list[str] = []
    found: list[Bracket] = []
    _flatten_children(rooted(tree), words, found)
    return words, found


def _flatten_children(parent: Tree, words: list[str], found: list[Bracket]) -> None:
    for node in parent:
        start = len(words)
        if not isinstance(node, Tree) or not node:
            is_tag_node(node)  # raises
        if len(node) == 1 and isinstance(word := _item(node, 0), str):
            words.append(word)
            found.append((node._label, start, start + 1, True))
        else:
            place = len(found)
            found.append(_PLACEHOLDER)
            _flatten_children(node, words, found)
            found[place] = node._label, start, len(words), False


_PLACEHOLDER = Constituent("", 0, 0)


def build_tree(root: str, words: Sequence[str], constituents: Iterable[Bracket]) -> Tree:
    """Undo `preorder`."""
    tree = parent = mark_bare(Tree(root, []))
    parent_end = len(words)
    ancestors: list[tuple[Tree, int]] = []
    for label, start, end, is_tag in constituents:
        while start >= parent_end:
            parent, parent_end = ancestors.pop()
        # NLTK's constructor would make this a fifth of the time of parsing.
        node = list.__new__(Tree)
        node._label = label
        parent.append(node)
        if is_tag:
            node.append(words[start])
        else:
            ancestors.append((parent, parent_end))
            parent, parent_end = node, end
    return tree


def trees_of(corpus: Corpus) -> list[Tree]:
    """As `build_tree` makes them, but with the loops over nodes left to the interpreter's C."""
    labels = [*np.array(corpus.names, object)[corpus.label].tolist(), *corpus.roots]
    nodes: list[Tree] = list(map(list.__new__, repeat(Tree, len(labels))))
    before = corpus.words_before
    parent, _ = neighbours(depths(before + corpus.start, before + corpus.end))
    parents = np.where(parent < 0, len(parent) + corpus.tree, parent).tolist()
    tags = compress(nodes, corpus.is_tag.tolist())
    steps = (
        map(setattr, nodes, repeat("_label"), labels),
        map(list.append, map(nodes.__getitem__, parents), nodes),
        map(list.append, tags, chain.from_iterable(corpus.sentences)),
    )
    deque(chain(*steps), maxlen=0)
    return list(map(mark_bare, nodes[len(parents) :]))


def corpus_of(trees: Iterable[Tree]) -> Corpus:
    """Whole depths of many trees are read at once, so that no loop goes over their nodes."""
    roots, names = list(map(rooted, trees)), Numbering[str]()
    levels: list[_Level] = []
    for done in range(0, len(roots), _TREES_IN_THE_CACHE):
        _descend(roots[done : done + _TREES_IN_THE_CACHE], levels, names)
    if not roots:
        return Corpus.joined([])
    sizes = [np.array(level.sizes, np.int64) for level in levels]
    are_nodes = [np.frombuffer(level.are_nodes, bool) for level in levels]
    are_tags = [size == 1 for size in sizes]
    for is_tag, size, is_node in zip(are_tags, sizes, are_nodes, strict=True):
        is_tag[is_tag] = ~is_node[offsets(size)[:-1][is_tag]]
    is_tag, words = np.concatenate(are_tags), list(chain.from_iterable(x.words for x in levels))
    are_words = len(words) == is_tag[len(roots) :].sum() and are_strings(words)
    if not (are_words and all(size.all() for size in sizes)):
        for root in roots:
            _flatten_children(root, [], [])  # raises, and names the node
        raise InputError("these are not trees with each word alone under its tag")

    first, width = _places(sizes, are_tags)
    # Of the nodes that start at one word, the higher ones come first already.
    order = len(roots) + first[len(roots) :].argsort(kind="stable")
    in_order = np.fromiter(words, object)[(is_tag.cumsum() - 1)[order[is_tag[order]]]]
    words_from, first = offsets(width[: len(roots)]), first[order]
    trees_from = first.searchsorted(words_from)
    start = first - words_from[:-1].repeat(np.diff(trees_from))
    return Corpus(
        [root.label() for root in roots],
        cut(in_order.tolist(), words_from),
        list(names),
        trees_from,
        np.concatenate([np.array(level.labels, np.int64) for level in levels])[order],
        start,
        start + width[order],
        is_tag[order],
    )


class _Level(NamedTuple):
    """The nodes at one depth, and their children."""

    labels: list[int]
    sizes: list[int]
    are_nodes: bytearray  # of the children
    words: list[str]  # the other children


def _descend(nodes: list[Tree], levels: list[_Level], names: Numbering[str]) -> None:
    for depth in count():
        if depth == len(levels):
            levels.append(_Level([], [], bytearray(), []))
        level, children = levels[depth], reduce(iconcat, nodes, list[Any]())
        are_nodes = bytes(map(isinstance, children, repeat(Tree)))
        level.labels.extend(map(names.__getitem__, map(_label_of, nodes)))
        level.sizes.extend(map(len, nodes))
        level.are_nodes.extend(are_nodes)
        level.words.extend(compress(children, are_nodes.translate(_NEGATED)))
        if not (nodes := list(compress(children, are_nodes))):
            return


def _places(
    sizes: list[Int[np.ndarray, "level"]], are_tags: list[np.ndarray]
) -> tuple[Int[np.ndarray, "nodes"], Int[np.ndarray, "nodes"]]:
    """Each node's first word among all the words, and its number of words, level after level."""
    widths, before = [np.zeros(0, np.int64)], []
    for size, is_tag in zip(reversed(sizes), reversed(are_tags), strict=True):
        words_below = offsets(widths[-1])[offsets(size * ~is_tag)]
        widths.append(np.diff(words_below) + is_tag)
        before.append(words_below[:-1])
    widths.reverse()
    firsts = [offsets(widths[0])[:-1]]
    for size, is_tag, below, width in zip(sizes, are_tags, before[::-1], widths[1:], strict=True):
        firsts.append((firsts[-1] - below).repeat(size * ~is_tag) + offsets(width)[:-1])
    return np.concatenate(firsts), np.concatenate(widths)
