# ruff: noqa
# fmt: off
from ipp_torch._experiments.config import DEMO as DEMO  # MOVED
