# ruff: noqa
# fmt: off
from ipp_torch._treebank.spelling import EMPTY_TAG as EMPTY_TAG  # noqa: F401  # MOVED
from ipp_torch._treebank.spelling import NO_BREAK_SPACE as NO_BREAK_SPACE  # noqa: F401  # MOVED
from ipp_torch._treebank.formats.dialect import INNER_HYPHEN as INNER_HYPHEN  # noqa: F401  # MOVED
from ipp_torch._treebank.formats.dialect import WELL_KNOWN_EMPTY as WELL_KNOWN_EMPTY  # noqa: F401  # MOVED
from ipp_torch._treebank.formats.dialect import Dialect as Dialect  # noqa: F401  # MOVED
from ipp_torch._treebank.formats.dialect import GraphDialect as GraphDialect  # noqa: F401  # MOVED
from ipp_torch._treebank.formats.dialect import with_inner_hyphens as with_inner_hyphens  # noqa: F401  # MOVED
from ipp_torch._treebank.spelling import is_punctuation as is_punctuation  # noqa: F401  # MOVED
