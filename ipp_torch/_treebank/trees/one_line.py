# ruff: noqa
# fmt: off
from ipp_torch._treebank.spelling import BRACKETS as BRACKETS  # noqa: F401  # MOVED
from ipp_torch._treebank.spelling import escape_token as escape_token  # noqa: F401  # MOVED
from ipp_torch._treebank.spelling import unescape_token as unescape_token  # noqa: F401  # MOVED
from ipp_torch._treebank.spelling import as_word as as_word  # noqa: F401  # MOVED
from ipp_torch._treebank.spelling import as_words as as_words  # noqa: F401  # MOVED
from ipp_torch._treebank.trees.corpus import format_corpus as format_corpus  # noqa: F401  # MOVED
def format_tree(tree: object) -> str:  # SHIM: import it from reading.nltk_trees
    return __import__("importlib").import_module("ipp_torch._treebank.reading.nltk_trees").format_tree(tree)
