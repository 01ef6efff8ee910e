"""Describe a sentence as the API gives it. `docs/api.md` explains the keys."""

import math
from collections import defaultdict
from collections.abc import Sequence
from operator import itemgetter
from typing import Any

from ipp_torch._annotator.assistant.assistant import Assistant
from ipp_torch._annotator.consistency.adjudication import Adjudication
from ipp_torch._annotator.project.as_treebank import flat_tree
from ipp_torch._annotator.project.assignments import assigned_to
from ipp_torch._annotator.project.history import contributors, notes
from ipp_torch._annotator.project.importing.merge_trees import tree_in_file
from ipp_torch._annotator.project.project import Project
from ipp_torch._annotator.project.records import Json, SentenceState, StoredSentence
from ipp_torch._models.decorations.empty_elements import is_refused
from ipp_torch._models.decorations.enricher import DecorationChoice
from ipp_torch._models.decorations.function_tags import may_get_functions
from ipp_torch._treebank.editing.decoration_edits import takes_function_tags
from ipp_torch._treebank.editing.draft import Draft, Fixity
from ipp_torch._treebank.editing.proposals import Flag, is_proposed
from ipp_torch._treebank.formats.dialect import GraphDialect
from ipp_torch._treebank.reading.graphs import moved_nodes
from ipp_torch._treebank.trees.decorations import Gap, holder, links, nodes_of, occupants, traces
from ipp_torch._treebank.trees.whole import WholeTree, format_nodes

_PROPOSED = (Flag.PROPOSED_FUNCTIONS | Flag.PROPOSED_NODE).value
_FIXED_BY = {Fixity.FREE: None, Fixity.SPAN: "span", Fixity.KEPT: "kept", Fixity.VOUCHED: "person"}
_LEAST_PROBABILITY = 0.005
_MOST_ALTERNATIVES = 5


def describe(project: Project, assistant: Assistant, sentence: StoredSentence) -> Json:
    state = sentence.state
    draft = state.draft
    # A sentence over the limits has no tree, but its words must show, to be shortened.
    tree = state.tree if state.has_tree else flat_tree(draft.words, tag="?")
    is_accepted = sentence.status == "accepted"
    return {
        "id": sentence.id,
        "version": sentence.version,
        "status": sentence.status,
        "note": sentence.note,
        "annotator": sentence.annotator,
        "seconds": sentence.seconds,
        "review": sentence.review,
        "words": draft.words,
        "constituents": _constituents(tree, draft, is_accepted, assistant),
        "validated": len(tree.constituents) if is_accepted else draft.validated,
        "corrections": state.corrections,
        "can_undo": sentence.step > 0,
        "can_redo": sentence.step < sentence.last_step,
        "dialect": tree.dialect_name,
        "has_lemmas": tree.dialect.has_lemmas,
        "suggests": state.suggests,
        "nodes": _nodes(tree, DecorationConfidence(state, assistant)),
        "links": _links(tree),
        "brackets": _as_text(tree),
        "source": _source(project, sentence),
        "text": state.text or None,
        "place": project.count_before(sentence.id),
        "previous": _neighbour(project.neighbour(sentence.id, "previous")),
        "next": _neighbour(project.neighbour(sentence.id, "next")),
        "contributors": contributors(project, sentence.id),
        "notes": notes(project, sentence.id),
        "assigned_to": assigned_to(project, sentence.id),
        "last_step_by": state.author,
        "differences": Adjudication(project, sentence).described(),
        "too_long": assistant.excess(draft.words),
    }


def describe_removed(tree: WholeTree, numbers: Sequence[int]) -> list[Json]:
    return [
        {"label": tree.nodes[at].label, "words": tree.words[slice(*tree.spans[at])]}
        for at in numbers
    ]


