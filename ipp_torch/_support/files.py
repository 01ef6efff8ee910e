"""The one place that reads users' text.

Whatever the encoding, line ends and compression, callers get text whose lines end in `\\n`.
A member of a zip archive has a path that goes on as if that was a folder: `treebank.zip/a.mrg`.
"""

import os
import select
import stat
import sys
import threading
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from io import BufferedIOBase
from pathlib import Path
from typing import IO, cast

from .decoding import CHUNK_BYTES, ExactText, check_size, decode_stream, within_limit
from .errors import InputError

StrPath = str | os.PathLike[str]
StreamReader = Callable[[Callable[[], bytes]], bytes]

STANDARD_INPUT = "-"

_PAUSE_SECONDS = 0.002  # A program that is still writing refills its pipe within this.
_stream_readers: list[StreamReader] = []
_SECONDS_BETWEEN_LOOKS = 1.0
_ZIP_FAULTS = zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, NotImplementedError, OSError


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
        return _read_member(*member)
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


def in_archive(path: str | Path) -> tuple[Path, str] | None:
    """Split a path into an archive and the name in it, which is empty for the archive itself."""
    path = Path(path)
    for archive in (path, *path.parents):
        if archive.suffix.lower() == ".zip" and os.path.isfile(archive):
            return archive, "/".join(path.relative_to(archive).parts)
    return None


def members(archive: Path, name: str) -> list[str]:
    """List the archive's file of this name, or the files in its folder of this name."""
    try:
        with zipfile.ZipFile(archive) as file:
            names = [each for each in file.namelist() if not each.endswith("/")]
    except _ZIP_FAULTS as error:
        raise InputError(f"{archive}: cannot read the archive: {error}") from None
    return sorted(each for each in names if not name or f"{each}/".startswith(f"{name}/"))


def _read_member(archive: Path, name: str) -> bytes:
    try:
        with zipfile.ZipFile(archive) as file:
            size = file.getinfo(name).file_size
            check_size(size, os.fspath(archive / name))
            with file.open(name) as member:
                return member.read(size + 1)  # An archive can claim less than it holds.
    except KeyError:
        raise InputError(f"{archive / name}: the archive has no such file") from None
    except _ZIP_FAULTS as error:
        raise InputError(f"{archive / name}: cannot read it from the archive: {error}") from None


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
