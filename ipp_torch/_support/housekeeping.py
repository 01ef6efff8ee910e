"""Keep the garbage collector and the allocator from tidying up while there is work to do."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

_OBJECTS_BETWEEN_COLLECTIONS = 100_000
_LARGEST_KEPT_BLOCK = 31 * 2**20  # bytes; glibc learns from no block above 32 MB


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
