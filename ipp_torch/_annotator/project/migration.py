"""The tables of a project file, and the way to them from those of earlier formats."""

import json
import sqlite3
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from ipp_torch._treebank.editing.draft import Draft, Fixity, Item
from ipp_torch._treebank.spelling import have_function_tags
from ipp_torch._treebank.trees.constituents import as_constituent
from ipp_torch._treebank.trees.whole import plain_tree
from .records import Json, SentenceState

VERSION = 3

_TABLES_OF_FORMAT_1 = "edits", "states", "sentences"
_NEW_IN_FORMAT_3 = (
    ("states", "given_tags TEXT NOT NULL DEFAULT '[]'"),
    ("sentences", "review TEXT NOT NULL DEFAULT ''"),
    ("edits", "tree_before TEXT"),
    ("edits", "tree_after TEXT"),
)
_KEPT_COLUMNS = (
    "id, version, status, note, annotator, seconds, step, last_step, confidence, ranked_at"
)


def create_tables(connection: sqlite3.Connection) -> None:
    """Create the tables that are missing."""
    # `executescript` would end the caller's transaction, so the statements run one at a time.
    statement = ""
    for line in Path(__file__).with_name("schema.sql").read_text("utf-8").splitlines(keepends=True):
        statement += line
        if sqlite3.complete_statement(statement):
            connection.execute(statement)
            statement = ""
    connection.execute(f"PRAGMA user_version = {VERSION}")


def migrate(connection: sqlite3.Connection, version: int) -> None:
    if version < 2:
        _from_format_1(connection)
    else:
        for table, column in _NEW_IN_FORMAT_3:
            connection.execute(f"ALTER TABLE {table} ADD COLUMN {column}")
        create_tables(connection)


def _from_format_1(connection: sqlite3.Connection) -> None:
    connection.execute("DROP INDEX sentences_by_status")
    for table in _TABLES_OF_FORMAT_1:
        connection.execute(f"ALTER TABLE {table} RENAME TO old_{table}")
    create_tables(connection)
    connection.execute(
        f"INSERT INTO sentences (position, {_KEPT_COLUMNS}) "
        f"SELECT id, {_KEPT_COLUMNS} FROM old_sentences"
    )
    connection.execute("INSERT INTO edits SELECT *, NULL, NULL FROM old_edits")
    for row in _whole_states(connection):
        connection.execute(
            f"INSERT INTO states ({', '.join(row)}) VALUES (:{', :'.join(row)})", row
        )
    for table in _TABLES_OF_FORMAT_1:
        connection.execute(f"DROP TABLE old_{table}")


def _whole_states(connection: sqlite3.Connection) -> Iterator[Json]:
    """Convert format 1's bare trees: a validated prefix, then imported or predicted nodes."""
    authors = _authors(connection)
    rows = connection.execute(
        "SELECT old_states.*, root FROM old_states JOIN old_sentences ON sentence = id"
    )
    for id, step, words, tree, validated, given, corrections, is_imported, root in rows:
        words = json.loads(words)
        constituents = list(map(as_constituent, json.loads(tree)))
        fixities = [Fixity.VOUCHED] * validated + [Fixity.SPAN] * (given - validated)
        rest = Fixity.KEPT if is_imported else Fixity.FREE
        fixities += [rest] * (len(constituents) - len(fixities))
        items = tuple(
            Item(c, fixity, bool(fixity)) for c, fixity in zip(constituents, fixities, strict=True)
        )
        keeps = have_function_tags(each.label for each in constituents if not each.is_tag)
        whole = plain_tree(root, words, constituents, keeps_function_tags=keeps)
        author = authors.get((id, step), "")
        state = SentenceState(whole, Draft(words, items), corrections, is_imported, author=author)
        yield dict(state.to_row(), sentence=id, step=step)


def _authors(connection: sqlite3.Connection) -> dict[tuple[int, int], str]:
    """Return who made each step of each sentence, by playing the log of format 1 again."""
    authors = {}
    steps = Counter[int]()
    for id, text in connection.execute("SELECT sentence, edit FROM old_edits ORDER BY id"):
        edit = json.loads(text)
        action = edit["action"]
        if action in ("undo", "redo"):
            steps[id] += 1 if action == "redo" else -1
        elif action not in ("accept", "skip", "reopen"):
            steps[id] += 1
            authors[id, steps[id]] = edit.get("annotator", "")
    return authors
