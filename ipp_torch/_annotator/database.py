"""Open a project file. A transaction is on the disk by the time that it ends."""

import sqlite3
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ipp_torch._support.errors import InputError
from ipp_torch._support.files import StrPath

VERSION = 1
_APPLICATION_ID = int.from_bytes(b"IPPT")


class Database:
    def __init__(self, path: StrPath, create: bool) -> None:
        if not create and not Path(path).exists():
            raise InputError(f"{path}: there is no such project")
        self._lock = threading.Lock()
        try:
            self._connection = sqlite3.connect(path, isolation_level=None, check_same_thread=False)
            self._prepare(path, create)
        except sqlite3.Error as error:
            raise InputError(
                f"{path}: cannot open this as an annotation project: {error}"
            ) from None

    def _prepare(self, path: StrPath, create: bool) -> None:
        execute = self._connection.execute
        # With a rollback journal the project is always one file, safe to copy between edits.
        # EXTRA also syncs the removal of the journal, which is what commits.
        execute("PRAGMA synchronous = EXTRA")
        execute("PRAGMA fullfsync = ON")
        if create and not execute("SELECT count(*) FROM sqlite_master").fetchone()[0]:
            schema = Path(__file__).with_name("schema.sql").read_text(encoding="utf-8")
            marks = f"PRAGMA application_id = {_APPLICATION_ID}; PRAGMA user_version = {VERSION};"
            self._connection.executescript(f"BEGIN; {schema} {marks} COMMIT;")
        if execute("PRAGMA application_id").fetchone()[0] != _APPLICATION_ID:
            raise InputError(f"{path}: this is not an annotation project")
        if (version := execute("PRAGMA user_version").fetchone()[0]) > VERSION:
            raise InputError(
                f"{path}: the project has format version {version}, and this release reads up to "
                f"version {VERSION}; upgrade ipp-torch"
            )

    def query(self, sql: str, *parameters: object) -> list[tuple]:
        with self._lock:
            return self._connection.execute(sql, parameters).fetchall()

    @contextmanager
    def transaction(self) -> Iterator[sqlite3.Connection]:
        with self._lock, self._connection:
            self._connection.execute("BEGIN IMMEDIATE")
            yield self._connection

    def close(self) -> None:
        with self._lock:
            self._connection.close()
