# ruff: noqa
# fmt: off
from ipp_torch._treebank.reading.recognising import treebank_files as treebank_files  # noqa: F401  # MOVED
