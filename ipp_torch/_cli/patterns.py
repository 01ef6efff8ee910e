"""Run patterns over a treebank: `search` and `rewrite`."""

import json
import os
import sys
from argparse import Namespace
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import islice
from pathlib import Path

from ipp_torch._annotator.project import rewrites
from ipp_torch._annotator.project.as_treebank import current_trees
from ipp_torch._annotator.project.database import is_database
from ipp_torch._annotator.project.project import Project
from ipp_torch._annotator.project.records import RefusalError
from ipp_torch._support.errors import InputError, logger
from ipp_torch._support.files import display_name, in_archive, read_bytes, read_text
from ipp_torch._support.outputs import check_writable, make_folder, write_atomically
from ipp_torch._treebank.patterns.pattern import Pattern
from ipp_torch._treebank.patterns.script import Script, report_changed_words, with_other_words
from ipp_torch._treebank.patterns.search_index import Matches, SomeTrees
from ipp_torch._treebank.reading.recognising import treebank_files
from ipp_torch._treebank.reading.sources import FileQueue, base_folder, options_for
from ipp_torch._treebank.reading.tree_file import TreeFile
from ipp_torch._treebank.reading.treebanks import open_file, read_runs, report_barren
from ipp_torch._treebank.text.words import WordSearch
from ipp_torch._treebank.writing.in_place import scripted
from .treebank_flags import heads_for_treebanks, reading_options

Records = Iterator[tuple[int, dict[str, object]]]  # of matches, each with the number of its tree

_ENCODER = json.JSONEncoder(ensure_ascii=False)
_LINES_AT_ONCE = 200


def search_command(arguments: Namespace) -> None:
    heads = heads_for_treebanks(arguments)
    find: Callable[[SomeTrees], Records]
    if arguments.words:
        find = partial(_of_words, WordSearch(arguments.pattern))
    else:
        pattern = Pattern(arguments.pattern, heads, "tgrep" if arguments.tgrep else "tregex")
        find = partial(_of_pattern, pattern, arguments.json)
    read_project = partial(current_trees, flat=arguments.words)
    options = replace(reading_options(arguments), read_project=read_project)
    done = 0
    for trees, places in read_runs(arguments.treebanks, options):
        if arguments.json:
            lines = (
                _ENCODER.encode({"sentence": done + at + 1, "place": places[at]} | record)
                for at, record in find(trees)
            )
        else:
            lines = (f"{places[at]}: {record['text']}" for at, record in find(trees))
        while some := list(islice(lines, _LINES_AT_ONCE)):
            print("\n".join(some))
        done += len(trees)


def _of_pattern(pattern: Pattern, is_detailed: bool, trees: SomeTrees) -> Records:
    found = pattern.search(trees)
    if not is_detailed:
        for at, text in zip(found.trees(), found.texts(), strict=True):
            yield at, {"text": text}
        return
    if all(name.startswith("%") for name in pattern.names):  # A variable names no node.
        yield from _described(found)
        return
    names, named = found.named()
    named_nodes = (record for _, record in _described(named))
    for (at, record), own_names in zip(_described(found), names, strict=True):
        yield at, record | {"names": {name: next(named_nodes) for name in own_names}}


def _described(found: Matches) -> Records:
    positions = found.positions(as_in_nltk=True)
    columns = found.trees(), found.labels(), found.spans(), positions, found.texts()
    for at, label, (start, end), position, text in zip(*columns, strict=True):
        yield at, {"label": label, "start": start, "end": end, "position": position, "text": text}


def _of_words(wanted: WordSearch, trees: SomeTrees) -> Records:
    for at in range(len(trees)):
        words = trees[at].words
        for start, end in wanted.spans(words):
            marked = [*words[:start], f"[{' '.join(words[start:end])}]", *words[end:]]
            yield at, {"start": start, "end": end, "text": " ".join(marked)}


def rewrite_command(arguments: Namespace) -> None:
    sources = arguments.treebanks
    text = read_text(arguments.script)
    script = Script(text, display_name(arguments.script), heads_for_treebanks(arguments))
    writes_project = arguments.apply or arguments.undo
    if not any(map(is_database, sources)):
        if writes_project:
            raise InputError("--apply and --undo are for a project; -o DIR writes files")
        if arguments.output:
            _write(script, arguments)
        else:
            _print(script, arguments)
        return
    if len(sources) > 1 or arguments.output:
        raise InputError("a project is rewritten by itself and in place; `export` writes its files")
    with Project(sources[0], read_only=not writes_project) as project:
        try:
            _in_project(project, script, arguments)
        except RefusalError as error:
            raise InputError(f"{project.path}: {error}") from None


def _print(script: Script, arguments: Namespace) -> None:
    """Print the trees once all are rewritten, since a later tree may be refused."""
    lines = []
    reworded = []
    for trees, places in read_runs(arguments.treebanks, reading_options(arguments)):
        changes = script.changes(trees, places)
        results = (changes.get(at, old.tree) for at, old in enumerate(trees))
        lines += [f"{tree}\n" for tree in results if tree is not None]
        reworded += [places[at] for at in with_other_words(trees, changes)]
    sys.stdout.writelines(lines)
    report_changed_words(reworded)


def _write(script: Script, arguments: Namespace) -> None:
    """Write the files once all are rewritten, and only those whose bytes would change."""
    files: dict[Path, bytes] = {}
    changed = 0
    reworded = []
    for file, target, in_target in _inputs(arguments):
        result = scripted(file, script)
        if result.data != in_target:
            files[target] = result.data
        changed += result.changed
        reworded += result.with_other_words
        if not file.survey.trees:
            report_barren([file.name])
    for target in files:
        make_folder(target.parent)
        check_writable(target)
    for target, data in files.items():
        write_atomically(target, data)
    report_changed_words(reworded)
    logger.info(
        "Trees changed: %s. Files written to %s: %d.", f"{changed:,}", arguments.output, len(files)
    )


def _inputs(arguments: Namespace) -> Iterator[tuple[TreeFile, Path, bytes | None]]:
    """Yield each input, the file that it may replace, and what is in that file now."""
    queue = FileQueue(arguments.treebanks)
    real_paths = {os.path.realpath(path) for paths in queue.by_source for path in paths}
    targets = set()
    for source, paths in zip(arguments.treebanks, queue.by_source, strict=True):
        options = options_for(source, reading_options(arguments))
        for path in paths:
            name = display_name(path)
            data = read_bytes(path)
            if not (os.path.isfile(path) or in_archive(path)):
                raise InputError(f"{name} has no name to write it under; leave out -o")
            target = Path(arguments.output, os.path.relpath(path, base_folder(source)))
            if target in targets:
                advice = "name their folder"
                raise InputError(f"{path}: another file would also go to {target}; {advice}")
            targets.add(target)
            in_target = target.read_bytes() if target.is_file() else None
            if in_target not in (None, data):
                if os.path.realpath(target) in real_paths:
                    raise InputError(f"{target}: this is another of the inputs; name another -o")
                treebank_files(arguments.encoding).check(target)
            file = open_file(name, data, options)
            queue.add(file.subcorpora(), paths)
            yield file, target, in_target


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
    reworded = (each.sentence for each in changes if each.has_other_words)
    report_changed_words([f"sentence {sentence.id}" for sentence in reworded])
    if arguments.apply:
        rewrites.apply(project, script, changes)
        logger.info(
            "Sentences changed: %d. The same command with --undo takes that back.", len(changes)
        )
    else:
        logger.info("Sentences that would change: %d. Nothing has; --apply does it.", len(changes))
