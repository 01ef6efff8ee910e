"""Write files without leaving half of one."""

import errno
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any, TextIO, cast

from .files import StrPath, blaming


def check_writable(path: StrPath) -> None:
    """Raise now, before long work, the `InputError` that writing `path` would raise after it."""
    with blaming(path, "write"):
        _check_target(path)
        if not _is_special(path):
            draft = _draft_beside(Path(path).resolve())
            draft.touch()
            draft.unlink()


def make_folder(path: StrPath) -> None:
    with blaming(path, "make the folder"):
        Path(path).mkdir(parents=True, exist_ok=True)


def write_atomically(path: StrPath, data: str | bytes) -> None:
    """Write the whole file, or leave it as it was. Text becomes UTF-8."""
    with _replacing(path, "wb") as file, blaming(path, "write"):
        file.write(data.encode() if isinstance(data, str) else data)


def copy_atomically(source: Path, path: StrPath) -> None:
    with source.open("rb") as data, _replacing(path, "wb") as file, blaming(path, "write"):
        shutil.copyfileobj(data, file)


@contextmanager
def atomic_writer(path: StrPath) -> Iterator[TextIO]:
    """Stream UTF-8 text that replaces `path` only if the block ends without an exception."""
    with _replacing(path, "w", encoding="utf-8", newline="\n") as file:
        yield cast("TextIO", file)


@contextmanager
def _replacing(path: StrPath, mode: str, **options: Any) -> Iterator[IO[Any]]:
    """Open a draft beside `path`, and move it into place once it is complete."""
    with blaming(path, "write"):
        _check_target(path)
        is_special = _is_special(path)
        target = Path(path).resolve()
        draft = Path(path) if is_special else _draft_beside(target)
        file = draft.open(mode, **options)
    if is_special:
        with file:
            yield file
        return
    try:
        yield file
        with blaming(path, "write"):
            # Otherwise a power cut could keep the new name and lose the content.
            file.flush()
            os.fsync(file.fileno())
            file.close()
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
        with suppress(OSError):  # On a full disk this fails again, and would hide the first error.
            file.close()


def _check_target(path: StrPath) -> None:
    """Refuse what a rename would not notice: a folder's name, or a write-protected file."""
    if Path(path).is_dir() or os.fspath(path).endswith(os.sep):
        raise OSError(errno.EISDIR, os.strerror(errno.EISDIR))
    with suppress(FileNotFoundError):
        Path(path).stat()  # Also fails on a loop of links, and on a name that is too long.
        if not os.access(path, os.W_OK):
            raise OSError(errno.EACCES, os.strerror(errno.EACCES))


def _is_special(path: StrPath) -> bool:
    """Devices and pipes, such as /dev/stdout, must be written to and never replaced."""
    return Path(path).exists() and not Path(path).is_file()


def _draft_beside(target: Path) -> Path:
    return target.with_name(f".{secrets.token_hex(8)}.partial")
