"""Copy a project as it is at one moment, in the format that it has."""

import json
import os
import sqlite3
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

from ipp_torch._support.errors import InputError
from ipp_torch._support.writing import as_private_as, atomic_writer, make_folder
from .database import check_project_output, naming_errors, open_as_it_is

_CHUNK_BYTES = 2**20
_TABLES_WITH_NO_HISTORY = "settings", "dismissals", "assignments"


def back_up(path: str, target: str) -> None:
    """Write the copy to `target`, which may be an earlier backup, or in a folder that is new."""
    with closing(open_as_it_is(path)) as project, TemporaryDirectory() as folder:
        make_folder(Path(target).parent)
        check_project_output(target)
        if os.path.isfile(target) and os.path.getsize(target):
            _check_is_older(target, path)
        copy = Path(folder, "copy")
        with naming_errors(f"{path}, copied to {copy}"), closing(sqlite3.connect(copy)) as new:
            project.backup(new)
            _check_is_sound(new, path)
        with copy.open("rb") as file, atomic_writer(target, as_private_as(path)) as write:
            while chunk := file.read(_CHUNK_BYTES):
                write(chunk)


def _check_is_sound(copy: sqlite3.Connection, path: str) -> None:
    """SQLite copies pages without reading them, and a damaged copy would pass for a backup."""
    (verdict,) = copy.execute("PRAGMA quick_check(1)").fetchone()
    if verdict != "ok":
        raise InputError(f"{path}: the project is damaged, so no backup was written")


def _check_is_older(target: str, path: str) -> None:
    """With its arguments swapped, a backup would destroy the project."""
    if os.path.samefile(path, target):
        raise InputError(f"{target}: this is the project itself")
    # A rule leaves no trace when it is replaced, so only the files' times tell which is the later.
    with_settings = os.path.getmtime(target) > os.path.getmtime(path)
    if _work_in(target, with_settings) - _work_in(path, with_settings):
        raise InputError(f"{target}: it has work that {path} lacks; name another file")


def _work_in(path: str, with_settings: bool) -> set[tuple]:
    with closing(open_as_it_is(path)) as project, naming_errors(path):
        sentences = project.execute("SELECT sentence, words FROM states WHERE step = 0")
        work = {(id, *json.loads(words)) for id, words in sentences}
        work.update(project.execute("SELECT id, made_at FROM edits"))
        for (table,) in project.execute("SELECT name FROM sqlite_master").fetchall():
            if with_settings and table in _TABLES_WITH_NO_HISTORY:
                work.update((table, *row) for row in project.execute(f"SELECT * FROM {table}"))
    return work
