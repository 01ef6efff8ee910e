"""An annotation project: sentences, each with its history, and the files that they came from."""

import hashlib
import json
import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from ipp_torch._project.database import Database
from ipp_torch._project.formats import PUT_STATE
from ipp_torch._project.records import (
    CONFLICTS,
    Place,
    RefusalError,
    Sentence,
    Source,
    State,
)
from ipp_torch._support.files import StrPath

_CURRENT = "sentences JOIN states ON sentence = id AND states.step = sentences.step"
_FIELDS = "version", "status", "note", "annotator", "seconds", "step", "last_step"
_STATE = "words, tree, holds, bars, corrections, is_imported"
_SENTENCE = f"""
    SELECT id, {", ".join(f"sentences.{name}" for name in _FIELDS + Place._fields)}, {_STATE}
    FROM {_CURRENT}"""
_SET_PLACE = ", ".join(f"{name} = ?" for name in Place._fields)
_IS_ACCEPTED = "status = 'accepted' AND standing != 'removed'"
_IS_IN_CONFLICT = f"standing IN {CONFLICTS}"
_ORDERS = {"corpus": "id", "confidence": "status != 'open', confidence IS NULL, confidence, id"}
_ACCEPTED_BETWEEN_RANKINGS = 50


class Project:
    def __init__(self, path: StrPath, create: bool = False, read_only: bool = False) -> None:
        self._database = Database(path, create, read_only)
        self.path, self.transaction = self._database.path, self._database.transaction
        self._query, self.is_writable = self._database.query, self._database.is_writable

    def close(self) -> None:
        self._database.close()

    def add(self, sentences: Sequence[tuple[Place, State]]) -> range:
        """Append sentences with their first states, and return the new ids."""
        states = [state.to_row() for _, state in sentences]
        with self.transaction() as connection:
            first = self._query("SELECT count(*) FROM sentences")[0][0] + 1
            connection.executemany(
                f"INSERT INTO sentences (id, {', '.join(Place._fields)}) "
                f"VALUES (?{', ?' * len(Place._fields)})",
                ((id, *place) for id, (place, _) in enumerate(sentences, first)),
            )
            connection.executemany(PUT_STATE, ((id, 0, *s) for id, s in enumerate(states, first)))
        return range(first, first + len(sentences))

    def sentence(self, id: int) -> Sentence:
        if not (rows := self._query(f"{_SENTENCE} WHERE id = ?", id)):
            raise RefusalError(f"The project has no sentence {id}.", "not_found")
        return _decode(rows[0])

    def sentences(self, only_accepted: bool) -> Iterator[Sentence]:
        """In corpus order, without those that were removed from their file."""
        condition = _IS_ACCEPTED if only_accepted else "standing != 'removed'"
        return map(_decode, self._query(f"{_SENTENCE} WHERE {condition} ORDER BY id"))

    def sentences_of(self, source: int | None) -> list[Sentence]:
        sql = f"{_SENTENCE} WHERE source IS ? ORDER BY start, stop, id"
        return list(map(_decode, self._query(sql, source)))

    def sample(self, source: int | None, size: int) -> list[Sentence]:
        """Imported or accepted trees, from this source as far as it has them."""
        done = "SELECT id FROM sentences WHERE (stop > 0 OR status = 'accepted')"
        ids = self._query(f"{done} AND source IS ? LIMIT ?", source, size)
        ids += self._query(f"{done} AND source IS NOT ? LIMIT ?", source, size - len(ids))
        return [self.sentence(id) for (id,) in ids]

    def arrivals(self) -> list[tuple[int, Place, tuple[str, ...]]]:
        """Every sentence, with the words that it came with."""
        sql = f"""
            SELECT id, {", ".join(Place._fields)}, words
            FROM sentences JOIN states ON sentence = id AND states.step = 0 ORDER BY id"""
        return [
            (id, Place(*place), tuple(json.loads(words))) for id, *place, words in self._query(sql)
        ]

    def state(self, id: int, step: int) -> State:
        sql = f"SELECT {_STATE} FROM states WHERE sentence = ? AND step = ?"
        return State.from_row(*self._query(sql, id, step))

    def put_state(self, id: int, step: int, state: State) -> None:
        self._query(PUT_STATE, id, step, *state.to_row())

    def set_first_proposal(self, id: int, step: int, state: State) -> None:
        """Whoever opens a sentence first decides; everyone then sees the same tree."""
        sql = "UPDATE states SET tree = ?, holds = ? WHERE sentence = ? AND step = ? AND holds = ''"
        self._query(sql, *state.to_row()[1:3], id, step)

    def set_place(self, id: int, place: Place) -> None:
        self._query(f"UPDATE sentences SET {_SET_PLACE} WHERE id = ?", *place, id)

    def save(self, changed: Sentence, edit: str) -> None:
        """Store the next version of a sentence, unless someone else already has."""
        values = [getattr(changed, name) for name in _FIELDS]
        with self.transaction() as connection:
            updated = connection.execute(
                f"UPDATE sentences SET {' = ?, '.join(_FIELDS)} = ?, standing = ? "
                "WHERE id = ? AND version = ?",
                [*values, changed.place.standing, changed.id, changed.version - 1],
            )
            if not updated.rowcount:
                raise stale()
            self.put_state(changed.id, changed.step, changed.state)
            self._query("INSERT INTO edits (sentence, edit) VALUES (?, ?)", changed.id, edit)

    def sources(self) -> list[Source]:
        sql = f"SELECT {', '.join(Source._fields)} FROM sources ORDER BY id"
        return list(map(Source._make, self._query(sql)))

    def source(self, id: int | None) -> Source | None:
        sql = f"SELECT {', '.join(Source._fields)} FROM sources WHERE id = ?"
        return next(map(Source._make, self._query(sql, id)), None)

    def data_of(self, source: Source) -> bytes:
        return self._query("SELECT data FROM sources WHERE id = ?", source.id)[0][0]

    def put_source(self, source: Source, data: bytes) -> None:
        columns, marks = ", ".join(Source._fields), ", ?" * len(Source._fields)
        self._query(
            f"INSERT OR REPLACE INTO sources (data, {columns}) VALUES (?{marks})", data, *source
        )

    def set_repeats(self, source: int | None, spans: Sequence[tuple[int, int]]) -> None:
        self._query("UPDATE sources SET repeats = ? WHERE id = ?", json.dumps(spans), source)

    def remember_file(self, path: StrPath, data: bytes) -> None:
        if self.is_writable:
            for name in self.ways_to(path):
                self._query("INSERT OR IGNORE INTO known_files VALUES (?, ?)", name, _digest(data))

    def recognises(self, path: Path) -> bool | None:
        """Whether a file holds what the project has read or written there; None if it never has."""
        sql = "SELECT digest FROM known_files WHERE path = ?"
        known = {digest for name in self.ways_to(path) for (digest,) in self._query(sql, name)}
        return _digest(path.read_bytes()) in known if known else None

    def ways_to(self, path: StrPath) -> tuple[str, str]:
        """The second still holds when the project and its files are moved together."""
        absolute = relative = os.path.realpath(path)
        with suppress(ValueError):  # On Windows, no path leads from one drive to another.
            relative = os.path.relpath(absolute, self.path.resolve().parent)
        return as_stored(absolute), as_stored(relative)

    def is_at(self, source: Source, path: StrPath) -> bool:
        absolute, relative = self.ways_to(path)
        return source.path == absolute or source.way_there == relative

    def progress(self) -> dict[str, int]:
        counts = dict(self._query("SELECT status, count(*) FROM sentences GROUP BY status"))
        done = {status: counts.get(status, 0) for status in ("accepted", "skipped")}
        ((conflicts,),) = self._query(f"SELECT count(*) FROM sentences WHERE {_IS_IN_CONFLICT}")
        return {"sentences": sum(counts.values()), **done, "conflicts": conflicts}

    def count_unparsed(self) -> int:
        return self._query(f"SELECT count(*) FROM {_CURRENT} WHERE holds = ''")[0][0]

    def in_conflict(self) -> list[Sentence]:
        return list(map(_decode, self._query(f"{_SENTENCE} WHERE {_IS_IN_CONFLICT} ORDER BY id")))

    def listing(self, order: str, status: str | None, offset: int, limit: int) -> dict[str, Any]:
        chosen = f"""
            FROM sentences
            WHERE status = coalesce(?1, status) OR (?1 = 'conflict' AND {_IS_IN_CONFLICT})"""
        page = f"SELECT id {chosen} ORDER BY {_ORDERS[order]} LIMIT ?2 OFFSET ?3"
        keys = "id", "status", "corrections", "confidence", "note", "annotator", "standing"
        sql = f"SELECT words, {', '.join(keys)} FROM {_CURRENT} WHERE id IN ({page})"
        rows = self._query(f"{sql} ORDER BY {_ORDERS[order]}", status, limit, offset)
        unranked = "SELECT count(*) FROM sentences WHERE status = 'open' AND confidence IS NULL"
        return {
            "total": self._query(f"SELECT count(*) {chosen}", status)[0][0],
            "unranked": self._query(unranked)[0][0],
            "sentences": [
                dict(zip(keys, values, strict=True), text=" ".join(json.loads(words)))
                for words, *values in rows
            ],
        }

    def next_open(self, after: int, order: str) -> int | None:
        """In corpus order it goes round to the start; by confidence it is the least confident."""
        key = "id < ?1, id" if order == "corpus" else _ORDERS[order]
        is_open = "status = 'open' AND standing != 'removed' AND id != ?1"
        sql = f"SELECT id FROM sentences WHERE {is_open} ORDER BY {key} LIMIT 1"
        return next((id for (id,) in self._query(sql, after)), None)

    def accepted_versions(self) -> set[tuple[int, int]]:
        return set(self._query(f"SELECT id, version FROM sentences WHERE {_IS_ACCEPTED}"))

    def to_rank(self, accepted: int) -> list[int]:
        """Open sentences with no confidence yet, then those whose confidence is out of date."""
        sql = "SELECT id FROM sentences WHERE status = 'open' AND coalesce(ranked_at <= ?, 1)"
        return [
            id
            for (id,) in self._query(
                f"{sql} ORDER BY ranked_at, id", accepted - _ACCEPTED_BETWEEN_RANKINGS
            )
        ]

    def set_confidences(self, confidences: dict[int, float], accepted: int) -> None:
        with self.transaction() as connection:
            sql = "UPDATE sentences SET confidence = ?, ranked_at = ? WHERE id = ?"
            connection.executemany(
                sql, [(value, accepted, id) for id, value in confidences.items()]
            )


def stale() -> RefusalError:
    return RefusalError(
        "Someone else has changed this sentence since you opened it, so your edit was not made.",
        "stale",
    )


def as_stored(path: str) -> str:
    """SQLite takes only valid text, which the name of a file need not be."""
    return path.encode(errors="backslashreplace").decode()


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def _decode(row: tuple) -> Sentence:
    own, state = 1 + len(_FIELDS), 1 + len(_FIELDS) + len(Place._fields)
    fields: list[Any] = [*row[:own], Place(*row[own:state]), State.from_row(row[state:])]
    return Sentence(*fields)
