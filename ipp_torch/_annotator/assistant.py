"""The parser's part in a project: charts for open sentences, and learning in the background."""

import threading
from collections import OrderedDict
from collections.abc import Iterator, Sequence
from concurrent import futures
from contextlib import contextmanager

from nltk import Tree

from ipp_torch._annotator.background import in_background
from ipp_torch._annotator.suggester import Suggester
from ipp_torch._editing.draft import Draft
from ipp_torch._grammar.symbols import Label
from ipp_torch._parsing.parser import Parser, engine_of, fork
from ipp_torch._parsing.posteriors import mean_confidences
from ipp_torch._parsing.predictor import Predictor
from ipp_torch._project.project import Project
from ipp_torch._project.records import RefusalError, Sentence, State
from ipp_torch._treebank.whole import plain_tree

_MOST_CACHED_SPANS = 14_000  # about 16 sentences of 40 words
_SECONDS_TO_WAIT_FOR_LEARNING = 3
_RANKED_AT_ONCE = 8  # few, because editing waits for them


class Assistant:
    """The model is always the given parser plus the accepted trees, learnt by a copy of it."""

    def __init__(self, parser: Parser, project: Project, learns: bool) -> None:
        self._given, self._project = parser, project
        self._learns = learns
        self._learnt: set[tuple[int, int]] = set()
        self._predictors: OrderedDict[tuple[str, ...], tuple[Predictor, threading.Lock]] = (
            OrderedDict()
        )
        self._use(parser)
        self._parser_lock, self._cache_lock = threading.Lock(), threading.Lock()
        self._learner, self._ranker = futures.ThreadPoolExecutor(1), futures.ThreadPoolExecutor(1)
        self._ranking: futures.Future[None] | None = None
        self._is_closing = False
        self.suggester = Suggester(parser._enricher, project, learns)
        self.catch_up()

    def _use(self, parser: Parser) -> None:
        self.parser, self._engine = parser, engine_of(parser)
        self.labels: frozenset[Label] = frozenset(parser.grammar.labels)
        self.root = self._engine.structure.root

    def excess(self, words: list[str]) -> str | None:
        return self._engine.excess(words)

    def check_limits(self, words: list[str]) -> None:
        if excess := self.excess(words):
            raise RefusalError(f"The sentence {excess}. Shorten it, or skip it.")

    def complete(self, draft: Draft) -> Draft:
        """An edit that leaves nothing open needs no chart, however long the sentence."""
        if draft.is_settled:
            return draft
        with self.predictor(draft.words) as predictor:
            return predictor.complete(draft)

    @contextmanager
    def predictor(self, words: list[str]) -> Iterator[Predictor]:
        """For this thread alone."""
        self.check_limits(words)
        key = tuple(words)
        with self._cache_lock:
            entry = self._predictors.get(key)
        if entry is None:
            futures.wait([self._learning], _SECONDS_TO_WAIT_FOR_LEARNING)
            with self._parser_lock:
                entry = Predictor(self._engine, words), threading.Lock()
        with self._cache_lock:
            self._predictors[key] = entry
            self._predictors.move_to_end(key)
            while (
                len(self._predictors) > 1
                and sum(len(k) ** 2 // 2 + 50 for k in self._predictors) > _MOST_CACHED_SPANS
            ):
                self._predictors.popitem(last=False)
        predictor, lock = entry
        with lock:
            yield predictor

    def warm_up(self) -> None:
        """Compile or load the kernels now, so that the first sentence does not wait for them."""
        if not self.excess(words := ["warm", "up"]):
            with self.predictor(words) as predictor:
                predictor.confidence(draft := predictor.complete(Draft(words)))
            tree = plain_tree(self.root, words, draft.constituents)
            self.suggester.suggest(State(tree, draft, suggests=True))

    def forget(self, words: list[str]) -> None:
        """Have the next chart for these words start from what the model knows by then."""
        with self._cache_lock:
            self._predictors.pop(tuple(words), None)

    def catch_up(self) -> None:
        """Call whenever the set of accepted trees has changed."""
        self._learning = in_background(self._learner, self._learn)
        self.suggester.catch_up()

    def replace(self, parser: Parser) -> None:
        """Use another model from the next chart on. No stored tree changes."""

        def start_again() -> None:
            self._given, self._learnt = parser, set()
            self._learn()
            if not self._learnt:
                self._use(parser)
            with self._cache_lock:
                self._predictors.clear()

        self._learning = in_background(self._learner, start_again)
        self.suggester.replace(parser._enricher)

    def rank(self) -> None:
        """Bring the confidences of the open sentences up to date."""
        if self._ranking is None or self._ranking.done():
            self._ranking = in_background(self._ranker, self._rank)

    def close(self) -> None:
        self._is_closing = True
        self.suggester.close()
        for pool in self._learner, self._ranker:
            pool.shutdown(cancel_futures=True)

    def _learn(self) -> None:
        accepted = self._project.accepted_versions()
        if not (self._learns and self._given.grammar._learner) or accepted == self._learnt:
            return
        if self._learnt and self._learnt < accepted:
            new = [self._project.sentence(id) for id, _ in sorted(accepted - self._learnt)]
            new = [sentence for sentence in new if sentence.status == "accepted"]
            with self._parser_lock:
                self.parser.grammar.learn(self._uncounted(new))
                self._use(self.parser)
            self._learnt |= {(sentence.id, sentence.version) for sentence in new}
        else:  # The start, or a tree was reopened. Counts cannot be taken back.
            parser, sentences = fork(self._given), list(self._project.sentences(only_accepted=True))
            if trees := self._uncounted(sentences):
                parser.grammar.learn(trees)
            self._use(parser)
            self._learnt = {(each.id, each.version) for each in sentences}

    def _uncounted(self, sentences: Sequence[Sentence]) -> list[Tree]:
        """The given model may have been trained on the project."""
        trees = (sentence.state.tree.bare() for sentence in sentences)
        return [tree for tree in trees if self._given.grammar._uncounted([tree])]

    def _rank(self) -> None:
        accepted = self._project.progress()["accepted"]
        ids = self._project.to_rank(accepted)
        for first in range(0, len(ids), _RANKED_AT_ONCE):
            if self._is_closing:
                return
            some = ids[first : first + _RANKED_AT_ONCE]
            words = {id: self._project.sentence(id).state.draft.words for id in some}
            with self._parser_lock:
                engine = self._engine
                words = {id: each for id, each in words.items() if not engine.excess(each)}
                found = dict(
                    zip(words, mean_confidences(engine, list(words.values())), strict=True)
                )
            # A sentence that is too long to open goes last.
            self._project.set_confidences({id: found.get(id, 1.0) for id in some}, accepted)
