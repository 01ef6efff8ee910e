# ruff: noqa
# fmt: off
from ipp_torch._treebank.editing.bare_edits import WordChange as WordChange  # noqa: F401  # MOVED
from ipp_torch._treebank.editing.bare_edits import reword as reword  # noqa: F401  # MOVED
