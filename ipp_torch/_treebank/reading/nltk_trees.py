"""Convert the `nltk.Tree`s that callers give and get. The rest of the package has no use for them.

A bare `Tree` becomes a row of a `Corpus`. A whole one, whose labels and leaves are as a file has
them, becomes a `WholeTree`.
"""

from collections.abc import Iterable, Sequence, Set
from itertools import groupby
from operator import itemgetter

from nltk import Tree

from ipp_torch._support.errors import InputError
from ipp_torch._support.files import StrPath
from ipp_torch._treebank.formats.by_name import detect_dialect
from ipp_torch._treebank.spelling import ROOT_LABELS, as_words, escape_token, have_function_tags
from ipp_torch._treebank.trees.constituents import Bracket, Constituent, are_strings
from ipp_torch._treebank.trees.corpus import Corpus
from ipp_torch._treebank.trees.whole import MAX_DEPTH, WholeTree
from .recognising import detect_root
from .tree_arrays import TreeArrays
from .tree_file import ReadingOptions
from .treebanks import read_corpus, read_whole


class _RootLabel(str):
    """A label that knows how its tree was read. A copy of a tree keeps nothing but the labels."""

    read_as: tuple[str, bool]  # the dialect, and whether bare labels keep their function tags
    is_bare = False

    def __reduce__(self) -> tuple[type[str], tuple[str]]:
        """Pickle a plain string. A pickled tree keeps its own attributes, which say the same."""
        return str, (str(self),)


def preorder(tree: Tree) -> list[Constituent]:
    """List the constituents of a tree in the order in which a person checks them.

    Args:
        tree: Any `nltk.Tree`. It is taken as the parser sees it: without its root, `TOP` or
            `ROOT`, and without function tags and empty elements.

    Returns:
        The phrases and tags, each before its children and after its sisters to the left.

    Raises:
        InputError: The tree is malformed, or has no words.
    """
    return corpus_from_nltk([tree]).constituents()[0]


def corpus_from_nltk(
    trees: Iterable[Tree], keep_function_tags: bool = False, labels: Set[str] = frozenset()
) -> Corpus:
    """Return the bare trees that a command would read from a file of these trees.

    Trees that were read or parsed here are not normalised again. Nor are the others if they have
    only a model's own `labels`, which a grammar that was written by hand may spell in any way.
    """
    trees = _listed(trees)
    foreign = {}
    for at, tree in enumerate(trees):
        if not (hasattr(tree, "_is_bare") or getattr(tree.label(), "is_bare", False)):
            _check_depth(tree, at + 1)
            trees[at] = foreign[at] = _respelt(tree)
    nodes = (node for tree in foreign.values() for node in tree.subtrees())
    if labels and all(node.label() in labels for node in nodes):
        foreign = {}
    normalised = {
        at: (whole.root, whole.words, whole.constituents)
        for at, whole in zip(foreign, from_nltk(foreign.values(), keep_function_tags), strict=True)
    }
    rows = [normalised.get(at) or _row(tree) for at, tree in enumerate(trees)]
    return Corpus.of(
        [root for root, _, _ in rows],
        [words for _, words, _ in rows],
        [brackets for _, _, brackets in rows],
    )


def _row(tree: Tree) -> tuple[str, list[str], Sequence[Bracket]]:
    """Flatten a bare tree. It gets a root if it has none, like the trees of NLTK's readers."""
    if not tree:
        raise InputError(f"the node {tree.label()!r} has no children")
    is_tag = len(tree) == 1 and isinstance(tree[0], str)
    if is_tag or tree.label() not in ROOT_LABELS:
        tree = Tree("TOP", [tree] if tree.label() else list(tree))
    words: list[str] = []
    brackets: list[Bracket] = []
    _flatten_children(tree, words, brackets)
    return tree.label(), words, brackets


def _flatten_children(parent: Tree, words: list[str], brackets: list[Bracket]) -> None:
    for node in parent:
        if not isinstance(node, Tree):
            raise InputError(f"{node!r} is not a tree; a word must be alone under its tag")
        if not node:
            raise InputError(f"the node {node.label()!r} has no children")
        start = len(words)
        first_child = list.__getitem__(node, 0)  # NLTK's own accessors are several times as slow.
        if len(node) == 1 and isinstance(first_child, str):
            words.append(first_child)
            brackets.append((node._label, start, start + 1, True))
        else:
            place = len(brackets)
            _flatten_children(node, words, brackets)
            brackets.insert(place, (node._label, start, len(words), False))


