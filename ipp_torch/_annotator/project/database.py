"""A project as an SQLite file: open it, run statements on it, back it up, and migrate it."""

import json
import os
import sqlite3
import threading
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from itertools import chain, count
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Literal, Self

from ipp_torch._support.errors import InputError, logger
from ipp_torch._support.files import StrPath, blaming
from ipp_torch._support.outputs import (
    FileKind,
    as_private_as,
    atomic_writer,
    make_folder,
    write_atomically,
)
from ipp_torch._treebank.editing.draft import Draft, Fixity, Item
from ipp_torch._treebank.spelling import have_function_tags
from ipp_torch._treebank.trees.constituents import as_constituent
from ipp_torch._treebank.trees.whole import plain_tree
from .records import Json, SentenceState

_APPLICATION_ID = int.from_bytes(b"IPPT")
_LEAST_SQLITE = 3, 36  # for `serialize`
_MAGIC = b"SQLite format 3\0"
# The header of an SQLite file has its application's id at byte 68.
_PROJECT = FileKind.starting_like(
    "an annotation project", _MAGIC + b".{52}" + _APPLICATION_ID.to_bytes(4)
)
_SECONDS_TO_WAIT = 30  # An import in another process can hold the file for a while.
_CUT_SHORT = "a write to it was cut short, and someone who may write it must open it first"
_CHUNK_BYTES = 2**20
_TABLES_WITH_NO_HISTORY = "settings", "dismissals", "assignments"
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


class ProjectFileError(sqlite3.DatabaseError):
    """An error of SQLite's, with the name of the file that it is about."""


class Database:
    """An open project file, which threads may share. Only this package runs statements on it."""

    def __init__(self, path: StrPath, create: bool = False, read_only: bool = False) -> None:
        self.path = Path(path)
        if not create and not self.path.exists():
            raise InputError(f"{path}: there is no such project")
        if not os.fspath(path):
            raise InputError("the name of the project is empty")
        if sqlite3.sqlite_version_info < _LEAST_SQLITE:
            raise InputError(f"projects need SQLite 3.36, and Python has {sqlite3.sqlite_version}")
        self._lock = threading.RLock()
        try:
            # To SQLite, `:memory:` and `file:name` are not the names of files.
            self._connection = _connect(self.path.absolute())
            places = self.path, self.path.resolve().parent
            self.is_writable = not read_only and all(os.access(each, os.W_OK) for each in places)
            self._prepare(create)
        except sqlite3.Error as error:
            cause: object = error.__cause__ or error
            if getattr(cause, "sqlite_errorname", "") == "SQLITE_READONLY_ROLLBACK":
                cause = _CUT_SHORT
            message = f"{path}: cannot open this as an annotation project: {cause}"
            raise InputError(message) from None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        with self._lock:
            self._connection.close()

    @contextmanager
    def transaction(self, writes: bool = True) -> Iterator[None]:
        """Make a block one transaction, which is on the disk when the block ends. Blocks nest."""
        with self._lock, _naming_errors(self.path):
            if self._connection.in_transaction:
                yield
                return
            with self._connection:
                self._connection.execute("BEGIN IMMEDIATE" if writes else "BEGIN")
                yield

    def query(self, sql: str, /, *values: object, **named: object) -> list[Any]:
        """Run a statement, with values for its `?`s or its `:name`s, and return its `Row`s."""
        with self._lock, _naming_errors(self.path):
            return self._connection.execute(sql, named or values).fetchall()

    def column(self, sql: str, /, *values: object) -> list[Any]:
        return [row[0] for row in self.query(sql, *values)]

    def value(self, sql: str, /, *values: object, **named: object) -> Any:
        """Return the first value of the first row, or None if there is no row."""
        rows = self.query(sql, *values, **named)
        return rows[0][0] if rows else None

    def insert(
        self, table: str, rows: Sequence[Json], if_there: Literal["REPLACE", "IGNORE"] = "REPLACE"
    ) -> None:
        """Insert rows, each of which is a dict by column."""
        if rows:
            names = list(rows[0])
            sql = f"INSERT OR {if_there} INTO {table} ({', '.join(names)})"
            with self.transaction():
                self._connection.executemany(f"{sql} VALUES (:{', :'.join(names)})", rows)

    def update(self, table: str, id: int | None, **values: object) -> None:
        assignments = ", ".join(f"{name} = :{name}" for name in values)
        self.query(f"UPDATE {table} SET {assignments} WHERE id = :id", id=id, **values)

    def version_of_others(self) -> int:
        """Return a number that changes whenever another program has written to the file."""
        return self.value("PRAGMA data_version")

    def _prepare(self, create: bool) -> None:
        # With a rollback journal the project is one file, safe to copy between edits.
        # EXTRA also syncs the removal of the journal, which is what commits.
        self.query("PRAGMA synchronous = EXTRA")
        self.query("PRAGMA fullfsync = ON")
        if create and not self.value("SELECT count(*) FROM sqlite_master"):
            with self.transaction():  # Another process may come first.
                if not self.value("SELECT count(*) FROM sqlite_master"):
                    create_tables(self._connection)
                    self.query(f"PRAGMA application_id = {_APPLICATION_ID}")
        if self.value("PRAGMA application_id") != _APPLICATION_ID:
            raise InputError(f"{self.path}: this is not an annotation project")
        if (version := self.value("PRAGMA user_version")) > VERSION:
            raise InputError(
                f"{self.path}: the project has format version {version}, and this release reads "
                f"up to version {VERSION}; upgrade ipp-torch"
            )
        if version < VERSION:
            self._migrate()

    def _migrate(self) -> None:
        """Bring the file to the present format, or a copy in memory if it may only be read."""
        if not self.is_writable:
            with closing(self._connection) as stored:
                self._connection = _connect(":memory:")
                stored.backup(self._connection)
        with self.transaction():
            if (version := self.value("PRAGMA user_version")) == VERSION:
                return  # Another process came first.
            backup = self._keep_old_format(version) if self.is_writable else None
            migrate = _from_format_1 if version < 2 else _from_format_2
            migrate(self._connection)
        if backup:
            logger.info("%s: now in format %d; %s has it as it was", self.path, VERSION, backup)
        else:
            self.query("PRAGMA query_only = ON")

    def _keep_old_format(self, version: int) -> Path:
        # Reading the file through a second handle would release our lock on it.
        data = self._connection.serialize()
        numbers = chain([""], (f"-{number}" for number in count(2)))
        return keep_copy(self.path, data, (f".format{version}{each}.bak" for each in numbers))


