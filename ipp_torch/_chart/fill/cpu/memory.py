"""Memory for charts. Fresh pages cost about as much as filling them, so a few blocks are kept."""

import threading
import weakref

import numpy as np

_ALIGNMENT = 64  # a cache line
_LEAST_KEPT_BYTES, _MOST_KEPT_BYTES = 2**18, 2**28

_lock = threading.RLock()  # The collector can give a block back while one is being taken.
_kept: list[np.ndarray] = []


def aligned(size: int, dtype: type[np.floating]) -> np.ndarray:
    """With any content. Its block is used again once the array and its views have gone."""
    needed = size * np.dtype(dtype).itemsize
    is_kept = _LEAST_KEPT_BYTES <= needed <= _MOST_KEPT_BYTES
    block = _take(needed + _ALIGNMENT) if is_kept else np.empty(needed + _ALIGNMENT, np.uint8)
    # Through a memoryview, the array is the base of its own views, and lives as long as they do.
    start = -block.ctypes.data % _ALIGNMENT
    array = np.frombuffer(block.data[start : start + needed], dtype)
    if is_kept:
        weakref.finalize(array, _give_back, block).atexit = False
    return array


def _take(needed: int) -> np.ndarray:
    with _lock:
        fitting = [at for at, block in enumerate(_kept) if needed <= len(block) <= 8 * needed]
        if fitting:
            return _kept.pop(fitting[-1])  # the latest, which may still be in the cache
    return np.empty(needed, np.uint8)


def _give_back(block: np.ndarray) -> None:
    with _lock:
        _kept.append(block)
        while sum(map(len, _kept)) > _MOST_KEPT_BYTES:
            del _kept[0]
