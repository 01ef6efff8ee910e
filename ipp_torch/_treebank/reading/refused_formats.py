# ruff: noqa
# fmt: off
from ipp_torch._treebank.reading.recognising import refuse_other_formats as refuse_other_formats  # noqa: F401  # MOVED
from ipp_torch._treebank.reading.recognising import refuse_other_brackets as refuse_other_brackets  # noqa: F401  # MOVED
