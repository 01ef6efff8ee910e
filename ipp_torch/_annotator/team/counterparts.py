"""Tell which of our sentences those of another project are, and which of their edits are new."""

import hashlib
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ipp_torch._annotator.project.assignments import ids_by_mark, last_edits_seen
from ipp_torch._annotator.project.history import LoggedEdit, log_of, merges, ties
from ipp_torch._annotator.project.project import Project
from ipp_torch._annotator.project.records import TeamPart, to_json
from ipp_torch._treebank.trees.matching import pair_by

_OF_STATUS = "accept", "reopen", "send_back"


class SentencePair(NamedTuple):
    """A sentence of the other project, the sentence here that it is, and how their logs differ."""

    theirs: int
    mark: str
    ours: int | None
    new_edits: list[LoggedEdit]  # which only they have
    own_edits: list[LoggedEdit]  # which they have not seen
    shared_edits: list[LoggedEdit]

    @property
    def is_news(self) -> bool:
        return bool(self.new_edits) or self.ours is None

    @property
    def only_accepts_again(self) -> bool:
        """Whether their new edits leave a tree as it was when both sides had it accepted."""
        changes = [each for each in self.new_edits if each.tree_after]
        is_the_same = not changes or changes[0].tree_before == changes[-1].tree_after
        statuses = [each.action for each in self.shared_edits if each.action in _OF_STATUS]
        return is_the_same and statuses[-1:] == ["accept"]

    def apart(self) -> "SentencePair":
        """Treat their sentence as one that we lack, without counting any edit's time twice."""
        known = [x._replace(edit=x.edit | {"seconds": 0}) for x in self.shared_edits]
        return SentencePair(self.theirs, self.mark, None, [*known, *self.new_edits], [], [])

    @property
    def new_work(self) -> list[LoggedEdit]:
        return [x for x in self.new_edits if x.action not in ("note", "take_back")]

    @property
    def own_work(self) -> list[LoggedEdit]:
        return [x for x in self.own_edits if x.action not in ("note", "take_back", "review")]


def mark_of(part: TeamPart, id: int, first_words: Sequence[str]) -> str:
    """Return the name by which a sentence of another project is known here."""
    return hashlib.sha256(to_json([part.id, id, first_words]).encode()).hexdigest()[:24]


def passages(project: Project, other: Project) -> Iterator[list[SentencePair]]:
    """Yield their sentences in order, with those that splits and merges have tied as one list."""
    part = other.part()
    first_words = {id: words for id, _, words in other.arrivals()}
    marks = {id: mark_of(part, id, words) for id, words in first_words.items()}
    known = ids_by_mark(project)
    ours = {id: known[mark] for id, mark in marks.items() if mark in known}
    last_seen = last_edits_seen(project, part)
    their_ties = ties(other)
    halves = {id: maker for maker, id, was_made in their_ties if was_made}
    if unknown := {id: words for id, words in first_words.items() if id not in ours}:
        _pair_the_rest(project, ours, unknown, halves, is_our_part=bool(last_seen))

    there = {own: id for id, own in ours.items()}
    tied = [(a, b) for a, b, _ in their_ties]
    tied += [(there[a], there[b]) for a, b in merges(project) if a in there and b in there]
    order = other.ids_in_order(with_deleted=True)
    places = {id: at for at, id in enumerate(order)}
    reach = list(range(len(order)))  # the last place that each place is tied to
    for a, b in tied:
        first, last = sorted([places[a], places[b]])
        reach[first] = max(reach[first], last)
    passage = []
    end = 0
    for at, id in enumerate(order):
        theirs = log_of(other, id)
        own = log_of(project, ours[id]) if id in ours else []
        unseen = [each for each in _without(own, theirs) if each.id > last_seen.get(ours[id], 0)]
        new = _without(theirs, own)
        shared = [each for each in theirs if each not in new]
        passage.append(SentencePair(id, marks[id], ours.get(id), new, unseen, shared))
        end = max(end, reach[at])
        if end == at:
            yield passage
            passage = []


def _pair_the_rest(
    project: Project,
    ours: dict[int, int],
    unknown: dict[int, tuple[str, ...]],
    halves: dict[int, int],
    is_our_part: bool,
) -> None:
    """Add to `ours` by words. The half of a split pairs only with that of the same sentence."""
    own_halves = {id: maker for maker, id, was_made in ties(project) if was_made}
    taken = set(ours.values())
    free = [(id, (own_halves.get(id), x)) for id, _, x in project.arrivals() if id not in taken]
    if not is_our_part:
        ours |= pair_by(free, ((id, (None, x)) for id, x in unknown.items() if id not in halves))
        # What they were handed may be the result of a split or a merge.
        taken = set(ours.values())
        ours |= pair_by(
            ((id, words) for id, words in project.present_words() if id not in taken),
            ((id, x) for id, x in unknown.items() if id not in halves and id not in ours),
        )
        taken = set(ours.values())
    by_key = {key: id for id, key in free if id not in taken}
    for id in sorted(unknown.keys() & halves.keys()):
        if (key := (ours.get(halves[id], 0), unknown[id])) in by_key:
            ours[id] = by_key.pop(key)


def _without(log: list[LoggedEdit], other: list[LoggedEdit]) -> list[LoggedEdit]:
    """Return the edits of one log that the other lacks."""
    counts = Counter(map(_key, other))
    rest = []
    for each in log:
        counts[_key(each)] -= 1
        if counts[_key(each)] < 0:
            rest.append(each)
    return rest


def _key(logged: LoggedEdit) -> tuple[object, ...]:
    """Return what is the same in every project that has this edit."""
    return logged.time, logged.action, logged.edit.get("version")
