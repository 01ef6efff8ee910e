"""Files inside a zip archive, by paths that go on as if it was a folder: `treebank.zip/a.mrg`."""

import os
import zipfile
import zlib
from pathlib import Path

from .compression import check_size
from .errors import InputError

_FAULTS = zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, NotImplementedError, OSError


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
    except _FAULTS as error:
        raise InputError(f"{archive}: cannot read the archive: {error}") from None
    return sorted(each for each in names if not name or f"{each}/".startswith(f"{name}/"))


def read_member(archive: Path, name: str) -> bytes:
    try:
        with zipfile.ZipFile(archive) as file:
            size = file.getinfo(name).file_size
            check_size(size, os.fspath(archive / name))
            with file.open(name) as member:
                return member.read(size + 1)  # An archive can claim less than it holds.
    except KeyError:
        raise InputError(f"{archive / name}: the archive has no such file") from None
    except _FAULTS as error:
        raise InputError(f"{archive / name}: cannot read it from the archive: {error}") from None
