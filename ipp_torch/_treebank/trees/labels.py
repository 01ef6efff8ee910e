# ruff: noqa
# fmt: off
from ipp_torch._treebank.spelling import LINK as LINK  # noqa: F401  # MOVED
from ipp_torch._treebank.spelling import GAPPING as GAPPING  # noqa: F401  # MOVED
from ipp_torch._treebank.spelling import normalise_label as normalise_label  # noqa: F401  # MOVED
from ipp_torch._treebank.spelling import have_function_tags as have_function_tags  # noqa: F401  # MOVED
from ipp_torch._treebank.spelling import MarkedLabel as MarkedLabel  # noqa: F401  # MOVED
