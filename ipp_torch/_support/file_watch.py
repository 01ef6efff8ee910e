"""Notice that a file has been written again."""

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_SECONDS_BETWEEN_LOOKS = 1.0


class WatchedFile:
    """Remembers a file as it is now. Make one before reading the file, to miss no change."""

    def __init__(self, path: str) -> None:
        self._path = path
        self._read = self._stamp()

    @contextmanager
    def calling(self, on_change: Callable[[], None]) -> Iterator[None]:
        """Call a function from another thread whenever the file has changed and stood still."""
        is_over = threading.Event()

        def watch() -> None:
            last = self._read
            while not is_over.wait(_SECONDS_BETWEEN_LOOKS):
                now = self._stamp()
                if now and now == last and now != self._read:
                    self._read = now
                    on_change()
                last = now

        thread = threading.Thread(target=watch)
        thread.start()
        try:
            yield
        finally:
            is_over.set()
            thread.join()

    def _stamp(self) -> tuple[int, int, int] | None:
        try:
            status = os.stat(self._path)
        except OSError:
            return None
        return status.st_ino, status.st_mtime_ns, status.st_size
