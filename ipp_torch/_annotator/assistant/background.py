"""Work that an edit does not wait for: the threads that keep a learner up with a project."""

import time
from collections.abc import Callable
from concurrent import futures
from concurrent.futures import Future

from ipp_torch._annotator.project.project import Project
from ipp_torch._annotator.project.records import TreeKey, tree_from_json
from ipp_torch._learning.online import OnlineLearner
from ipp_torch._learning.online_network import OnlineNetwork
from ipp_torch._models.grammar.counts import fingerprint
from ipp_torch._parsing.model import Model, NoModel
from ipp_torch._support.errors import InputError, logger
from ipp_torch._treebank.trees.whole import WholeTree

_SENTENCES_READ_FIRST = 200
_SENTENCES_AT_ONCE = 20
_SECONDS_BETWEEN_SAVES = 30


class Worker:
    """A thread that does its jobs in order. A long job should stop once `is_closing` is set."""

    def __init__(self) -> None:
        self._pool = futures.ThreadPoolExecutor(1)
        self.is_closing = False
        self.latest = futures.Future[None]()
        self.latest.set_result(None)

    def start(self, job: Callable[[], object]) -> futures.Future[None]:
        def logged() -> None:
            try:
                job()
            except Exception:
                logger.exception("Background work failed. All edits are saved.")

        if not self.is_closing:
            self.latest = self._pool.submit(logged)
        return self.latest

    def close(self) -> None:
        self.is_closing = True
        self._pool.shutdown(cancel_futures=True)


class ProjectFeed:
    """Follows a project's accepted trees, and perhaps the imported ones, for one learner."""

    def __init__(self, project: Project, with_imported: bool) -> None:
        self._project = project
        self._with_imported = with_imported
        self.fingerprints: dict[TreeKey, int] = {}  # of the trees that it has given
        self._texts: dict[TreeKey, str] = {}  # The project may overwrite a tree that is taken back.

    def changes(self) -> tuple[list[WholeTree], list[WholeTree]]:
        """The trees that were added and removed since the last call, for a learner's `update`."""
        wanted = self._project.trees_to_learn(self._with_imported)
        new = {key: self._project.tree_json(key) for key in sorted(wanted - self._texts.keys())}
        removed = {}
        for key in sorted(self._texts.keys() - wanted):
            removed[key.id] = tree_from_json(self._texts.pop(key))
            del self.fingerprints[key]
        added = []
        for key, text in new.items():
            tree = tree_from_json(text)
            self._texts[key] = text
            self.fingerprints[key] = fingerprint(tree.words, tree.constituents)
            old = removed.get(key.id)
            if old and str(old) == str(tree) and old.constituents == tree.constituents:
                del removed[key.id]  # A note or a review gives the same tree a new key.
            elif tree.words:
                added.append(tree)
        return added, [tree for tree in removed.values() if tree.words]


class ProjectLearner:
    """Gives a learner the accepted trees, and the imported ones too if there is no model."""

    def __init__(self, given: Model | NoModel, project: Project, learns: bool) -> None:
        self.online = OnlineLearner(given, project.setting("encoder") or None, prepare=warm_up)
        self.starts_from_nothing = isinstance(given, NoModel)
        self.worker = Worker()
        self.network = NetworkTrainer(self.online, project, learns) if self.online.lessons else None
        self.seconds_for_a_tree = 0.0
        self._project = project
        self.learns = learns
        self._feed = ProjectFeed(project, with_imported=self.starts_from_nothing)
        self.learnt: dict[TreeKey, int] = {}  # the fingerprints of what the learner was given
        self._has_warned = False

    def catch_up(self, after_seconds: float = 0) -> Future[None]:
        """Learn what has changed in the project. The future is done once the grammar has."""
        self.worker.start(lambda: time.sleep(after_seconds))
        update = self.worker.start(self._update)
        if self.network:
            self.network.catch_up(update)
        return update

    def count_unlearnt(self) -> int:
        """How many accepted trees the grammar or the network has yet to learn."""
        accepted = self._project.trees_to_learn(with_imported=False) if self.learns else set()
        learnt = self.learnt
        waiting = self.online.unlearnt
        return sum(key not in learnt or learnt[key] in waiting for key in accepted)

    def close(self) -> None:
        if self.network:
            self.network.worker.close()  # It goes first, since it may be waiting for the other.
        self.worker.close()

    def _update(self) -> None:
        if not self.learns:
            return
        started = time.monotonic()
        added, removed = self._feed.changes()
        try:
            has_changed = self.online.update(added, removed)
            if has_changed and len(added) == 1 and not removed:
                self.seconds_for_a_tree = time.monotonic() - started
        except InputError as error:
            if not self._has_warned:
                logger.warning("The grammar stays as it is: %s.", error)
            self._has_warned = True
        self.learnt = dict(self._feed.fingerprints)


