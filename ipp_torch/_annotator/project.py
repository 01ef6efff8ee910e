"""An annotation project: sentences, each with its history."""

import json
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

from ipp_torch._annotator.database import Database
from ipp_torch._annotator.records import RefusalError, Sentence, State, Status
from ipp_torch._support.files import StrPath
from ipp_torch._treebank.constituents import as_constituent
from ipp_torch._treebank.writing import format_constituents

_CURRENT = "sentences JOIN states ON sentence = id AND states.step = sentences.step"
_SENTENCE = f"""
    SELECT id, version, status, note, annotator, seconds, root, sentences.step, last_step,
           words, constituents, validated, given, corrections, is_imported
    FROM {_CURRENT}"""
_PUT_STATE = "INSERT OR REPLACE INTO states VALUES (?, ?, ?, ?, ?, ?, ?, ?)"
_ORDERS = {"corpus": "id", "confidence": "status != 'open', confidence IS NULL, confidence, id"}
_ACCEPTED_BETWEEN_RANKINGS = 50


class Project:
    def __init__(self, path: StrPath, create: bool = False) -> None:
        self._database = Database(path, create)
        self._query = self._database.query

    def close(self) -> None:
        self._database.close()

    def add(self, sentences: Sequence[tuple[str, State]]) -> range:
        """Append roots with their first states, and return the new ids."""
        states = [_encode(state) for _, state in sentences]
        with self._database.transaction() as connection:
            first = connection.execute("SELECT count(*) FROM sentences").fetchone()[0] + 1
            roots = [(id, root) for id, (root, _) in enumerate(sentences, first)]
            connection.executemany("INSERT INTO sentences (id, root) VALUES (?, ?)", roots)
            connection.executemany(_PUT_STATE, [(id, 0, *s) for id, s in enumerate(states, first)])
        return range(first, first + len(sentences))

    def add_missing(self, sentences: Sequence[tuple[str, State]]) -> range:
        """Append those that the project lacks, so that a file can be given again as it grows."""
        first_words = self._query("SELECT words FROM states WHERE step = 0")
        present, missing = Counter(tuple(json.loads(words)) for (words,) in first_words), []
        for root, state in sentences:
            present[tuple(state.words)] -= 1
            if present[tuple(state.words)] < 0:
                missing.append((root, state))
        return self.add(missing)

    def sentence(self, id: int) -> Sentence:
        if not (rows := self._query(f"{_SENTENCE} WHERE id = ?", id)):
            raise RefusalError(f"The project has no sentence {id}.", "not_found")
        return _decode_sentence(rows[0])

    def state(self, id: int, step: int) -> State:
        (row,) = self._query("SELECT * FROM states WHERE sentence = ? AND step = ?", id, step)
        return _decode(*row[2:])

    def set_first_proposal(self, id: int, state: State) -> None:
        """Whoever opens a sentence first decides; everyone then sees the same tree."""
        sql = "UPDATE states SET constituents = ? WHERE sentence = ? AND constituents = '[]'"
        self._query(sql, _encode(state)[1], id)

    def save(self, changed: Sentence, edit: str) -> None:
        """Store the next version of a sentence, unless someone else already has."""
        fields = "status", "note", "annotator", "seconds", "step", "last_step", "version"
        with self._database.transaction() as connection:
            updated = connection.execute(
                f"UPDATE sentences SET {' = ?, '.join(fields)} = ? WHERE id = ? AND version = ?",
                [*(getattr(changed, field) for field in fields), changed.id, changed.version - 1],
            )
            if not updated.rowcount:
                raise stale()
            connection.execute(_PUT_STATE, (changed.id, changed.step, *_encode(changed.state)))
            connection.execute(
                "INSERT INTO edits (sentence, edit) VALUES (?, ?)", (changed.id, edit)
            )

    def progress(self) -> dict[str, int]:
        counts = dict(self._query("SELECT status, count(*) FROM sentences GROUP BY status"))
        done = {status: counts.get(status, 0) for status in ("accepted", "skipped")}
        return {"sentences": sum(counts.values()), **done}

    def listing(self, order: str, status: Status | None, offset: int, limit: int) -> dict[str, Any]:
        chosen = "FROM sentences WHERE status = coalesce(?, status)"
        page = f"SELECT id {chosen} ORDER BY {_ORDERS[order]} LIMIT ? OFFSET ?"
        keys = "id", "status", "corrections", "confidence", "note", "annotator"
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
        sql = f"SELECT id FROM sentences WHERE status = 'open' AND id != ?1 ORDER BY {key} LIMIT 1"
        return next((id for (id,) in self._query(sql, after)), None)

    def accepted_versions(self) -> set[tuple[int, int]]:
        return set(self._query("SELECT id, version FROM sentences WHERE status = 'accepted'"))

    def accepted(self) -> Iterator[Sentence]:
        return map(
            _decode_sentence, self._query(f"{_SENTENCE} WHERE status = 'accepted' ORDER BY id")
        )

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
        with self._database.transaction() as connection:
            sql = "UPDATE sentences SET confidence = ?, ranked_at = ? WHERE id = ?"
            connection.executemany(
                sql, [(value, accepted, id) for id, value in confidences.items()]
            )

    def export(self, as_json: bool) -> Iterator[str]:
        """A line for each accepted tree, in corpus order."""
        for sentence in self.accepted():
            state = sentence.state
            line = format_constituents(sentence.root, state.words, state.constituents)
            if as_json:
                record = {"id": sentence.id, "tree": line, "corrections": state.corrections}
                record |= {key: getattr(sentence, key) for key in ("seconds", "annotator", "note")}
                line = json.dumps(record, ensure_ascii=False)
            yield f"{line}\n"


def stale() -> RefusalError:
    return RefusalError(
        "Someone else has changed this sentence since you opened it, so your edit was not made.",
        "stale",
    )


def _encode(state: State) -> tuple[Any, ...]:
    lists = (json.dumps(each, ensure_ascii=False) for each in (state.words, state.constituents))
    return *lists, state.validated, state.given, state.corrections, state.is_imported


def _decode(
    words: str, constituents: str, validated: int, given: int, corrections: int, is_imported: int
) -> State:
    tree = list(map(as_constituent, json.loads(constituents)))
    return State(json.loads(words), tree, validated, given, corrections, bool(is_imported))


def _decode_sentence(row: tuple) -> Sentence:
    fields: list[Any] = [*row[:9], _decode(*row[9:])]
    return Sentence(*fields)
