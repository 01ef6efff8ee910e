"""Bring another project's work into this one. Doing it again changes nothing."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from ipp_torch._annotator.project.assignments import link_mark, mark_returned
from ipp_torch._annotator.project.history import copy_into_log
from ipp_torch._annotator.project.project import Project
from ipp_torch._annotator.project.records import SourcePlace, StoredSentence
from ipp_torch._annotator.project.settings import dismissed_in, part_of, set_dismissed
from .counterparts import SentencePair, passages
from .versions import BothVersions, Combined, Divisions, TakeBackOutcome, Versions, Winner, disputed

TakeBackReport = dict[TakeBackOutcome, list[int]]

_ONLY_THERE = "rewrite", "result"  # These tie an edit to the numbering of its own project.


def take_back(project: Project, other: Project) -> TakeBackReport:
    with project.transaction(), other.transaction(writes=False):
        return _TakingBack(project, other).run()


class _TakingBack:
    def __init__(self, project: Project, other: Project) -> None:
        self.project = project
        self.other = other
        self.part = part_of(other)
        self.report: TakeBackReport = defaultdict(list)
        self.ids: dict[int, int] = {}  # from their sentences to ours
        self.versions = Versions(project, other, self.part.annotator, self.ids)
        self.predecessors: dict[int, int] = {}  # of the sentences that are added to ours
        self.divisions = Divisions(project, other)

    def run(self) -> TakeBackReport:
        for passage in list(passages(self.project, self.other)):
            self.ids |= {each.theirs: each.ours for each in passage if each.ours}
            if any(each.is_news for each in passage) or self._has_a_first_tree(passage[0]):
                self._take_in(passage)
        for (id, finding), name in dismissed_in(self.other).items():
            set_dismissed(self.project, self.ids[id], finding, name, is_dismissed=True)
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
            results = [(disputed(each), "divided") for each in ours if each.status != "deleted"]
            pairs = [each.apart() for each in pairs]
        passage: list[BothVersions] = []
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

    def _combined(self, both: BothVersions, winner: Winner) -> Combined:
        pair, ours, theirs = both
        if winner == "theirs":
            return self.versions.taken(ours, theirs), "replaced"
        if winner == "ours" and pair.ours is None:
            return replace(self.versions.taken(ours, theirs), status="deleted"), "kept"
        if winner == "ours":
            return ours, "kept" if pair.new_work else None
        after, outcome = self.versions.combined(both)
        # Their further work does not settle a conflict that they have not seen.
        is_unsettled = ours.review == "conflict" and pair.own_edits and not pair.own_work
        if outcome and (winner == "both" or is_unsettled):
            return disputed(after), "divided"
        return after, outcome

    def _both(self, pair: SentencePair, before: StoredSentence | None) -> BothVersions:
        """Return both versions of a sentence, with their time and their note added to ours.

        If we lack the sentence, its first step is added here, to follow `before`.
        """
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
        return BothVersions(
            pair, replace(ours, seconds=seconds, note=_note(pair, ours, theirs)), theirs
        )

    def _copy_log(self, pairs: Sequence[SentencePair]) -> None:
        """Log their new edits here in the order in which they were made."""
        # That order is what tells a merge from a deletion.
        logged = [(each, self.ids[pair.theirs]) for pair in pairs for each in pair.new_edits]
        for each, id in sorted(logged, key=lambda entry: entry[0].id):
            edit = {key: value for key, value in each.edit.items() if key not in _ONLY_THERE}
            if "version" in edit and self.part.annotator and not edit.get("annotator"):
                edit["annotator"] = self.part.annotator
            if "by_sentence" in edit:
                edit["by_sentence"] = self.ids[edit["by_sentence"]]
            copy_into_log(self.project, id, each._replace(edit=edit))


def _note(pair: SentencePair, ours: StoredSentence, theirs: StoredSentence) -> str:
    """Return the note of whichever side has changed it, or both notes if both sides have."""
    if pair.ours and not any("note" in each.edit for each in pair.new_edits):
        return ours.note
    if ours.note in theirs.note or not any(each.edit.get("note") for each in pair.own_edits):
        return theirs.note
    return ours.note if theirs.note in ours.note else f"{ours.note} {theirs.note}"