def _listed(trees: Iterable[Tree]) -> list[Tree]:
    if isinstance(trees, Tree):
        raise InputError("expected a list of trees, and found one tree")
    trees = list(trees)
    for each in trees:
        if not isinstance(each, Tree):
            raise InputError(f"expected a list of trees, and found {repr(each)[:50]}")
    return trees


def _check_depth(tree: Tree, number: int) -> None:
    """Refuse a tree for which NLTK's own methods would run out of stack."""
    level = [tree]
    for _ in range(MAX_DEPTH + 1):
        level = [child for node in level for child in node if isinstance(child, Tree)]
        if not level:
            return
    raise InputError(f"tree {number}: it is nested more than {MAX_DEPTH} deep")


def _respelt(tree: Tree) -> Tree:
    """Return the tree with its words as the parser spells them: a copy, if any word changes."""
    leaves = tree.leaves()
    if not are_strings(leaves) or as_words(leaves) == leaves:
        return tree
    tree = tree.copy(deep=True)
    for position, word in zip(tree.treepositions("leaves"), as_words(leaves), strict=True):
        tree[position] = word
    return tree


def corpus_to_nltk(corpus: Corpus) -> list[Tree]:
    return list(map(build_tree, corpus.roots, corpus.sentences, corpus.brackets()))


def build_tree(root: str, words: Sequence[str], constituents: Iterable[Bracket]) -> Tree:
    """Build a bare tree from its constituents in preorder."""
    tree = parent = Tree(root, [])
    tree._is_bare = True  # It needs no normalising, whatever its labels look like.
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
            parent = node
            parent_end = end
    return tree


def read_trees(
    sources: Sequence[StrPath], options: ReadingOptions, full: bool = False
) -> list[Tree]:
    """Read the bare trees of some sources, or with `full` the whole ones."""
    if full:
        return [to_nltk(tree) for tree, _ in read_whole(sources, options)]
    corpus, _ = read_corpus(sources, options)
    trees = corpus_to_nltk(corpus)
    phrases = set(corpus.label[~corpus.is_tag].tolist())
    if have_function_tags(corpus.names[label] for label in phrases):
        for tree in trees:  # A copy would otherwise be normalised, and lose its function tags.
            tree.set_label(_RootLabel(tree.label()))
            tree.label().is_bare = True
    return trees


def to_nltk(whole: WholeTree) -> Tree:
    """Return a `Tree` that remembers its dialect, which one tree alone may not show."""
    top, *others = whole.written()
    label = _RootLabel(top.label)
    path = [Tree(label, [top.text] if top.text else [])]
    label.read_as = path[0]._read_as = whole.dialect_name, whole.keeps_function_tags
    for node in others:
        del path[node.depth - top.depth :]
        path.append(Tree(node.label, [node.text] if node.text else []))
        path[-2].append(path[-1])
    return path[0]


def from_nltk(trees: Iterable[Tree], keep_function_tags: bool = False) -> list[WholeTree]:
    """Return whole trees. Those that `to_nltk` did not make are read as a file of them would be."""
    trees = _listed(trees)
    if not trees:
        return []
    texts = list(map(format_tree, trees))
    name = detect_dialect(texts)
    if root := detect_root(texts, name):
        name += f"+root={root}"
    read_as = [getattr(x.label(), "read_as", getattr(x, "_read_as", (name, False))) for x in trees]
    wholes: list[WholeTree] = []
    for (dialect, keeps), run in groupby(zip(read_as, texts, strict=True), itemgetter(0)):
        read = TreeArrays([text for _, text in run], dialect, keeps or keep_function_tags)
        for at, found in enumerate(read.of_texts()):
            number = len(wholes) + 1
            if error := read.tokens.error(at, 1):
                raise InputError(f"tree {number}: {error}")
            if not found[0].words:
                raise InputError(f"tree {number} has no words")
            leaves = trees[number - 1].leaves()
            if len(leaves) != sum(bool(node.text) for node in found[0].tree.nodes):
                raise InputError(f"tree {number} has several words under one tag")
            wholes.append(found[0].tree.with_leaves(leaves))
    return wholes


def format_tree(tree: Tree) -> str:
    """Write a tree on one line, with any brackets and spaces in its words and labels escaped."""
    pieces = []
    unclosed = [iter([tree])]  # A parse can be too deep for recursion.
    while unclosed:
        for node in unclosed[-1]:
            if isinstance(node, str):
                pieces.append(f" {escape_token(node)}")
            else:
                pieces.append(f" ({escape_token(str(node.label()))}")
                unclosed.append(iter(node))
                break
        else:
            unclosed.pop()
            pieces.append(")")
    return "".join(pieces)[1:-1]  # The list around the tree has no brackets.
