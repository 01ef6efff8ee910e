# ruff: noqa
# fmt: off
from ipp_torch._treebank.formats.by_name import DIALECTS as DIALECTS  # noqa: F401  # MOVED
from ipp_torch._treebank.formats.by_name import CONVENTIONS as CONVENTIONS  # noqa: F401  # MOVED
from ipp_torch._treebank.formats.by_name import DIALECT_NAMES as DIALECT_NAMES  # noqa: F401  # MOVED
from ipp_torch._treebank.formats.by_name import detect_dialect as detect_dialect  # noqa: F401  # MOVED
from ipp_torch._treebank.formats.by_name import dialect_named as dialect_named  # noqa: F401  # MOVED
from ipp_torch._treebank.formats.by_name import parts_of as units_of  # noqa: F401  # MOVED
from ipp_torch._treebank.formats.by_name import with_convention as with_convention  # noqa: F401  # MOVED
from ipp_torch._treebank.formats.by_name import ignoring as ignoring  # noqa: F401  # MOVED
