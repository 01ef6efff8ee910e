"""Phrase labels without the annotations that treebanks attach to them."""

import re
from functools import lru_cache

_ANNOTATIONS = re.compile(r"(?<=.)[-=|].*")
_INDEX = re.compile(r"(?<=.)[-=]\d+(?=[-=|]|$)")


@lru_cache(maxsize=1 << 14)
def normalise_label(label: str, keep_function_tags: bool) -> str:
    """`NP-SBJ=2` is `NP`, or `NP-SBJ`: indices always go, like the traces that they point to."""
    return (_INDEX if keep_function_tags else _ANNOTATIONS).sub("", label)
