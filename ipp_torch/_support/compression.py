"""Decompress gzip a chunk at a time, and limit the size of a file that is held whole."""

import zlib
from collections.abc import Iterable, Iterator

from .errors import InputError

CHUNK_BYTES = 1 << 20
MAX_FILE_BYTES = 1_000_000_000
GZIP_MAGIC = b"\x1f\x8b"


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
