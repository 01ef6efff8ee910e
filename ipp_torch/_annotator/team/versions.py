"""Make one sentence of our version and another project's. Their steps go on top of ours."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Literal, NamedTuple

from ipp_torch._annotator.consistency.combining_trees import first_state
from ipp_torch._annotator.consistency.differences import differences
from ipp_torch._annotator.project.contributions import accepted_by
from ipp_torch._annotator.project.project import Project
from ipp_torch._annotator.project.records import Annotation, Sentence, State
from ipp_torch._annotator.project.settings import annotations_of, set_annotations
from ipp_torch._treebank.trees.whole import WholeTree
from .counterparts import Pair

Outcome = Literal["new", "taken", "agreed", "conflict", "divided", "replaced", "kept"]
Result = tuple[Sentence, Outcome | None]


class Both(NamedTuple):
    pair: Pair
    ours: Sentence
    theirs: Sentence


class Versions:
    """`ids` leads from their sentences to ours. `name` stands for whoever gave none."""

    def __init__(self, project: Project, other: Project, name: str, ids: Mapping[int, int]) -> None:
        self._project, self._other, self._name, self._ids = project, other, name, ids

    def combined(self, both: Both) -> Result:
        """Where both have worked, an accepted tree counts for most, and else the later work."""
        pair, ours, theirs = both
        if pair.ours is None:
            return self.taken(ours, theirs), "new" if theirs.status != "deleted" else None
        if not pair.new_work and theirs.state.is_imported <= ours.state.has_tree:
            return ours, None
        if not pair.own_work:
            return self.taken(ours, theirs), "taken"
        if theirs.status == "accepted" and is_finished(ours):
            return (ours, None) if pair.only_accepts_again else self._compared(ours, theirs)
        latest = max(each.time for each in pair.own_work)
        is_later = any(each.time > latest for each in pair.new_work)
        if theirs.status == "accepted" or (is_later and not is_finished(ours)):
            return self.taken(ours, theirs), "replaced"
        return ours, "kept"

    def taken(self, ours: Sentence, theirs: Sentence) -> Sentence:
        if ours.status == "deleted" != theirs.status:
            ours = ours.restored()
        own = {_key(each) for each in self._project.states(ours)[: ours.step + 1]}
        start, *steps = self._other.states(theirs)[: theirs.step + 1]
        steps = [start, *map(self._here, steps)]
        shared = max((at for at, each in enumerate(steps) if _key(each) in own), default=0)
        first, *rest = steps[shared:]
        is_blank = not ours.state.has_tree and ours.state.draft.words == first.draft.words
        if is_blank or _key(first) == _key(ours.state):
            same = replace(first, partner=ours.state.partner, author=ours.state.author)
            ours = replace(ours, state=same)
        else:
            ours = ours.then(replace(first, partner=None))
        for state in rest:
            ours = self._then(ours, state)
        if readings := annotations_of(self._other, theirs.id):
            set_annotations(self._project, ours.id, readings)
        name = self.name_on(theirs)
        return replace(ours, status=theirs.status, review=theirs.review, annotator=name).worked_on()

    def name_on(self, theirs: Sentence) -> str:
        return theirs.annotator or self._name

    def _compared(self, ours: Sentence, theirs: Sentence) -> Result:
        their_name = accepted_by(self._other, theirs.id) or self.name_on(theirs)
        new = Annotation(their_name, theirs.state.tree)
        old = Annotation(accepted_by(self._project, ours.id) or ours.annotator, ours.state.tree)
        readings = annotations_of(self._project, ours.id)
        if ours.review == "conflict" and readings:
            is_a_third = new.name not in [each.name for each in readings]
            if is_a_third and not all(differences(each.tree, new.tree) for each in readings):
                return ours, "conflict"
            old = next((each for each in readings if each.name != new.name), readings[0])
        elif old.name == new.name and not readings and self._has_had(theirs, old.tree):
            return self.taken(ours, theirs), "taken"  # They have changed their mind.
        differing, after = differences(old.tree, new.tree), self.taken(ours, theirs)
        if differing or not readings or ours.review == "conflict":
            set_annotations(self._project, ours.id, [old._replace(name=old.name or "project"), new])
        if not differing:
            state = replace(after.state, decided=ours.state.decided)
            review = ours.review if ours.review == "reviewed" else after.review
            return replace(after, review=review, state=state), "agreed"
        state = first_state(old.tree, differing)
        state = replace(state, text=ours.state.text, corrections=after.state.corrections)
        return replace(self._then(after, state), status="open", review="conflict"), "conflict"

    def _has_had(self, theirs: Sentence, tree: WholeTree) -> bool:
        return str(tree) in (str(each.tree) for each in self._other.states(theirs))

    def _then(self, sentence: Sentence, state: State) -> Sentence:
        self._project.put_state(sentence.id, sentence.step, sentence.state)
        return sentence.then(state)

    def _here(self, state: State) -> State:
        partner = state.partner and state.partner._replace(id=self._ids[state.partner.id])
        return replace(state, partner=partner, author=state.author or self._name)


def is_finished(sentence: Sentence) -> bool:
    return sentence.status == "accepted" or sentence.review == "conflict"


def _key(state: State) -> tuple[object, ...]:
    nodes = (node[:4] for node in state.tree.nodes)  # without the flags, which Accept changes
    return *state.draft.words, *nodes, state.corrections, state.author
