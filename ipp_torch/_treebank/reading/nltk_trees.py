"""Whole trees as `nltk.Tree` objects, with labels and leaves as a file has them."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import groupby
from operator import itemgetter

from nltk import Tree

from ipp_torch._support.errors import InputError
from ipp_torch._treebank.trees.dialects import detect_dialect
from ipp_torch._treebank.trees.one_line import format_tree
from ipp_torch._treebank.trees.whole import WholeTree
from .brackets import Trees
from .root_label import detect_root


class _RootLabel(str):
    """It knows how its tree was read, since a copy of a tree keeps its labels and nothing else."""

    read_as: tuple[str, bool]

    def __reduce__(self) -> tuple[type[str], tuple[str]]:
        """A pickle keeps the tree's own attribute, and must not depend on this class."""
        return str, (str(self),)


def to_nltk(whole: WholeTree) -> Tree:
    """It remembers how it was read, which one tree alone may not show."""
    path: list[Tree] = []
    nodes = whole.written()
    for node in nodes:
        del path[node.depth - nodes[0].depth :]
        path.append(Tree(node.label, [node.text] if node.text else []))
        if len(path) > 1:
            path[-2].append(path[-1])
    path[0].set_label(label := _RootLabel(nodes[0].label))
    label.read_as = path[0]._read_as = whole.dialect_name, whole.keeps_function_tags
    return path[0]


def from_nltk(trees: Iterable[Tree]) -> list[WholeTree]:
    """Those that `to_nltk` did not make are read as a file of them would be."""
    if isinstance(trees, Tree):
        raise InputError("expected a list of trees, and found one tree")
    trees = list(trees)
    if stray := next((repr(each) for each in trees if not isinstance(each, Tree)), None):
        raise InputError(f"expected a list of trees, and found {stray[:50]}")
    texts = list(map(format_tree, trees))
    name = detect_dialect(texts)
    detected = f"{name}+root={root}" if (root := detect_root(texts, name)) else name, False
    read_as = [getattr(x.label(), "read_as", getattr(x, "_read_as", detected)) for x in trees]
    wholes: list[WholeTree] = []
    for how, run in groupby(zip(read_as, texts, strict=True), itemgetter(0)):
        read = Trees([text for _, text in run], *how)
        for at, found in enumerate(read.of_texts()):
            number = len(wholes) + 1
            if error := read.tokens.error(at, 1):
                raise InputError(f"tree {number}: {error}")
            if not found[0].words:
                raise InputError(f"tree {number} has no words")
            leaves = trees[number - 1].leaves()
            if len(leaves) != sum(bool(node.text) for node in found[0].tree.nodes):
                raise InputError(f"tree {number} has several words under one tag")
            wholes.append(with_leaves(found[0].tree, leaves))
    return wholes


def with_leaves(whole: WholeTree, leaves: list[str]) -> WholeTree:
    """Brackets and spaces in them were escaped on the way."""
    nodes, dialect = list(whole.nodes), whole.dialect
    for at, leaf in zip((at for at, node in enumerate(nodes) if node.text), leaves, strict=True):
        if leaf != nodes[at].text:
            word = dialect.split_word(leaf)[0] if dialect.has_lemmas else leaf
            nodes[at] = nodes[at]._replace(text=leaf, word=word * (nodes[at].kind == "tag"))
    return replace(whole, nodes=tuple(nodes))
