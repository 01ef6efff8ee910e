# ruff: noqa
# fmt: off
from ipp_torch._treebank.reading.nltk_trees import build_tree as build_tree  # MOVED
from ipp_torch._treebank.reading.nltk_trees import corpus_from_nltk as corpus_of  # MOVED
def mark_bare(tree):  # type: ignore[no-untyped-def]  # SHIM
    tree._is_bare = True
    return tree
