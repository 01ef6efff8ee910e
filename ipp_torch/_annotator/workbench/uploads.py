"""Text and files that are added through the page."""

import re

from ipp_torch._annotator.project.importing.read_files import Content, HowToRead, read_upload
from ipp_torch._annotator.project.importing.update_project import import_files
from ipp_torch._annotator.project.project import Project
from ipp_torch._annotator.project.records import Json, Place, RefusalError
from ipp_torch._support.errors import collected_warnings
from ipp_torch._treebank.reading.tree_file import ReadingOptions
from ipp_torch._treebank.text.paragraphs import language_named
from ipp_torch._treebank.trees.dialects import dialect_named

_HOW_TO_SPLIT = "Split it with /, or delete it and add the text again as paragraphs"
_HOW_TO_TOKENIZE = "Delete the text, and add it again as paragraphs or as a sentence a line"


def dialect_for_text(project: Project) -> str:
    """Its trees are written as plain brackets, whatever the other files' format."""
    names = {source.dialect.partition("+root=")[0] for source in project.sources()}
    dialects = {name for name in names if not dialect_named(name).format}
    return dialects.pop() if len(dialects) == 1 else "penn"


def add_upload(
    project: Project, data: bytes, name: str | None, content: Content, language: str
) -> Json:
    """A file becomes a source, as if it was imported. Pasted text has no name, and joins none."""
    if name is not None:
        name = re.split(r"[/\\:]", name)[-1].lstrip(".") or "upload.txt"
    with collected_warnings() as warnings:
        how = language_named(language), _HOW_TO_SPLIT, dialect_for_text(project), _HOW_TO_TOKENIZE
        file = read_upload(name, data, HowToRead(ReadingOptions(), *how), content)
    if not file.entries:
        raise RefusalError("There are no sentences in this.")
    if name is None:
        ids = list(project.add([(Place(), state) for _, state in file.entries]))
    else:
        report = import_files(project, [file], adds_repeats=False)
        ids = [id for _, id in report.get("new", ()) if id]
    return {"added": ids, "known": len(file.entries) - len(ids), "warnings": warnings}
