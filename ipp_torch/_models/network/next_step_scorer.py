# ruff: noqa
# fmt: off
from ipp_torch._models.scorer.protocol import StepScorer as NextStepScorer  # MOVED
