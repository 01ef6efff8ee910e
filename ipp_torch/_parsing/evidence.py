# ruff: noqa
# fmt: off
from ipp_torch._parsing.posteriors import Probabilities as Probabilities  # MOVED
