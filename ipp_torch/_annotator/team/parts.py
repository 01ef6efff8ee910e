"""Write some of a project's sentences as a project of their own."""

import json
import secrets
from collections.abc import Collection, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from ipp_torch._annotator.project import settings
from ipp_torch._annotator.project.project import IS_THERE, Project
from ipp_torch._annotator.project.records import Part, Sentence
from ipp_torch._support.writing import as_private_as, write_atomically
from .counterparts import link, mark_of


def hand_out(project: Project, name: str, ids: Collection[int], path: Path) -> None:
    """Call it in a transaction, so that the project records only what has been written."""
    sql = f"SELECT id FROM sentences WHERE {IS_THERE} AND standing != 'removed' ORDER BY position"
    text = [id for (id,) in project.query(sql)]
    own = [(before, id) for before, id in zip([0, *text], text, strict=False) if id in ids]
    starts = [number for number, (before, _) in enumerate(own, 1) if before not in ids]
    part = Part(secrets.token_hex(8), name, starts)
    sentences = [project.sentence(id) for _, id in own]
    with TemporaryDirectory() as folder:
        with closing(Project(Path(folder, "part"), create=True)) as new, new.transaction():
            settings.set_part(new, part)
            settings.copy_settings(project, new, [*settings.RULES, "encoder"])
            _copy_sources(project, new, sentences)
            _copy_sentences(project, new, sentences)
        write_atomically(path, new.path.read_bytes(), as_private_as(project.path))
    ((last_edit,),) = project.query("SELECT coalesce(max(id), 0) FROM edits")
    for number, each in enumerate(sentences, 1):
        link(project, mark_of(part, number, each.state.draft.words), each.id)
        sql = "INSERT INTO assignments VALUES (?, ?, ?, ?, TRUE)"
        project.query(sql, each.id, part.id, name, last_edit)


def _copy_sentences(project: Project, new: Project, sentences: Sequence[Sentence]) -> None:
    """Each as it is now. Its history stays behind."""
    ids = new.add([(each.place, replace(each.state, partner=None)) for each in sentences])
    for id, each in zip(ids, sentences, strict=True):
        sql = "UPDATE sentences SET version = ?, note = ?, review = ? WHERE id = ?"
        new.query(sql, each.version, each.note, each.review, id)
        settings.set_annotations(new, id, settings.annotations_of(project, each.id))
        sql = "SELECT finding, annotator FROM dismissals WHERE sentence = ?"
        for finding, annotator in project.query(sql, each.id):
            settings.set_dismissed(new, id, finding, annotator, True)


def _copy_sources(project: Project, new: Project, sentences: Sequence[Sentence]) -> None:
    """A part knows no path of its files, so that it can never write over them."""
    ids, wanted = {each.id for each in sentences}, {each.place.source for each in sentences}
    for source in (each for each in project.sources() if each.id in wanted):
        sql = "SELECT id, start, stop FROM sentences WHERE source = ? AND start < stop"
        others = [span for id, *span in project.query(sql, source.id) if id not in ids]
        repeats = json.dumps(json.loads(source.repeats) + others)
        own = source._replace(path="", way_there="", repeats=repeats)
        new.put_source(own, project.data_of(source) if source.has_trees else b"")
