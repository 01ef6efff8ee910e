# ruff: noqa
# fmt: off
from ipp_torch._treebank.trees.decorations import Filling as Filling  # noqa: F401  # MOVED
from ipp_torch._treebank.trees.decorations import Gap as Gap  # noqa: F401  # MOVED
from ipp_torch._treebank.trees.decorations import occupants as occupants  # noqa: F401  # MOVED
from ipp_torch._treebank.trees.decorations import fillings as fillings  # noqa: F401  # MOVED
from ipp_torch._treebank.trees.decorations import is_writable as is_writable  # noqa: F401  # MOVED
from ipp_torch._treebank.trees.decorations import filled as filled  # noqa: F401  # MOVED
from ipp_torch._treebank.trees.decorations import nodes_of as nodes_of  # noqa: F401  # MOVED
