# ruff: noqa
# fmt: off
from ipp_torch._treebank.reading.graphs import to_brackets as to_brackets  # noqa: F401  # MOVED
from ipp_torch._treebank.reading.graphs import moved_nodes as moved_nodes  # noqa: F401  # MOVED
from ipp_torch._treebank.reading.graphs import to_graph as to_graph  # noqa: F401  # MOVED
