# ruff: noqa
# fmt: off
from ipp_torch._treebank.trees.whole import MAX_DEPTH as MAX_DEPTH  # noqa: F401  # MOVED
from ipp_torch._treebank.trees.whole import MAX_WORDS as MAX_WORDS  # noqa: F401  # MOVED
from ipp_torch._treebank.trees.whole import TOO_DEEP as TOO_DEEP  # noqa: F401  # MOVED
from ipp_torch._treebank.trees.whole import TOO_LONG as TOO_LONG  # noqa: F401  # MOVED
