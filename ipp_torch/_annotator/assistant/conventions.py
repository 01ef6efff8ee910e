"""The labels and decorations that a project uses: to offer them, and to check typed ones."""

import re
from collections import Counter
from collections.abc import Container, Iterable
from dataclasses import dataclass
from itertools import chain

from ipp_torch._annotator.project.project import Project
from ipp_torch._annotator.project.records import RefusalError, StoredSentence
from ipp_torch._annotator.project.rules import LabelKind, Tagset
from ipp_torch._models.decorations.enricher import Enricher
from ipp_torch._treebank.spelling import EMPTY_TAG, ROOT_LABELS, MarkedLabel, normalise_label
from ipp_torch._treebank.trees.decorations import sole_element, split_element, traces
from ipp_torch._treebank.trees.whole import WholeTree

_TREES_SAMPLED = 150
_TREES_SEARCHED = 200
_NOUNS = {"tag": "tag", "phrase": "phrase label", "function": "function tag"}


class Conventions:
    """The function tags and empty elements of a sentence's file. Others help a small file out."""

    def __init__(
        self, project: Project, sentence: StoredSentence, enricher: Enricher | None
    ) -> None:
        self.functions = Counter[str]()
        self.empties = Counter[tuple[str, str]]()  # the label above, and the element
        # The votes for, less those against. The enricher has one vote.
        self._index_is_above = Counter(enricher.indexed_above if enricher else ())
        for each in project.sample(sentence.place.source, _TREES_SAMPLED):
            if each.state.tree.dialect_name == sentence.state.tree.dialect_name:
                self._count(each.state.tree)

    @property
    def indexed_above(self) -> set[str]:
        """The traces that are written `(NP-1 (-NONE- *))`, and not `(NP (-NONE- *-1))`."""
        return {name for name, votes in self._index_is_above.items() if votes > 0}

    def _count(self, tree: WholeTree) -> None:
        for number, node in enumerate(tree.nodes):
            if node.kind in ("phrase", "empty") and node.label != node.bare:
                self.functions.update(tree.marked_label(number).functions)
            if node.kind == "empty" and node.is_leaf:
                above = tree.parents[number] if node.label == EMPTY_TAG else number
                is_own = sole_element(tree, above) == number
                label = tree.marked_label(above).without_numbers() if is_own else ""
                self.empties[str(label), split_element(node.text)[0]] += 1
        for element, antecedent, index in traces(tree).values():
            if antecedent is not None:
                name = split_element(tree.nodes[element].text)[0]
                self._index_is_above[name] += -1 if index.is_on_element else 1


@dataclass(frozen=True)
class LabelChecks:
    project: Project
    tagset: Tagset
    of_model: Container[object]
    enricher: Enricher | None
    are_few: bool  # With so few trees learnt, a new label is no sign of a slip.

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

    def check_nothing_is_new(self, tree: WholeTree, before: WholeTree) -> None:
        """Refuse a tree with a decoration that neither the models nor the project's trees have."""
        added = sorted(_names_in(tree) - _names_in(before))
        if new := [f"{kind} {name!r}" for kind, name in added if not self._is_known(kind, name)]:
            raise RefusalError(f"The project has no {' and no '.join(new)} yet.", "new_label")

    def _is_known(self, kind: str, name: str) -> bool:
        if kind == "function tag" and self.tagset.has(name, "function"):
            return True
        if kind == "phrase label" and (self.are_few or self.knows(name, is_tag=False)):
            return True
        if self.enricher and name in _names_learnt_by(self.enricher):
            return True
        # Most trees that have a tag's letters have them in a word, and so the hyphen helps.
        text = f"-{name}" if kind == "function tag" else name
        trees = self.project.trees_with(text, _TREES_SEARCHED)
        return any((kind, name) in _names_in(tree) for tree in trees)

    def _check_listed(self, name: str, kind: LabelKind, where: str = "") -> None:
        if self.tagset.refuses(name, kind):
            message = f"The project's tag set has no {_NOUNS[kind]} {name!r}{where}."
            raise RefusalError(message, "outside_tagset")


def _kind(is_tag: bool) -> LabelKind:
    return "tag" if is_tag else "phrase"


def _names_in(tree: WholeTree) -> set[tuple[str, str]]:
    """Return the kind and name of all that the tree has beyond its bare tree."""
    names = set()
    for number, node in enumerate(tree.nodes):
        if node.kind in ("phrase", "empty") and node.label not in (node.bare, EMPTY_TAG):
            label = tree.marked_label(number)
            functions = {*label.functions} - {*MarkedLabel.of(node.bare).functions}
            names |= {("function tag", each) for each in functions}
            if node.kind == "empty":
                names.add(("phrase label", label.name))
        if node.kind == "empty" and node.text:
            names.add(("empty element", split_element(node.text)[0]))
    return names


def _names_learnt_by(enricher: Enricher) -> set[str]:
    learnt = set(chain.from_iterable(enricher.functions.answers))
    for _, label, element in chain.from_iterable(enricher.gaps.answers):
        learnt |= {element, MarkedLabel.of(label).name, *MarkedLabel.of(label).functions}
    return learnt
