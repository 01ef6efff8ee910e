"""Manage a project: `import`, `export`, `assign` and `progress`."""

import json
import re
import sys
import unicodedata
from argparse import Namespace
from collections import Counter
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from ipp_torch._annotator.project import exporting
from ipp_torch._annotator.project.assignments import count_out, mark_returned
from ipp_torch._annotator.project.database import is_database
from ipp_torch._annotator.project.exporting import ExportedFile
from ipp_torch._annotator.project.history import people
from ipp_torch._annotator.project.importing.read_files import read_sources
from ipp_torch._annotator.project.importing.update_project import (
    ImportEvent,
    ImportReport,
    import_files,
)
from ipp_torch._annotator.project.known_files import remember_exported
from ipp_torch._annotator.project.project import Project, SettingName
from ipp_torch._annotator.project.records import ExportScope
from ipp_torch._annotator.project.rules import read_forbidden, read_tagset
from ipp_torch._annotator.team.handing_out import check_part_output, dealt, hand_out
from ipp_torch._annotator.team.taking_back import TakeBackOutcome, TakeBackReport, take_back
from ipp_torch._support.decoding import check_encoding
from ipp_torch._support.display import print_figures, table
from ipp_torch._support.errors import InputError, logger
from ipp_torch._support.outputs import make_folder
from ipp_torch._treebank.trees.decorations import count_decorations
from .treebank_flags import head_rules, reading_options

Settings = dict[SettingName, Any]

_MOST_NAMED = 5
_CHOOSE = "both are kept: choose in the annotator, or import again with --prefer"
_EVENTS: dict[ImportEvent, str] = {
    "updated": "updated from the file",
    "older": "kept as in the project, since the file has an earlier version of its tree",
    "changed": "changed both in the file and in the project",
    "missing": "gone from the file, but edited or accepted in the project",
    "removed": "gone from the file, and no longer exported",
    "repeated": "added, although another source has the same words",
    "present": "not added, since the project has the same words already",
}
_RETURNS: dict[TakeBackOutcome, str] = {
    "agreed": "accepted by two people alike",
    "conflict": "accepted by two people differently; adjudicate under “In conflict”",
    "divided": "with other words or sentence ends than here; both versions are under “In conflict”",
    "replaced": "taken in the place of unfinished work, which is in the history",
    "kept": "kept as they are here, with the unfinished work in the history",
}
_PLURALS = {
    "index": "indices",
    "ID or note": "IDs and notes",
    "label with features": "labels with features",
}
_FIT_FOR_A_FILE = re.compile(r'[^\s.][^/\\:*?"<>|\0-\x1f\ud800-\udfff]{0,99}')
_COUNTS = "sentences", "accepted", "skipped", "corrections"


def given_rules(arguments: Namespace) -> Settings:
    """Read the rules that the flags give. Each is to replace the project's own."""
    if arguments.closed and not arguments.tagset:
        raise InputError("--closed goes with --tagset")
    rules: Settings = {}
    if arguments.tagset:
        rules["tagset"] = read_tagset(arguments.tagset, arguments.closed)
    if arguments.forbid:
        rules["forbidden"] = [each.naming("tregex") for each in read_forbidden(arguments.forbid)]
    if heads := head_rules(arguments):
        rules["heads"] = heads.lines
    return rules


def store_rules(project: Project, rules: Settings) -> None:
    for name, value in rules.items():
        project.store_setting(name, value)
        if name == "tagset":
            others = "refused" if value.is_closed else "allowed"
            logger.info(f"The tag set has {len(value.entries)} labels, and others are {others}.")
        elif name == "forbidden":
            logger.info("Forbidden patterns, which `check` reports: %d.", len(value))


def import_command(arguments: Namespace) -> None:
    rules = given_rules(arguments)
    files = []
    others = list(filter(is_database, arguments.sources))
    if sources := [each for each in arguments.sources if each not in others]:
        options = reading_options(arguments)
        files = read_sources(
            sources, options, arguments.content, arguments.language, project_path=arguments.project
        )
    elif not (rules or others):
        message = "there is nothing to import: name a SOURCE, a --tagset, --forbid or --heads"
        raise InputError(message)
    with ExitStack() as stack:
        parts = [stack.enter_context(Project(each, read_only=True)) for each in others]
        project = stack.enter_context(Project(arguments.project, create=True))
        for each in parts:
            if each.path.samefile(project.path):
                raise InputError(f"{each.path}: this is the project itself")
        with project.transaction():
            report = import_files(project, files, True, arguments.prefer) if files else {}
            returns = [take_back(project, each) for each in parts]
        explain(report, arguments.prefer)
        for each, outcomes in zip(parts, returns, strict=True):
            _explain_return(each, outcomes)
            report["new"] = report.get("new", []) + [("", id) for id in outcomes.get("new", ())]
        store_rules(project, rules)
        logger.info("%s", summary(project, report))


