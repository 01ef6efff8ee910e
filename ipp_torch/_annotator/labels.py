"""Check a label that an annotator has typed."""

import re
from collections.abc import Container

from ipp_torch._project.records import RefusalError
from ipp_torch._treebank.dialects import EMPTY_TAG
from ipp_torch._treebank.labels import normalise_label
from ipp_torch._treebank.whole import WholeTree


def check_label(
    label: str, is_tag: bool, tree: WholeTree, known: Container[object], is_confirmed: bool
) -> None:
    """An exported tree must read back with its labels, and a new one may be a slip."""
    if (label, is_tag) in known or (label, is_tag) in {
        (c.label, c.is_tag) for c in tree.constituents
    }:
        return
    is_one_token = re.fullmatch(r"[^\s()]+", label) and label.isprintable()
    has_index = not is_tag and normalise_label(label, keep_function_tags=True) != label
    if not is_one_token or has_index or label in (EMPTY_TAG, "TOP", "ROOT"):
        raise RefusalError(f"{label!r} cannot be a label: a treebank would not read it back.")
    if not is_confirmed:
        message = f"The model has no {'tag' if is_tag else 'phrase label'} {label!r} yet."
        if not is_tag and normalise_label(label, keep_function_tags=False) != label:
            message += " Reading it back whole takes --keep-function-tags."
        raise RefusalError(message, "new_label")
