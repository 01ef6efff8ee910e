# ruff: noqa
# fmt: off
from ipp_torch._models.decorations.enricher import enriched as enriched  # noqa: F401  # MOVED
from ipp_torch._models.decorations.enricher import proposals_in as proposals_in  # noqa: F401  # MOVED
