"""`ipp-torch check`"""

import json
from argparse import Namespace
from collections.abc import Iterator
from contextlib import closing
from typing import NamedTuple

from ipp_torch._annotator.consistency.findings import Finding, quoted
from ipp_torch._annotator.consistency.probable_errors import judge
from ipp_torch._annotator.consistency.rule_checks import Rules, read_forbidden
from ipp_torch._annotator.project.as_treebank import place_in_project
from ipp_torch._annotator.project.database import is_database
from ipp_torch._annotator.project.project import Project
from ipp_torch._annotator.project.settings import dismissed_in, forbidden_in, tagset_of
from ipp_torch._annotator.project.tagset import Tagset, read_tagset
from ipp_torch._parsing.engine import RunOptions
from ipp_torch._support.errors import logger
from ipp_torch._support.progress import progress_bar
from ipp_torch._treebank.reading.treebanks import read_whole
from ipp_torch._treebank.trees.whole import WholeTree
from .model_flags import run_options
from .treebank_flags import heads_for_treebanks, reading_options


class _Checks(NamedTuple):
    rules: Rules
    dismissed: set[tuple[str, str]]  # places, each with the key of a finding


def main(arguments: Namespace) -> None:
    options, checks = run_options(arguments), _checks(arguments)
    trees, places = zip(*read_whole(arguments.treebanks, reading_options(arguments)), strict=True)
    found = [(at, each) for at, x in enumerate(trees) for each in checks.rules.broken_by(x)]
    for problem in checks.rules.problems:
        logger.warning("A rule: %s", problem)
    found += _probable_errors(options, trees, places)
    hidden = checks.dismissed
    shown = [(at, x) for at, x in found if (places[at], x.key(trees[at])) not in hidden]
    shown.sort(key=lambda each: -each[1].doubt)
    for at, finding in shown[: arguments.top]:
        if arguments.json:
            record = {"sentence": at + 1, "place": places[at]} | finding.as_json(trees[at])
            print(json.dumps(record, ensure_ascii=False))
        else:
            words = trees[at].words[finding.start : finding.end]
            subject = f"{finding.label} {quoted(words)}" if words else finding.label
            print(f"{places[at]}: {subject} {finding.reason}")
    dismissed = f", and {len(found) - len(shown):,} that were dismissed" * (len(shown) < len(found))
    logger.info("%s findings in %s trees%s.", f"{len(shown):,}", f"{len(trees):,}", dismissed)


def _checks(arguments: Namespace) -> _Checks:
    """Those of the flags, and of any project among the treebanks."""
    entries = read_tagset(arguments.tagset, True).entries if arguments.tagset else ()
    forbidden, dismissed = read_forbidden(arguments.forbid) if arguments.forbid else [], set()
    for path in filter(is_database, arguments.treebanks):
        with closing(Project(path, read_only=True)) as project:
            entries += () if arguments.tagset else tagset_of(project).entries
            forbidden += forbidden_in(project)
            dismissed |= {(place_in_project(path, id), key) for id, key in dismissed_in(project)}
    return _Checks(Rules(Tagset(entries), forbidden, heads_for_treebanks(arguments)), dismissed)


def _probable_errors(
    options: RunOptions, trees: tuple[WholeTree, ...], places: tuple[str, ...]
) -> Iterator[tuple[int, Finding]]:
    with progress_bar("checking", len(trees), "trees") as bar:
        for at, judged in judge(trees, options):
            bar.update()
            if isinstance(judged, str):
                logger.warning("%s: the sentence %s; no model has judged it", places[at], judged)
            else:
                yield from ((at, each) for each in judged)
