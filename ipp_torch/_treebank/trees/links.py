# ruff: noqa
# fmt: off
from ipp_torch._treebank.trees.decorations import Index as Index  # noqa: F401  # MOVED
from ipp_torch._treebank.trees.decorations import Link as Link  # noqa: F401  # MOVED
from ipp_torch._treebank.trees.decorations import Trace as Trace  # noqa: F401  # MOVED
from ipp_torch._treebank.trees.decorations import split_element as split_element  # noqa: F401  # MOVED
from ipp_torch._treebank.trees.decorations import sole_element as sole_element  # noqa: F401  # MOVED
from ipp_torch._treebank.trees.decorations import indices as indices  # noqa: F401  # MOVED
from ipp_torch._treebank.trees.decorations import links as links  # noqa: F401  # MOVED
from ipp_torch._treebank.trees.decorations import traces as traces  # noqa: F401  # MOVED
from ipp_torch._treebank.trees.decorations import holder as holder  # noqa: F401  # MOVED
from ipp_torch._treebank.trees.decorations import placed_element as placed_element  # noqa: F401  # MOVED
from ipp_torch._treebank.trees.decorations import other_links as other_links  # noqa: F401  # MOVED
