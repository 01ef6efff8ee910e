"""Read and write a project's sentences, the steps of their histories, its files and settings."""

import json
import sqlite3
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Literal

from ipp_torch._support.files import StrPath
from ipp_torch._support.outputs import USUAL_PERMISSIONS, write_atomically
from ipp_torch._treebank.patterns.heads import HeadRules
from ipp_torch._treebank.trees.whole import WholeTree
from .database import Database
from .records import (
    CONFLICTS,
    STALE,
    Annotation,
    ExportScope,
    Json,
    Partner,
    RefusalError,
    SentenceState,
    Source,
    SourcePlace,
    StoredSentence,
    TeamPart,
    TreeKey,
    to_json,
    tree_from_json,
    tree_to_json,
)
from .rules import Forbidden, Tagset, TagsetEntry

SettingName = Literal["tagset", "forbidden", "heads", "encoder", "part"]  # See `schema.sql`.
RULES: tuple[SettingName, ...] = "tagset", "forbidden", "heads"

# Each sentence with its present state, and with the state that it came in.
CURRENT = "sentences JOIN states ON sentence = id AND states.step = sentences.step"
_AS_THEY_CAME = "sentences JOIN states ON sentence = id AND states.step = 0"

IS_THERE = "status != 'deleted'"
IS_IN_CORPUS = f"{IS_THERE} AND standing != 'removed'"
IS_IN_CONFLICT = f"(standing IN {CONFLICTS} OR review = 'conflict')"
_IS_ACCEPTED = "status = 'accepted' AND standing != 'removed'"
_IS_REVIEWED = f"{_IS_ACCEPTED} AND review = 'reviewed'"
_BY_SCOPE = {"all": IS_IN_CORPUS, "accepted": _IS_ACCEPTED, "reviewed": _IS_REVIEWED}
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

# The columns that are fields of a `StoredSentence` as they are.
_FIELDS = "version", "status", "note", "annotator", "seconds", "step", "last_step", "review"
_SOURCES = f"SELECT {', '.join(Source._fields)} FROM sources"
_UNSETTLED = "sent_back", "conflict"
# A review ends with the status that it was about.
_REVIEWS_BY_STATUS = {"accepted": ("reviewed",), "open": _UNSETTLED, "skipped": _UNSETTLED}


