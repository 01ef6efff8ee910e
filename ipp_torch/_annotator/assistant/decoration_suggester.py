"""The enricher's part in a project: it proposes decorations, and learns from accepted trees."""

from concurrent import futures
from dataclasses import replace

from ipp_torch._annotator.project.project import Project
from ipp_torch._annotator.project.records import SentenceState
from ipp_torch._learning.decoration_training import DecorationLearner
from ipp_torch._models.decorations.enricher import DecorationChoice, Enricher, in_dialect_of
from .background import ProjectFeed, ProjectLearner, Worker

_SECONDS_TO_WAIT_FOR_LEARNING = 0.5
_OTHERS = 5


class Suggester:
    """A reopened tree is not forgotten until the next start, but its new version is learnt."""

    def __init__(self, enricher: Enricher | None, project: Project, parser: ProjectLearner) -> None:
        self._parser = parser
        self._learner = DecorationLearner(enricher) if enricher else None
        self._feed = ProjectFeed(project, with_imported=parser.starts_from_nothing)
        self.worker = Worker()  # A new sentence waits for this one.
        self.vector_worker = Worker()
        self.catch_up()

    @property
    def enricher(self) -> Enricher | None:
        return self._learner.enricher if self._learner else None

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

    def close(self) -> None:
        self.worker.close()
        self.vector_worker.close()

    def _learn(self) -> None:
        if self._parser.learns and (learner := self._learner):
            learner.update(*self._feed.changes())
            self.vector_worker.start(lambda: self._learn_with_vectors(learner))

    def _learn_with_vectors(self, learner: DecorationLearner) -> None:
        encoder = self._parser.online.encoder
        learner.learn_with_vectors(encoder, lambda: self.vector_worker.is_closing)
