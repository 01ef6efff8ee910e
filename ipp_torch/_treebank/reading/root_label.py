"""Tell whether a file's trees have a root with a label of its own."""

import re
from collections import Counter
from collections.abc import Sequence

from ipp_torch._treebank.trees.constituents import ROOT_LABELS
from ipp_torch._treebank.trees.dialect_sample import nearly_all, spread, top_label
from .brackets import Trees

WELL_KNOWN_ROOT = re.compile(r"S1|V?_?ROOT|VIRTUAL_?ROOT|ROOTP|TOP|START", re.IGNORECASE)
# What may well be on top of every tree of a small file, and still be a phrase.
_CATEGORY = re.compile(
    r"(?:S|SQ|SINV|SBARQ?|SENT|FRAG|INTJ|UTT|[A-Z]{0,4}P|.)(?:\W.*)?", re.IGNORECASE
)
_SECOND_LABEL = re.compile(r"\s*+\(\s*+[^\s()]++\s*+\(\s*+([^\s()]++)\s*+\(")
_CLAUSE = re.compile(r"(?:S|SQ|SINV|SBARQ|SENT|IP|CP|SIMPX|CLAUSE)(?:\W.*)?", re.IGNORECASE)


def _second_root(texts: Sequence[str]) -> str | None:
    """Return a root's name that stands straight below the root of the trees, and nowhere else."""
    seconds = Counter(found[1] for found in map(_SECOND_LABEL.match, texts) if found)
    for label, count in seconds.most_common(1):
        if WELL_KNOWN_ROOT.fullmatch(label) and label not in ROOT_LABELS:
            in_all = sum(len(re.findall(rf"\(\s*+{label}[\s(]", text)) for text in texts)
            return label if in_all == count and nearly_all(count, len(texts)) else None
    return None


def detect_root(texts: Sequence[str], dialect_name: str) -> str | None:
    """A label that is on top of every tree and nowhere else, with a root's name or its shape."""
    tops = Counter(map(top_label, texts))
    tops.pop("", None)  # A parser's failures have no label.
    label = max(tops, key=tops.__getitem__, default="")
    if label in ROOT_LABELS:
        return _second_root(spread(texts))
    is_known = WELL_KNOWN_ROOT.fullmatch(label)
    if not label or (not is_known and _CATEGORY.fullmatch(label)):
        return None
    below = []
    sample = Trees(spread(texts), dialect_name, False)
    for number, found in enumerate(sample.of_texts()):
        if number in sample.tokens.first_faults:
            continue
        for tree in (each.tree for each in found if each.words):
            places = [at for at, node in enumerate(tree.nodes) if node.label == label]
            if places != [1] and not (is_known and not places):
                return None
            if places and tree.nodes[1].is_leaf:
                return None
            children = [tree.nodes[at] for at in tree.children(1)]
            below.append(
                children[0].label if len(children) == 1 and not children[0].is_leaf else ""
            )
    is_unary = nearly_all(sum(map(bool, below)), len(below))
    return label if is_known or (is_unary and any(map(_CLAUSE.fullmatch, below))) else None
