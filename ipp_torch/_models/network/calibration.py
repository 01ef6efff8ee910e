# ruff: noqa
# fmt: off
from ipp_torch._models.scorer.calibration import COLUMNS as COLUMNS  # MOVED
from ipp_torch._models.scorer.calibration import Calibration as Calibration  # MOVED
from ipp_torch._models.scorer.calibration import Evidence as Evidence  # MOVED
