"""The enricher's part in a project: it proposes decorations, and learns from accepted trees."""

import random
import threading
from collections.abc import Callable
from concurrent import futures
from dataclasses import replace

from ipp_torch._annotator.project.project import Project
from ipp_torch._annotator.project.records import State, TreeKey
from ipp_torch._learning.decoration_training import ClassifierDescent, questions_about
from ipp_torch._models.decorations.enricher import Choice, Enricher
from ipp_torch._models.decorations.results import in_dialect_of
from ipp_torch._models.decorations.vector_classifier import Encoder
from ipp_torch._treebank.trees.whole import WholeTree
from .background import Worker

_SECONDS_TO_WAIT_FOR_LEARNING = 0.5
_LEARNT_IN_PLACE = 5  # trees. Edits wait for that, so more are learnt by a copy.
_OTHERS = 5
_TREES_A_ROUND, _MOST_ROUNDS, _FEWEST_FOR_VECTORS = 12, 1000, 20
_SHARE_OF_RATE, _SHARE_FOR_TRAINED_ONES = 0.5, 0.1


class Suggester:
    """A reopened tree is not forgotten until the next start, but its new version is learnt."""

    def __init__(
        self,
        enricher: Enricher | None,
        project: Project,
        learns: bool,
        from_imported: bool,
        encoder_now: Callable[[], Encoder | None],
    ) -> None:
        self._project, self._learns, self._from_imported = project, learns, from_imported
        self._encoder_now, self._lock = encoder_now, threading.Lock()
        # A new sentence waits for the first of these, and never for the second.
        self.worker, self.vector_worker = Worker(), Worker()
        self._start_from(enricher)
        self.catch_up()

    def _start_from(self, enricher: Enricher | None) -> None:
        with self._lock:
            self._given = self.enricher = enricher
            self._learnt: set[TreeKey] = set()
            self._decorated: dict[int, TreeKey] = {}  # those that were learnt, by sentence
            self._marks: set[tuple[int, int]] = set()  # of each sentence's learnt trees
            self._descent: ClassifierDescent | None = None
            self._learnt_with_vectors: set[TreeKey] = set()

    def first_suggestions(self, state: State) -> State:
        """For a tree that the parser has just made."""
        futures.wait([self.worker.latest], _SECONDS_TO_WAIT_FOR_LEARNING)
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
        self.worker.start(self._learn)

    def replace(self, enricher: Enricher | None) -> None:
        self.worker.start(lambda: self._start_from(enricher))
        self.catch_up()

    def close(self) -> None:
        self.worker.close()
        self.vector_worker.close()

    def _learn(self) -> None:
        if not (self._learns and (enricher := self.enricher)):
            return
        new = sorted(self._project.trees_to_learn(self._from_imported) - self._learnt)
        # A tree with no decorations at all may come from a treebank that has none.
        trees = {key: tree for key in new if (tree := self._tree(key)).is_decorated}
        # A note or a review gives the same tree a new key.
        marks = {key: (key.id, hash(str(tree))) for key, tree in trees.items()}
        trees = {key: tree for key, tree in trees.items() if marks[key] not in self._marks}
        if is_copied := trees and (enricher is self._given or len(trees) > _LEARNT_IN_PLACE):
            enricher = enricher.fork()
            enricher.learn(list(trees.values()))
        with self._lock:
            if trees and not is_copied:
                enricher.learn(list(trees.values()))
            elif trees and self.enricher:
                self.enricher = replace(enricher, classifiers=self.enricher.classifiers)
            self._decorated |= {key.id: key for key in trees}
        self._learnt.update(new)
        self._marks.update(marks.values())
        self.vector_worker.start(self._learn_with_vectors)

    def _learn_with_vectors(self) -> None:
        """In rounds, of new trees and of old ones to fill up, or the classifiers would forget."""
        with self._lock:
            known, given = list(self._decorated.values()), self._given
            new = [key for key in known if key not in self._learnt_with_vectors]
            trained = given and given.classifiers
            encoder = self._encoder_now() or (trained.encoder if trained else None)
            if not (new and given and encoder):
                return
            descent = self._descent = self._descent or ClassifierDescent(given, encoder)
        rounds, chance = min(len(new), _MOST_ROUNDS), random.Random(len(known))
        for at in range(rounds):
            old = chance.sample(known, min(_TREES_A_ROUND, len(known)))
            trees = list(map(self._tree, dict.fromkeys(new[at::rounds] + old)))
            with self._lock:
                if self.vector_worker.is_closing or self._descent is not descent:
                    return
                assert self.enricher
                questions = questions_about(self.enricher, trees)
            descent.learn(questions, _SHARE_FOR_TRAINED_ONES if trained else _SHARE_OF_RATE)
        classifiers = descent.classifiers.copy(descent.classifiers.encoder).eval()
        with self._lock:
            if self._descent is descent and self.enricher:
                self._learnt_with_vectors.update(new)
                # They would only mislead a model that has learnt from many more trees.
                if trained or len(known) >= max(_FEWEST_FOR_VECTORS, given.dialects.total()):
                    self.enricher.classifiers = classifiers

    def _tree(self, key: TreeKey) -> WholeTree:
        return self._project.state(key.id, key.step).tree
