"""A model that keeps up with a project, in the background."""

import json
import time
from collections.abc import Iterable, Iterator

from nltk import Tree

from ipp_torch._annotator.project.project import Project
from ipp_torch._annotator.project.records import TreeKey
from ipp_torch._models.grammar.incremental import RunningCounts
from ipp_torch._parsing.model import Model, NoModel
from ipp_torch._support.errors import InputError, logger
from ipp_torch._treebank.trees.bare import build_tree
from .background import Worker


class GrammarLearner:
    """`model` is the given one plus the accepted trees. With none given, it comes from those and
    the imported ones, and is None until there are some."""

    def __init__(self, given: Model | NoModel, project: Project, learns: bool) -> None:
        self._project, self._learns = project, learns
        self.worker, self.seconds_for_a_tree = Worker(), 0.0
        self._start_from(given)
        self.catch_up()

    def _start_from(self, given: Model | NoModel) -> None:
        self.given, self._counts = given, RunningCounts(given.grammar)
        self.learnt = set[TreeKey]()
        self._can_learn: bool | None = None  # until there is a tree to learn
        self._learnt: dict[TreeKey, str | None] = {}  # each tree that was counted, to take it back
        self.model = given if isinstance(given, Model) else None

    @property
    def starts_from_nothing(self) -> bool:
        return isinstance(self.given, NoModel)

    @property
    def trees_learnt(self) -> int:
        return len(self._learnt)

    def catch_up(self, after_seconds: float = 0) -> None:
        """Call whenever a tree has been accepted, reopened or imported."""
        self.worker.start(lambda: time.sleep(after_seconds))
        self.learning = self.worker.start(self._learn)

    def replace(self, model: Model) -> None:
        self.worker.start(lambda: self._start_from(model))
        self.catch_up()

    def warm_up(self) -> Model:
        """Make a first chart, and return its model: a tiny one if nothing has been learnt."""
        if (model := self.model) is None:
            (counts := RunningCounts(None)).revise([Tree("S", [Tree("X", ["x"])])], [])
            model = self.given.with_grammar(counts.grammar())
        _warm_up(model)
        return model

    def _learn(self) -> None:
        wanted = self._project.trees_to_learn(self.starts_from_nothing)
        if self._learns and wanted and self._can_learn is None:
            self._can_learn = self._checked()
        if self._can_learn:
            self._count(wanted)
        self.learnt = wanted

    def _checked(self) -> bool:
        try:
            self._counts.check_can_learn()
        except InputError as error:
            logger.warning("The grammar stays as it is: %s.", error)
            return False
        return True

    def _count(self, trees_to_learn: set[TreeKey]) -> None:
        started = time.monotonic()
        gone = [self._learnt.pop(each) for each in self._learnt.keys() - trees_to_learn]
        new = list(self._read(sorted(trees_to_learn - self._learnt.keys())))
        old = [build_tree(*json.loads(text)) for text in gone if text]
        if not (new or old):
            return
        self._counts.revise(new, old)
        if not any(self._learnt.values()):
            self.model = self.given if isinstance(self.given, Model) else None
            return
        _warm_up(model := self.given.with_grammar(self._counts.grammar()))
        self.model = model
        if len(new) == 1 and not old:
            self.seconds_for_a_tree = time.monotonic() - started

    def _read(self, trees_to_learn: Iterable[TreeKey]) -> Iterator[Tree]:
        for key in trees_to_learn:
            whole = self._project.state(key.id, key.step).tree
            self._learnt[key] = None
            if whole.words and self._counts.is_new(bare := whole.bare()):
                self._learnt[key] = json.dumps([whole.root, whole.words, whole.constituents])
                yield bare


def _warm_up(model: Model) -> None:
    """The first chart loads the kernels and plans their work, which no edit should wait for."""
    if not model.excess(words := ["warm", "up"]):
        model.ready_predictor(words)