def keep_copy(original: Path, data: bytes, suffixes: Iterator[str]) -> Path:
    """Write a file's `data` beside it, with the first suffix that replaces no other content."""
    copies = (original.with_name(original.name + suffix) for suffix in suffixes)
    copy = next(each for each in copies if not each.exists() or each.read_bytes() == data)
    write_atomically(copy, data, as_private_as(original))
    return copy


def is_database(path: str) -> bool:
    """Whether a path is an SQLite file. A pipe is not looked into, since that would drain it."""
    if os.path.isfile(path):
        with suppress(OSError), open(path, "rb") as file:
            return file.read(len(_MAGIC)) == _MAGIC
    return False


def check_project_output(path: StrPath) -> None:
    """Raise now what would keep a whole project from being written to `path`."""
    _PROJECT.check(path)
    # SQLite would play the journal of an earlier project into the new one.
    if os.path.lexists(journal := f"{path}-journal"):
        raise InputError(f"{journal}: it exists already, so a project of that name may be in use")


def back_up(path: str, target: str) -> None:
    """Copy a project, in the format that it has, to a new file or over an earlier backup."""
    with closing(_open_without_migration(path)) as project, TemporaryDirectory() as folder:
        make_folder(Path(target).parent)
        check_project_output(target)
        if os.path.isfile(target) and os.path.getsize(target):
            _check_is_older(target, path)
        copy = Path(folder, "copy")
        with _naming_errors(f"{path}, copied to {copy}"), closing(sqlite3.connect(copy)) as new:
            project.backup(new)
            # SQLite copies pages without reading them, and a damaged copy would pass for a backup.
            if new.execute("PRAGMA quick_check(1)").fetchone() != ("ok",):
                raise InputError(f"{path}: the project is damaged, so no backup was written")
        with copy.open("rb") as file, atomic_writer(target, as_private_as(path)) as write:
            while chunk := file.read(_CHUNK_BYTES):
                write(chunk)


def _check_is_older(target: str, path: str) -> None:
    """Refuse a target that has work of its own, as it does when the arguments are swapped."""
    if os.path.samefile(path, target):
        raise InputError(f"{target}: this is the project itself")
    # A rule leaves no trace when it is replaced, so only the files' times tell which is the later.
    with_settings = os.path.getmtime(target) > os.path.getmtime(path)
    if _work_in(target, with_settings) - _work_in(path, with_settings):
        raise InputError(f"{target}: it has work that {path} lacks; name another file")


def _work_in(path: str, with_settings: bool) -> set[tuple]:
    """Return a key for each sentence and edit of a project, and perhaps for each setting."""
    with closing(_open_without_migration(path)) as project, _naming_errors(path):
        sentences = project.execute("SELECT sentence, words FROM states WHERE step = 0")
        work = {(id, *json.loads(words)) for id, words in sentences}
        work.update(map(tuple, project.execute("SELECT id, made_at FROM edits")))
        for (table,) in project.execute("SELECT name FROM sqlite_master").fetchall():
            if with_settings and table in _TABLES_WITH_NO_HISTORY:
                work.update((table, *row) for row in project.execute(f"SELECT * FROM {table}"))
    return work


def _open_without_migration(path: str) -> sqlite3.Connection:
    if not os.path.exists(path):
        raise InputError(f"{path}: there is no such project")
    with blaming(path, "read"):
        is_project = os.path.isfile(path) and _PROJECT.recognises(Path(path))
    if not is_project:
        raise InputError(f"{path}: this is not an annotation project")
    with _naming_errors(path):
        return _connect(Path(path).absolute())


def _connect(path: StrPath) -> sqlite3.Connection:
    connection = sqlite3.connect(
        path, timeout=_SECONDS_TO_WAIT, isolation_level=None, check_same_thread=False
    )
    connection.row_factory = sqlite3.Row
    return connection


@contextmanager
def _naming_errors(path: StrPath) -> Iterator[None]:
    """Turn SQLite's errors, which name no file, into `ProjectFileError`s."""
    try:
        yield
    except ProjectFileError:
        raise
    except sqlite3.Error as error:
        raise ProjectFileError(f"{path}: {error}") from error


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


def _from_format_2(connection: sqlite3.Connection) -> None:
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
