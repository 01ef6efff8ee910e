# ruff: noqa
# fmt: off
from ipp_torch._experiments.results import check_can_plot as check_can_plot  # MOVED
from ipp_torch._experiments.results import plot_confidence as plot_confidence  # MOVED
from ipp_torch._experiments.results import figure as figure  # MOVED
