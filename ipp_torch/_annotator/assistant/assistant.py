"""The parser's part in a project: charts for the sentences that are open, and for the next."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Iterator
from concurrent import futures
from contextlib import contextmanager
from dataclasses import dataclass, field

from ipp_torch._annotator.project.project import Project
from ipp_torch._annotator.project.records import RefusalError, SentenceState
from ipp_torch._annotator.project.settings import tagset_of
from ipp_torch._learning.online import OnlineLearner
from ipp_torch._parsing.model import Model, NoModel
from ipp_torch._parsing.predictor import Predictor
from ipp_torch._treebank.editing.draft import Draft, DraftCompletion, Fixity
from ipp_torch._treebank.trees.constituents import PLACEHOLDER, Constituent, check_prefix
from ipp_torch._treebank.trees.whole import WholeTree, plain_tree
from .background import Ranker, Worker
from .decoration_suggester import Suggester
from .error_finder import ErrorFinder
from .label_checks import LabelChecks
from .learning import NetworkTrainer, ProjectLearner, warm_up

_MOST_CACHED_SPANS = 14_000  # about 16 sentences of 40 words
_FEW_TREES = 20
_RULES_OF_A_SMALL_GRAMMAR = 8000
_WORDS_OF_A_QUICK_CHART = 35
# Seconds for which a new sentence waits until the trees before it are learnt.
_LONG_WAIT = 3.0  # if that matters much: the grammar is small, or lacks a label
_SHORT_WAIT = 0.2  # if learning is this quick
_HEAD_START = 0.4  # Otherwise it is learning that waits, while the sentence's chart is made.


@dataclass
class _Chart:
    predictor: Predictor
    model: Model
    is_early: bool = False  # made before anyone asked for it
    lock: threading.Lock = field(default_factory=threading.Lock)


class FlatPredictor:
    """Stands in for a `Predictor` until there is a model. It adds no phrase, and is unsure."""

    def complete(self, draft: Draft) -> Draft:
        completion = DraftCompletion(draft)
        while not completion.is_complete:
            if due := completion.due:
                completion.take_due(due.constituent.label or PLACEHOLDER)
            else:
                word = completion.position
                completion.offer(Constituent(PLACEHOLDER, word, word + 1, True))
        return completion.draft

    def confidence(self, draft: Draft) -> list[float]:
        return [float(item.fixity >= Fixity.KEPT) for item in draft.items]

    step_probabilities = confidence

    def alternatives(
        self, constituents: list[Constituent], at: int, count: int
    ) -> list[tuple[Constituent, float]]:
        return []

    def likeliest(
        self, constituents: list[Constituent], at: int, end: int, is_tag: bool | None
    ) -> Constituent:
        found = Constituent(PLACEHOLDER, constituents[at].start, end, False)
        check_prefix([*constituents[:at], found], constituents[-1].end)
        return found


class Assistant:
    """A sentence keeps its chart while it is worked on, whatever is learnt meanwhile."""

    def __init__(self, given: Model | NoModel, project: Project, learns: bool) -> None:
        self._project = project
        self._learns = learns
        self._learner = ProjectLearner(given, project, learns)
        self._urgent = self._learner.catch_up()  # the latest update that is worth the long wait
        self._is_learning_quick = False
        self.suggester = Suggester(
            given.enricher,
            project,
            learns,
            self._learner.starts_from_nothing,
            lambda: self._learner.online.encoder,
        )
        self.ranker = Ranker(lambda: self.model, project)
        self.checker = ErrorFinder(project)
        self._charts: OrderedDict[tuple[str, ...], _Chart] = OrderedDict()  # latest last
        self._lock = threading.Lock()
        self._chart_maker = Worker()
        self._preparing: dict[tuple[str, ...], futures.Future[None]] = {}
        self._kernel_loader = Worker()
        self._load_later: Callable[[], None] | None = None

    @property
    def model(self) -> Model | None:
        return self._learner.online.model

    @property
    def network(self) -> NetworkTrainer | None:
        return self._learner.network

    def count_unlearnt(self) -> int:
        return self._learner.count_unlearnt()

    def labels(self) -> LabelChecks:
        tagset = tagset_of(self._project)
        are_few = self._learner.starts_from_nothing and len(self._learner.learnt) < _FEW_TREES
        return LabelChecks(self._known_labels(), tagset, are_few and not tagset.entries)

    def excess(self, words: list[str]) -> str | None:
        return (self.model or self._learner.online.given).excess(words)

    def check_limits(self, words: list[str]) -> None:
        if excess := self.excess(words):
            raise RefusalError(f"The sentence {excess}. Split it, shorten it, or skip it.")

    def complete(self, draft: Draft) -> Draft:
        """Predict what is not fixed. If nothing is open, no chart is made, whatever the length."""
        if draft.is_settled:
            return draft
        with self.predictor(draft.words) as predictor:
            return predictor.complete(draft)

    @contextmanager
    def predictor(self, words: list[str]) -> Iterator[Predictor | FlatPredictor]:
        """Lend a sentence's predictor to this thread alone."""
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

        key = tuple(words)
        if key not in self._preparing and not self._is_small():
            for waiting in self._preparing.values():
                waiting.cancel()
            self._preparing = {key: self._chart_maker.start(make)}

    def warm_up(self) -> None:
        """Compile or load the kernels that the first tree needs.

        Those that only a few edits need follow in the background, once a sentence has been opened.
        """
        words = ["warm", "up"]
        if self.excess(words):
            return
        draft = FlatPredictor().complete(Draft(words))
        tree = plain_tree("TOP", words, draft.constituents)
        model = self.model
        if model is None:  # A grammar of one tree takes the same kernels.
            learner = OnlineLearner(self._learner.online.given)
            learner.update([plain_tree("TOP", words, [("S", 0, 2, False), *tree.constituents])], [])
            model = learner.model
        assert model
        warm_up(model)
        self._load_later = model.load_wide_kernels
        self.suggester.suggest(SentenceState(tree, draft, suggests=True))

    def catch_up(self, tree: WholeTree | None = None, is_reopened: bool = False) -> None:
        """Call when a tree has been accepted or reopened, and with no tree after an import."""
        known = self._known_labels()
        is_routine = tree and all((x.label, x.is_tag) in known for x in tree.constituents)
        is_urgent = self._is_small() or not is_routine
        self._is_learning_quick = self._learner.seconds_for_a_tree < _SHORT_WAIT and not is_reopened
        is_awaited = is_urgent or self._is_learning_quick
        update = self._learner.catch_up(after_seconds=0 if is_awaited else _HEAD_START)
        if is_urgent:
            self._urgent = update
        self.suggester.catch_up()
        if tree:  # The update puts the chart of this tree's sentence out of date.
            if is_awaited:
                self._forget(tree.words)
            update.add_done_callback(lambda _: self._forget(tree.words))

    def replace(self, model: Model) -> None:
        """Use another model from the next chart on. No stored tree changes."""
        old = self._learner
        self._learner = ProjectLearner(model, self._project, self._learns)
        self._urgent = self._learner.catch_up()
        self._urgent.add_done_callback(lambda _: self._forget())
        self.suggester.replace(model.enricher)
        old.close()

    def close(self) -> None:
        self.suggester.close()
        self._learner.close()
        for each in self._kernel_loader, self.checker.worker, self.ranker.worker, self._chart_maker:
            each.close()

    def _chart_for(self, words: list[str]) -> _Chart | None:
        """The sentence's chart, or None while there is no model."""
        key = tuple(words)
        if preparing := self._preparing.get(key):
            futures.wait([preparing], _LONG_WAIT)
        chart = self._charts.get(key)
        if chart is None or chart.is_early:
            is_quick = len(words) <= _WORDS_OF_A_QUICK_CHART
            futures.wait([self._urgent], _LONG_WAIT)
            if is_quick and self._is_learning_quick:
                futures.wait([self._learner.worker.latest], _SHORT_WAIT)
            model = self.model
            if model is None:
                return None
            # An early chart from an older model serves if a new one is slow, and has no new label.
            is_outdated = chart and chart.model is not model
            has_same_labels = chart and chart.model.grammar.labels == model.grammar.labels
            if chart is None or (is_outdated and (is_quick or not has_same_labels)):
                chart = _Chart(Predictor(model.engine, words), model)
            chart.is_early = False
        self._keep(key, chart)
        return chart

    def _keep(self, key: tuple[str, ...], chart: _Chart) -> None:
        with self._lock:
            self._charts[key] = chart
            self._charts.move_to_end(key)
            spans = sum(map(_spans, self._charts))
            # The two latest are the open sentence and the next, however long they are.
            while len(self._charts) > 2 and spans > _MOST_CACHED_SPANS:
                oldest, _ = self._charts.popitem(last=False)
                spans -= _spans(oldest)

    def _forget(self, words: list[str] | None = None) -> None:
        with self._lock:
            if words is None:
                self._charts.clear()
            else:
                self._charts.pop(tuple(words), None)

    def _known_labels(self) -> set[tuple[str, bool | None]]:
        model = self.model
        return set(model.grammar.labels) if model else set()

    def _is_small(self) -> bool:
        model = self.model
        return not model or len(model.grammar.binary_weights) < _RULES_OF_A_SMALL_GRAMMAR


def _spans(words: tuple[str, ...]) -> int:
    """The size of a sentence's chart, with what any chart costs."""
    return len(words) ** 2 // 2 + 50
