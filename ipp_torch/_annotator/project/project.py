"""An annotation project: sentences, each with its history, and the files that they came from."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, Literal

from ipp_torch._support.files import StrPath
from ipp_torch._treebank.trees.whole import WholeTree
from .database import Database
from .migration import PUT_STATE
from .records import (
    CONFLICTS,
    Partner,
    Place,
    RefusalError,
    Sentence,
    Source,
    State,
    TreeKey,
    to_json,
    tree_from_json,
)

CURRENT = "sentences JOIN states ON sentence = id AND states.step = sentences.step"
_FIELDS = "version", "status", "note", "annotator", "seconds", "step", "last_step", "review"
_STATE = ", ".join(State.COLUMNS)
_SENTENCE = f"""
    SELECT id, {", ".join(f"sentences.{name}" for name in _FIELDS + Place._fields)}, {_STATE}
    FROM {CURRENT}"""
_SET_PLACE = ", ".join(f"{name} = ?" for name in Place._fields)
_IS_ACCEPTED = "status = 'accepted' AND standing != 'removed'"
_IS_AT_ODDS_WITH_FILE = f"standing IN {CONFLICTS}"
IS_IN_CONFLICT = f"({_IS_AT_ODDS_WITH_FILE} OR review = 'conflict')"
_STATUSES_BY_REVIEW = {"reviewed": ("accepted",)} | dict.fromkeys(
    ("sent_back", "conflict"), ("open", "skipped")
)
IS_THERE = "status != 'deleted'"
# The second half of a split that was undone, or merged again, is no sentence that anyone deleted.
# The edit that removed it is logged straight after its `discard`.
IS_DELETED = """status = 'deleted' AND NOT EXISTS (
    SELECT 1 FROM edits AS cause
    WHERE cause.id = 1 + (
        SELECT CASE WHEN json_extract(edit, '$.by_sentence') THEN id END FROM edits
        WHERE sentence = sentences.id AND json_extract(edit, '$.action') = 'discard'
        ORDER BY id DESC LIMIT 1)
    AND (json_extract(cause.edit, '$.action') = 'undo' OR EXISTS (
        SELECT 1 FROM states
        WHERE sentence = cause.sentence AND partner = '[' || sentences.id || ',0,true]')))"""


class Project:
    def __init__(
        self, path: StrPath, create: bool = False, read_only: bool = False, patience: float = 30
    ) -> None:
        """`patience` is in seconds. An import in another process can hold the file for a while."""
        self._database = Database(path, create, read_only, patience)
        self.path, self.transaction = self._database.path, self._database.transaction
        self.query, self.is_writable = self._database.query, self._database.is_writable

    def close(self) -> None:
        self._database.close()

    def version_of_others(self) -> int:
        """It changes whenever another program has written to the file."""
        return self.query("PRAGMA data_version")[0][0]

    def add(self, sentences: Sequence[tuple[Place, State]]) -> range:
        """Append sentences with their first states, and return the new ids."""
        states = [state.to_row() for _, state in sentences]
        with self.transaction() as connection:
            first = self.next_id()
            connection.executemany(
                f"INSERT INTO sentences (id, position, {', '.join(Place._fields)}) "
                f"VALUES (?, ?{', ?' * len(Place._fields)})",
                ((id, id, *place) for id, (place, _) in enumerate(sentences, first)),
            )
            connection.executemany(PUT_STATE, ((id, 0, *s) for id, s in enumerate(states, first)))
        return range(first, first + len(sentences))

    def next_id(self) -> int:
        return self.query("SELECT coalesce(max(id), 0) FROM sentences")[0][0] + 1

    def add_after(self, sentence: Sentence, state: State) -> int:
        place = sentence.place.following()
        with self.transaction():
            (id,), position = self.add([(place, state)]), self.position(sentence.id)
            self.query("UPDATE sentences SET position = position + 1 WHERE position > ?", position)
            sql = "UPDATE sentences SET position = ?, version = 1 WHERE id = ?"
            self.query(sql, position + 1, id)
        return id

    def split_that_made(self, id: int) -> tuple[int, int] | None:
        """The sentence that was split, and the step of its history."""
        sql = "SELECT sentence, step FROM states WHERE step > 0 AND partner = ?"
        return next(iter(self.query(sql, to_json(Partner(id, step=0, was_made=True)))), None)

    def was_deleted(self, id: int) -> bool:
        return bool(self.query(f"SELECT 1 FROM sentences WHERE id = ? AND {IS_DELETED}", id))

    def neighbour(self, id: int, direction: Literal[-1, 1]) -> Sentence | None:
        side, order = ("<", "DESC") if direction < 0 else (">", "ASC")
        sql = f"SELECT id FROM sentences WHERE position {side} ? AND {IS_THERE}"
        found = self.query(f"{sql} ORDER BY position {order} LIMIT 1", self.position(id))
        return self.sentence(*found[0]) if found else None

    def count_before(self, id: int) -> int:
        sql = f"SELECT count(*) FROM sentences WHERE position < ? AND {IS_THERE}"
        return self.query(sql, self.position(id))[0][0]

    def position(self, id: int) -> int:
        return self.query("SELECT max(position) FROM sentences WHERE id = ?", id)[0][0] or 0

    def sentence(self, id: int) -> Sentence:
        if not (rows := self.query(f"{_SENTENCE} WHERE id = ?", id)):
            raise RefusalError(f"The project has no sentence {id}.", "not_found")
        return _decode(rows[0])

    def sentences(self, only_accepted: bool) -> Iterator[Sentence]:
        """In corpus order, without those that were deleted, or removed from their file."""
        condition = _IS_ACCEPTED if only_accepted else f"standing != 'removed' AND {IS_THERE}"
        return map(_decode, self.query(f"{_SENTENCE} WHERE {condition} ORDER BY position"))

    def sentences_with_trees(self) -> Iterator[Sentence]:
        """Those that a pattern or a rule sees: all that have a tree, accepted or not."""
        return (each for each in self.sentences(only_accepted=False) if each.state.has_tree)

    def accepted_trees(self) -> list[tuple[int, WholeTree]]:
        """In corpus order, each with its id. Nothing else of a sentence is decoded."""
        rows = self.query(f"SELECT id, tree FROM {CURRENT} WHERE {_IS_ACCEPTED} ORDER BY position")
        return [(id, tree_from_json(tree)) for id, tree in rows]

    def sentences_of(self, source: int | None) -> list[Sentence]:
        sql = f"{_SENTENCE} WHERE source IS ? ORDER BY start, stop, position"
        return list(map(_decode, self.query(sql, source)))

    def sample(self, source: int | None, size: int) -> list[Sentence]:
        """Imported or accepted trees, from this source as far as it has them."""
        done = "SELECT id FROM sentences WHERE (stop > 0 OR status = 'accepted')"
        ids = self.query(f"{done} AND source IS ? LIMIT ?", source, size)
        ids += self.query(f"{done} AND source IS NOT ? LIMIT ?", source, size - len(ids))
        return [self.sentence(id) for (id,) in ids]

    def arrivals(self) -> list[tuple[int, Place, tuple[str, ...]]]:
        """Every sentence, with the words that it came with."""
        sql = f"""
            SELECT id, {", ".join(Place._fields)}, words
            FROM sentences JOIN states ON sentence = id AND states.step = 0 ORDER BY id"""
        return [
            (id, Place(*place), tuple(json.loads(words))) for id, *place, words in self.query(sql)
        ]

    def first_words(self, count: int) -> list[list[str]]:
        sql = f"SELECT words FROM {CURRENT} WHERE {IS_THERE} ORDER BY position LIMIT ?"
        return [json.loads(words) for (words,) in self.query(sql, count)]

    def state(self, id: int, step: int) -> State:
        sql = f"SELECT {_STATE} FROM states WHERE sentence = ? AND step = ?"
        return State.from_row(*self.query(sql, id, step))

    def states(self, sentence: Sentence) -> list[State]:
        """Those that can be redone too."""
        return [self.state(sentence.id, step) for step in range(sentence.last_step + 1)]

    def put_state(self, id: int, step: int, state: State) -> None:
        self.query(PUT_STATE, id, step, *state.to_row())

    def set_first_proposal(self, id: int, step: int, state: State) -> None:
        """Whoever opens a sentence first decides; everyone then sees the same tree."""
        sql = "UPDATE states SET tree = ?, holds = ?, suggests = ? WHERE sentence = ? AND step = ?"
        self.query(f"{sql} AND holds = ''", *state.to_row()[1:3], state.suggests, id, step)

    def set_place(self, id: int, place: Place) -> None:
        self.query(f"UPDATE sentences SET {_SET_PLACE} WHERE id = ?", *place, id)

    def save(self, changed: Sentence, edit: str) -> Sentence:
        """Store the next version of a sentence, unless someone else already has. Its review ends
        with the status that it was about."""
        if changed.status not in _STATUSES_BY_REVIEW.get(changed.review, ()):
            changed = replace(changed, review="")
        values = [getattr(changed, name) for name in _FIELDS]
        with self.transaction() as connection:
            trees = self._before_and_after(changed)
            updated = connection.execute(
                f"UPDATE sentences SET {' = ?, '.join(_FIELDS)} = ?, standing = ? "
                "WHERE id = ? AND version = ?",
                [*values, changed.place.standing, changed.id, changed.version - 1],
            )
            if not updated.rowcount:
                raise stale()
            self.put_state(changed.id, changed.step, changed.state)
            sql = "INSERT INTO edits (sentence, edit, tree_before, tree_after) VALUES (?, ?, ?, ?)"
            self.query(sql, changed.id, edit, *trees)
        return changed

    def _before_and_after(self, changed: Sentence) -> list[str | None]:
        ((stored, fixities),) = self.query(
            f"SELECT tree, holds FROM {CURRENT} WHERE id = ?", changed.id
        )
        before = str(tree_from_json(stored)) if fixities else None
        after = str(changed.state.tree) if changed.state.has_tree else None
        return [None, None] if before == after else [before, after]

    def sources(self) -> list[Source]:
        sql = f"SELECT {', '.join(Source._fields)} FROM sources ORDER BY id"
        return list(map(Source._make, self.query(sql)))

    def source(self, id: int | None) -> Source | None:
        sql = f"SELECT {', '.join(Source._fields)} FROM sources WHERE id = ?"
        return next(map(Source._make, self.query(sql, id)), None)

    def data_of(self, source: Source) -> bytes:
        return self.query("SELECT data FROM sources WHERE id = ?", source.id)[0][0]

    def put_source(self, source: Source, data: bytes) -> None:
        columns, marks = ", ".join(Source._fields), ", ?" * len(Source._fields)
        sql = f"INSERT OR REPLACE INTO sources (data, {columns}) VALUES (?{marks})"
        self.query(sql, data, *source)

    def set_repeats(self, source: int | None, spans: Sequence[tuple[int, int]]) -> None:
        self.query("UPDATE sources SET repeats = ? WHERE id = ?", json.dumps(spans), source)

    def progress(self) -> dict[str, int]:
        counts = dict(self.query("SELECT status, count(*) FROM sentences GROUP BY status"))
        counts.pop("deleted", None)
        done = {status: counts.get(status, 0) for status in ("accepted", "skipped")}
        for name, condition in ("deleted", IS_DELETED), ("conflicts", IS_IN_CONFLICT):
            ((done[name],),) = self.query(f"SELECT count(*) FROM sentences WHERE {condition}")
        return {"sentences": sum(counts.values()), **done}

    def count_unparsed(self) -> int:
        return self.query(f"SELECT count(*) FROM {CURRENT} WHERE holds = '' AND {IS_THERE}")[0][0]

    def in_conflict(self) -> list[Sentence]:
        """With their files."""
        return list(
            map(_decode, self.query(f"{_SENTENCE} WHERE {_IS_AT_ODDS_WITH_FILE} ORDER BY id"))
        )

    def trees_with(self, text: str, limit: int) -> list[WholeTree]:
        """Those that have it anywhere, perhaps only as a part of a word or a label."""
        sql = f"SELECT tree FROM {CURRENT} WHERE {IS_THERE} AND instr(tree, ?) LIMIT ?"
        return [tree_from_json(tree) for (tree,) in self.query(sql, to_json(text)[1:-1], limit)]

    def trees_to_learn(self, with_imported: bool) -> set[TreeKey]:
        """The accepted trees, and perhaps those that are still under review, as they came."""
        found = self.query(f"SELECT id, step, version FROM sentences WHERE {_IS_ACCEPTED}")
        if with_imported:
            found += self.query("""
                SELECT id, 0, 0 FROM sentences JOIN states ON sentence = id AND states.step = 0
                WHERE is_imported AND status = 'open' AND standing != 'removed'""")
        return set(map(TreeKey._make, found))


def stale() -> RefusalError:
    return RefusalError(
        "Someone else has changed this sentence since you opened it, so your edit was not made.",
        "stale",
    )


def _decode(row: tuple) -> Sentence:
    own, state = 1 + len(_FIELDS), 1 + len(_FIELDS) + len(Place._fields)
    fields: list[Any] = [*row[:own], Place(*row[own:state]), State.from_row(row[state:])]
    return Sentence(*fields)
