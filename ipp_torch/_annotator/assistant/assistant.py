"""The models' part in an edit: they fill in what is left open, from charts that are kept ready."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Iterator, Mapping
from concurrent import futures
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

from ipp_torch._annotator.project.listing import set_confidences, to_rank
from ipp_torch._annotator.project.project import Project
from ipp_torch._annotator.project.records import RefusalError, SentenceState, StoredSentence
from ipp_torch._learning.online import OnlineLearner
from ipp_torch._parsing.model import Model, NoModel
from ipp_torch._parsing.predictor import Predictor
from ipp_torch._treebank.editing.decoration_transfer import DecorationTransfer
from ipp_torch._treebank.editing.draft import Draft, DraftCompletion, Fixity, Item
from ipp_torch._treebank.trees.constituents import PLACEHOLDER, Constituent, check_prefix
from ipp_torch._treebank.trees.whole import plain_tree
from .background import ProjectLearner, Worker, warm_up
from .conventions import Conventions, LabelChecks
from .decoration_suggester import Suggester
from .error_finder import ErrorFinder

_MOST_CACHED_SPANS = 14_000  # about 16 sentences of 40 words
_FEW_TREES = 20
_RANKED_AT_ONCE = 8  # sentences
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
        self.learner = ProjectLearner(given, project, learns)
        self._urgent = self.learner.catch_up()  # the latest update that is worth the long wait
        self._is_learning_quick = False
        self.suggester = Suggester(given.enricher, project, self.learner)
        self._ranker = Worker()
        self._conventions: dict[int | None, Conventions] = {}  # by source
        self.checker = ErrorFinder(project)
        self._charts: OrderedDict[tuple[str, ...], _Chart] = OrderedDict()  # latest last
        self._lock = threading.Lock()
        self._chart_maker = Worker()
        self._preparing: dict[tuple[str, ...], futures.Future[None]] = {}
        self._kernel_loader = Worker()
        self._load_later: Callable[[], None] | None = None

    @property
    def model(self) -> Model | None:
        return self.learner.online.model

    def labels(self) -> LabelChecks:
        tagset = self._project.tagset()
        has_no_labels_given = self.learner.starts_from_nothing and not tagset.entries
        are_few = has_no_labels_given and len(self.learner.learnt) < _FEW_TREES
        enricher = self.suggester.enricher
        return LabelChecks(self._project, tagset, self._known_labels(), enricher, are_few)

    def conventions(self, sentence: StoredSentence) -> Conventions:
        if (found := self._conventions.get(sentence.place.source)) is None:
            found = Conventions(self._project, sentence, self.suggester.enricher)
            self._conventions[sentence.place.source] = found
        return found

    def excess(self, words: list[str]) -> str | None:
        return (self.model or self.learner.online.given).excess(words)

    def check_limits(self, words: list[str]) -> None:
        if excess := self.excess(words):
            raise RefusalError(f"The sentence {excess}. Split it, shorten it, or skip it.")

    def opened(self, id: int) -> StoredSentence:
        """Return a sentence, with a first tree if it had none and is within the limits."""
        sentence = self._project.sentence(id)
        if sentence.state.has_tree or self.excess(sentence.state.draft.words):
            return sentence
        self._project.set_first_proposal(id, sentence.step, self.with_proposals(sentence.state))
        return self._project.sentence(id)

    def with_proposals(self, state: SentenceState) -> SentenceState:
        """Add what the models propose: decorations for a state's tree, or else its first tree."""
        if state.has_tree:
            return self.suggester.suggest(state)
        if self.excess(state.draft.words):
            return state
        tags = [Constituent(x, at, at + 1, True) for at, x in enumerate(state.given_tags) if x]
        given = replace(state.draft, items=tuple(Item(tag, Fixity.KEPT) for tag in tags))
        draft = self.complete(given)
        model = self.model
        root = state.tree.nodes[0].bare or (model.engine.structure.root if model else "TOP")
        keeps = model is not None and model.keeps_function_tags
        tree = plain_tree(root, draft.words, draft.constituents, state.tree.dialect_name, keeps)
        state = replace(state, tree=tree, draft=draft, given_tags=())
        return self.suggester.first_suggestions(state)

    def parsed_around(
        self, fixed: Draft, old: SentenceState
    ) -> tuple[SentenceState, Mapping[int, int]]:
        """Complete a draft, and carry the old tree's decorations over to the result.

        Returns the new state, and the new number of each node that is left of the old tree.
        """
        draft = self.complete(fixed)
        moved = DecorationTransfer(old.tree, draft)
        is_imported = old.is_imported and all(item.fixity for item in draft.items)
        return replace(old, tree=moved.tree, draft=draft, is_imported=is_imported), moved.heirs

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
            learner = OnlineLearner(self.learner.online.given)
            learner.update([plain_tree("TOP", words, [("S", 0, 2, False), *tree.constituents])], [])
            model = learner.model
        assert model
        warm_up(model)
        self._load_later = model.load_wide_kernels
        self.suggester.suggest(SentenceState(tree, draft, suggests=True))

    def catch_up(self, sentence: StoredSentence | None = None) -> None:
        """Call with a sentence that was accepted or reopened, and with none after an import."""
        if sentence is None:
            self._conventions.clear()
        elif not sentence.place.original:  # The conventions of a text are still being made.
            self._conventions.pop(sentence.place.source, None)
        tree = sentence.state.tree if sentence else None
        is_reopened = sentence is not None and sentence.status != "accepted"
        # The next sentence waits for learning if the grammar is small or has a new label to learn.
        known = self._known_labels()
        is_routine = tree is not None and all(
            (x.label, x.is_tag) in known for x in tree.constituents
        )
        is_urgent = self._is_small() or not is_routine
        self._is_learning_quick = self.learner.seconds_for_a_tree < _SHORT_WAIT and not is_reopened
        # Otherwise learning gives that sentence a head start, unless it is quick.
        is_awaited = is_urgent or self._is_learning_quick
        update = self.learner.catch_up(after_seconds=0 if is_awaited else _HEAD_START)
        if is_urgent:
            self._urgent = update
        self.suggester.catch_up()
        if tree:  # The update puts the chart of this tree's sentence out of date.
            if is_awaited:
                self._forget(tree.words)
            update.add_done_callback(lambda _: self._forget(tree.words))

    def start_ranking(self) -> None:
        """Compute the confidences by which open sentences can be listed, in the background."""
        if self._ranker.latest.done():
            self._ranker.start(self._rank)

    def _rank(self) -> None:
        accepted = self._project.progress()["accepted"]
        ids = to_rank(self._project, accepted)
        for first in range(0, len(ids), _RANKED_AT_ONCE):
            if self._ranker.is_closing or not (model := self.model):
                return
            some = ids[first : first + _RANKED_AT_ONCE]
            words = {id: self._project.sentence(id).state.draft.words for id in some}
            words = {id: each for id, each in words.items() if not model.excess(each)}
            found = model.mean_confidences(list(words.values()))
            # A sentence that is too long to open goes last.
            confidences = dict.fromkeys(some, 1.0) | dict(zip(words, found, strict=True))
            set_confidences(self._project, confidences, accepted)

    def replace(self, model: Model) -> None:
        """Use another model from the next chart on. No stored tree changes."""
        old = self.suggester, self.learner
        self.learner = ProjectLearner(model, self._project, self.learner.learns)
        self._urgent = self.learner.catch_up()
        self._urgent.add_done_callback(lambda _: self._forget())
        self.suggester = Suggester(model.enricher, self._project, self.learner)
        for each in old:
            each.close()

    def close(self) -> None:
        self.suggester.close()
        self.learner.close()
        for each in self._kernel_loader, self.checker.worker, self._ranker, self._chart_maker:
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
                futures.wait([self.learner.worker.latest], _SHORT_WAIT)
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
