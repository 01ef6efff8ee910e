"""A thread pool for work that alternates between Python and long kernels.

Every small tensor operation lets go of the GIL, and handing it back and forth costs more than the
operations do. So a worker keeps its turn at running Python until it reaches a kernel.
"""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from typing import TypeVar

import torch

from .torch_modes import callers_modes

Item = TypeVar("Item")

_worker = threading.local()


def for_each(function: Callable[[Item], object], items: Sequence[Item], threads: int) -> None:
    """Call the function on every item. The first exception stops the rest, and is raised."""
    if threads == 1 or len(items) < 2:
        for item in items:
            function(item)
        return
    turn = threading.Lock()
    waiting = deque(items)
    callers_threads = torch.get_num_threads()
    modes = callers_modes()

    def work(cores: list[int]) -> None:
        _worker.turn = turn
        # Or each worker would start a team of OpenMP threads as large as the machine. PyTorch
        # gives a thread its default on first use, so that has to come first.
        torch.get_num_threads()
        torch.set_num_threads(1)
        if cores:
            with suppress(OSError):
                os.sched_setaffinity(0, cores)  # 0 is this thread alone
        with turn, ExitStack() as stack:
            stack.callback(waiting.clear)
            for mode in modes:
                stack.enter_context(mode())
            while waiting:
                function(waiting.popleft())

    try:
        with ThreadPoolExecutor(threads) as pool:
            try:
                list(pool.map(work, _core_sets(threads)))
            except KeyboardInterrupt:
                waiting.clear()
                raise
    finally:
        torch.set_num_threads(callers_threads)  # It is also the default for later threads.


@contextmanager
def alongside_others() -> Iterator[None]:
    """Give up the turn, around something long that seldom holds the GIL. These can be nested."""
    turn = getattr(_worker, "turn", None)
    if turn is None:
        yield
        return
    _worker.turn = None
    turn.release()
    try:
        yield
    finally:
        turn.acquire()
        _worker.turn = turn


def _core_sets(threads: int) -> list[list[int]]:
    """Deal the cores out. Threads that wake each other would get stacked on one of them."""
    cores = sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else []
    return [cores[first::threads] if threads <= len(cores) else [] for first in range(threads)]
