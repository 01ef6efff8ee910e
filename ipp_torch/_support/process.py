"""Settings of the whole process, which need no torch: its memory, signals and launcher."""

import gc
import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

_OBJECTS_BETWEEN_COLLECTIONS = 100_000
_LARGEST_KEPT_BLOCK = 31 * 2**20  # bytes; glibc learns from no block above 32 MB
_SIGNALS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


@contextmanager
def rare_collections() -> Iterator[None]:
    """Collect garbage seldom. Among many nodes it takes a quarter of the time, in every thread."""
    usual, *older = gc.get_threshold()
    if not 0 < usual < _OBJECTS_BETWEEN_COLLECTIONS:
        yield
        return
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS, *older)
    try:
        yield
    finally:
        gc.set_threshold(usual, *older)


@cache
def keep_freed_memory() -> None:
    """Have glibc keep the memory of one batch for the next, and not fetch fresh pages each time.

    It keeps blocks up to the size of the largest that it has seen freed. This one is never touched.
    """
    bytes(_LARGEST_KEPT_BLOCK)


@contextmanager
def cleaning_up_when_terminated() -> Iterator[None]:
    """The signal unwinds the stack up to here, and then ends the process as it would have."""
    received = []

    def unwind(number: int, _: object) -> None:
        received.append(number)
        # A server that has taken SIGTERM over would swallow an exception raised in a request.
        if callable(server := signal.getsignal(signal.SIGTERM)) and server is not unwind:
            signal.raise_signal(signal.SIGTERM)
        else:
            raise SystemExit

    is_main = threading.current_thread() is threading.main_thread()
    unhandled = [each for each in _SIGNALS if is_main and signal.getsignal(each) is signal.SIG_DFL]
    for each in unhandled:
        signal.signal(each, unwind)
    try:
        yield
    finally:
        for each in unhandled:
            signal.signal(each, signal.SIG_DFL)
        if received:
            signal.raise_signal(received[0])


def is_under_torchrun() -> bool:
    return {"RANK", "WORLD_SIZE", "MASTER_ADDR"} <= os.environ.keys()
