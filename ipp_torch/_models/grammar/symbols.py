# ruff: noqa
# fmt: off
from ipp_torch._models.grammar.rules import Kind as Kind  # noqa: F401  # MOVED
from ipp_torch._models.grammar.rules import NodeLabel as Label  # noqa: F401  # MOVED
from ipp_torch._models.grammar.rules import Symbol as Symbol  # noqa: F401  # MOVED
