"""Copy a project as it is at one moment, in the format that it has."""

import json
import os
import sqlite3
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

from ipp_torch._support.errors import InputError
from ipp_torch._support.writing import check_writable, copy_atomically
from .database import open_as_it_is


def back_up(path: str, target: str) -> None:
    check_writable(target)
    if os.path.lexists(journal := f"{target}-journal"):
        raise InputError(f"{journal}: a project of that name is in use; name another file")
    with TemporaryDirectory() as folder:
        with (
            closing(open_as_it_is(path)) as project,
            closing(sqlite3.connect(Path(folder, "copy"))) as copy,
        ):
            if os.path.isfile(target) and os.path.getsize(target):
                _check_is_older(target, path, project)
            project.backup(copy)
        copy_atomically(Path(folder, "copy"), target)


def _check_is_older(target: str, path: str, project: sqlite3.Connection) -> None:
    """With its arguments swapped, a backup would destroy the project."""
    if os.path.samefile(path, target):
        raise InputError(f"{target}: this is the project itself")
    with closing(open_as_it_is(target)) as old:
        if _work_in(old) - _work_in(project):
            raise InputError(f"{target}: it has work that {path} lacks; name another file")


def _work_in(project: sqlite3.Connection) -> set[tuple]:
    sentences = project.execute("SELECT sentence, words FROM states WHERE step = 0").fetchall()
    edits = project.execute("SELECT id, made_at FROM edits").fetchall()
    return {*edits, *((id, *json.loads(words)) for id, words in sentences)}
