# ruff: noqa
# fmt: off
from ipp_torch._treebank.reading.tree_arrays import ROOT_NAMES as ROOT_NAMES  # noqa: F401  # MOVED
from ipp_torch._treebank.reading.tree_arrays import LazyTree as Found  # noqa: F401  # MOVED
from ipp_torch._treebank.reading.tree_arrays import TreeArrays as Trees  # noqa: F401  # MOVED
from ipp_torch._treebank.reading.tree_arrays import parse_trees as parse_trees  # noqa: F401  # MOVED
from ipp_torch._treebank.reading.tree_arrays import parse_tree as parse_tree  # noqa: F401  # MOVED
