"""Check the labels that an annotator has typed."""

import re
from collections.abc import Container, Iterable
from dataclasses import dataclass

from ipp_torch._annotator.project.records import RefusalError
from ipp_torch._annotator.project.tagset import LabelKind, Tagset
from ipp_torch._treebank.spelling import EMPTY_TAG, ROOT_LABELS, MarkedLabel, normalise_label
from ipp_torch._treebank.trees.whole import WholeTree

_NOUNS = {"tag": "tag", "phrase": "phrase label", "function": "function tag"}


@dataclass(frozen=True)
class LabelChecks:
    of_model: Container[object]
    tagset: Tagset
    are_few: bool = False  # With so few trees learnt, a new label is no sign of a slip.

    def knows(self, label: str, is_tag: bool) -> bool:
        return (label, is_tag) in self.of_model or self.tagset.has(label, _kind(is_tag))

    def check(self, label: str, is_tag: bool, tree: WholeTree, is_confirmed: bool) -> None:
        """Refuse a label that an exported tree would not read back with, or that may be a slip."""
        self._check_listed(label if is_tag else MarkedLabel.of(label).name, _kind(is_tag))
        in_tree = {(each.label, each.is_tag) for each in tree.constituents}
        if (label, is_tag) in self.of_model or (label, is_tag) in in_tree:
            return
        is_one_token = re.fullmatch(r"[^\s()]+", label) and label.isprintable()
        is_misread = tree.dialect.bare_label(label, is_tag, keep_function_tags=True) != label
        if not is_one_token or is_misread or label in (EMPTY_TAG, *ROOT_LABELS):
            raise RefusalError(f"{label!r} cannot be a label: a treebank would not read it back.")
        if not (is_confirmed or self.are_few or self.knows(label, is_tag)):
            owner = "tag set" if self.tagset.entries else "model"
            message = f"The {owner} has no {_NOUNS[_kind(is_tag)]} {label!r} yet."
            if not is_tag and normalise_label(label, keep_function_tags=False) != label:
                message += " Reading it back whole takes --keep-function-tags."
            raise RefusalError(message, "new_label")

    def check_functions(self, functions: Iterable[str]) -> None:
        for function in functions:
            self._check_listed(function, "function")

    def check_tree(self, tree: WholeTree) -> None:
        """Refuse a tree with a label outside a closed tag set, as a parser or a file may give."""
        for number, name, kind in self.tagset.refused_in(tree):
            word = tree.words[min(tree.spans[number][0], len(tree.words) - 1)]
            self._check_listed(name, kind, f", which is at “{word}”")

    def _check_listed(self, name: str, kind: LabelKind, where: str = "") -> None:
        if self.tagset.refuses(name, kind):
            message = f"The project's tag set has no {_NOUNS[kind]} {name!r}{where}."
            raise RefusalError(message, "outside_tagset")


def _kind(is_tag: bool) -> LabelKind:
    return "tag" if is_tag else "phrase"
