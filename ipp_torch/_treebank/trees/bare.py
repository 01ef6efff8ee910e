"""SHIM: this file goes when its callers use `reading/nltk_trees.py`."""

from collections.abc import Iterable
from importlib import import_module

from nltk import Tree

from ipp_torch._support.errors import InputError
from .constituents import ROOT_LABELS, Bracket, Constituent, as_constituent
from .corpus import Corpus

_new = import_module("ipp_torch._treebank.reading.nltk_trees")
Example = tuple[list[str], list[Bracket]]  # SHIM
build_tree = _new.build_tree  # SHIM
trees_of = _new.corpus_to_nltk  # SHIM


def is_tag_node(node: Tree | str) -> bool:  # SHIM
    if not isinstance(node, Tree):
        raise InputError(f"{node!r} is not a tree; a word must be alone under its tag")
    if not node:
        raise InputError(f"the node {node.label()!r} has no children")
    return len(node) == 1 and isinstance(node[0], str)


def mark_bare(tree: Tree) -> Tree:  # SHIM
    tree._is_bare = True
    return tree


def rooted(tree: Tree) -> Tree:  # SHIM
    if not is_tag_node(tree) and tree.label() in ROOT_LABELS:
        return tree
    return Tree("TOP", [tree] if tree.label() else list(tree))


def preorder(tree: Tree) -> list[Constituent]:  # SHIM
    return list(map(as_constituent, flatten(tree)[1]))


def flatten(tree: Tree) -> Example:  # SHIM
    return _new._row(tree)[1:]


def corpus_of(trees: Iterable[Tree]) -> Corpus:  # SHIM
    rows = list(map(_new._row, trees))
    return Corpus.of([x[0] for x in rows], [x[1] for x in rows], [x[2] for x in rows])
