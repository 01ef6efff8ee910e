"""A model that keeps up with a project, in the background."""

import json
import time
from collections.abc import Callable, Iterable
from concurrent import futures
from typing import NamedTuple

from nltk import Tree

from ipp_torch._annotator.background import in_background
from ipp_torch._editing.draft import Draft
from ipp_torch._grammar.counts import Counts
from ipp_torch._grammar.grammar import Grammar
from ipp_torch._grammar.learner import Learner
from ipp_torch._grammar.symbols import Label
from ipp_torch._parsing.parser import Parser, engine_of, with_grammar
from ipp_torch._parsing.predictor import Predictor
from ipp_torch._project.project import Project
from ipp_torch._project.records import Lesson
from ipp_torch._support.choices import MAX_LENGTH
from ipp_torch._treebank.constituents import build_tree


class Beginning(NamedTuple):
    """In the place of a parser, for a project that has no model file."""

    configure: Callable[[Parser], Parser] = lambda parser: parser
    max_length: int = MAX_LENGTH


class Model:
    """It never changes: learning makes another."""

    def __init__(self, parser: Parser) -> None:
        self.parser, self.engine = parser, engine_of(parser)
        self.labels = frozenset[Label](parser.grammar.labels)

    def warm_up(self) -> None:
        """The first chart loads the kernels and plans their work, which no edit should wait for."""
        if not self.engine.excess(words := ["warm", "up"]):
            predictor = Predictor(self.engine, words)
            predictor.confidence(predictor.complete(Draft(words)))


class Student:
    """`model` is the given parser plus the accepted trees. With none given, it comes from those and
    the imported ones, and is None until there are some."""

    def __init__(self, given: Parser | Beginning, project: Project, learns: bool) -> None:
        self._project, self._learns = project, learns
        self._pool = futures.ThreadPoolExecutor(1)
        self.seconds_for_a_tree = 0.0
        self._start_from(given)
        self.catch_up()

    def _start_from(self, given: Parser | Beginning) -> None:
        self._given = given
        self._learner: Learner | None = None
        self._learnt: dict[Lesson, str | None] = {}  # each tree that was counted, to take it back
        self.model = Model(given) if isinstance(given, Parser) else None

    @property
    def starts_from_nothing(self) -> bool:
        return not isinstance(self._given, Parser)

    @property
    def trees_learnt(self) -> int:
        return len(self._learnt)

    def catch_up(self, after_seconds: float = 0) -> None:
        """Call whenever a tree has been accepted, reopened or imported."""
        self._pool.submit(time.sleep, after_seconds)
        self.learning = in_background(self._pool, self._learn)

    def replace(self, parser: Parser) -> None:
        in_background(self._pool, lambda: self._start_from(parser))
        self.catch_up()

    def warm_up(self) -> None:
        (
            self.model or self._model_of(Grammar.from_trees([Tree("S", [Tree("X", ["x"])])]))
        ).warm_up()

    def close(self) -> None:
        self._pool.shutdown(cancel_futures=True)

    def _learn(self) -> None:
        base = self._given.grammar if isinstance(self._given, Parser) else None
        if not self._learns or (base and not base._learner):
            return
        started, lessons = time.monotonic(), self._project.lessons(with_imported=base is None)
        gone = [self._learnt.pop(each) for each in self._learnt.keys() - lessons]
        new = list(self._read(sorted(lessons - self._learnt.keys()), base))
        old = [build_tree(*json.loads(text)) for text in gone if text]
        if not (new or old):
            return
        if self._learner is None:
            known = base._learner if base else None
            self._learner = (
                known.fork() if known else Learner("default", 1, Counts(1, new[0].label()))
            )
        self._learner.remove(old)
        self._learner.add(new)
        if not any(self._learnt.values()):
            self.model = Model(self._given) if isinstance(self._given, Parser) else None
            return
        model = self._model_of(Grammar(*self._learner.estimator.estimate()))
        model.warm_up()
        self.model = model
        if len(new) == 1 and not old:
            self.seconds_for_a_tree = time.monotonic() - started

    def _read(self, lessons: Iterable[Lesson], base: Grammar | None) -> Iterable[Tree]:
        for lesson in lessons:
            whole = self._project.state(lesson.id, lesson.step).tree
            # The given model may have been trained on the project.
            is_new = base is None or base._uncounted([whole.bare()])
            self._learnt[lesson] = None
            if is_new and whole.words:
                self._learnt[lesson] = json.dumps([whole.root, whole.words, whole.constituents])
                yield whole.bare()

    def _model_of(self, grammar: Grammar) -> Model:
        if isinstance(given := self._given, Parser):
            return Model(with_grammar(given, grammar.to(given.grammar.binary_weights)))
        return Model(given.configure(Parser(grammar, decoder="posterior")))
