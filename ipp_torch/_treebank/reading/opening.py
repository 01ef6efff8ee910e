# ruff: noqa
# fmt: off
from ipp_torch._treebank.reading.treebanks import open_file as open_file  # noqa: F401  # MOVED
from ipp_torch._treebank.reading.recognising import has_trees as has_trees  # noqa: F401  # MOVED
