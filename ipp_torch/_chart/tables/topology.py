# ruff: noqa
# fmt: off
from ipp_torch._chart.tables.program import NumberedGrammar as Topology  # noqa: F401  # MOVED
