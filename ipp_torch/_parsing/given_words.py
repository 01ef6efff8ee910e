# ruff: noqa
# fmt: off
from ipp_torch._parsing.engine import check_sentences as check_sentences  # MOVED
from ipp_torch._parsing.constraints import is_known as is_known  # MOVED
from ipp_torch._parsing.constraints import with_tags as with_tags  # MOVED
