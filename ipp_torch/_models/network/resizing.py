# ruff: noqa
# fmt: off
from ipp_torch._models.network.network import resized as resized  # MOVED
