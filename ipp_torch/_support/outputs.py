"""The rule for every output: it replaces only a file of the kind that it writes."""

import os
import re
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from .errors import InputError
from .files import StrPath, blaming
from .writing import Write, atomic_writer, check_writable

_BYTES_LOOKED_AT = 2**22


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
