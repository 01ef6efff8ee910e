"""The `nltk.Tree`s that callers give and get. Whole ones have a file's labels and leaves."""

from collections.abc import Iterable, Set
from dataclasses import replace
from itertools import groupby
from operator import itemgetter

from nltk import Tree

from ipp_torch._support.errors import InputError
from ipp_torch._treebank.trees import bare
from ipp_torch._treebank.trees.constituents import Constituent, are_strings
from ipp_torch._treebank.trees.dialects import detect_dialect
from ipp_torch._treebank.trees.limits import MAX_DEPTH
from ipp_torch._treebank.trees.one_line import as_words, format_tree
from ipp_torch._treebank.trees.whole import WholeTree
from .brackets import Trees
from .root_label import detect_root


class _RootLabel(str):
    """It knows how its tree was read, since a copy of a tree keeps its labels and nothing else."""

    read_as: tuple[str, bool]
    is_bare = False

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


def preorder(tree: Tree) -> list[Constituent]:
    """List the constituents of a tree, as the parser sees it: without its root, `TOP` or `ROOT`,
    and without function tags and empty elements."""
    return bare.preorder(*normalised([tree]))


def normalised(
    trees: Iterable[Tree], keep_function_tags: bool = False, labels: Set[str] = frozenset()
) -> list[Tree]:
    """Bare trees, as the commands would read them from a file.

    Those that were read or parsed here stay as they are. So do all, if they have only a model's
    own `labels`, which a grammar that was written by hand may spell in any way.
    """
    trees = _listed(trees)
    places = [at for at, tree in enumerate(trees) if not _is_bare(tree)]
    for at in places:
        _check_depth(trees[at], at + 1)
        trees[at] = _spelt(trees[at])
    foreign = [trees[at] for at in places]
    if labels and all(node.label() in labels for tree in foreign for node in tree.subtrees()):
        return trees
    for at, whole in zip(places, from_nltk(foreign, keep_function_tags), strict=True):
        trees[at] = whole.bare()
    return trees


def stay_bare_when_copied(trees: Iterable[Tree]) -> None:
    """For bare trees whose labels would be cut if they were normalised again."""
    for tree in trees:
        tree.set_label(label := _RootLabel(tree.label()))
        label.is_bare = True


def _check_depth(tree: Tree, number: int) -> None:
    """NLTK's own methods would run out of stack."""
    level = [tree]
    for _ in range(MAX_DEPTH + 1):
        level = [child for node in level for child in node if isinstance(child, Tree)]
        if not level:
            return
    raise InputError(f"tree {number}: it is nested more than {MAX_DEPTH} deep")


def _spelt(tree: Tree) -> Tree:
    """The tree with its words as the parser spells them, which is a copy if that changes any."""
    leaves = tree.leaves()
    if not are_strings(leaves) or (words := as_words(leaves)) == leaves:
        return tree
    tree = tree.copy(deep=True)
    for position, word in zip(tree.treepositions("leaves"), words, strict=True):
        tree[position] = word
    return tree


def _is_bare(tree: Tree) -> bool:
    return hasattr(tree, "_is_bare") or getattr(tree.label(), "is_bare", False)


def _listed(trees: Iterable[Tree]) -> list[Tree]:
    if isinstance(trees, Tree):
        raise InputError("expected a list of trees, and found one tree")
    trees = list(trees)
    if stray := next((repr(each) for each in trees if not isinstance(each, Tree)), None):
        raise InputError(f"expected a list of trees, and found {stray[:50]}")
    return trees


def from_nltk(trees: Iterable[Tree], keep_function_tags: bool = False) -> list[WholeTree]:
    """Those that `to_nltk` did not make are read as a file of them would be."""
    if not (trees := _listed(trees)):
        return []
    texts = list(map(format_tree, trees))
    name = detect_dialect(texts)
    detected = f"{name}+root={root}" if (root := detect_root(texts, name)) else name, False
    read_as = [getattr(x.label(), "read_as", getattr(x, "_read_as", detected)) for x in trees]
    wholes: list[WholeTree] = []
    for (dialect, keeps), run in groupby(zip(read_as, texts, strict=True), itemgetter(0)):
        read = Trees([text for _, text in run], dialect, keeps or keep_function_tags)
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
