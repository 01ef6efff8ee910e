"""`ipp-torch export`"""

import logging
import sys
from argparse import Namespace
from collections import Counter
from contextlib import closing
from pathlib import Path

from ipp_torch._project.exporting import Exported, as_lines, count_decorations, whole_files
from ipp_torch._project.project import Project
from ipp_torch._support.errors import InputError
from ipp_torch._support.files import check_writable, make_folder, write_atomically
from ipp_torch._support.text import check_encoding

logger = logging.getLogger("ipp_torch")

_PLURALS = {"index": "indices", "ID or note": "IDs and notes"}


def main(arguments: Namespace) -> None:
    writes_files = arguments.full and not arguments.json
    if (arguments.output or arguments.encoding) and not writes_files:
        raise InputError("-o and --encoding go with --full, and not with --json")
    if arguments.encoding:
        check_encoding(arguments.encoding, "--encoding")
    with closing(Project(arguments.project)) as project:
        if not writes_files:
            _print_lines(project, arguments)
            return
        files = whole_files(project, arguments.all, arguments.encoding)
        if arguments.output:
            _write(project, files, Path(arguments.output))
        else:
            _print_files(files)
        _report(project, arguments.all)


def _print_lines(project: Project, arguments: Namespace) -> None:
    left_out, unparsed = Counter[str](), 0
    for sentence in project.sentences(only_accepted=not arguments.all):
        sys.stdout.writelines(as_lines([sentence], arguments.json, arguments.full))
        unparsed += not sentence.state.has_tree
        if not arguments.full:
            left_out += count_decorations(sentence.state.tree)
    _report_unparsed(unparsed)
    if left_out:
        parts = (
            f"{count:,} {name if count == 1 else _PLURALS.get(name, f'{name}s')}"
            for name, count in left_out.most_common()
        )
        logger.warning("These bare trees leave out %s; --full has them.", ", ".join(parts))


def _print_files(files: list[Exported]) -> None:
    """One after another, which takes one encoding."""
    is_mixed = len({file.text.encoding for file in files}) > 1
    if is_mixed:
        logger.warning("The files differ in encoding, so this is UTF-8; -o keeps each one's own.")
    sys.stdout.flush()
    for number, (_, (text, encoding, _), *_) in enumerate(files):
        if number or is_mixed:
            text = text.removeprefix("\ufeff")
        if number < len(files) - 1 and not text.endswith(("\n", "\r")):
            text += "\n"
        sys.stdout.buffer.write(text.encode("utf-8" if is_mixed else encoding))


def _write(project: Project, files: list[Exported], folder: Path) -> None:
    """Everything is checked before anything is written."""
    targets = {folder / file.name: file for file in files}
    for target, file in targets.items():
        _check_nothing_is_lost(project, file, target)
    for target in targets:
        make_folder(target.parent)
        check_writable(target)
    with project.transaction(writes=False):
        for target, file in targets.items():
            project.remember_file(target, file.data)
    for target, file in targets.items():
        if not (target.is_file() and target.read_bytes() == file.data):
            write_atomically(target, file.data)
    logger.info("%s: %d %s.", folder, len(files), "file" if len(files) == 1 else "files")


def _check_nothing_is_lost(project: Project, file: Exported, target: Path) -> None:
    if not target.is_file() or target.read_bytes() == file.data:
        return
    if target.samefile(project.path):
        raise InputError(f"{target}: this is the project itself, and writing it would destroy it")
    if project.has_changed_unseen(target):
        raise InputError(
            f"{target}: it has changed since the project last read or wrote it; "
            "import it first, or export to another folder"
        )
    if file.source and file.left_out:
        is_source = Path(file.source.path) == target.resolve()
        if is_source or target.read_bytes() == project.data_of(file.source):
            raise InputError(
                f"{target}: it would lose {file.left_out:,} trees that are not accepted; "
                "add --all, or export to another folder"
            )


def _report(project: Project, everything: bool) -> None:
    progress = project.progress()
    if everything:
        _report_unparsed(project.count_unparsed())
    elif others := progress["sentences"] - progress["accepted"]:
        logger.info("Sentences that are not accepted, left out: %d; --all has them.", others)
    if conflicts := project.in_conflict():
        logger.warning(
            "Sentences in conflict with their file, written as the file has them: %d, from "
            "sentence %d on. The project keeps its own until you choose.",
            len(conflicts),
            conflicts[0].id,
        )


def _report_unparsed(count: int) -> None:
    if count:
        logger.warning("Sentences that were never opened, and have no tree yet: %d.", count)
