"""What a project stores besides its trees: its rules, its encoder, and what it has to compare."""

import json
from collections.abc import Sequence
from typing import Any, Literal

from ipp_torch._support.errors import InputError
from ipp_torch._treebank.patterns.heads import HeadRules
from ipp_torch._treebank.patterns.pattern import Language, Pattern, names_its_language
from .project import Project
from .records import Annotation, Forbidden, TeamPart, to_json, tree_from_json, tree_to_json
from .tagset import Tagset, TagsetEntry

SettingName = Literal["tagset", "forbidden", "heads", "encoder", "part"]  # See `schema.sql`.
RULES = "tagset", "forbidden", "heads"


def _stored(project: Project, name: SettingName) -> Any:
    """Return a setting, or None if it was never set."""
    return json.loads(project.value("SELECT value FROM settings WHERE name = ?", name) or "null")


def store_setting(project: Project, name: SettingName, value: object) -> None:
    project.query("INSERT OR REPLACE INTO settings VALUES (?, ?)", name, to_json(value))


def tagset_of(project: Project) -> Tagset:
    if (stored := _stored(project, "tagset")) is None:
        return Tagset()
    entries, is_closed = stored
    return Tagset(tuple(map(TagsetEntry._make, entries)), is_closed)


def forbidden_in(project: Project) -> list[Forbidden]:
    """Return the forbidden patterns, each of which names its language."""
    stored = map(Forbidden._make, _stored(project, "forbidden") or ())
    return [_with_language(each, _language_of_stored(each.pattern)) for each in stored]


def set_forbidden(project: Project, forbidden: Sequence[Forbidden]) -> None:
    store_setting(project, "forbidden", [_with_language(each, "tregex") for each in forbidden])


def _language_of_stored(pattern: str) -> Language:
    """In a project file, a pattern that names no language is tgrep if tgrep can read it."""
    try:
        Pattern(pattern, language="tgrep")
    except InputError:
        return "tregex"
    return "tgrep"


def _with_language(forbidden: Forbidden, language: Language) -> Forbidden:
    pattern, reason = forbidden
    if names_its_language(pattern):
        return forbidden
    # Dismissals quote a pattern that has no reason, so its text as it was typed becomes one.
    return Forbidden(f"{language}: {pattern}", reason or pattern)


def heads_of(project: Project) -> HeadRules | None:
    lines = _stored(project, "heads")
    return None if lines is None else HeadRules(lines)


def encoder_of(project: Project) -> str | None:
    return _stored(project, "encoder")


def set_encoder(project: Project, name: str | None) -> None:
    store_setting(project, "encoder", name)


def part_of(project: Project) -> TeamPart:
    """Return what part the project is. Its `id` is empty unless `assign` made it."""
    return TeamPart(*_stored(project, "part") or ())


def copy_settings(project: Project, to: Project, names: Sequence[str]) -> None:
    for name, value in project.query("SELECT name, value FROM settings"):
        if name in names:
            to.query("INSERT OR REPLACE INTO settings VALUES (?, ?)", name, value)


def dismissed_in(project: Project) -> dict[tuple[int, str], str]:
    """Return who dismissed each finding, by its sentence and its key."""
    return {(id, key): name for id, key, name in project.query("SELECT * FROM dismissals")}


def set_dismissed(project: Project, id: int, key: str, annotator: str, is_dismissed: bool) -> None:
    if is_dismissed:
        project.query("INSERT OR IGNORE INTO dismissals VALUES (?, ?, ?)", id, key, annotator)
    else:
        project.query("DELETE FROM dismissals WHERE sentence = ? AND finding = ?", id, key)


def all_annotations(project: Project) -> list[list[Annotation]]:
    ids = project.column("SELECT DISTINCT sentence FROM readings")
    return [annotations_of(project, id) for id in ids]


def annotations_of(project: Project, id: int) -> list[Annotation]:
    """Return the two trees that are compared for a sentence, or none."""
    rows = project.query("SELECT name, tree FROM readings WHERE sentence = ? ORDER BY side", id)
    return [Annotation(name, tree_from_json(tree)) for name, tree in rows]


def set_annotations(project: Project, id: int, annotations: Sequence[Annotation]) -> None:
    project.query("DELETE FROM readings WHERE sentence = ?", id)
    for side, (name, tree) in enumerate(annotations):
        row = id, side, name, tree_to_json(tree)
        project.query("INSERT INTO readings VALUES (?, ?, ?, ?)", *row)
