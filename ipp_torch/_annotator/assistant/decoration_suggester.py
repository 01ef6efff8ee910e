"""The enricher's part in a project: it proposes decorations, and learns from accepted trees."""

from collections.abc import Callable
from concurrent import futures
from dataclasses import replace

from ipp_torch._annotator.project.project import Project
from ipp_torch._annotator.project.records import SentenceState
from ipp_torch._learning.decoration_training import DecorationLearner
from ipp_torch._models.decorations.classifiers import WordVectors
from ipp_torch._models.decorations.enricher import DecorationChoice, Enricher, in_dialect_of
from .background import ProjectFeed, Worker

_SECONDS_TO_WAIT_FOR_LEARNING = 0.5
_OTHERS = 5


class Suggester:
    """A reopened tree is not forgotten until the next start, but its new version is learnt."""

    def __init__(
        self,
        enricher: Enricher | None,
        project: Project,
        learns: bool,
        from_imported: bool,
        encoder_now: Callable[[], WordVectors | None],
    ) -> None:
        self._project = project
        self._learns = learns
        self._from_imported = from_imported
        self._encoder_now = encoder_now
        self.worker = Worker()  # A new sentence waits for this one.
        self.vector_worker = Worker()
        self._start_from(enricher)
        self.catch_up()

    @property
    def enricher(self) -> Enricher | None:
        learner = self._learner
        return learner.enricher if learner else None

    def first_suggestions(self, state: SentenceState) -> SentenceState:
        """Decorate a tree that the parser has just made."""
        futures.wait([self.worker.latest], _SECONDS_TO_WAIT_FOR_LEARNING)
        if enricher := self.enricher:
            state = replace(state, tree=in_dialect_of(enricher, state.tree), suggests=True)
        return self.suggest(state)

    def suggest(self, state: SentenceState) -> SentenceState:
        """Add proposals to a tree, if its sentence is to have any."""
        enricher = self.enricher
        if enricher and state.suggests:
            return replace(state, tree=enricher.enrich([state.tree], state.refused)[0])
        return state

    def choices(self, state: SentenceState) -> list[DecorationChoice]:
        enricher = self.enricher
        return enricher.choices([state.tree], _OTHERS)[0] if enricher and state.suggests else []

    def catch_up(self) -> None:
        self.worker.start(self._learn)

    def replace(self, enricher: Enricher | None) -> None:
        """Start from another enricher, which learns the project's trees anew."""
        self.worker.start(lambda: self._start_from(enricher))
        self.catch_up()

    def close(self) -> None:
        self.worker.close()
        self.vector_worker.close()

    def _start_from(self, enricher: Enricher | None) -> None:
        self._learner = DecorationLearner(enricher) if enricher else None
        self._feed = ProjectFeed(self._project, self._from_imported)

    def _learn(self) -> None:
        learner = self._learner
        if not (self._learns and learner):
            return

        def is_cancelled() -> bool:
            return self.vector_worker.is_closing or self._learner is not learner

        learner.update(*self._feed.changes())
        self.vector_worker.start(
            lambda: learner.learn_with_vectors(self._encoder_now(), is_cancelled)
        )
