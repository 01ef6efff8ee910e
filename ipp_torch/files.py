"""The one place that decodes users' text, and that writes files without leaving half of one.

Whatever the encoding, line ends and compression, callers get NFC text whose lines end in `\\n`.
"""

import codecs
import errno
import os
import re
import secrets
import select
import shutil
import sys
import unicodedata
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from io import BufferedIOBase
from itertools import chain
from pathlib import Path
from typing import IO, Any, TextIO, cast

from ipp_torch.errors import InputError

StrPath = str | os.PathLike[str]

STANDARD_INPUT = "-"

_CHUNK_BYTES = 1 << 16
_PAUSE_SECONDS = 0.002  # A program that is still writing refills its pipe within this.
_GZIP_MAGIC = b"\x1f\x8b"
_BYTE_ORDER_MARKS = {  # UTF-32 comes first because its mark starts with that of UTF-16.
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
# Bytes that Windows-1252 would turn into nonsense: the long runs of Russian or Chinese code pages,
# and the accents and quotes of UTF-8 on a line that something else has damaged.
_NOT_WESTERN = re.compile(rb"[\xa1-\xff]{6}|\xc3[\xa0-\xba]|\xe2\x80")
_NAME_THE_ENCODING = "save the file as UTF-8, or name its encoding with --encoding"

# Marking bad bytes in the text, instead of raising mid-chunk, lets a message name their line.
_UNDECODABLE = "\udcff"
codecs.register_error("ipp_torch.mark", lambda error: (_UNDECODABLE, error.end))


def display_name(path: StrPath) -> str:
    """What messages call this input."""
    return "<stdin>" if path == STANDARD_INPUT else os.fspath(path)


def read_text(path: StrPath, encoding: str | None = None) -> str:
    """The whole text of a file, or of standard input for `-`."""
    return "".join(_decoded_lines(path, encoding))


def read_lines(
    path: StrPath, encoding: str | None = None, before_waiting: Callable[[], object] | None = None
) -> Iterator[str]:
    """Each line of a file, or of standard input for `-`, without its end, as soon as it arrives.

    `before_waiting` is called whenever a pipe or a terminal has nothing more for now.
    """
    return (line.removesuffix("\n") for line in _decoded_lines(path, encoding, before_waiting))


def check_writable(path: StrPath) -> None:
    """Raise now, before long work, the `InputError` that writing `path` would raise after it."""
    with _blaming(path, "write"):
        _check_target(path)
        if not _is_special(path):
            draft = _draft_beside(Path(path).resolve())
            draft.touch()
            draft.unlink()


def write_atomically(path: StrPath, data: str | bytes) -> None:
    """Write the whole file, or leave it as it was. Text becomes UTF-8."""
    with _replacing(path, "wb") as file, _blaming(path, "write"):
        file.write(data.encode() if isinstance(data, str) else data)


@contextmanager
def atomic_writer(path: StrPath) -> Iterator[TextIO]:
    """Stream UTF-8 text that replaces `path` only if the block ends without an exception."""
    with _replacing(path, "w", encoding="utf-8", newline="\n") as file:
        yield cast("TextIO", file)


def _decoded_lines(
    path: StrPath, encoding: str | None, before_waiting: Callable[[], object] | None = None
) -> Iterator[str]:
    name = display_name(path)
    if encoding is not None:
        _check_encoding(encoding, name)
    head, chunks = _peek(_read_chunks(path, before_waiting))
    if head.startswith(_GZIP_MAGIC):
        head, chunks = _peek(_gunzip(chunks, name))
    encoding = _choose_encoding(head, encoding)
    # Latin-1 keeps every byte, so unmarked text can be cut into lines before it is understood.
    lines = _split_lines(codecs.iterdecode(chunks, encoding or "latin-1", "ipp_torch.mark"))
    if encoding is None:
        lines = _as_utf8_or_western(lines, name)
    for number, line in enumerate(lines, start=1):
        if "\0" in line:
            raise InputError(f"{name}:{number}: this is binary data, not text")
        if _UNDECODABLE in line:
            raise InputError(f"{name}:{number}: this is not valid {encoding}; {_NAME_THE_ENCODING}")
        # Files that were joined with `cat` have byte-order marks on later lines too.
        yield unicodedata.normalize("NFC", line.lstrip("\ufeff"))


def _check_encoding(encoding: str, name: str) -> None:
    try:
        "text".encode(encoding)
    except (LookupError, UnicodeError):
        raise InputError(f"{name}: unknown encoding {encoding!r}") from None


def _read_chunks(path: StrPath, before_waiting: Callable[[], object] | None) -> Iterator[bytes]:
    with _blaming(path, "read"):
        opened = nullcontext(sys.stdin.buffer) if path == STANDARD_INPUT else Path(path).open("rb")  # noqa: SIM115
    with opened as file:
        while True:
            # Unlike `read`, `read1` does not wait for a pipe to fill the chunk.
            with _blaming(path, "read"):
                chunk = cast("BufferedIOBase", file).read1(_CHUNK_BYTES)
            if not chunk:
                return
            yield chunk
            if before_waiting and not _has_more(file):
                before_waiting()


def _has_more(file: IO[bytes]) -> bool:
    try:
        return (file.seekable() and not file.isatty()) or bool(
            select.select([file], [], [], _PAUSE_SECONDS)[0]
        )
    except OSError:  # Windows can only ask this of sockets.
        return False


def _peek(chunks: Iterator[bytes]) -> tuple[bytes, Iterator[bytes]]:
    """Enough bytes to recognise the format, and the stream with those bytes put back."""
    head = b""
    for chunk in chunks:
        head += chunk
        if len(head) >= len(codecs.BOM_UTF32) or b"\n" in head:
            break
    return head, chain([head], chunks)


def _gunzip(chunks: Iterable[bytes], name: str) -> Iterator[bytes]:
    member = None
    try:
        for chunk in chunks:
            unread = chunk
            while unread:
                if member is None or member.eof:
                    member = zlib.decompressobj(wbits=16 + zlib.MAX_WBITS)
                yield member.decompress(unread)
                unread = member.unused_data
    except zlib.error:
        raise InputError(f"{name}: the gzip data is damaged") from None
    if member is None or not member.eof:
        raise InputError(f"{name}: the gzip data is cut short")


def _choose_encoding(head: bytes, requested: str | None) -> str | None:
    """The encoding that the user or the first bytes name, if any."""
    # Plain UTF-16 leaves the byte order open, so the file still has to tell.
    if requested and codecs.lookup(requested).name != "utf-16":
        return requested
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if head.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte that goes with each ASCII character.
    even_zeros, odd_zeros = head[0::2].count(0), head[1::2].count(0)
    if requested or max(even_zeros, odd_zeros) > len(head) / 8 + 4 * min(even_zeros, odd_zeros):
        return "utf-16-be" if even_zeros > odd_zeros else "utf-16-le"
    return None


def _split_lines(pieces: Iterable[str]) -> Iterator[str]:
    """Cut at LF, CRLF and CR only: `str.splitlines` also cuts at characters found in words."""
    unfinished: list[str] = []
    after_return = False
    for piece in pieces:
        text = piece.removeprefix("\n") if after_return else piece
        after_return = piece.endswith("\r")
        *lines, rest = text.replace("\r\n", "\n").replace("\r", "\n").split("\n")
        if lines:
            lines[0] = "".join([*unfinished, lines[0]])
            unfinished.clear()
            yield from (line + "\n" for line in lines)
        unfinished.append(rest)
    if last := "".join(unfinished):
        yield last


def _as_utf8_or_western(lines: Iterable[str], name: str) -> Iterator[str]:
    """Decode Latin-1 lines again as what they are: all UTF-8, or all Windows-1252."""
    first_line_in: dict[str, int] = {}
    for number, line in enumerate(lines, start=1):
        if line.isascii() or "\0" in line:
            yield line
            continue
        data = line.encode("latin-1")
        try:
            encoding, text = "UTF-8", data.decode("utf-8")
        except UnicodeDecodeError:
            # Windows-1252 reads all printable Latin-1 alike, and adds curly quotes and dashes.
            encoding, text = "Windows-1252", data.decode("cp1252", "ipp_torch.mark")
            if _UNDECODABLE in text or _NOT_WESTERN.search(data):
                raise InputError(
                    f"{name}:{number}: this is neither UTF-8 nor Western European text; "
                    f"{_NAME_THE_ENCODING}"
                ) from None
        first_line_in.setdefault(encoding, number)
        if len(first_line_in) > 1:
            earlier, earlier_number = next(iter(first_line_in.items()))
            raise InputError(
                f"{name}:{number}: this line looks like {encoding} but line {earlier_number} "
                f"like {earlier}; {_NAME_THE_ENCODING}"
            )
        yield text


@contextmanager
def _replacing(path: StrPath, mode: str, **options: Any) -> Iterator[IO[Any]]:
    """Open a draft beside `path`, and move it into place once it is complete."""
    with _blaming(path, "write"):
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
        with _blaming(path, "write"):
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


@contextmanager
def _blaming(path: StrPath, action: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cause = (error.strerror or str(error)).lower()
        raise InputError(f"{display_name(path)}: cannot {action}: {cause}") from None
