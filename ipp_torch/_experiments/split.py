# ruff: noqa
# fmt: off
from ipp_torch._experiments.config import Split as Split  # MOVED
