"""`ipp-torch export`"""

import sys
from argparse import Namespace
from collections import Counter
from pathlib import Path

from ipp_torch._annotator.project import exporting
from ipp_torch._annotator.project.exporting import ExportedFile, ExportScope
from ipp_torch._annotator.project.project import Project
from ipp_torch._support.decoding import check_encoding
from ipp_torch._support.errors import InputError, logger
from ipp_torch._treebank.trees.decorations import count_decorations

_PLURALS = {
    "index": "indices",
    "ID or note": "IDs and notes",
    "label with features": "labels with features",
}


def main(arguments: Namespace) -> None:
    writes_files = arguments.full and not arguments.json
    if (arguments.output or arguments.encoding) and not writes_files:
        raise InputError("-o and --encoding go with --full, and not with --json")
    if arguments.encoding:
        check_encoding(arguments.encoding, "--encoding")
    scope = exporting.scope_of(arguments.all, arguments.reviewed)
    with Project(arguments.project) as project:
        exporting.remember_exported(project, scope, is_bare=not arguments.full)
        if not writes_files:
            _print_lines(project, scope, arguments)
            return
        files = exporting.whole_files(project, scope, arguments.encoding)
        if arguments.output:
            exporting.write_files(project, files, Path(arguments.output))
            noun = "file" if len(files) == 1 else "files"
            logger.info("%s: %d %s.", arguments.output, len(files), noun)
        else:
            _print_files(files)
        _report(project, scope)


def _print_lines(project: Project, scope: ExportScope, arguments: Namespace) -> None:
    left_out = Counter[str]()
    for sentence in exporting.sentences_in(project, scope):
        lines = exporting.as_lines([sentence], project if arguments.json else None, arguments.full)
        sys.stdout.writelines(lines)
        if not arguments.full:
            left_out += count_decorations(sentence.state.tree)
    _report_unparsed(project, scope)
    if left_out:
        parts = (
            f"{count:,} {name if count == 1 else _PLURALS.get(name, f'{name}s')}"
            for name, count in left_out.most_common()
        )
        logger.warning("These bare trees leave out %s; --full has them.", ", ".join(parts))


def _print_files(files: list[ExportedFile]) -> None:
    """Print files one after another, in UTF-8 if they differ in encoding."""
    is_mixed = len({file.text.encoding for file in files}) > 1
    if is_mixed:
        logger.warning("The files differ in encoding, so this is UTF-8; -o keeps each one's own.")
    sys.stdout.flush()
    for number, file in enumerate(files):
        text = file.text.text
        if number or is_mixed:
            text = text.removeprefix("\ufeff")
        if number < len(files) - 1 and not text.endswith(("\n", "\r")):
            text += "\n"
        sys.stdout.buffer.write(text.encode("utf-8" if is_mixed else file.text.encoding))


def _report(project: Project, scope: ExportScope) -> None:
    progress = project.progress()
    _report_unparsed(project, scope)
    if scope != "all" and (others := progress["sentences"] - progress[scope]):
        logger.info("Sentences that are not %s, left out: %d; --all has them.", scope, others)
    if progress["deleted"]:
        logger.info("Sentences that were deleted or merged, left out: %d.", progress["deleted"])
    if conflicts := project.in_conflict_with_files():
        logger.warning(
            "Sentences in conflict with their file, written as the file has them: %d, from "
            "sentence %d on. The project keeps its own until you choose.",
            len(conflicts),
            conflicts[0],
        )


def _report_unparsed(project: Project, scope: ExportScope) -> None:
    if scope == "all" and (count := project.count_unparsed()):
        logger.warning("Sentences that were never opened, and have no tree yet: %d.", count)