def _constituents(
    tree: WholeTree, draft: Draft, is_accepted: bool, assistant: Assistant
) -> list[Json]:
    fixities = [item.fixity for item in draft.items] or [Fixity.FREE] * len(draft.words)
    if is_accepted:
        fixities = [Fixity.VOUCHED] * len(fixities)
    is_in_doubt = not is_accepted and draft.validated < len(draft.items)
    if is_in_doubt and not assistant.excess(draft.words):
        with assistant.predictor(draft.words) as predictor:
            confidences = predictor.confidence(draft)
            steps = predictor.step_probabilities(draft)
    else:
        confidences = steps = [1.0 if each == Fixity.VOUCHED else 0.0 for each in fixities]
    rows = zip(tree.constituents, confidences, steps, fixities, strict=True)
    return [
        dict(each._asdict(), confidence=sure, step_probability=step, fixed=_FIXED_BY[fixity])
        for each, sure, step, fixity in rows
    ]


def _links(tree: WholeTree) -> list[Json]:
    proposed = {each.source[:2] for each in traces(tree).values() if is_proposed(tree, each)}
    return [
        {"node": source, "to": antecedent, "index": number, "gapping": is_gapping}
        | {"proposed": (source, number) in proposed}
        for source, antecedent, number, is_gapping in links(tree)
    ]


def _nodes(tree: WholeTree, decorations: "DecorationConfidence") -> list[Json]:
    positions = {number: at for at, number in enumerate(tree.bare_nodes)}
    moved = moved_nodes(tree)
    has_attributes = isinstance(tree.dialect, GraphDialect)
    return [
        {
            "kind": node.kind,
            "label": node.label,
            "parent": tree.parents[number] if number else None,
            "at": positions.get(number),
            "start": tree.spans[number][0],
            "text": node.word or node.text,
            "lemma": tree.lemma(number),
            "functions": (
                tree.marked_label(number).functions if takes_function_tags(tree, number) else None
            ),
            "attributes": tree.marked_label(number).features if has_attributes else "",
            "moved": number in moved,
            "proposed": bool(node.flags & _PROPOSED),
            "decoration_confidence": decorations.confidence(number),
        }
        for number, node in enumerate(tree.nodes)
    ]


def _neighbour(sentence: StoredSentence | None) -> Json | None:
    if sentence is None:
        return None
    return {"id": sentence.id, "text": sentence.state.text or " ".join(sentence.state.draft.words)}


def _source(project: Project, sentence: StoredSentence) -> Json | None:
    if (source := project.source(sentence.place.source)) is None:
        return None
    standing = sentence.place.standing
    return {
        "name": source.name,
        "line": sentence.place.line,
        "standing": standing,
        "brackets": _as_text(tree_in_file(project, sentence)) if standing == "changed" else None,
    }


def _as_text(tree: WholeTree) -> str:
    return format_nodes(tree.written(), indented=True)


class DecorationConfidence:
    """A model's view of a tree's decorations, by the node that a person selects to change them."""

    def __init__(self, state: SentenceState, assistant: Assistant) -> None:
        self._tree = state.tree
        self._refused = state.refused
        self._gaps = occupants(state.tree)
        self._traces = traces(state.tree)
        self._choices: dict[int, list[DecorationChoice]] = defaultdict(list)
        for choice in assistant.suggester.choices(state):
            if choice.kind != "functions" or takes_function_tags(state.tree, choice.node):
                self._choices[self._owner(choice)].append(choice)

    def confidence(self, number: int) -> float | None:
        """Return the probability that a node's undecided decorations are right, if it has any."""
        chances = [each.probability for each in self._choices[number] if self._is_open(each)]
        return math.prod(chances) if chances else None

    def alternatives(self, number: int) -> list[Json]:
        """List a node's likeliest other decorations, each with the edit that takes it."""
        found = [
            {"kind": choice.kind, "probability": probability} | self._described(choice, answer)
            for choice in self._choices[number]
            for answer, probability in choice.others
            if probability >= _LEAST_PROBABILITY
        ]
        return sorted(found, key=itemgetter("probability"), reverse=True)[:_MOST_ALTERNATIVES]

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
