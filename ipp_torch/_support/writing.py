"""Write files without leaving half of one. `outputs.py` decides what may be written over."""

import errno
import os
import secrets
import shutil
import stat
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import BinaryIO

from .files import StrPath, blaming

Write = Callable[[str | bytes], None]

USUAL_PERMISSIONS = 0o666  # less the umask
ONLY_THE_OWNER = 0o600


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


def as_private_as(original: StrPath) -> int:
    """Return the permissions for a copy that is to have no more readers than its original."""
    return stat.S_IMODE(os.stat(original).st_mode) & USUAL_PERMISSIONS | ONLY_THE_OWNER


def write_atomically(
    path: StrPath, data: str | bytes, permissions: int = USUAL_PERMISSIONS
) -> None:
    """Write the whole file, or leave it as it was."""
    with atomic_writer(path, permissions) as write:
        write(data)


@contextmanager
def atomic_writer(path: StrPath, permissions: int = USUAL_PERMISSIONS) -> Iterator[Write]:
    """Yield a function that writes bytes, or text as UTF-8.

    They replace `path` only if the block ends without an exception. `permissions` are for a new
    file, since an old one keeps its own.
    """
    with blaming(path, "write"):
        _check_target(path)
    with _opened(path, Path(path)) if _is_special(path) else _replacing(path, permissions) as file:

        def write(data: str | bytes) -> None:
            with blaming(path, "write"):
                file.write(data.encode() if isinstance(data, str) else data)

        yield write


@contextmanager
def _replacing(path: StrPath, permissions: int) -> Iterator[BinaryIO]:
    """Open a draft beside `path`, and move it into place once it is complete."""
    target = Path(path).resolve()
    draft = _draft_beside(target)
    if target.exists():
        permissions = as_private_as(target)
    try:
        with _opened(path, draft, permissions) as file:
            yield file
            with blaming(path, "write"):
                # Otherwise a power cut could keep the new name and lose the content.
                file.flush()
                os.fsync(file.fileno())
        with blaming(path, "write"):
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
    finally:
        # The draft is closed by now, or Windows would not remove it.
        with suppress(OSError):
            draft.unlink()


@contextmanager
def _opened(name: StrPath, path: Path, permissions: int = USUAL_PERMISSIONS) -> Iterator[BinaryIO]:
    """Open `path` for writing, and call it `name` in errors."""
    with blaming(name, "write"):
        file = open(path, "wb", opener=partial(os.open, mode=permissions))  # noqa: SIM115
    try:
        yield file
        with blaming(name, "write"):
            file.close()
    finally:
        with suppress(OSError):  # On a full disk this fails again, and would hide the first error.
            file.close()


def _check_target(path: StrPath) -> None:
    """Refuse what a rename would not notice: a folder's name, or a write-protected file."""
    if Path(path).is_dir() or os.fspath(path).endswith((os.sep, "/")):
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
