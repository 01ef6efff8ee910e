# ruff: noqa
# fmt: off
from ipp_torch._treebank.writing.in_place import TextChange as Change  # noqa: F401  # MOVED
from ipp_torch._treebank.writing.in_place import with_changes as with_changes  # noqa: F401  # MOVED
from ipp_torch._treebank.writing.in_place import cut_out as cut_out  # noqa: F401  # MOVED
from ipp_torch._treebank.writing.in_place import encoded as encoded  # noqa: F401  # MOVED
