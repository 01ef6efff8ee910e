"""The files and trees that a project has read or written, so that it overwrites no one's work."""

import hashlib
import os
from contextlib import suppress
from pathlib import Path

from ipp_torch._support.files import StrPath
from .project import Project
from .records import ExportScope, Source


def remember_file(project: Project, path: StrPath, data: bytes) -> None:
    if project.is_writable:
        digest = hashlib.sha256(data).hexdigest()
        for name in ways_to(project, path):
            project.query("INSERT OR IGNORE INTO known_files VALUES (?, ?)", name, digest)


def recognises(project: Project, path: Path) -> bool | None:
    """Whether a file holds what the project has read or written there; None if it never has."""
    sql = "SELECT digest FROM known_files WHERE path IN (?, ?)"
    known = project.column(sql, *ways_to(project, path))
    return hashlib.sha256(path.read_bytes()).hexdigest() in known if known else None


def ways_to(project: Project, path: StrPath) -> tuple[str, str]:
    """Return a file's absolute path, and its path from the project, in case both are moved."""
    absolute = relative = os.path.realpath(path)
    with suppress(ValueError):  # On Windows, no path leads from one drive to another.
        relative = os.path.relpath(absolute, project.path.resolve().parent)
    return as_stored(absolute), as_stored(relative)


def is_at(project: Project, source: Source, path: StrPath) -> bool:
    absolute, relative = ways_to(project, path)
    return source.path == absolute or source.way_there == relative


def as_stored(path: str) -> str:
    """Escape the bytes of a file's name that are not valid text, which SQLite would refuse."""
    return path.encode(errors="backslashreplace").decode()


def remember_exported(project: Project, scope: ExportScope, is_bare: bool) -> None:
    """Record the trees that leave the project. One that is as its file has it needs no record."""
    if project.is_writable:
        edited = project.sentences_where("(last_step > 0 OR start = stop) AND holds != ''")
        trees = {each.id: str(each.state.tree) for each in edited if each.is_in(scope)}
        rows = [{"sentence": id, "is_bare": is_bare, "tree": tree} for id, tree in trees.items()]
        project.insert("exported", rows, if_there="IGNORE")


def exported_trees(project: Project, id: int, is_bare: bool) -> set[str]:
    """Return the whole trees, in brackets, that a sentence had at its bare or its full exports."""
    sql = "SELECT tree FROM exported WHERE sentence = ? AND is_bare = ?"
    return set(project.column(sql, id, is_bare))


def exported_ids(project: Project) -> set[int]:
    return set(project.column("SELECT DISTINCT sentence FROM exported"))


def forget_exports(project: Project, id: int) -> None:
    project.query("DELETE FROM exported WHERE sentence = ?", id)