def warm_up(model: Model) -> None:
    """Make a first chart, which loads the kernels and plans their work, so that no edit waits."""
    if not model.excess(words := ["warm", "up"]):
        model.ready_predictor(words)


class NetworkTrainer:
    """Loads a learner's network, has it learn, and keeps its state beside the project."""

    def __init__(self, learner: OnlineLearner, project: Project, learns: bool) -> None:
        self.worker = Worker()
        self._learner = learner
        self._project = project
        self._learns = learns
        self._path = project.path.with_name(f"{project.path.name}.network")
        self._activity = "Loading the encoder. The network will join in soon."
        self._failure: str | None = None
        self._saved: object = None  # the scorer whose state the file has
        self._next_save = 0.0

    @property
    def activity(self) -> str | None:
        """What the network is doing, for a person to read. None if it is up to date."""
        return self._failure or (None if self.worker.latest.done() else self._activity)

    def catch_up(self, update: Future[None]) -> None:
        """Learn the lessons that there will be once `update` is done."""
        self.worker.start(lambda: self._work(update))

    def _work(self, update: Future[None]) -> None:
        if self._failure:
            return
        try:
            network = self._learner.network or self._load(update)
            update.result()
            if self._learns:
                self._train(network)
        except Exception as error:  # The person must hear of it, and can work on without it.
            self._failure = f"No network learns: {error}"
            self._learner.lessons = None
            logger.warning("%s", self._failure, exc_info=not isinstance(error, InputError))
        self._activity = "The network is learning."

    def _load(self, update: Future[None]) -> OnlineNetwork:
        text = self._first_sentences()
        network = self._learner.load_network(text)
        update.result()  # A state is matched with the project's trees.
        try:
            if self._path.exists():
                network.restore(self._path)
        except InputError as error:
            logger.warning("%s; the network learns the project's trees again", error)
        for first in range(0, len(text), _SENTENCES_AT_ONCE):
            if network.descent or self.worker.is_closing:
                break
            self._activity = f"The encoder is reading the text: {first * 100 // len(text)}%."
            network.encoder.read_ahead(text[first : first + _SENTENCES_AT_ONCE], lambda _: None)
        self._saved = network.scorer
        self._learner.network = network
        return network

    def _first_sentences(self) -> list[list[str]]:
        text = self._project.first_words(_SENTENCES_READ_FIRST)
        return [words for words in text if not self._learner.given.excess(words)]

    def _train(self, network: OnlineNetwork) -> None:
        if network.descent is None:  # A project may have started empty.
            network.text = self._first_sentences()
        while not self.worker.is_closing:
            if network.lessons.waiting:
                self._activity = f"The network is learning: {len(self._learner.unlearnt):,} to go."
                network.learn_next()
            elif network.use_spare_time():
                purpose = "to forget a tree" if network.must_forget else "to improve"
                self._activity = f"The network is training afresh, {purpose}."
            else:
                break
            if time.monotonic() > self._next_save:
                self._save(network)
        self._save(network)

    def _save(self, network: OnlineNetwork) -> None:
        """The trees are safe in the project, so a state that cannot be kept costs only time."""
        try:
            if network.scorer is not self._saved:
                network.save(self._path)
        except InputError as error:
            logger.warning("%s; the network will learn its trees again at the next start", error)
        self._saved = network.scorer
        self._next_save = time.monotonic() + _SECONDS_BETWEEN_SAVES
