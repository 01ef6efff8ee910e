"""Choose among a project's sentences: a page of the list, the next to work on, or a search."""

import json
import time
from collections.abc import Collection, Iterator
from datetime import datetime, timedelta
from typing import Annotated, Literal

from pydantic import BaseModel, Field

from ipp_torch._treebank.patterns.pattern import Pattern
from ipp_torch._treebank.text.words import WordSearch
from .assignments import IS_OUT
from .history import BY_A_PERSON, contributors
from .project import CURRENT, IS_DELETED, IS_IN_CONFLICT, IS_IN_CORPUS, IS_THERE, Project
from .records import Json, Status, to_json, tree_from_json

Order = Literal["corpus", "confidence"]
_MatchesByPosition = Iterator[tuple[int, list[Json]]]
_Time = Annotated[datetime | None, Field(gt=datetime(1970, 1, 1), lt=datetime(9999, 1, 1))]

_ACCEPTED_BETWEEN_RANKINGS = 50
_MATCHES_A_PAGE = 200
_SECONDS_FOR_A_PAGE = 1.5
_TREES_AT_ONCE = 100

_ORDERS = {
    "corpus": "position",
    "confidence": "status != 'open', confidence IS NULL, confidence, position",
}
_BY_STATUS = {
    None: IS_THERE,
    "deleted": IS_DELETED,
    "conflict": IS_IN_CONFLICT,
    "unreviewed": "status = 'accepted' AND review = ''",
    "reviewed": "review = 'reviewed'",
    "sent_back": "review = 'sent_back'",
}
_WAS_EDITED = f"""id IN (
    SELECT sentence FROM edits
    WHERE {BY_A_PERSON} AND (:by IS NULL OR json_extract(edit, '$.annotator') = :by)
        AND (:since IS NULL OR made_at >= :since) AND (:before IS NULL OR made_at < :before))"""
_TO_SEARCH = f"FROM {CURRENT} WHERE position > ? AND {IS_IN_CORPUS}"


class ListRequest(BaseModel):
    """Which sentences to list. One and the same edit must meet `by`, `since` and `before`."""

    order: Order = "corpus"
    status: Status | Literal["conflict", "unreviewed", "reviewed", "sent_back"] | None = None
    by: str | None = Field(None, max_length=100)
    since: _Time = None
    before: _Time = None
    offset: int = Field(0, ge=0, lt=2**63)
    limit: int = Field(50, ge=1, le=200)


def listing(project: Project, wanted: ListRequest) -> Json:
    """Return one page of the list of sentences, as the API gives it."""
    chosen = f"""
        FROM sentences WHERE {_BY_STATUS.get(wanted.status, "status = :status")}
        AND (coalesce(:by, :since, :before) IS NULL OR {_WAS_EDITED})"""
    values = dict(wanted, since=_as_logged(wanted.since), before=_as_logged(wanted.before))
    order = _ORDERS[wanted.order]
    page = f"""
        SELECT id, status, corrections, confidence, note, annotator, standing, review, words
        FROM {CURRENT}
        WHERE id IN (SELECT id {chosen} ORDER BY {order} LIMIT :limit OFFSET :offset)
        ORDER BY {order}"""
    sentences = list(map(dict, project.query(page, **values)))
    for sentence in sentences:
        sentence["text"] = " ".join(json.loads(sentence.pop("words")))
        sentence["contributors"] = contributors(project, sentence["id"])
    unranked = "SELECT count(*) FROM sentences WHERE status = 'open' AND confidence IS NULL"
    return {
        "total": project.value(f"SELECT count(*) {chosen}", **values),
        "unranked": project.value(unranked),
        "sentences": sentences,
    }


def _as_logged(moment: datetime | None) -> str | None:
    """Write a time as the log does, in UTC. A time with no zone is in UTC already."""
    if moment is None:
        return None
    in_utc = moment.replace(tzinfo=None) - (moment.utcoffset() or timedelta())
    return in_utc.isoformat("T", "milliseconds")


def next_open(project: Project, after: int, order: Order, taken: Collection[int]) -> int | None:
    """Return the open sentence to work on after this one, other than those that are `taken`."""
    excluded = ", ".join(f"{id:d}" for id in [after, *taken])
    free = f"""
        SELECT id FROM sentences WHERE status = 'open' AND standing != 'removed'
            AND id NOT IN ({excluded}) AND NOT {IS_OUT}"""
    if order == "confidence":
        return project.value(f"{free} ORDER BY {_ORDERS[order]} LIMIT 1")
    # The search goes on to the end of the corpus, and then round from its start.
    following = f"{free} AND position > ? ORDER BY position LIMIT 1"
    preceding = f"{free} AND position < ? ORDER BY position LIMIT 1"
    position = project.position(after)
    return project.value(following, position) or project.value(preceding, position)


def to_rank(project: Project, accepted: int) -> list[int]:
    """Return open sentences with no confidence yet, then those whose confidence is out of date."""
    sql = "SELECT id FROM sentences WHERE status = 'open' AND coalesce(ranked_at <= ?, 1)"
    return project.column(f"{sql} ORDER BY ranked_at, id", accepted - _ACCEPTED_BETWEEN_RANKINGS)


def set_confidences(project: Project, confidences: dict[int, float], accepted: int) -> None:
    with project.transaction():
        for id, confidence in confidences.items():
            project.update("sentences", id, confidence=confidence, ranked_at=accepted)


def search(project: Project, query: str, kind: Literal["words", "pattern"], after: int) -> Json:
    """Return a page of the matches beyond the position `after`, and where the next page starts."""
    if kind == "words":
        by_sentence = _word_matches(project, WordSearch(query), after)
    else:
        by_sentence = _tree_matches(project, Pattern(query, project.heads()), after)
    deadline = time.monotonic() + _SECONDS_FOR_A_PAGE
    matches = []
    for position, own in by_sentence:
        matches += own
        if len(matches) >= _MATCHES_A_PAGE or time.monotonic() > deadline:
            return {"matches": matches, "after": position}
    return {"matches": matches, "after": None}


def _word_matches(project: Project, wanted: WordSearch, after: int) -> _MatchesByPosition:
    # Decoding every sentence would take most of the time, so one word is looked for in its JSON.
    longest = {to_json(max(words, key=len)) for words in wanted.spellings}
    rows = project.query(f"SELECT position, id, words {_TO_SEARCH} ORDER BY position", after)
    for position, id, encoded in rows:
        if any(map(encoded.casefold().__contains__, longest)):
            words = json.loads(encoded)
            yield position, [_match(id, words, *span) for span in wanted.spans(words)]


def _tree_matches(project: Project, pattern: Pattern, after: int) -> _MatchesByPosition:
    sql = f"SELECT position, id, tree {_TO_SEARCH} AND holds != '' ORDER BY position LIMIT ?"
    while rows := project.query(sql, after, _TREES_AT_ONCE):
        trees = [tree_from_json(row["tree"]) for row in rows]
        matches: dict[int, list[Json]] = {row["position"]: [] for row in rows}
        found = pattern.search(trees)
        numbers = found.node_numbers()
        for at, number, span in zip(found.trees(), numbers, found.spans(), strict=True):
            match = _match(rows[at]["id"], trees[at].words, *span)
            match.update(node=number, label=trees[at].nodes[number].label)
            matches[rows[at]["position"]].append(match)
        yield from matches.items()
        after = rows[-1]["position"]


def _match(id: int, words: list[str], start: int, end: int) -> Json:
    return {"sentence": id, "start": start, "end": end, "words": words}