class Project(Database):
    """An open project. The modules beside this one reach its history, lists and parts."""

    def sentence(self, id: int) -> StoredSentence:
        if sentence := next(self.sentences_where("id = ?", id), None):
            return sentence
        raise RefusalError(f"The project has no sentence {id}.", "not_found")

    def sentences(self, scope: ExportScope = "all") -> Iterator[StoredSentence]:
        """Yield the sentences in order, except those deleted or removed from their file."""
        return self.sentences_where(f"{_BY_SCOPE[scope]} ORDER BY position")

    def sentences_with_trees(self) -> Iterator[StoredSentence]:
        return self.sentences_where(f"{IS_IN_CORPUS} AND holds != '' ORDER BY position")

    def sentences_of(self, source: int | None) -> list[StoredSentence]:
        """Return all the sentences of a file in its order, deleted ones too."""
        return list(self.sentences_where("source IS ? ORDER BY start, stop, position", source))

    def sample(self, source: int | None, size: int) -> list[StoredSentence]:
        """Return imported or accepted sentences, from this source as far as it has them."""
        done = "SELECT id FROM sentences WHERE (stop > 0 OR status = 'accepted')"
        ids = self.column(f"{done} AND source IS ? LIMIT ?", source, size)
        ids += self.column(f"{done} AND source IS NOT ? LIMIT ?", source, size - len(ids))
        return list(map(self.sentence, ids))

    def neighbour(self, id: int, side: Literal["previous", "next"]) -> StoredSentence | None:
        beyond = "< ? ORDER BY position DESC" if side == "previous" else "> ? ORDER BY position"
        found = self.sentences_where(f"{IS_THERE} AND position {beyond} LIMIT 1", self.position(id))
        return next(found, None)

    def sentences_where(self, condition: str, *values: object) -> Iterator[StoredSentence]:
        for row in self.query(f"SELECT * FROM {CURRENT} WHERE {condition}", *values):
            fields = [row[name] for name in _FIELDS]
            yield StoredSentence(row["id"], _place_in(row), SentenceState.from_row(row), *fields)

    def position(self, id: int) -> int:
        """Return a sentence's place in corpus order, from 1, or 0 if there is no such sentence."""
        return self.value("SELECT position FROM sentences WHERE id = ?", id) or 0

    def ids_in_order(self, with_deleted: bool) -> list[int]:
        condition = "TRUE" if with_deleted else IS_IN_CORPUS
        return self.column(f"SELECT id FROM sentences WHERE {condition} ORDER BY position")

    def next_id(self) -> int:
        return self.value("SELECT coalesce(max(id), 0) + 1 FROM sentences")

    def count_before(self, id: int) -> int:
        sql = f"SELECT count(*) FROM sentences WHERE position < ? AND {IS_THERE}"
        return self.value(sql, self.position(id))

    def count_unparsed(self) -> int:
        return self.value(f"SELECT count(*) FROM {CURRENT} WHERE holds = '' AND {IS_THERE}")

    def was_deleted(self, id: int) -> bool:
        """Whether the sentence was deleted, and is not just the half of a split that is gone."""
        return bool(self.value(f"SELECT 1 FROM sentences WHERE id = ? AND {IS_DELETED}", id))

    def in_conflict_with_files(self) -> list[int]:
        return self.column(f"SELECT id FROM sentences WHERE standing IN {CONFLICTS} ORDER BY id")

    def progress(self) -> Json:
        """Count the sentences by their status, and those that each person has in a part."""
        (counts,) = self.query(f"""
            SELECT count(*) FILTER (WHERE {IS_THERE}) AS sentences,
                count(*) FILTER (WHERE status = 'accepted') AS accepted,
                count(*) FILTER (WHERE status = 'skipped') AS skipped,
                count(*) FILTER (WHERE {IS_DELETED}) AS deleted,
                count(*) FILTER (WHERE {IS_IN_CONFLICT}) AS conflicts,
                count(*) FILTER (WHERE review = 'reviewed') AS reviewed
            FROM sentences""")
        assigned = self.query("""
            SELECT annotator, count(DISTINCT sentence) AS sentences
            FROM assignments WHERE is_out GROUP BY annotator""")
        return dict(counts, assigned=list(map(dict, assigned)))

    def notes(self) -> dict[int, str]:
        return dict(self.query("SELECT id, note FROM sentences WHERE note != ''"))

    def arrivals(self) -> list[tuple[int, SourcePlace, tuple[str, ...]]]:
        """Return every sentence's id, its place, and the words that it came with."""
        rows = self.query(f"SELECT sentences.*, words FROM {_AS_THEY_CAME} ORDER BY id")
        return [(row["id"], _place_in(row), tuple(json.loads(row["words"]))) for row in rows]

    def present_words(self) -> list[tuple[int, tuple[str, ...]]]:
        rows = self.query(f"SELECT id, words FROM {CURRENT} WHERE {IS_THERE}")
        return [(id, tuple(json.loads(words))) for id, words in rows]

    def first_words(self, count: int) -> list[list[str]]:
        sql = f"SELECT words FROM {CURRENT} WHERE {IS_THERE} ORDER BY position LIMIT ?"
        return list(map(json.loads, self.column(sql, count)))

    def accepted_trees(self) -> list[tuple[int, WholeTree]]:
        """Return ids and trees in corpus order. That is quicker than decoding whole sentences."""
        rows = self.query(f"SELECT id, tree FROM {CURRENT} WHERE {_IS_ACCEPTED} ORDER BY position")
        return [(id, tree_from_json(tree)) for id, tree in rows]

    def trees_with(self, text: str, limit: int) -> list[WholeTree]:
        """Return trees that have a text anywhere, perhaps as a part of a word or a label."""
        sql = f"SELECT tree FROM {CURRENT} WHERE {IS_THERE} AND instr(tree, ?) LIMIT ?"
        escaped = to_json(text)[1:-1]
        return list(map(tree_from_json, self.column(sql, escaped, limit)))

    def trees_to_learn(self, with_imported: bool) -> set[TreeKey]:
        """Name the accepted trees, and perhaps the imported ones under review, as they came."""
        found = self.query(f"SELECT id, step, version FROM sentences WHERE {_IS_ACCEPTED}")
        if with_imported:
            found += self.query(f"""
                SELECT id, 0, 0 FROM {_AS_THEY_CAME}
                WHERE is_imported AND status = 'open' AND standing != 'removed'""")
        return set(map(TreeKey._make, found))

    def add(self, sentences: Sequence[tuple[SourcePlace, SentenceState]]) -> range:
        """Append sentences with their first states, and return the new ids."""
        with self.transaction():
            first = self.next_id()
            numbered = list(enumerate(sentences, first))
            places = [dict(place._asdict(), id=id, position=id) for id, (place, _) in numbered]
            states = [dict(state.to_row(), sentence=id, step=0) for id, (_, state) in numbered]
            self.insert("sentences", places)
            self.insert("states", states)
        return range(first, first + len(sentences))

    def add_after(self, sentence: StoredSentence, state: SentenceState) -> int:
        """Insert a sentence after another, and return its id."""
        with self.transaction():
            (id,) = self.add([(sentence.place.following(), state)])
            position = self.position(sentence.id)
            self.query("UPDATE sentences SET position = position + 1 WHERE position > ?", position)
            self.update("sentences", id, position=position + 1, version=1)
        return id

    def move_after(self, predecessors: Mapping[int, int]) -> None:
        """Put each of many sentences after its predecessor, in one pass over the project."""
        followers = defaultdict(list)
        for id, predecessor in predecessors.items():
            followers[predecessor].append(id)
        ids = self.ids_in_order(with_deleted=True)
        stack = [id for id in reversed(ids) if id not in predecessors]
        for position in range(1, len(ids) + 1):
            id = stack.pop()
            self.query("UPDATE sentences SET position = ? WHERE id = ?", position, id)
            stack += reversed(followers[id])

    def set_place(self, id: int, place: SourcePlace) -> None:
        self.update("sentences", id, **place._asdict())

    def save(self, edited: StoredSentence, edit: Json) -> StoredSentence:
        """Store a sentence as its next version, unless someone else has, and log the `edit`."""
        saved = replace(edited, version=edited.version + 1)
        if saved.review not in _REVIEWS_BY_STATUS.get(saved.status, ()):
            saved = replace(saved, review="")
        with self.transaction():
            sql = f"SELECT version, tree, holds FROM {CURRENT} WHERE id = ?"
            (old,) = self.query(sql, saved.id)
            if old["version"] != edited.version:
                raise RefusalError(STALE, "stale")
            fields = {name: getattr(saved, name) for name in _FIELDS}
            self.update("sentences", saved.id, standing=saved.place.standing, **fields)
            self.put_state(saved.id, saved.step, saved.state)
            before = str(tree_from_json(old["tree"])) if old["holds"] else None
            after = str(saved.state.tree) if saved.state.has_tree else None
            if before == after:
                before = after = None
            sql = "INSERT INTO edits (sentence, edit, tree_before, tree_after) VALUES (?, ?, ?, ?)"
            self.query(sql, saved.id, to_json(edit), before, after)
        return saved

    def state(self, id: int, step: int) -> SentenceState:
        (row,) = self.query("SELECT * FROM states WHERE sentence = ? AND step = ?", id, step)
        return SentenceState.from_row(row)

    def tree_json(self, key: TreeKey) -> str:
        """Return a tree as it is stored, for `tree_from_json`."""
        sql = "SELECT tree FROM states WHERE sentence = ? AND step = ?"
        return str(self.query(sql, key.id, key.step)[0]["tree"])

    def states(self, sentence: StoredSentence) -> list[SentenceState]:
        """Return every step of a sentence, with those that can be redone."""
        return [self.state(sentence.id, step) for step in range(sentence.last_step + 1)]

    def at_step(self, sentence: StoredSentence, step: int) -> StoredSentence:
        """Return the sentence moved to another step of its history. Nothing is saved."""
        return replace(sentence, step=step, state=self.state(sentence.id, step))

    def put_state(self, id: int, step: int, state: SentenceState) -> None:
        self.insert("states", [dict(state.to_row(), sentence=id, step=step)])

    def set_first_proposal(self, id: int, step: int, state: SentenceState) -> None:
        """Store a sentence's first tree, unless someone who opened it earlier has stored one."""
        sql = """
            UPDATE states SET tree = :tree, holds = :holds, suggests = :suggests
            WHERE sentence = :id AND step = :step AND holds = ''"""
        self.query(sql, id=id, step=step, **state.to_row())

    def came_with_tree(self, id: int) -> bool:
        sql = "SELECT is_imported FROM states WHERE sentence = ? AND step = 0"
        return bool(self.value(sql, id))

    def has_first_tree(self, id: int | None) -> bool:
        """Whether a sentence's first step has a tree yet, imported or proposed."""
        return bool(self.value("SELECT holds FROM states WHERE sentence = ? AND step = 0", id))

    def split_that_made(self, id: int) -> tuple[int, int] | None:
        """Return the sentence that this one was split from, and the step that split it."""
        sql = "SELECT sentence, step FROM states WHERE step > 0 AND partner = ?"
        rows = self.query(sql, to_json(Partner(id, step=0, was_made=True)))
        return tuple(rows[0]) if rows else None

    def sources(self) -> list[Source]:
        return list(map(Source._make, self.query(f"{_SOURCES} ORDER BY id")))

    def source(self, id: int | None) -> Source | None:
        rows = self.query(f"{_SOURCES} WHERE id = ?", id)
        return Source(*rows[0]) if rows else None

    def data_of(self, source: Source) -> bytes:
        return self.value("SELECT data FROM sources WHERE id = ?", source.id)

    def put_source(self, source: Source, data: bytes) -> None:
        self.insert("sources", [dict(source._asdict(), data=data)])

    def set_repeats(self, source: int | None, spans: Sequence[tuple[int, int]]) -> None:
        self.update("sources", source, repeats=json.dumps(spans))

    def setting(self, name: SettingName) -> Any:
        """Return a setting as it is stored, or None if it was never set."""
        return json.loads(self.value("SELECT value FROM settings WHERE name = ?", name) or "null")

    def store_setting(self, name: SettingName, value: object) -> None:
        self.query("INSERT OR REPLACE INTO settings VALUES (?, ?)", name, to_json(value))

    def copy_settings_from(self, other: "Project", names: Sequence[SettingName]) -> None:
        for name in names:
            if (value := other.setting(name)) is not None:
                self.store_setting(name, value)

    def tagset(self) -> Tagset:
        entries, is_closed = self.setting("tagset") or Tagset()
        return Tagset(tuple(map(TagsetEntry._make, entries)), is_closed)

    def forbidden(self) -> list[Forbidden]:
        return [Forbidden.from_stored(*each) for each in self.setting("forbidden") or ()]

    def heads(self) -> HeadRules | None:
        lines = self.setting("heads")
        return None if lines is None else HeadRules(lines)

    def part(self) -> TeamPart:
        """Return what part the project is. Its `id` is empty unless `assign` made it."""
        return TeamPart(*self.setting("part") or ())

    def dismissals(self) -> dict[tuple[int, str], str]:
        """Return who dismissed each finding, by its sentence and its key."""
        return {(id, key): name for id, key, name in self.query("SELECT * FROM dismissals")}

    def set_dismissed(self, id: int, key: str, annotator: str, is_dismissed: bool) -> None:
        if is_dismissed:
            self.query("INSERT OR IGNORE INTO dismissals VALUES (?, ?, ?)", id, key, annotator)
        else:
            self.query("DELETE FROM dismissals WHERE sentence = ? AND finding = ?", id, key)

    def all_annotations(self) -> list[list[Annotation]]:
        return list(map(self.annotations, self.column("SELECT DISTINCT sentence FROM readings")))

    def annotations(self, id: int) -> list[Annotation]:
        """Return the two trees that are compared for a sentence, or none."""
        rows = self.query("SELECT name, tree FROM readings WHERE sentence = ? ORDER BY side", id)
        return [Annotation(name, tree_from_json(tree)) for name, tree in rows]

    def set_annotations(self, id: int, annotations: Sequence[Annotation]) -> None:
        self.query("DELETE FROM readings WHERE sentence = ?", id)
        for side, (name, tree) in enumerate(annotations):
            row = id, side, name, tree_to_json(tree)
            self.query("INSERT INTO readings VALUES (?, ?, ?, ?)", *row)


@contextmanager
def new_project(path: StrPath, permissions: int = USUAL_PERMISSIONS) -> Iterator[Project]:
    """Yield an empty project, which is written to `path` only if the block succeeds."""
    with TemporaryDirectory() as folder:
        with Project(Path(folder, "new"), create=True) as project, project.transaction():
            yield project
        write_atomically(path, project.path.read_bytes(), permissions)


def _place_in(row: sqlite3.Row) -> SourcePlace:
    return SourcePlace._make([row[name] for name in SourcePlace._fields])
