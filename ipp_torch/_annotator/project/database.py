"""Open a project file. A transaction is on the disk by the time that it ends."""

import os
import sqlite3
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from itertools import count
from pathlib import Path

from ipp_torch._support.errors import InputError, logger
from ipp_torch._support.files import StrPath, blaming
from ipp_torch._support.outputs import FileKind
from ipp_torch._support.writing import as_private_as, write_atomically
from .migration import VERSION, create_tables, migrate

_APPLICATION_ID = int.from_bytes(b"IPPT")
_LEAST_SQLITE = 3, 36  # for `serialize`
_MAGIC = b"SQLite format 3\0"
# The header of an SQLite file has its application's id at byte 68.
_PROJECT = FileKind.starting_like(
    "an annotation project", _MAGIC + b".{52}" + _APPLICATION_ID.to_bytes(4)
)


class ProjectFileError(sqlite3.DatabaseError):
    """An error of SQLite's, with the name of the file that it is about."""


@contextmanager
def naming_errors(path: StrPath) -> Iterator[None]:
    """Turn SQLite's errors, which name no file, into `ProjectFileError`s."""
    try:
        yield
    except ProjectFileError:
        raise
    except sqlite3.Error as error:
        raise ProjectFileError(f"{path}: {error}") from error


class Database:
    def __init__(self, path: StrPath, create: bool, read_only: bool, patience: float) -> None:
        self.path, self._read_only = Path(path), read_only
        if not create and not self.path.exists():
            raise InputError(f"{path}: there is no such project")
        if not os.fspath(path):
            raise InputError("the name of the project is empty")
        if sqlite3.sqlite_version_info < _LEAST_SQLITE:
            raise InputError(f"projects need SQLite 3.36, and Python has {sqlite3.sqlite_version}")
        self._lock = threading.RLock()
        try:
            # To SQLite, `:memory:` and `file:name` are not the names of files.
            self._connection = _connect(self.path.absolute(), patience)
            self._prepare(create)
        except sqlite3.Error as error:
            original = error.__cause__ or error
            cause = str(original)
            if getattr(original, "sqlite_errorname", "") == "SQLITE_READONLY_ROLLBACK":
                cause = (
                    "a write to it was cut short, and someone who may write it must open it first"
                )
            raise InputError(
                f"{path}: cannot open this as an annotation project: {cause}"
            ) from None

    @property
    def is_writable(self) -> bool:
        places = self.path, self.path.resolve().parent
        return not self._read_only and all(os.access(place, os.W_OK) for place in places)

    def _prepare(self, create: bool) -> None:
        # With a rollback journal the project is one file, safe to copy between edits.
        # EXTRA also syncs the removal of the journal, which is what commits.
        self.query("PRAGMA synchronous = EXTRA")
        self.query("PRAGMA fullfsync = ON")
        if create and not self._value("SELECT count(*) FROM sqlite_master"):
            with self.transaction() as connection:
                if not self._value("SELECT count(*) FROM sqlite_master"):
                    create_tables(connection)
                    self.query(f"PRAGMA application_id = {_APPLICATION_ID}")
        if self._value("PRAGMA application_id") != _APPLICATION_ID:
            raise InputError(f"{self.path}: this is not an annotation project")
        if (version := self._value("PRAGMA user_version")) > VERSION:
            raise InputError(
                f"{self.path}: the project has format version {version}, and this release reads "
                f"up to version {VERSION}; upgrade ipp-torch"
            )
        if version < VERSION:
            self._migrate()

    def _migrate(self) -> None:
        """A project that may only be read is migrated in memory."""
        if not (on_disk := self.is_writable):
            with closing(self._connection) as stored:
                self._connection = _connect(":memory:", 0)
                stored.backup(self._connection)
        with self.transaction() as connection:
            if (version := self._value("PRAGMA user_version")) == VERSION:
                return  # Another process came first.
            backup = self._back_up(version) if on_disk else None
            migrate(connection, version)
        if backup:
            logger.info("%s: now in format %d; %s has it as it was", self.path, VERSION, backup)
        else:
            self.query("PRAGMA query_only = ON")

    def _back_up(self, version: int) -> Path:
        # Not a copy of the file: closing a second handle on it would release our lock.
        data = self._connection.serialize()
        names = (f"{self.path.name}.format{version}{f'-{n}' * (n > 1)}.bak" for n in count(1))
        backups = map(self.path.with_name, names)
        backup = next(each for each in backups if not each.exists() or each.read_bytes() == data)
        write_atomically(backup, data, as_private_as(self.path))
        return backup

    def query(self, sql: str, *parameters: object) -> list[tuple]:
        with self._lock, naming_errors(self.path):
            return self._connection.execute(sql, parameters).fetchall()

    def _value(self, sql: str) -> int:
        return self.query(sql)[0][0]

    @contextmanager
    def transaction(self, writes: bool = True) -> Iterator[sqlite3.Connection]:
        """One inside another is part of it."""
        with self._lock, naming_errors(self.path):
            if self._connection.in_transaction:
                yield self._connection
                return
            with self._connection:
                self._connection.execute("BEGIN IMMEDIATE" if writes else "BEGIN")
                yield self._connection

    def close(self) -> None:
        with self._lock:
            self._connection.close()


def check_project_output(path: StrPath) -> None:
    """Raise now what would keep a whole project from being written to `path`."""
    _PROJECT.check(path)
    # SQLite would play the journal of an earlier project into the new one.
    if os.path.lexists(journal := f"{path}-journal"):
        raise InputError(f"{journal}: it exists already, so a project of that name may be in use")


def open_as_it_is(path: str) -> sqlite3.Connection:
    """Of any format, and with no migration."""
    with blaming(path, "read"):
        is_project = os.path.isfile(path) and _PROJECT.recognises(Path(path))
    if is_project:
        with naming_errors(path):
            return _connect(Path(path).absolute(), patience=30)
    cause = (
        "this is not an annotation project" if os.path.exists(path) else "there is no such project"
    )
    raise InputError(f"{path}: {cause}")


def is_database(path: str) -> bool:
    """Only a regular file is looked into, since a pipe would lose what is read."""
    if not os.path.isfile(path):
        return False
    with suppress(OSError), open(path, "rb") as file:
        return file.read(len(_MAGIC)) == _MAGIC
    return False


def _connect(path: StrPath, patience: float) -> sqlite3.Connection:
    return sqlite3.connect(path, timeout=patience, isolation_level=None, check_same_thread=False)
