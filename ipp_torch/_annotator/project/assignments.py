"""Copy sentences into a part, and record who has which, and what they are called there."""

import json
from collections.abc import Sequence
from dataclasses import replace

from .history import last_edit_id
from .project import IS_IN_CONFLICT, Project
from .records import StoredSentence, TeamPart

IS_OUT = "id IN (SELECT sentence FROM assignments WHERE is_out)"


def assignable(project: Project) -> list[tuple[int, bool]]:
    """Return the open sentences that no one has, in order, and whether each was sent back."""
    return project.query(f"""
        SELECT id, review = 'sent_back' FROM sentences
        WHERE status = 'open' AND standing != 'removed' AND NOT {IS_IN_CONFLICT} AND NOT {IS_OUT}
        ORDER BY position""")


def copy_sentences(project: Project, new: Project, sentences: Sequence[StoredSentence]) -> None:
    """Add sentences to an empty project as they are now, with their files but no history."""
    ids = {each.id for each in sentences}
    sources = {each.place.source for each in sentences}
    for source in project.sources():
        if source.id in sources:
            sql = "SELECT id, start, stop FROM sentences WHERE source = ? AND start < stop"
            left_out = [span for id, *span in project.query(sql, source.id) if id not in ids]
            repeats = json.dumps(json.loads(source.repeats) + left_out)
            # A part knows no path of its files, so that it can never write over them.
            copy = source._replace(path="", way_there="", repeats=repeats)
            new.put_source(copy, project.data_of(source) if source.has_trees else b"")
    new_ids = new.add([(each.place, replace(each.state, partner=None)) for each in sentences])
    for id, each in zip(new_ids, sentences, strict=True):
        new.update("sentences", id, version=each.version, note=each.note, review=each.review)
        new.set_annotations(id, project.annotations(each.id))
        sql = "SELECT finding, annotator FROM dismissals WHERE sentence = ?"
        for finding, annotator in project.query(sql, each.id):
            new.set_dismissed(id, finding, annotator, is_dismissed=True)


def assign(project: Project, part: TeamPart, ids: Sequence[int]) -> None:
    last_edit = last_edit_id(project)
    sql = "INSERT INTO assignments VALUES (?, ?, ?, ?, TRUE)"
    for id in ids:
        project.query(sql, id, part.id, part.annotator, last_edit)


def mark_returned(project: Project, part: TeamPart | None) -> None:
    """Record that a part is no longer out, or with None that no part is."""
    sql = "UPDATE assignments SET is_out = FALSE WHERE is_out AND part = coalesce(?, part)"
    project.query(sql, part.id if part else None)


def is_out(project: Project, part: TeamPart) -> bool:
    return bool(project.value("SELECT 1 FROM assignments WHERE part = ? AND is_out", part.id))


def count_out(project: Project) -> int:
    return project.value(f"SELECT count(*) FROM sentences WHERE status = 'open' AND {IS_OUT}")


def assigned_to(project: Project, id: int) -> list[str]:
    sql = "SELECT DISTINCT annotator FROM assignments WHERE sentence = ? AND is_out ORDER BY 1"
    return project.column(sql, id)


def last_edits_seen(project: Project, part: TeamPart) -> dict[int, int]:
    """Map each sentence of a part to the project's last edit at the time that it was handed out."""
    sql = "SELECT sentence, last_edit FROM assignments WHERE part = ?"
    return dict(project.query(sql, part.id))


def ids_by_mark(project: Project) -> dict[str, int]:
    """Map the marks of other projects' sentences to the sentences here that they are."""
    return dict(project.query("SELECT theirs, sentence FROM counterparts"))


def link_mark(project: Project, mark: str, id: int) -> None:
    project.query("INSERT OR REPLACE INTO counterparts VALUES (?, ?)", mark, id)
