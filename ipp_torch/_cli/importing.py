"""`ipp-torch import`"""

from argparse import Namespace
from contextlib import ExitStack
from typing import NamedTuple

from ipp_torch._annotator.consistency.rule_checks import read_forbidden
from ipp_torch._annotator.project.database import is_database
from ipp_torch._annotator.project.importing.read_files import ContentKind, read_sources
from ipp_torch._annotator.project.importing.update_project import (
    ImportEvent,
    ImportReport,
    import_files,
)
from ipp_torch._annotator.project.project import Project
from ipp_torch._annotator.project.records import Forbidden
from ipp_torch._annotator.project.settings import set_forbidden, store_setting
from ipp_torch._annotator.project.tagset import Tagset, read_tagset
from ipp_torch._annotator.team.taking_back import TakeBackOutcome, TakeBackReport, take_back
from ipp_torch._support.errors import InputError, logger
from ipp_torch._treebank.patterns.heads import HeadRules
from .treebank_flags import head_rules, reading_options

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


class ProjectRules(NamedTuple):
    """The rules that the flags give. Each replaces the project's own, unless it is None."""

    tagset: Tagset | None = None
    forbidden: list[Forbidden] | None = None
    heads: HeadRules | None = None

    @classmethod
    def given(cls, arguments: Namespace) -> "ProjectRules":
        if arguments.closed and not arguments.tagset:
            raise InputError("--closed goes with --tagset")
        return cls(
            read_tagset(arguments.tagset, arguments.closed) if arguments.tagset else None,
            read_forbidden(arguments.forbid) if arguments.forbid else None,
            head_rules(arguments),
        )

    def store(self, project: Project) -> None:
        if (tagset := self.tagset) is not None:
            store_setting(project, "tagset", tagset)
            others = "refused" if tagset.is_closed else "allowed"
            logger.info(f"The tag set has {len(tagset.entries)} labels, and others are {others}.")
        if self.heads:
            store_setting(project, "heads", self.heads.lines)
        if self.forbidden is not None:
            set_forbidden(project, self.forbidden)
            logger.info("Forbidden patterns, which `check` reports: %d.", len(self.forbidden))


def main(arguments: Namespace) -> None:
    project_rules = ProjectRules.given(arguments)
    files = []
    others = list(filter(is_database, arguments.sources))
    if sources := [each for each in arguments.sources if each not in others]:
        options = reading_options(arguments)
        content = given_content(arguments)
        language = arguments.language
        files = read_sources(sources, options, content, language, project_path=arguments.project)
    elif project_rules == ProjectRules() and not others:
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
        project_rules.store(project)
        logger.info("%s", summary(project, report))


def _explain_return(other: Project, outcomes: TakeBackReport) -> None:
    logger.info("%s: news of %s sentences.", other.path, f"{sum(map(len, outcomes.values())):,}")
    for outcome, meaning in _RETURNS.items():
        if ids := outcomes.get(outcome):
            named = ", ".join(map(str, ids[:_MOST_NAMED]))
            if len(ids) > _MOST_NAMED:
                named += ", ..."
            logger.warning("  %s %s: %s", f"{len(ids):,}", meaning, named)


def given_content(arguments: Namespace) -> ContentKind | None:
    if arguments.paragraphs:
        return "paragraphs"
    if arguments.tagged:
        return "tagged"
    if arguments.tokenize:
        return "text"
    return "trees" if arguments.trees else None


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
