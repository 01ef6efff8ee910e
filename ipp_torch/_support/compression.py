"""Read gzip files and the members of zip archives, within a limit on their size.

A member has a path that goes on as if its archive was a folder: `treebank.zip/a.mrg`.
"""

import os
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path

from .errors import InputError

CHUNK_BYTES = 1 << 20
MAX_FILE_BYTES = 1_000_000_000
GZIP_MAGIC = b"\x1f\x8b"
_FAULTS = zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, NotImplementedError, OSError


def check_size(size: int, name: str) -> None:
    if size > MAX_FILE_BYTES:
        cause = f"the file holds over {MAX_FILE_BYTES:,} bytes, which is the limit"
        raise InputError(f"{name}: {cause}; split it into several")


def within_limit(chunks: Iterable[bytes], name: str) -> Iterator[bytes]:
    """Pass the chunks on, and raise as soon as they add up to more than a file may hold."""
    size = 0
    for chunk in chunks:
        size += len(chunk)
        check_size(size, name)
        yield chunk


def gunzip(data: bytes, name: str) -> bytes:
    """Return the whole content of a gzip file."""
    # A first pass keeps nothing, so a file that is too large costs no memory.
    for _ in within_limit(gunzip_chunks(_in_chunks(data), name), name):
        pass
    return b"".join(gunzip_chunks(_in_chunks(data), name))


def gunzip_chunks(chunks: Iterable[bytes], name: str) -> Iterator[bytes]:
    member = None
    try:
        for chunk in chunks:
            unread = chunk
            while unread:
                if member is None or member.eof:
                    member = zlib.decompressobj(wbits=16 + zlib.MAX_WBITS)
                # A chunk at a time, because a few bytes can stand for a great many.
                yield member.decompress(unread, CHUNK_BYTES)
                unread = member.unused_data if member.eof else member.unconsumed_tail
    except zlib.error:
        raise InputError(f"{name}: the gzip data is damaged") from None
    if member is None or not member.eof:
        raise InputError(f"{name}: the gzip data is cut short")


def _in_chunks(data: bytes) -> Iterator[bytes]:
    return (data[start : start + CHUNK_BYTES] for start in range(0, len(data), CHUNK_BYTES))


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
