"""The parser's part in a project: charts for the sentences that are open, and for the next."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Iterator
from concurrent import futures
from contextlib import contextmanager
from dataclasses import dataclass, field

from ipp_torch._annotator.project.project import Project
from ipp_torch._annotator.project.records import RefusalError, State
from ipp_torch._annotator.project.settings import encoder_of, tagset_of
from ipp_torch._learning.online import with_network
from ipp_torch._parsing.model import Model, NoModel
from ipp_torch._parsing.predictor import Predictor
from ipp_torch._treebank.editing.draft import Draft
from ipp_torch._treebank.trees.whole import WholeTree, plain_tree
from .background import Worker
from .decoration_suggester import Suggester
from .error_finder import ErrorFinder
from .flat_predictor import FlatPredictor
from .grammar_learning import GrammarLearner
from .label_checks import LabelChecks
from .network_learning import NetworkLearner
from .sentence_ranking import Ranker

_MOST_CACHED_SPANS = 14_000  # about 16 sentences of 40 words
_FEW_TREES = 20
# Seconds. A new sentence waits for the trees before it to be learnt if that matters or is quick.
# If it does not wait, learning gives it a head start.
_LONG_WAIT, _SHORT_WAIT, _HEAD_START = 3.0, 0.2, 0.4
_RULES_OF_A_SMALL_GRAMMAR, _WORDS_OF_A_QUICK_CHART = 8000, 35


@dataclass
class _Chart:
    predictor: Predictor
    model: Model
    is_early: bool = False  # made before anyone asked for it
    lock: threading.Lock = field(default_factory=threading.Lock)


class Assistant:
    """A sentence keeps its chart while it is worked on, whatever is learnt meanwhile."""

    def __init__(self, given: Model | NoModel, project: Project, learns: bool) -> None:
        self._project = project
        self._learner = GrammarLearner(given, project, learns)
        from_imported = self._learner.starts_from_nothing
        self.network, self._learns = None, learns
        if name := encoder_of(project):
            self.network = NetworkLearner(name, given, project, learns, lambda: self._learner.model)
        self.suggester = Suggester(
            given.enricher,
            project,
            learns,
            from_imported,
            lambda: self.network.encoder if self.network else None,
        )
        self._combined: tuple[object, object, Model | None] = None, None, None
        self.ranker, self.checker = Ranker(lambda: self.model, project), ErrorFinder(project)
        self._charts: OrderedDict[tuple[str, ...], _Chart] = OrderedDict()
        self._lock, self.worker = threading.Lock(), Worker()
        self._kernel_loader = Worker()
        self._load_later: Callable[[], None] | None = None
        self._preparing: dict[tuple[str, ...], futures.Future[None]] = {}
        self._urgent, self._patience = self._learner.learning, 0.0

    @property
    def model(self) -> Model | None:
        """The same object until something has been learnt."""
        parts = self._learner.model, self.network.scorer if self.network else None
        if (combined := self._combined)[:2] != parts:
            combined = self._combined = *parts, with_network(*parts)
        return combined[2]

    def count_unlearnt(self) -> int:
        """Of the accepted trees."""
        learnt = [self._learner.learnt, self.network.learnt if self.network else None]
        accepted = self._project.trees_to_learn(with_imported=False) if self._learns else set()
        return len(set().union(*(accepted - each for each in learnt if each is not None)))

    def labels(self) -> LabelChecks:
        learner, tagset = self._learner, tagset_of(self._project)
        are_few = learner.starts_from_nothing and learner.trees_learnt < _FEW_TREES
        return LabelChecks(self._known_labels(), tagset, are_few and not tagset.entries)

    def excess(self, words: list[str]) -> str | None:
        return (self.model or self._learner.given).excess(words)

    def check_limits(self, words: list[str]) -> None:
        if excess := self.excess(words):
            raise RefusalError(f"The sentence {excess}. Split it, shorten it, or skip it.")

    def complete(self, draft: Draft) -> Draft:
        """An edit that leaves nothing open needs no chart, however long the sentence."""
        if draft.is_settled:
            return draft
        with self.predictor(draft.words) as predictor:
            return predictor.complete(draft)

    @contextmanager
    def predictor(self, words: list[str]) -> Iterator[Predictor | FlatPredictor]:
        """For this thread alone."""
        self.check_limits(words)
        if chart := self._chart_for(words):
            with chart.lock:
                yield chart.predictor
        else:
            yield FlatPredictor()
        if load := self._load_later:
            self._load_later = None
            self._kernel_loader.start(load)

    def prepare(self, words: list[str]) -> None:
        """Make a chart in the background, for a sentence that is likely to be opened next."""

        def make() -> None:
            if (model := self.model) and not model.excess(words) and key not in self._charts:
                self._keep(key, _Chart(model.ready_predictor(words), model, is_early=True))

        if (key := tuple(words)) not in self._preparing and not self._is_small():
            for waiting in self._preparing.values():
                waiting.cancel()
            self._preparing = {key: self.worker.start(make)}

    def warm_up(self) -> None:
        """Compile or load the kernels that the first tree needs.

        Those that only a few edits need follow in the background, once a sentence has been opened.
        """
        if not self.excess(words := ["warm", "up"]):
            self._load_later = self._learner.warm_up().load_wide_kernels
            draft = FlatPredictor().complete(Draft(words))
            tree = plain_tree("TOP", words, draft.constituents)
            self.suggester.suggest(State(tree, draft, suggests=True))

    def catch_up(self, tree: WholeTree | None = None, is_reopened: bool = False) -> None:
        """Call when a tree has been accepted or reopened, and with none after an import."""
        learner, known = self._learner, self._known_labels()
        is_routine = tree and known >= {(each.label, each.is_tag) for each in tree.constituents}
        is_urgent = self._is_small() or not is_routine
        is_quick = learner.seconds_for_a_tree < _SHORT_WAIT and not is_reopened
        learner.catch_up(after_seconds=0 if is_urgent or is_quick else _HEAD_START)
        self.suggester.catch_up()
        if self.network:
            self.network.catch_up()
        self._urgent = learner.learning if is_urgent else self._urgent
        self._patience = _SHORT_WAIT * is_quick
        if tree:  # Its chart is from a model that did not know it, or one that did and will not.
            if is_urgent or is_quick:
                self._forget(tree.words)
            learner.learning.add_done_callback(lambda _: self._forget(tree.words))

    def replace(self, model: Model) -> None:
        """Use another model from the next chart on. No stored tree changes."""
        self._learner.replace(model)
        self.suggester.replace(model.enricher)
        if self.network:
            self.network.replace(model)
        self._urgent = self._learner.learning
        self._urgent.add_done_callback(lambda _: self._forget())

    def close(self) -> None:
        self.suggester.close()
        self._kernel_loader.close()
        for part in self.checker, self.ranker, self._learner, self.network, self:
            if part:
                part.worker.close()

    def _chart_for(self, words: list[str]) -> _Chart | None:
        if preparing := self._preparing.get(key := tuple(words)):
            futures.wait([preparing], _LONG_WAIT)
        chart = self._charts.get(key)
        if chart is None or chart.is_early:
            is_quick = len(words) <= _WORDS_OF_A_QUICK_CHART
            futures.wait([self._urgent], _LONG_WAIT)
            futures.wait([self._learner.learning], self._patience * is_quick)
            if not (model := self.model):
                return None
            is_outdated = chart and chart.model is not model
            if not chart or (
                is_outdated and (is_quick or chart.model.grammar.labels != model.grammar.labels)
            ):
                chart = _Chart(Predictor(model.engine, words), model)
            chart.is_early = False
        self._keep(key, chart)
        return chart

    def _keep(self, key: tuple[str, ...], chart: _Chart) -> None:
        with self._lock:
            charts = self._charts
            charts[key] = chart
            charts.move_to_end(key)
            # The two latest are the open sentence and the next, however long they are.
            while (
                len(charts) > 2 and sum(len(k) ** 2 // 2 + 50 for k in charts) > _MOST_CACHED_SPANS
            ):
                charts.popitem(last=False)

    def _forget(self, words: list[str] | None = None) -> None:
        with self._lock:
            for key in list(self._charts) if words is None else [tuple(words)]:
                self._charts.pop(key, None)

    def _known_labels(self) -> set[tuple[str, bool | None]]:
        return set(model.grammar.labels if (model := self.model) else ())

    def _is_small(self) -> bool:
        model = self.model
        return not model or len(model.grammar.binary_weights) < _RULES_OF_A_SMALL_GRAMMAR
