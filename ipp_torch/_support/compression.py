# ruff: noqa
# fmt: off
from ipp_torch._support.files import in_archive as in_archive  # MOVED
from ipp_torch._support.files import members as members  # MOVED
