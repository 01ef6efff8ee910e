"""The confidences by which open sentences can be listed, computed in the background."""

from collections.abc import Callable

from ipp_torch._annotator.project.listing import set_confidences, to_rank
from ipp_torch._annotator.project.project import Project
from ipp_torch._parsing.model import Model
from .background import Worker

_AT_ONCE = 8  # sentences


class Ranker:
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
        for first in range(0, len(ids), _AT_ONCE):
            if self.worker.is_closing or not (model := self._model_now()):
                return
            some = ids[first : first + _AT_ONCE]
            words = {id: self._project.sentence(id).state.draft.words for id in some}
            words = {id: each for id, each in words.items() if not model.excess(each)}
            found = model.mean_confidences(list(words.values()))
            # A sentence that is too long to open goes last.
            confidences = dict.fromkeys(some, 1.0) | dict(zip(words, found, strict=True))
            set_confidences(self._project, confidences, accepted)
