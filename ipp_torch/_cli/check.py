"""`ipp-torch check`"""

import json
from argparse import Namespace

from ipp_torch._annotator.consistency.findings import RuleChecker, quoted
from ipp_torch._annotator.consistency.probable_errors import judge
from ipp_torch._annotator.project.as_treebank import place_in_project
from ipp_torch._annotator.project.database import is_database
from ipp_torch._annotator.project.project import Project
from ipp_torch._annotator.project.rules import Tagset, read_forbidden, read_tagset
from ipp_torch._support.display import progress_bar
from ipp_torch._support.errors import logger
from ipp_torch._treebank.reading.treebanks import read_whole
from .model_flags import run_options
from .treebank_flags import heads_for_treebanks, reading_options


def check_command(arguments: Namespace) -> None:
    options = run_options(arguments)
    rules, dismissed = _rules_and_dismissals(arguments)
    trees, places = zip(*read_whole(arguments.treebanks, reading_options(arguments)), strict=True)
    found = [(at, finding) for at, tree in enumerate(trees) for finding in rules.broken_by(tree)]
    for problem in rules.problems:
        logger.warning("A rule: %s", problem)
    with progress_bar("checking", len(trees), "trees") as bar:
        for at, judged in judge(trees, options):
            bar.update()
            if isinstance(judged, str):
                logger.warning("%s: the sentence %s; no model has judged it", places[at], judged)
            else:
                found += [(at, each) for each in judged]
    shown = [(at, each) for at, each in found if (places[at], each.key(trees[at])) not in dismissed]
    shown.sort(key=lambda each: -each[1].doubt)
    for at, finding in shown[: arguments.top]:
        if arguments.json:
            record = {"sentence": at + 1, "place": places[at]} | finding.as_json(trees[at])
            print(json.dumps(record, ensure_ascii=False))
        else:
            words = trees[at].words[finding.start : finding.end]
            subject = f"{finding.label} {quoted(words)}" if words else finding.label
            print(f"{places[at]}: {subject} {finding.reason}")
    summary = f"{len(shown):,} findings in {len(trees):,} trees"
    if len(shown) < len(found):
        summary += f", and {len(found) - len(shown):,} that were dismissed"
    logger.info("%s.", summary)


def _rules_and_dismissals(arguments: Namespace) -> tuple[RuleChecker, set[tuple[str, str]]]:
    """Gather those of the flags and of any projects. A dismissal is a place and a finding's key."""
    entries = read_tagset(arguments.tagset, True).entries if arguments.tagset else ()
    forbidden = read_forbidden(arguments.forbid) if arguments.forbid else []
    dismissed = set()
    for path in filter(is_database, arguments.treebanks):
        with Project(path, read_only=True) as project:
            if not arguments.tagset:
                entries += project.tagset().entries
            forbidden += project.forbidden()
            dismissed |= {(place_in_project(path, id), key) for id, key in project.dismissals()}
    return RuleChecker(Tagset(entries), forbidden, heads_for_treebanks(arguments)), dismissed
