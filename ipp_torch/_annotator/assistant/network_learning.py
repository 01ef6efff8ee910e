"""A network that keeps up with a project, in the background."""

import time
from collections.abc import Callable

from ipp_torch._annotator.project.project import Project
from ipp_torch._annotator.project.records import TreeKey
from ipp_torch._learning import online_state
from ipp_torch._learning.online import network_for
from ipp_torch._learning.online_network import OnlineNetwork, key_of
from ipp_torch._models.network.frozen import FrozenEncoder
from ipp_torch._models.network.pretrained import PretrainedEncoder
from ipp_torch._models.network.scorer import NeuralScorer, encoder_in
from ipp_torch._parsing.model import Model, NoModel
from ipp_torch._support.errors import InputError, logger
from ipp_torch._treebank.trees.bare import Example
from .background import Worker

_SENTENCES_READ_FIRST = 200
_MOST_JUDGED_AT_ONCE = 30  # More are an import, which the grammar may have learnt by now.
_SECONDS_BETWEEN_SAVES = 30
_LOADING = "Loading the encoder. The network will join in soon."
_CATCHING_UP = "The network is learning."
_FORGETTING = "The network is training afresh, to forget a tree."
_IMPROVING = "The network is training afresh, to improve."


class NetworkLearner:
    """Until `scorer` is there, the grammar proposes alone. `activity` tells a person why."""

    def __init__(
        self,
        name: str,
        given: Model | NoModel,
        project: Project,
        learns: bool,
        grammar_now: Callable[[], Model | None],
    ) -> None:
        self._name, self._project, self._learns = name, project, learns
        self._grammar_now, self.worker = grammar_now, Worker()
        self._path = project.path.with_name(f"{project.path.name}.network")
        self.activity: str | None = _LOADING
        self.replace(given)

    @property
    def scorer(self) -> NeuralScorer | None:
        return self._online.scorer if self._online else None

    @property
    def encoder(self) -> PretrainedEncoder | None:
        return encoder_in(self.scorer)

    @property
    def learnt(self) -> set[TreeKey] | None:
        """None if it is never going to learn."""
        return None if self._has_failed else self._learnt

    def replace(self, given: Model | NoModel) -> None:
        self._has_failed, self._learnt = False, set[TreeKey]()
        self._online: OnlineNetwork | None = None
        self._given = given
        self.catch_up()

    def catch_up(self) -> None:
        self._has_news = True
        self.activity = self.activity or _CATCHING_UP
        self.worker.start(self._work)

    def _work(self) -> None:
        if self._has_failed:
            return
        try:
            self._keep_up(self._online or self._start())
        except Exception as error:  # The person must hear of it, and can work on without it.
            self._has_failed, self.activity = True, f"No network learns: {error}"
            logger.warning("%s", self.activity, exc_info=not isinstance(error, InputError))

    def _keep_up(self, online: OnlineNetwork) -> None:
        while self._learns and self._online is online and not self.worker.is_closing:
            if self._has_news:
                self._take_stock(online)
            if unlearnt := online.unlearnt:
                self.activity = f"The network is learning: {len(unlearnt):,} to go."
                online.learn_next()
                self._note_progress(online)
            elif online.use_spare_time():
                self.activity = _FORGETTING if online.must_forget else _IMPROVING
            else:
                break
            if time.monotonic() > self._next_save:
                self._save(online)
        self._save(online)
        self.activity = _CATCHING_UP if self._has_news and self._learns else None

    def _start(self) -> OnlineNetwork:
        given, self.activity, text = self._given, _LOADING, self._first_sentences()
        online = network_for(given, FrozenEncoder.from_name(self._name), text)
        try:
            if self._path.exists():
                online_state.restore(online, self._path)
        except InputError as error:
            logger.warning("%s; the network learns the project's trees again", error)
        for first in range(0, len(text) * (online.descent is None), 20):
            if not self.worker.is_closing:
                self.activity = f"The encoder is reading the text: {first * 100 // len(text)}%."
                online.encoder.read_ahead(text[first : first + 20], lambda _: None)
        self._keys: dict[TreeKey, str | None] = {}  # of each tree's example, if it is one
        self._judge: Model | None = None
        self._saved, self._next_save = online.scorer, 0.0
        self._online = online if given is self._given else None
        return online

    def _first_sentences(self) -> list[list[str]]:
        text = self._project.first_words(_SENTENCES_READ_FIRST)
        return [words for words in text if not self._given.excess(words)]

    def _take_stock(self, online: OnlineNetwork) -> None:
        if online.descent is None:  # A project may have started empty.
            online.text = self._first_sentences()
        # This grammar has seen none of the trees that the next list adds to this one.
        self._has_news, judge, self._judge = False, self._judge, self._grammar_now()
        wanted = self._project.trees_to_learn(isinstance(self._given, NoModel))
        self._keys = {tree: key for tree, key in self._keys.items() if tree in wanted}
        new = {tree: self._example(tree) for tree in sorted(wanted - self._keys.keys())}
        self._keys |= {tree: example and key_of(example) for tree, example in new.items()}
        online.add(filter(None, new.values()), judge if len(new) <= _MOST_JUDGED_AT_ONCE else None)
        online.remove(online.examples.keys() - self._keys.values())
        self._note_progress(online)

    def _example(self, tree: TreeKey) -> Example | None:
        whole = self._project.state(tree.id, tree.step).tree
        fits = whole.words and not self._given.excess(whole.words)
        return (whole.words, list(whole.constituents)) if fits else None

    def _note_progress(self, online: OnlineNetwork) -> None:
        self._learnt = {tree for tree, key in self._keys.items() if not key or key in online.seen}

    def _save(self, online: OnlineNetwork) -> None:
        """The trees are safe in the project, so a state that cannot be kept costs only time."""
        if online.scorer is not self._saved and self._learns:
            try:
                if online.descent:
                    online_state.save(online, self._path)
                else:
                    online_state.STATE.remove(self._path)
            except InputError as error:
                logger.warning(
                    "%s; the network will learn its trees again at the next start", error
                )
        self._saved, self._next_save = online.scorer, time.monotonic() + _SECONDS_BETWEEN_SAVES
