"""Bring another project's work into this one. Doing it again changes nothing.

Their steps go on top of ours. Where two people have divided a passage differently, no one sentence
can be adjudicated, so both versions may have to stand until someone deletes one.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Literal, NamedTuple

from ipp_torch._annotator.consistency.adjudication import first_state
from ipp_torch._annotator.consistency.differences import differences
from ipp_torch._annotator.project.assignments import link_mark, mark_returned
from ipp_torch._annotator.project.history import accepted_by, copy_into_log, merges
from ipp_torch._annotator.project.project import Project
from ipp_torch._annotator.project.records import (
    Annotation,
    SentenceState,
    SourcePlace,
    StoredSentence,
)
from ipp_torch._treebank.trees.whole import WholeTree
from .counterparts import SentencePair, passages

TakeBackOutcome = Literal["new", "taken", "agreed", "conflict", "divided", "replaced", "kept"]
Combined = tuple[StoredSentence, TakeBackOutcome | None]
Winner = Literal["each by itself", "ours", "theirs", "both"]  # of a passage
TakeBackReport = dict[TakeBackOutcome, list[int]]

_ONLY_THERE = "rewrite", "result"  # These tie an edit to the numbering of its own project.


class _BothVersions(NamedTuple):
    pair: SentencePair
    ours: StoredSentence
    theirs: StoredSentence


def take_back(project: Project, other: Project) -> TakeBackReport:
    with project.transaction(), other.transaction(writes=False):
        return _TakingBack(project, other).run()


class _TakingBack:
    def __init__(self, project: Project, other: Project) -> None:
        self.project = project
        self.other = other
        self.part = other.part()
        self.report: TakeBackReport = defaultdict(list)
        self.ids: dict[int, int] = {}  # from their sentences to ours
        self.predecessors: dict[int, int] = {}  # of the sentences that are added to ours
        self.divisions = _Divisions(project, other)

    def run(self) -> TakeBackReport:
        for passage in list(passages(self.project, self.other)):
            self.ids |= {each.theirs: each.ours for each in passage if each.ours}
            if any(each.is_news for each in passage) or self._has_a_first_tree(passage[0]):
                self._take_in(passage)
        for (id, finding), name in self.other.dismissals().items():
            self.project.set_dismissed(self.ids[id], finding, name, is_dismissed=True)
        mark_returned(self.project, self.part)
        if self.predecessors:
            self.project.move_after(self.predecessors)
        return self.report

    def _has_a_first_tree(self, pair: SentencePair) -> bool:
        """Whether they have imported a tree, which is in no log, where we have only the words."""
        is_imported = self.other.came_with_tree(pair.theirs)
        return is_imported and not pair.own_work and not self.project.has_first_tree(pair.ours)

    def _take_in(self, pairs: Sequence[SentencePair]) -> None:
        winner = self.divisions.winner(pairs)
        last = None
        results: list[Combined] = []
        if winner == "both":
            ours = self.divisions.our_version(pairs)
            last = ours[-1]
            results = [(_disputed(each), "divided") for each in ours if each.status != "deleted"]
            pairs = [each.apart() for each in pairs]
        passage: list[_BothVersions] = []
        for pair in pairs:
            passage.append(self._both(pair, passage[-1].ours if passage else last))
        results += [self._combined(each, winner) for each in passage]
        self._copy_log(pairs)
        with_edits = {each.ours.id for each in passage if each.pair.new_edits}
        for after, outcome in results:
            if outcome or after.id in with_edits:
                edit = {"action": "take_back", "from": self.other.path.name, "outcome": outcome}
                self.project.save(after, edit)
            if outcome:
                self.report[outcome].append(after.id)

    def _combined(self, both: _BothVersions, winner: Winner) -> Combined:
        pair, ours, theirs = both
        if winner == "theirs":
            return self._taken(ours, theirs), "replaced"
        if winner == "ours" and pair.ours is None:
            return replace(self._taken(ours, theirs), status="deleted"), "kept"
        if winner == "ours":
            return ours, "kept" if pair.new_work else None
        after, outcome = self._by_itself(both)
        # Their further work does not settle a conflict that they have not seen.
        is_unsettled = ours.review == "conflict" and pair.own_edits and not pair.own_work
        if outcome and (winner == "both" or is_unsettled):
            return _disputed(after), "divided"
        return after, outcome

    def _both(self, pair: SentencePair, before: StoredSentence | None) -> _BothVersions:
        """Return both versions, with their time and note in ours. One that we lack is added."""
        theirs = self.other.sentence(pair.theirs)
        id = pair.ours
        if id is None:
            place = before.place.following() if before else SourcePlace()
            (id,) = self.project.add([(place, self.other.state(theirs.id, 0))])
            if before:
                self.predecessors[id] = before.id
        ours = self.project.sentence(id)
        link_mark(self.project, pair.mark, ours.id)
        self.ids[theirs.id] = ours.id
        seconds = ours.seconds + sum(each.edit.get("seconds", 0) for each in pair.new_edits)
        ours = replace(ours, seconds=seconds, note=_note(pair, ours, theirs))
        return _BothVersions(pair, ours, theirs)

    def _copy_log(self, pairs: Sequence[SentencePair]) -> None:
        """Log their new edits here in their order, which tells a merge from a deletion."""
        logged = [(each, self.ids[pair.theirs]) for pair in pairs for each in pair.new_edits]
        for each, id in sorted(logged, key=lambda entry: entry[0].id):
            edit = {key: value for key, value in each.edit.items() if key not in _ONLY_THERE}
            if "version" in edit and self.part.annotator and not edit.get("annotator"):
                edit["annotator"] = self.part.annotator
            if "by_sentence" in edit:
                edit["by_sentence"] = self.ids[edit["by_sentence"]]
            copy_into_log(self.project, id, each._replace(edit=edit))

    def _by_itself(self, both: _BothVersions) -> Combined:
        """Combine two versions. If both have work, an accepted tree wins, or else the later one."""
        pair, ours, theirs = both
        if pair.ours is None:
            return self._taken(ours, theirs), "new" if theirs.status != "deleted" else None
        brings_a_first_tree = theirs.state.is_imported and not ours.state.has_tree
        if not (pair.new_work or brings_a_first_tree):
            return ours, None
        if not pair.own_work:
            return self._taken(ours, theirs), "taken"
        if theirs.status == "accepted" and _is_finished(ours):
            return (ours, None) if pair.only_accepts_again else self._compared(ours, theirs)
        latest = max(each.time for each in pair.own_work)
        is_later = any(each.time > latest for each in pair.new_work)
        if theirs.status == "accepted" or (is_later and not _is_finished(ours)):
            return self._taken(ours, theirs), "replaced"
        return ours, "kept"

    def _taken(self, ours: StoredSentence, theirs: StoredSentence) -> StoredSentence:
        """Return our sentence with their steps on top of it, and with their status."""
        if ours.status == "deleted" and theirs.status != "deleted":
            ours = ours.restored()
        own = {_key(each) for each in self.project.states(ours)[: ours.step + 1]}
        start, *steps = self.other.states(theirs)[: theirs.step + 1]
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
        if readings := self.other.annotations(theirs.id):
            self.project.set_annotations(ours.id, readings)
        name = theirs.annotator or self.part.annotator
        ours = replace(ours, status=theirs.status, review=theirs.review, annotator=name)
        return ours.in_conflict_if_lost()

    def _compared(self, ours: StoredSentence, theirs: StoredSentence) -> Combined:
        """Combine two finished trees, which either agree or go to adjudication."""
        their_name = accepted_by(self.other, theirs.id) or theirs.annotator or self.part.annotator
        new = Annotation(their_name, theirs.state.tree)
        old = Annotation(accepted_by(self.project, ours.id) or ours.annotator, ours.state.tree)
        readings = self.project.annotations(ours.id)
        if ours.review == "conflict" and readings:
            is_a_third = new.name not in [each.name for each in readings]
            if is_a_third and not all(differences(each.tree, new.tree) for each in readings):
                return ours, "conflict"
            old = next((each for each in readings if each.name != new.name), readings[0])
        elif old.name == new.name and not readings and self._has_had(theirs, old.tree):
            return self._taken(ours, theirs), "taken"  # They have changed their mind.
        differing = differences(old.tree, new.tree)
        after = self._taken(ours, theirs)
        if differing or not readings or ours.review == "conflict":
            self.project.set_annotations(ours.id, [old._replace(name=old.name or "project"), new])
        if not differing:
            state = replace(after.state, decided=ours.state.decided)
            review = ours.review if ours.review == "reviewed" else after.review
            return replace(after, review=review, state=state), "agreed"
        state = first_state(old.tree, differing)
        state = replace(state, text=ours.state.text, corrections=after.state.corrections)
        return replace(self._then(after, state), status="open", review="conflict"), "conflict"

    def _has_had(self, theirs: StoredSentence, tree: WholeTree) -> bool:
        return str(tree) in (str(each.tree) for each in self.other.states(theirs))

    def _then(self, sentence: StoredSentence, state: SentenceState) -> StoredSentence:
        self.project.put_state(sentence.id, sentence.step, sentence.state)
        return sentence.then(state)

    def _here(self, state: SentenceState) -> SentenceState:
        """Return one of their states with our ids in it, and with an author."""
        partner = state.partner
        if partner:
            partner = partner._replace(id=self.ids[partner.id])
        return replace(state, partner=partner, author=state.author or self.part.annotator)


def _note(pair: SentencePair, ours: StoredSentence, theirs: StoredSentence) -> str:
    """Return the note of whichever side has changed it, or both notes if both sides have."""
    if pair.ours and not any("note" in each.edit for each in pair.new_edits):
        return ours.note
    if ours.note in theirs.note or not any(each.edit.get("note") for each in pair.own_edits):
        return theirs.note
    return ours.note if theirs.note in ours.note else f"{ours.note} {theirs.note}"


def _is_finished(sentence: StoredSentence) -> bool:
    return sentence.status == "accepted" or sentence.review == "conflict"


def _key(state: SentenceState) -> tuple[object, ...]:
    nodes = (node[:4] for node in state.tree.nodes)  # without the flags, which Accept changes
    return *state.draft.words, *nodes, state.corrections, state.author


class _Divisions:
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
        ours = self._project.sentence(pair.ours)
        theirs = self._other.sentence(pair.theirs)
        earlier = [each.draft.words for each in self._other.states(theirs)]
        is_open = ours.status != "deleted" and not _is_finished(ours)
        return is_open and ours.state.draft.words in earlier


def _disputed(sentence: StoredSentence) -> StoredSentence:
    if sentence.status == "deleted":
        return sentence
    return replace(sentence.reopened(), review="conflict")
