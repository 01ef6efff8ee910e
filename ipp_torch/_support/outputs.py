"""Write files. An output replaces only a file of its own kind, and never leaves half of one."""

import errno
import os
import re
import secrets
import shutil
import stat
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Self

from .errors import InputError
from .files import StrPath, blaming

_BYTES_LOOKED_AT = 2**22
Write = Callable[[str | bytes], None]

USUAL_PERMISSIONS = 0o666  # less the umask
ONLY_THE_OWNER = 0o600


@dataclass(frozen=True)
class FileKind:
    """A kind of file that is written. A file's content tells its kind, and its name does not."""

    name: str  # as in "this is not a model"
    recognises: Callable[[Path], bool]

    @classmethod
    def starting_like(cls, name: str, pattern: bytes) -> Self:
        """Return the kind whose files match a regular expression at their start."""

        def recognises(path: Path) -> bool:
            with path.open("rb") as file:
                return bool(re.match(pattern, file.read(_BYTES_LOOKED_AT), re.DOTALL))

        return cls(name, recognises)

    def check_replaceable(self, path: StrPath) -> None:
        """Refuse a file of another kind. An empty file, a pipe or a device has nothing to lose."""
        with blaming(path, "tell what it holds"):
            has_content = os.path.isfile(path) and os.path.getsize(path) > 0
            if has_content and not self.recognises(Path(path)):
                raise InputError(
                    f"{path}: this is not {self.name}, so it is not replaced; "
                    "name another output, or remove it"
                )

    def check(self, path: StrPath) -> None:
        """Raise now, before long work, the `InputError` that writing would raise after it."""
        self.check_replaceable(path)
        check_writable(path)

    def writer(self, path: StrPath) -> AbstractContextManager[Write]:
        self.check_replaceable(path)
        return atomic_writer(path)

    def write(self, path: StrPath, data: str | bytes) -> None:
        with self.writer(path) as write:
            write(data)

    def remove(self, path: Path) -> None:
        """Remove the file if it is of this kind, and leave any other."""
        with blaming(path, "remove"):
            if path.is_file() and self.recognises(path):
                path.unlink()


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

    def write(data: str | bytes) -> None:
        with blaming(path, "write"):
            file.write(data.encode() if isinstance(data, str) else data)

    with ExitStack() as cleanup:
        with blaming(path, "write"):
            _check_target(path)
            target = Path(path).resolve()
            draft = None if _is_special(path) else _draft_beside(target)
            if draft:
                cleanup.callback(_quietly, draft.unlink)  # Windows needs it to be closed first.
            mode = as_private_as(target) if target.exists() else permissions
            file = open(draft or path, "wb", opener=partial(os.open, mode=mode))  # noqa: SIM115
            cleanup.callback(_quietly, file.close)
        yield write
        with blaming(path, "write"):
            file.flush()
            if draft:
                os.fsync(file.fileno())  # Or a power cut could keep the name and lose the content.
                file.close()
                if target.exists():
                    shutil.copymode(target, draft)
                draft.replace(target)


def _quietly(clean_up: Callable[[], None]) -> None:
    with suppress(OSError):  # A second error from a full disk would hide the first.
        clean_up()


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
