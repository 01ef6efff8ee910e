# ruff: noqa
# fmt: off
from ipp_torch._treebank.text.words import WordSearch as WordSearch  # noqa: F401  # MOVED
