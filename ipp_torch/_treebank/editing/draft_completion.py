# ruff: noqa
# fmt: off
from ipp_torch._treebank.editing.draft import DraftCompletion as DraftCompletion  # noqa: F401  # MOVED
