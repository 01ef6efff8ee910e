"""A model's view of a tree's decorations, by the node that a person would select to change them."""

import math
from collections import defaultdict
from collections.abc import Sequence
from operator import itemgetter
from typing import Any

from ipp_torch._annotator.project.records import Json, SentenceState
from ipp_torch._models.decorations.empty_elements import is_refused
from ipp_torch._models.decorations.enricher import DecorationChoice
from ipp_torch._models.decorations.function_tags import may_get_functions
from ipp_torch._treebank.editing.decoration_edits import takes_function_tags
from ipp_torch._treebank.editing.proposals import Flag, is_proposed
from ipp_torch._treebank.trees.decorations import Gap, holder, nodes_of, occupants, traces
from ipp_torch._treebank.trees.whole import format_nodes

_LEAST_PROBABILITY = 0.005


class DecorationConfidence:
    def __init__(self, state: SentenceState, choices: Sequence[DecorationChoice]) -> None:
        self._tree = state.tree
        self._refused = state.refused
        self._gaps = occupants(state.tree)
        self._traces = traces(state.tree)
        self._choices: dict[int, list[DecorationChoice]] = defaultdict(list)
        for choice in choices:
            if choice.kind != "functions" or takes_function_tags(state.tree, choice.node):
                self._choices[self._owner(choice)].append(choice)

    def confidence(self, number: int) -> float | None:
        """Return the probability that a node's undecided decorations are right, if it has any."""
        chances = [each.probability for each in self._choices[number] if self._is_open(each)]
        return math.prod(chances) if chances else None

    def alternatives(self, number: int, most: int) -> list[Json]:
        """List a node's likeliest other decorations, each with the edit that takes it."""
        found = [
            {"kind": choice.kind, "probability": probability} | self._described(choice, answer)
            for choice in self._choices[number]
            for answer, probability in choice.others
            if probability >= _LEAST_PROBABILITY
        ]
        return sorted(found, key=itemgetter("probability"), reverse=True)[:most]

    def _owner(self, choice: DecorationChoice) -> int:
        """Return the node that shows a choice. A gap with nothing in it belongs to its phrase."""
        if choice.kind == "empties":
            return self._gaps.get(Gap(choice.node, choice.position), [choice.node])[0]
        return holder(self._tree, choice.node)

    def _is_open(self, choice: DecorationChoice) -> bool:
        """Whether no person has decided the choice yet."""
        kind, number, position, _, others = choice
        tree = self._tree
        flags = tree.nodes[number].flags
        if kind == "functions":
            is_bare = may_get_functions(tree, number) and not tree.marked_label(number).functions
            return is_bare or bool(flags & Flag.PROPOSED_FUNCTIONS)
        if kind == "link" and (trace := self._traces.get(number)):
            return is_proposed(tree, trace)
        if kind == "link":
            return not flags & Flag.SETTLED_LINK
        if own := self._gaps.get(Gap(number, position)):
            return bool(tree.nodes[own[0]].flags & Flag.PROPOSED_NODE)
        if flags & Flag.CHECKED_GAPS:
            return False
        likeliest_filling, _ = others[0]
        return not is_refused(position, likeliest_filling, self._refused)

    def _described(self, choice: DecorationChoice, answer: Any) -> Json:
        tree = self._tree
        number = choice.node
        start = end = choice.position
        edit: Json
        if choice.kind == "functions":
            label = tree.dialect.join_label(tree.marked_label(number).with_functions(answer))
            edit = {"action": "functions", "functions": answer}
            end = tree.spans[number][1]
        elif choice.kind == "empties":
            label = format_nodes(nodes_of(tree, answer))
            edit = {"action": "fill", "start": start} | ({"text": label} if label else {})
        elif answer is None:
            label = ""
            edit = {"action": "unlink"}
        else:
            label = tree.nodes[answer].label
            edit = {"action": "link", "to": answer}
            start, end = tree.spans[answer]
        return {"label": label, "start": start, "end": end, "edit": edit | {"node": number}}
