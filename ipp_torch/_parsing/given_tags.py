# ruff: noqa
# fmt: off
from ipp_torch._parsing.given_words import is_known as is_known  # noqa: F401  # MOVED
from ipp_torch._parsing.given_words import with_tags as with_tags  # noqa: F401  # MOVED
from ipp_torch._parsing.given_words import GivenTags as GivenTags  # noqa: F401  # MOVED
