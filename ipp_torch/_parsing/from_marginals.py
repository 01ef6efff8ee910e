# ruff: noqa
# fmt: off
from ipp_torch._parsing.choosing_trees import by_brackets as by_brackets  # noqa: F401  # MOVED
