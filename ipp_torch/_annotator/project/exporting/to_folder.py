"""Write a project's files into a folder, without losing anything that is there."""

from collections.abc import Sequence
from itertools import count
from pathlib import Path

from ipp_torch._annotator.project.importing.read_files import HowToRead, read_file
from ipp_torch._annotator.project.importing.update_project import import_files
from ipp_torch._annotator.project.known_files import is_at, recognises, remember_file
from ipp_torch._annotator.project.project import Project
from ipp_torch._support.errors import InputError, logger, muted
from ipp_torch._support.writing import as_private_as, check_writable, make_folder, write_atomically
from ipp_torch._treebank.reading.tree_file import ReadingOptions
from ipp_torch._treebank.writing.treebank_files import treebank_files
from .as_text import Exported


def write_files(project: Project, files: Sequence[Exported], folder: Path) -> None:
    """Everything is checked before anything is written."""
    targets = {folder / file.name: file for file in files}
    changed = {
        target: file
        for target, file in targets.items()
        if not target.is_file() or target.read_bytes() != file.data
    }
    strangers = [at for at, file in changed.items() if at.is_file() and _is_new(project, file, at)]
    for target in changed:
        make_folder(target.parent)
        check_writable(target)
    for target in strangers:
        _keep_a_copy(target)
    with project.transaction(writes=project.is_writable):
        for target, file in targets.items():
            remember_file(project, target, file.data)
    for target, file in changed.items():
        write_atomically(target, file.data)
    if project.is_writable:
        _catch_up(project, changed)


def _is_new(project: Project, file: Exported, target: Path) -> bool:
    """Whether the project has never seen this file. Raise if replacing it would lose work."""
    if target.samefile(project.path):
        raise InputError(f"{target}: this is the project itself, and writing it would destroy it")
    if (is_recognised := recognises(project, target)) is False:
        raise InputError(
            f"{target}: it has changed since the project last read or wrote it; "
            "import it first, or export to another folder"
        )
    if file.source and file.left_out and is_at(project, file.source, target):
        raise InputError(
            f"{target}: it would lose {file.left_out:,} trees that are not accepted "
            "or not reviewed; add --all, or export to another folder"
        )
    if not is_recognised:
        treebank_files(file.text.encoding).check_replaceable(target)
    return not is_recognised


def _keep_a_copy(target: Path) -> None:
    """Under a name that the reader passes over."""
    data = target.read_bytes()
    copies = (target.with_name(f"{target.name}.~{number}~") for number in count(1))
    copy = next(each for each in copies if not each.exists() or each.read_bytes() == data)
    write_atomically(copy, data, as_private_as(target))
    logger.warning(
        "%s: this project did not write the file that was there; it is now %s", target, copy
    )


def _catch_up(project: Project, written: dict[Path, Exported]) -> None:
    """A source that was written over is from now on what later changes to it are compared with."""
    with muted():
        files = [
            read_file(str(target), source.name, file.data, HowToRead(options), "trees")
            for target, file in written.items()
            if (source := file.source) and is_at(project, source, target)
            for options in [ReadingOptions(True, False, file.text.encoding, source.dialect)]
        ]
    if files:
        import_files(project, files, adds_repeats=False)
