# ruff: noqa
# fmt: off
from ipp_torch._experiments.comparison import run_from_nothing as run_from_nothing  # MOVED
from ipp_torch._experiments.comparison import simulate_learning as simulate_learning  # MOVED
