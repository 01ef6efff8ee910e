# ruff: noqa
# fmt: off
from ipp_torch._parsing.batch import NumberedTrees as NumberedTrees  # noqa: F401  # MOVED
