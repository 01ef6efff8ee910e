"""Work that an edit does not wait for: threads, the trees that they learn, and ranking."""

from collections.abc import Callable
from concurrent import futures

from ipp_torch._annotator.project.listing import set_confidences, to_rank
from ipp_torch._annotator.project.project import Project
from ipp_torch._annotator.project.records import TreeKey, tree_from_json
from ipp_torch._models.grammar.counts import fingerprint
from ipp_torch._parsing.model import Model
from ipp_torch._support.errors import logger
from ipp_torch._treebank.trees.whole import WholeTree

_RANKED_AT_ONCE = 8  # sentences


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


class Ranker:
    """Computes the confidences by which open sentences can be listed."""

    def __init__(self, model_now: Callable[[], Model | None], project: Project) -> None:
        self.worker = Worker()
        self._model_now = model_now
        self._project = project

    def catch_up(self) -> None:
        if self.worker.latest.done():
            self.worker.start(self._rank)

    def _rank(self) -> None:
        accepted = self._project.progress()["accepted"]
        ids = to_rank(self._project, accepted)
        for first in range(0, len(ids), _RANKED_AT_ONCE):
            if self.worker.is_closing or not (model := self._model_now()):
                return
            some = ids[first : first + _RANKED_AT_ONCE]
            words = {id: self._project.sentence(id).state.draft.words for id in some}
            words = {id: each for id, each in words.items() if not model.excess(each)}
            found = model.mean_confidences(list(words.values()))
            # A sentence that is too long to open goes last.
            confidences = dict.fromkeys(some, 1.0) | dict(zip(words, found, strict=True))
            set_confidences(self._project, confidences, accepted)
