"""A project's probable errors, found in the background."""

import threading
from collections.abc import Iterator
from concurrent import futures
from itertools import islice

from ipp_torch._annotator.consistency.findings import Finding, RuleChecker
from ipp_torch._annotator.consistency.probable_errors import judge
from ipp_torch._annotator.project.project import Project
from ipp_torch._annotator.project.records import Json, StoredSentence
from ipp_torch._parsing.engine import RunOptions
from ipp_torch._treebank.editing.bare_edits import WordChange
from ipp_torch._treebank.trees.constituents import Constituent
from ipp_torch._treebank.trees.whole import WholeTree
from .background import Worker


class ErrorFinder:
    """It checks the trees that a person stands for: accepted, imported or wholly fixed ones."""

    def __init__(self, project: Project) -> None:
        self.worker = Worker()
        self._project = project
        self._lock = threading.Lock()
        self._run: futures.Future[None] | None = None
        self._found: list[tuple[int, list[str], Finding]] = []  # after its sentence and words
        self._problems: list[str] = []
        self._trees = self._checked = 0

    def start(self) -> None:
        with self._lock:
            if self.worker.latest.done():
                self._found = []
                self._problems = []
                self._trees = self._checked = 0
                self._run = self.worker.start(self._check)

    def report(self, limit: int) -> Json:
        """The check's progress, and the findings that have not been mended or dismissed since."""
        state = "new"
        if self._run:
            state = "done" if self._run.done() else "running"
        findings = list(islice(self._standing(), limit)) if state == "done" else []
        progress = {"trees": self._trees, "checked": self._checked, "problems": self._problems}
        return {"state": state, **progress, "findings": findings}

    def _standing(self) -> Iterator[Json]:
        dismissed = self._project.dismissals()
        rules = _rules_of(self._project)
        for id, words, old in self._found:
            sentence = self._project.sentence(id)
            tree = sentence.state.tree
            if sentence.status != "deleted" and (finding := _moved(old, words, tree.words)):
                key = finding.key(tree)
                if (id, key) not in dismissed and _still_holds(finding, tree, rules):
                    yield finding.as_json(tree) | {"sentence": id, "key": key, "words": tree.words}

    def _check(self) -> None:
        by_id = {x.id: x.state.tree for x in self._project.sentences() if _is_finished(x)}
        ids = list(by_id)
        self._trees = len(ids)
        rules = _rules_of(self._project)
        found = [(id, each) for id in ids for each in rules.broken_by(by_id[id])]
        self._problems += (f"A rule was left out: {problem}." for problem in rules.problems)
        for at, judged in judge(list(by_id.values()), RunOptions()):
            if self.worker.is_closing:
                return
            self._checked += 1
            if isinstance(judged, str):
                self._problems.append(f"Sentence {ids[at]} {judged}, and no model has judged it.")
            else:
                found += [(ids[at], each) for each in judged]
        found.sort(key=lambda each: -each[1].doubt)
        self._found = [(id, by_id[id].words, each) for id, each in found]


def _rules_of(project: Project) -> RuleChecker:
    return RuleChecker(project.tagset(), project.forbidden(), project.heads())


def _is_finished(sentence: StoredSentence) -> bool:
    state = sentence.state
    is_fixed = state.has_tree and all(item.fixity for item in state.draft.items)
    return is_fixed or bool(sentence.place.original) or sentence.status == "accepted"


def _moved(finding: Finding, old: list[str], new: list[str]) -> Finding | None:
    """The finding at the place where its words are now, or None if they are gone."""
    if old == new:
        return finding
    change = WordChange(old, new)
    if finding.start < finding.end:
        span = change.span(finding.start, finding.end)
    else:
        span = change.position(finding.start), change.position(finding.start)
    return finding._replace(start=span[0], end=span[1], alternative=None) if span else None


def _still_holds(finding: Finding, tree: WholeTree, rules: RuleChecker) -> bool:
    if finding.breaks_a_rule:
        return finding.key(tree) in {each.key(tree) for each in rules.broken_by(tree)}
    is_there = Constituent(*finding[1:4], finding.kind == "tag") in tree.constituents
    return not is_there if finding.kind == "missing" else is_there