def _explain_return(other: Project, outcomes: TakeBackReport) -> None:
    logger.info("%s: news of %s sentences.", other.path, f"{sum(map(len, outcomes.values())):,}")
    for outcome, meaning in _RETURNS.items():
        if ids := outcomes.get(outcome):
            named = ", ".join(map(str, ids[:_MOST_NAMED]))
            if len(ids) > _MOST_NAMED:
                named += ", ..."
            logger.warning("  %s %s: %s", f"{len(ids):,}", meaning, named)


def summary(project: Project, report: ImportReport) -> str:
    new = len(report.get("new", ()))
    return f"{project.path}: {project.progress()['sentences']} sentences, {new} of them new."


def explain(report: ImportReport, prefer: str | None = None) -> None:
    """Say what happened to every sentence that is neither new nor unchanged."""
    for event, meaning in _EVENTS.items():
        if not (places := report.get(event)):
            continue
        if event in ("changed", "missing"):
            meaning += f"; the {prefer}'s version was chosen" if prefer else f"; {_CHOOSE}"
        named = [f"{place} (sentence {id})" if id else place for place, id in places[:_MOST_NAMED]]
        listed = ", ".join(dict.fromkeys(named))
        if len(places) > len(named):
            listed += f", and {len(places) - len(named):,} more"
        logger.warning("%s %s\n  %s", f"{len(places):,}", meaning, listed)


def export_command(arguments: Namespace) -> None:
    writes_files = arguments.full and not arguments.json
    if (arguments.output or arguments.encoding) and not writes_files:
        raise InputError("-o and --encoding go with --full, and not with --json")
    if arguments.encoding:
        check_encoding(arguments.encoding, "--encoding")
    scope = exporting.scope_of(arguments.all, arguments.reviewed)
    with Project(arguments.project) as project:
        remember_exported(project, scope, is_bare=not arguments.full)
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
        _report_left_out(project, scope)


def _print_lines(project: Project, scope: ExportScope, arguments: Namespace) -> None:
    left_out = Counter[str]()
    for sentence in project.sentences(scope):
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


def _report_left_out(project: Project, scope: ExportScope) -> None:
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


def assign_command(arguments: Namespace) -> None:
    names = _checked_names(arguments.to, arguments.overlap)
    paths = {name: Path(arguments.output, f"{name}.db") for name in names}
    with Project(arguments.project) as project, project.transaction():
        if arguments.again:
            mark_returned(project, part=None)
        shares = dealt(project, names, arguments.overlap)
        if not shares:
            _report_nothing(project, is_done=any(map(Path.exists, paths.values())))
            return
        make_folder(Path(arguments.output))
        for name in shares:
            check_part_output(project, paths[name])
        for name, ids in shares.items():
            hand_out(project, name, ids, paths[name])
    for name, path in paths.items():
        if name in shares:
            logger.info("%s: %s sentences.", path, f"{len(shares[name]):,}")
        else:
            logger.info("No sentence is left for %s.", name)
    if shared := sum(map(len, shares.values())) - len(set().union(*shares.values())):
        logger.info("Sentences that two people have: %s.", f"{shared:,}")


def _checked_names(given: Sequence[str], overlap: float) -> list[str]:
    names = [unicodedata.normalize("NFC", each.strip()) for each in given]
    for name in names:
        if not _FIT_FOR_A_FILE.fullmatch(name):
            raise InputError(f"--to: {name!r} cannot be the name of a file")
    if len({each.casefold() for each in names}) < len(names):
        raise InputError("--to: two people have the same name")
    if not 0 <= overlap <= 1:
        raise InputError(f"--overlap: expected a share from 0 to 1, not {overlap:g}")
    if overlap and len(names) < 2:
        raise InputError("--overlap needs two people")
    return names


def _report_nothing(project: Project, is_done: bool) -> None:
    if not (count := count_out(project)):
        raise InputError(f"{project.path}: no open sentence is left to hand out")
    message = f"{project.path}: all {count:,} open sentences are out; --again deals them anew"
    if not is_done:
        raise InputError(message)
    logger.info("%s", message)


def progress_command(arguments: Namespace) -> None:
    with Project(arguments.project, read_only=True) as project:
        progress = project.progress()
        everyone = people(project)
    if arguments.json:
        print(json.dumps(progress | {"people": everyone}, ensure_ascii=False))
        return
    assigned = [[each["annotator"], f"{each['sentences']:,}"] for each in progress.pop("assigned")]
    print_figures(progress, as_json=False)
    rows = [
        [
            each["annotator"] or "(no name)",
            *(f"{each[key]:,}" for key in _COUNTS),
            f"{each['seconds'] / 60:,.1f}",
        ]
        for each in everyone
    ]
    if rows:
        print(f"\n{table(['annotator', *_COUNTS, 'minutes'], rows)}")
    if assigned:
        print(f"\n{table(['still out with', 'sentences'], assigned)}")
