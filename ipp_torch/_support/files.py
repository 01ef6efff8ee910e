"""The one place that reads users' text.

Whatever the encoding, line ends and compression, callers get text whose lines end in `\\n`.
"""

import os
import select
import stat
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from io import BufferedIOBase
from pathlib import Path
from typing import IO, cast

from .compression import CHUNK_BYTES, check_size, in_archive, read_member, within_limit
from .decoding import ExactText, decode_stream
from .errors import InputError

StrPath = str | os.PathLike[str]
StreamReader = Callable[[Callable[[], bytes]], bytes]

STANDARD_INPUT = "-"

_PAUSE_SECONDS = 0.002  # A program that is still writing refills its pipe within this.
_stream_readers: list[StreamReader] = []
_SECONDS_BETWEEN_LOOKS = 1.0


def display_name(path: StrPath) -> str:
    """What messages call this input."""
    return "<stdin>" if path == STANDARD_INPUT else os.fspath(path)


def read_text(path: StrPath, encoding: str | None = None) -> str:
    """Return the whole text of a file, or of standard input for `-`. Each line ends in `\\n`."""
    return "".join(f"{line}\n" for line in read_lines(path, encoding))


def read_lines(path: StrPath, encoding: str | None = None) -> list[str]:
    """Return the lines of a file, or of standard input for `-`, without their ends."""
    name = display_name(path)
    return list(ExactText.of(read_bytes(path), name, encoding).lines(name))


def read_bytes(path: StrPath) -> bytes:
    def read() -> bytes:
        return b"".join(within_limit(_read_chunks(path, None), display_name(path)))

    if path != STANDARD_INPUT and os.path.isfile(path):
        check_size(os.path.getsize(path), display_name(path))
    if not os.path.exists(path) and (member := in_archive(os.fspath(path))):
        return read_member(*member)
    is_stream = path == STANDARD_INPUT or (os.path.exists(path) and not os.path.isfile(path))
    return _stream_readers[-1](read) if is_stream and _stream_readers else read()


@contextmanager
def streams_read_by(reader: StreamReader) -> Iterator[None]:
    """Have `reader` read pipes. Processes that share one would each get only a part of it."""
    _stream_readers.append(reader)
    try:
        yield
    finally:
        _stream_readers.pop()


def stream_lines(
    path: StrPath, encoding: str | None = None, before_waiting: Callable[[], object] | None = None
) -> Iterator[str]:
    """Yield each line of a file of any size as soon as it arrives. Accents stay as they are.

    `before_waiting` is called whenever a pipe or a terminal has nothing more for now.
    """
    return decode_stream(_read_chunks(path, before_waiting), display_name(path), encoding)


def _read_chunks(path: StrPath, before_waiting: Callable[[], object] | None) -> Iterator[bytes]:
    with blaming(path, "read"):
        opened = nullcontext(sys.stdin.buffer) if path == STANDARD_INPUT else Path(path).open("rb")  # noqa: SIM115
    with opened as file:
        while True:
            # Unlike `read`, `read1` does not wait for a pipe to fill the chunk.
            with blaming(path, "read"):
                chunk = cast("BufferedIOBase", file).read1(CHUNK_BYTES)
            if not chunk:
                return
            yield chunk
            if before_waiting and not _has_more(file):
                before_waiting()


def _has_more(file: IO[bytes]) -> bool:
    try:
        # On Windows, a pipe claims to be seekable.
        is_regular = stat.S_ISREG(os.fstat(file.fileno()).st_mode)
        return is_regular or bool(select.select([file], [], [], _PAUSE_SECONDS)[0])
    except OSError:  # Windows can only ask this of sockets.
        return False


@contextmanager
def blaming(path: StrPath, action: str) -> Iterator[None]:
    """Turn an `OSError` into an `InputError` that names the file and the action."""
    try:
        yield
    except OSError as error:
        cause = (error.strerror or str(error)).lower()
        raise InputError(f"{display_name(path)}: cannot {action}: {cause}") from None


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
