"""Make one sentence of our version and another project's. Their steps go on top of ours.

Two people may also have split or merged a passage differently, or have other words in it. That
leaves no one sentence to adjudicate, so both versions may have to stand until someone deletes one.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Literal, NamedTuple

from ipp_torch._annotator.consistency.combining_trees import first_state
from ipp_torch._annotator.consistency.differences import differences
from ipp_torch._annotator.project.history import accepted_by, merges
from ipp_torch._annotator.project.project import Project
from ipp_torch._annotator.project.records import Annotation, SentenceState, StoredSentence
from ipp_torch._annotator.project.settings import annotations_of, set_annotations
from ipp_torch._treebank.trees.whole import WholeTree
from .counterparts import SentencePair

TakeBackOutcome = Literal["new", "taken", "agreed", "conflict", "divided", "replaced", "kept"]
Combined = tuple[StoredSentence, TakeBackOutcome | None]
Winner = Literal["each by itself", "ours", "theirs", "both"]  # of a passage


class BothVersions(NamedTuple):
    pair: SentencePair
    ours: StoredSentence
    theirs: StoredSentence


class Versions:
    """Combines two versions of a sentence.

    `ids` maps their sentences to ours. `name` is credited with their work that has no name.
    """

    def __init__(self, project: Project, other: Project, name: str, ids: Mapping[int, int]) -> None:
        self._project = project
        self._other = other
        self._name = name
        self._ids = ids

    def combined(self, both: BothVersions) -> Combined:
        """Combine two versions. If both have work, an accepted tree wins, or else the later one."""
        pair, ours, theirs = both
        if pair.ours is None:
            return self.taken(ours, theirs), "new" if theirs.status != "deleted" else None
        brings_a_first_tree = theirs.state.is_imported and not ours.state.has_tree
        if not (pair.new_work or brings_a_first_tree):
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

    def taken(self, ours: StoredSentence, theirs: StoredSentence) -> StoredSentence:
        """Return our sentence with their steps on top of it, and with their status."""
        if ours.status == "deleted" and theirs.status != "deleted":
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

    def name_on(self, theirs: StoredSentence) -> str:
        return theirs.annotator or self._name

    def _compared(self, ours: StoredSentence, theirs: StoredSentence) -> Combined:
        """Combine two finished trees, which either agree or go to adjudication."""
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

    def _has_had(self, theirs: StoredSentence, tree: WholeTree) -> bool:
        return str(tree) in (str(each.tree) for each in self._other.states(theirs))

    def _then(self, sentence: StoredSentence, state: SentenceState) -> StoredSentence:
        self._project.put_state(sentence.id, sentence.step, sentence.state)
        return sentence.then(state)

    def _here(self, state: SentenceState) -> SentenceState:
        """Return one of their states with our ids in it, and with an author."""
        partner = state.partner
        if partner:
            partner = partner._replace(id=self._ids[partner.id])
        return replace(state, partner=partner, author=state.author or self._name)


def is_finished(sentence: StoredSentence) -> bool:
    return sentence.status == "accepted" or sentence.review == "conflict"


def _key(state: SentenceState) -> tuple[object, ...]:
    nodes = (node[:4] for node in state.tree.nodes)  # without the flags, which Accept changes
    return *state.draft.words, *nodes, state.corrections, state.author


class Divisions:
    """Decides between two versions of a passage that are divided into sentences differently."""

    def __init__(self, project: Project, other: Project) -> None:
        self._project = project
        self._other = other
        self._merged_into = {b: a for a, b in merges(project)}
        self._merged_there = {b for _, b in merges(other)}

    def winner(self, passage: Sequence[SentencePair]) -> Winner:
        if not any(each.own_work for each in passage) or all(map(self._are_alike, passage)):
            return "each by itself"
        worked_on = (self._other.sentence(each.theirs) for each in passage if each.new_work)
        if not any(each.status == "accepted" for each in worked_on):
            return "ours"
        return "theirs" if all(map(self._has_led_to_theirs, passage)) else "both"

    def our_version(self, passage: Sequence[SentencePair]) -> list[StoredSentence]:
        """Return our sentences of a passage in order, with those split off or merged into since."""
        ids = [each.ours for each in passage if each.ours]
        text = " ".join(x for pair in passage for x in self._their_words(pair))
        for id in ids:  # The loop also goes through the ids that it adds.
            states = self._project.states(self._project.sentence(id))
            made = (x.partner.id for x in states if x.partner and x.partner.was_made)
            more = [
                x for x in made if " ".join(self._project.sentence(x).state.draft.words) in text
            ]
            ids += [x for x in [*more, self._merged_into.get(id)] if x and x not in ids]
        return [self._project.sentence(id) for id in sorted(ids, key=self._project.position)]

    def _are_alike(self, pair: SentencePair) -> bool:
        if pair.ours is None or pair.ours in self._merged_into:
            return not self._their_words(pair)
        return self._project.sentence(pair.ours).state.draft.words == self._their_words(pair)

    def _their_words(self, pair: SentencePair) -> list[str]:
        if pair.theirs in self._merged_there:
            return []
        return self._other.sentence(pair.theirs).state.draft.words

    def _has_led_to_theirs(self, pair: SentencePair) -> bool:
        """Whether ours is unfinished, and has words that theirs has had too."""
        if pair.ours is None:
            return True
        ours, theirs = self._project.sentence(pair.ours), self._other.sentence(pair.theirs)
        earlier = [each.draft.words for each in self._other.states(theirs)]
        is_open = ours.status != "deleted" and not is_finished(ours)
        return is_open and ours.state.draft.words in earlier


def disputed(sentence: StoredSentence) -> StoredSentence:
    """Open a sentence as a conflict, unless it is deleted."""
    if sentence.status == "deleted":
        return sentence
    return replace(sentence.reopened(), review="conflict")
