"""The model from bare trees to whole ones.

It chooses function tags, then empty elements given those, then links given both. So whatever a
person corrects is taken into account by the later choices.
"""

import copy
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ipp_torch._treebank.editing.proposals import Flag, Refusals, is_proposed
from ipp_torch._treebank.formats.by_name import dialect_named
from ipp_torch._treebank.trees.decorations import Gap, occupants, traces
from ipp_torch._treebank.trees.whole import Node, WholeTree, deeper, format_nodes
from .antecedents import LinkDecision
from .classifiers import (
    NOTHING,
    UNKNOWN,
    DecorationKind,
    Probabilities,
    Questions,
    VectorClassifiers,
)
from .decisions import Answers, Decision
from .empty_elements import GapDecision
from .feature_table import FeatureTable
from .function_tags import FunctionTagDecision

_TREES_AT_ONCE = 250


class DecorationChoice(NamedTuple):
    """One question about a tree, which may have been answered with nothing."""

    kind: DecorationKind
    node: int  # the phrase, the gap's phrase, or the empty element
    position: int  # among the words
    probability: float  # of the answer that the tree has
    others: list[tuple[Any, float]]  # likeliest first: function tags, fillings or antecedents


@dataclass
class Enricher:
    """The three decisions, and a second opinion on them if the parser has a pretrained encoder."""

    functions: FunctionTagDecision = field(default_factory=FunctionTagDecision)
    gaps: GapDecision = field(default_factory=GapDecision)
    antecedents: LinkDecision = field(default_factory=LinkDecision)
    dialects: Counter[str] = field(default_factory=Counter)  # of the trees that it has learnt
    classifiers: VectorClassifiers | None = None

    @property
    def indexed_above(self) -> set[str]:
        """The empty elements whose index is usually on the label above them."""
        return {element for element, votes in self.antecedents.index_is_above.items() if votes > 0}

    def fork(self, shares_weights: bool = False) -> "Enricher":
        """Return a copy to `learn` with. The weights, which are slow to copy, can be shared."""
        shared: list[object] = [self.classifiers]  # Learning leaves these alone.
        if shares_weights:
            shared += [each.classifier for each in (self.functions, self.gaps, self.antecedents)]
        return copy.deepcopy(self, memo={id(each): each for each in shared})

    def learn(self, trees: Sequence[WholeTree]) -> None:
        """Teach the feature classifiers, in place."""
        self.dialects.update(tree.dialect_name for tree in trees)
        # Links come first, since the other decisions' features need to know the binders.
        self.antecedents.learn(self._table(self.antecedents, trees))
        table = self._table(self.functions, trees)
        self.functions.learn(table)
        self.gaps.learn(table)

    def enrich(
        self, trees: Sequence[WholeTree], refused: Refusals = frozenset()
    ) -> list[WholeTree]:
        """Add the likeliest decorations, flagged as proposals, where the trees have none."""
        found = list(trees)
        for first in range(0, len(found), _TREES_AT_ONCE):
            for decision in self.functions, self.gaps, self.antecedents:
                table = self._table(decision, found[first : first + _TREES_AT_ONCE])
                for at, answers in self._new_answers(decision, table).items():
                    found[first + at] = decision.propose(found[first + at], answers, refused)
        return found

    def choices(self, trees: Sequence[WholeTree], others: int = 0) -> list[list[DecorationChoice]]:
        """Say how likely each tree's decorations are, and give so many `others` for each."""
        found: list[list[DecorationChoice]] = [[] for _ in trees]
        for decision, table, questions in self.ask(trees):
            chances = self._probabilities(decision, table, questions).tolist()
            answers = questions.answers.tolist()
            per_question = zip(
                table.places(questions.rows),
                questions.positions.tolist(),
                questions.actual_options().tolist(),
                pairwise(questions.options_from.tolist()),
                strict=True,
            )
            for (tree, node), position, actual, (first, stop) in per_question:
                options = [each for each in range(first, stop) if each != actual]
                best = sorted(options, key=chances.__getitem__, reverse=True)[:others]
                rivals = [(decision.meaning(table, answers[each]), chances[each]) for each in best]
                chance = 0.0 if actual == UNKNOWN else chances[actual]
                found[tree].append(DecorationChoice(decision.kind, node, position, chance, rivals))
        return found

    def ask(self, trees: Sequence[WholeTree]) -> Iterator[tuple[Decision, FeatureTable, Questions]]:
        """Yield each decision's questions about the trees as they are."""
        bare = self._table(self.functions, trees)
        whole = self._table(self.antecedents, trees)
        for decision, table in (self.functions, bare), (self.gaps, bare), (self.antecedents, whole):
            yield decision, table, decision.ask(table)

    def _table(self, decision: Decision, trees: Sequence[WholeTree]) -> FeatureTable:
        if decision is self.antecedents:
            return FeatureTable(trees, with_empties=True)
        return FeatureTable(trees, self.antecedents.binders)

    def _probabilities(
        self, decision: Decision, table: FeatureTable, questions: Questions
    ) -> Probabilities:
        found = decision.classifier.probabilities(questions)
        if self.classifiers is None or not len(found):
            return found
        return self.classifiers.mixed(decision.kind, questions, table, found)

    def _new_answers(self, decision: Decision, table: FeatureTable) -> Mapping[int, Answers]:
        """Return, by tree, the best answers that put something where the tree has nothing."""
        questions = decision.ask(table)
        chances = self._probabilities(decision, table, questions)
        if decision is self.gaps:
            bound = self.antecedents.bound_elements
            best = self.gaps.best_answers(table, questions, chances, bound)
        else:
            best = questions.best_answers(chances)
        new = np.flatnonzero((questions.actual == NOTHING) & (best != NOTHING))
        found = defaultdict(list)
        for at, (tree, node) in zip(new, table.places(questions.rows[new]), strict=True):
            meaning = decision.meaning(table, best.item(at))
            found[tree].append((node, questions.positions.item(at), meaning))
        return found


