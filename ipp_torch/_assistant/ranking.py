"""The confidences by which open sentences can be listed, computed in the background."""

from concurrent import futures

from ipp_torch._assistant.background import in_background
from ipp_torch._assistant.student import Student
from ipp_torch._project.listing import set_confidences, to_rank
from ipp_torch._project.project import Project

_AT_ONCE = 8  # sentences


class Ranker:
    def __init__(self, student: Student, project: Project) -> None:
        self._student, self._project = student, project
        self._pool, self._is_closing = futures.ThreadPoolExecutor(1), False
        self._ranking: futures.Future[None] | None = None

    def catch_up(self) -> None:
        if self._ranking is None or self._ranking.done():
            self._ranking = in_background(self._pool, self._rank)

    def close(self) -> None:
        self._is_closing = True
        self._pool.shutdown(cancel_futures=True)

    def _rank(self) -> None:
        accepted = self._project.progress()["accepted"]
        ids = to_rank(self._project, accepted)
        for first in range(0, len(ids), _AT_ONCE):
            if self._is_closing or not (model := self._student.model):
                return
            some = ids[first : first + _AT_ONCE]
            words = {id: self._project.sentence(id).state.draft.words for id in some}
            words = {id: each for id, each in words.items() if not model.excess(each)}
            found = model.mean_confidences(list(words.values()))
            # A sentence that is too long to open goes last.
            confidences = dict.fromkeys(some, 1.0) | dict(zip(words, found, strict=True))
            set_confidences(self._project, confidences, accepted)
