"""Work that an edit does not wait for."""

import logging
from collections.abc import Callable
from concurrent import futures


def in_background(pool: futures.Executor, work: Callable[[], None]) -> futures.Future[None]:
    def logged() -> None:
        try:
            work()
        except Exception:
            logging.getLogger("ipp_torch").exception("Background work failed. All edits are saved.")

    return pool.submit(logged)
