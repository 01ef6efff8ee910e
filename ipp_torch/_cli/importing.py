"""`ipp-torch import`"""

import logging
from argparse import Namespace
from contextlib import closing

from ipp_torch._cli.treebanks import reading_options
from ipp_torch._project.importing import Event, Report, import_files
from ipp_torch._project.incoming import Content, read_sources
from ipp_torch._project.project import Project
from ipp_torch._project.tagset import Tagset, read_tagset
from ipp_torch._support.errors import InputError

logger = logging.getLogger("ipp_torch")

_MOST_NAMED = 5
_CHOOSE = "both are kept: choose in the annotator, or import again with --prefer"
_EVENTS: dict[Event, str] = {
    "updated": "updated from the file",
    "older": "kept as in the project, since the file has an earlier version of its tree",
    "changed": "changed both in the file and in the project",
    "missing": "gone from the file, but edited or accepted in the project",
    "removed": "gone from the file, and no longer exported",
    "repeated": "added, although another source has the same words",
    "present": "not added, since the project has the same words already",
}


def main(arguments: Namespace) -> None:
    tagset, files = given_tagset(arguments), []
    if arguments.sources:
        options, content = reading_options(arguments), given_content(arguments)
        files = read_sources(arguments.sources, options, content, arguments.language)
    elif tagset is None:
        raise InputError("there is nothing to import: name a SOURCE, or a --tagset")
    with closing(Project(arguments.project, create=True)) as project:
        report = import_files(project, files, adds_repeats=True, prefer=arguments.prefer)
        explain(report, arguments.prefer)
        store_tagset(project, tagset)
        logger.info("%s", summary(project, report))


def given_content(arguments: Namespace) -> Content | None:
    if arguments.paragraphs:
        return "paragraphs"
    return "text" if arguments.tokenize else "trees" if arguments.trees else None


def given_tagset(arguments: Namespace) -> Tagset | None:
    if arguments.closed and not arguments.tagset:
        raise InputError("--closed goes with --tagset")
    return read_tagset(arguments.tagset, arguments.closed) if arguments.tagset else None


def store_tagset(project: Project, tagset: Tagset | None) -> None:
    if tagset is not None:
        project.set_tagset(tagset)
        others = "refused" if tagset.is_closed else "allowed"
        logger.info("The tag set has %d labels, and others are %s.", len(tagset.entries), others)


def summary(project: Project, report: Report) -> str:
    sentences, new = project.progress()["sentences"], len(report.get("new", ()))
    return f"{project.path}: {sentences} sentences, {new} of them new."


def explain(report: Report, prefer: str | None = None) -> None:
    """Say what happened to every sentence that is neither new nor unchanged."""
    for event, meaning in _EVENTS.items():
        if not (places := report.get(event)):
            continue
        if event in ("changed", "missing"):
            meaning += f"; the {prefer}'s version was chosen" if prefer else f"; {_CHOOSE}"
        named = [f"{place} (sentence {id})" if id else place for place, id in places[:_MOST_NAMED]]
        more = f", and {len(places) - len(named):,} more" * (len(places) > len(named))
        logger.warning("%s %s\n  %s%s", f"{len(places):,}", meaning, ", ".join(named), more)
