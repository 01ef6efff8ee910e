"""The enricher's part in a project: it proposes decorations, and learns from accepted trees."""

import threading
from concurrent import futures
from dataclasses import replace

from ipp_torch._assistant.background import in_background
from ipp_torch._enriching.enricher import Choice, Enricher
from ipp_torch._enriching.results import in_dialect_of
from ipp_torch._project.project import Project
from ipp_torch._project.records import Lesson, State

_SECONDS_TO_WAIT_FOR_LEARNING = 0.5
_LEARNT_IN_PLACE = 5  # trees. Edits wait for that, so more are learnt by a copy.
_OTHERS = 5


class Suggester:
    """A reopened tree is not forgotten until the next start, but its new version is learnt."""

    def __init__(
        self, enricher: Enricher | None, project: Project, learns: bool, from_imported: bool
    ) -> None:
        self._project, self._learns, self._from_imported = project, learns, from_imported
        self._lock, self._learner = threading.Lock(), futures.ThreadPoolExecutor(1)
        self._start_from(enricher)
        self.catch_up()

    def _start_from(self, enricher: Enricher | None) -> None:
        self._given = self.enricher = enricher
        self._learnt: set[Lesson] = set()

    def first_suggestions(self, state: State) -> State:
        """For a tree that the parser has just made."""
        futures.wait([self._learning], _SECONDS_TO_WAIT_FOR_LEARNING)
        if not (enricher := self.enricher):
            return state
        return self.suggest(replace(state, tree=in_dialect_of(enricher, state.tree), suggests=True))

    def suggest(self, state: State) -> State:
        with self._lock:
            if not (state.suggests and (enricher := self.enricher)):
                return state
            return replace(state, tree=enricher.enrich([state.tree], state.refused)[0])

    def choices(self, state: State) -> list[Choice]:
        with self._lock:
            if not (state.suggests and (enricher := self.enricher)):
                return []
            return enricher.choices([state.tree], _OTHERS)[0]

    def catch_up(self) -> None:
        self._learning = in_background(self._learner, self._learn)

    def replace(self, enricher: Enricher | None) -> None:
        in_background(self._learner, lambda: self._start_from(enricher))
        self.catch_up()

    def close(self) -> None:
        self._learner.shutdown(cancel_futures=True)

    def _learn(self) -> None:
        if not (self._learns and (enricher := self.enricher)):
            return
        new = sorted(self._project.lessons(self._from_imported) - self._learnt)
        trees = [self._project.state(lesson.id, lesson.step).tree for lesson in new]
        # A tree with no decorations at all may come from a treebank that has none.
        trees = [tree for tree in trees if tree.is_decorated]
        if trees and (enricher is self._given or len(trees) > _LEARNT_IN_PLACE):
            enricher = enricher.fork()
            enricher.learn(trees)
            self.enricher = enricher
        elif trees:
            with self._lock:
                enricher.learn(trees)
        self._learnt.update(new)