def enriched(enricher: Enricher, trees: Sequence[WholeTree]) -> list[WholeTree]:
    """Enrich trees for a user, who expects them to be spelt as the model's treebank is."""
    return enricher.enrich([in_dialect_of(enricher, tree) for tree in trees])


def in_dialect_of(enricher: Enricher, tree: WholeTree) -> WholeTree:
    """Move a Penn-style tree into the enricher's dialect, if that has no `-NONE-`.

    Such files are known by their unlabelled roots. A tree that would be misread stays as it is.
    """
    commonest = max(enricher.dialects, key=enricher.dialects.__getitem__, default="penn")
    learnt = dialect_named(commonest)
    names = {
        "corpussearch": learnt.is_corpussearch,
        "cess": learnt.elided_subjects,
        "penn+starred-empties": learnt.starred_empties,
    }
    name = next((name for name, is_learnt in names.items() if is_learnt), None)
    if name is None or tree.dialect_name.partition("+root=")[0] != "penn":
        return tree
    dialect = dialect_named(name)
    if any(
        dialect.is_note(node.label, node.text)
        or (node.kind == "tag" and dialect.is_empty(node.label, node.text))
        or (node.kind == "tag" and dialect.bare_label(node.label, True, False) != node.bare)
        for node in tree.nodes
    ):
        return tree
    has_usual_root = tree.nodes[0].bare in ("", "TOP")
    below = tree.nodes[1:] if has_usual_root else deeper(tree.nodes, 1)
    return replace(tree, nodes=(Node(0, "root", ""), *below), dialect_name=name, has_root=True)


def proposals_in(enricher: Enricher, trees: Sequence[WholeTree]) -> list[list[dict[str, Any]]]:
    """Describe what the enricher has added to each of these trees, from left to right."""
    return [
        sorted(_described(tree, choices), key=lambda each: each["start"])
        for tree, choices in zip(trees, enricher.choices(trees), strict=True)
    ]


def _described(tree: WholeTree, choices: Sequence[DecorationChoice]) -> Iterator[dict[str, Any]]:
    gaps = occupants(tree)
    linked = traces(tree)
    for kind, number, start, chance, _ in choices:
        node = tree.nodes[number]
        text = ""
        if kind == "functions" and node.flags & Flag.PROPOSED_FUNCTIONS:
            text = node.label
        elif kind == "empties" and Gap(number, start) in gaps:
            nodes = [tree.nodes[at] for at in gaps[Gap(number, start)]]
            text = format_nodes(each for each in nodes if each.flags & Flag.PROPOSED_NODE)
        elif kind == "link" and number in linked and is_proposed(tree, linked[number]):
            text = node.text
        if text:
            end = tree.spans[number][1] if kind == "functions" else start
            yield {"kind": kind, "text": text, "start": start, "end": end, "probability": chance}
