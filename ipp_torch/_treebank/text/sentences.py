# ruff: noqa
# fmt: off
from ipp_torch._treebank.text.words import split_words as split_words  # noqa: F401  # MOVED
from ipp_torch._treebank.text.words import tokenize as tokenize  # noqa: F401  # MOVED
