# ruff: noqa
# fmt: off
from ipp_torch._treebank.writing.in_place import scripted as scripted  # noqa: F401  # MOVED
