"""`ipp-torch rewrite`"""

import os
import sys
from argparse import Namespace
from contextlib import closing
from pathlib import Path

from ipp_torch._annotator.project import rewrites
from ipp_torch._annotator.project.database import is_database
from ipp_torch._annotator.project.project import Project
from ipp_torch._annotator.project.records import RefusalError
from ipp_torch._support.archives import in_archive
from ipp_torch._support.errors import InputError, logger
from ipp_torch._support.files import display_name, read_bytes, read_text
from ipp_torch._support.writing import check_writable, make_folder, write_atomically
from ipp_torch._treebank.patterns.script import Script, report_changed_words
from ipp_torch._treebank.reading.opening import open_file
from ipp_torch._treebank.reading.sources import FileQueue, base_folder, options_for
from ipp_torch._treebank.reading.treebanks import read_runs, report_barren
from ipp_torch._treebank.writing.scripted_files import scripted
from ipp_torch._treebank.writing.treebank_files import treebank_files
from .treebank_flags import heads_for_treebanks, reading_options


def main(arguments: Namespace) -> None:
    text, sources = read_text(arguments.script), arguments.treebanks
    script = Script(text, display_name(arguments.script), heads_for_treebanks(arguments))
    writes_project = arguments.apply or arguments.undo
    if not any(map(is_database, sources)):
        if writes_project:
            raise InputError("--apply and --undo are for a project; -o DIR writes files")
        (_write if arguments.output else _print)(script, arguments)
        return
    if len(sources) > 1 or arguments.output:
        raise InputError("a project is rewritten by itself and in place; `export` writes its files")
    with closing(Project(sources[0], read_only=not writes_project)) as project:
        try:
            _in_project(project, script, arguments)
        except RefusalError as error:
            raise InputError(f"{project.path}: {error}") from None


def _print(script: Script, arguments: Namespace) -> None:
    """Only once all have been done, since a later tree may be refused."""
    lines, reworded = [], []
    for trees, places in read_runs(arguments.treebanks, reading_options(arguments)):
        changes = script.changes(trees, places)
        lines += [f"{new}\n" for at, old in enumerate(trees) if (new := changes.get(at, old.tree))]
        reworded += [places[at] for at, x in changes.items() if not x or x.words != trees[at].words]
    sys.stdout.writelines(lines)
    report_changed_words(reworded)


def _write(script: Script, arguments: Namespace) -> None:
    files: dict[Path, bytes] = {}
    changed, reworded = 0, []
    for target, (source, path) in _inputs_by_target(arguments).items():
        options = options_for(source, reading_options(arguments))
        file = open_file(display_name(path), read_bytes(path), options)
        result = scripted(file, script)
        files[target] = result.data
        changed += result.changed
        reworded += result.with_other_words
        if not file.survey.trees:
            report_barren([file.name])
    files = {at: data for at, data in files.items() if not at.is_file() or at.read_bytes() != data}
    for target in files:
        make_folder(target.parent)
        check_writable(target)
    for target, data in files.items():
        write_atomically(target, data)
    report_changed_words(reworded)
    logger.info(
        "Trees changed: %s. Files written to %s: %d.", f"{changed:,}", arguments.output, len(files)
    )


def _inputs_by_target(arguments: Namespace) -> dict[Path, tuple[str, str]]:
    """Return the source and the path of what goes to each file, if all of them may be replaced."""
    sources = arguments.treebanks
    queue = FileQueue(sources)
    found = queue.by_source
    real_paths = {os.path.realpath(path) for paths in found for path in paths}
    inputs: dict[Path, tuple[str, str]] = {}
    for source, paths in zip(sources, found, strict=True):
        for path in paths:
            data = read_bytes(path)
            if not (os.path.isfile(path) or in_archive(path)):
                name = display_name(path)
                raise InputError(f"{name} has no name to write it under; leave out -o")
            if b"<subcorpus" in data:
                queue.add(open_file(path, data, reading_options(arguments)).subcorpora(), paths)
            target = Path(arguments.output, os.path.relpath(path, base_folder(source)))
            if target in inputs:
                raise InputError(
                    f"{path}: another file would also go to {target}; name their folder"
                )
            if target.is_file() and target.read_bytes() != data:
                if os.path.realpath(target) in real_paths:
                    raise InputError(f"{target}: this is another of the inputs; name another -o")
                treebank_files(arguments.encoding).check(target)
            inputs[target] = source, path
    return inputs


def _in_project(project: Project, script: Script, arguments: Namespace) -> None:
    if arguments.undo:
        undone, kept = rewrites.undo(project, script.text)
        logger.info("Sentences that are as they were: %d.", len(undone))
        if kept:
            logger.warning("Edited since, and so left alone: %s.", ", ".join(map(str, kept)))
        return
    changes = rewrites.planned(project, script)
    for each in map(rewrites.described, changes):
        print(f"sentence {each['sentence']}\n- {each['before']}\n+ {each['after']}")
    report_changed_words([f"sentence {x.sentence.id}" for x in changes if x.has_other_words])
    if arguments.apply:
        rewrites.apply(project, script, changes)
        logger.info(
            "Sentences changed: %d. The same command with --undo takes that back.", len(changes)
        )
    else:
        logger.info("Sentences that would change: %d. Nothing has; --apply does it.", len(changes))
