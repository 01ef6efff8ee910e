"""From bytes to lines of text, whatever the compression, encoding and line ends.

Unless the user or an XML declaration names the encoding, chardet does.
"""

import codecs
import gzip
import re
import unicodedata
import zlib
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import AnyStr, NamedTuple

from .errors import InputError, logger

CHUNK_BYTES = 1 << 20
MAX_FILE_BYTES = 1_000_000_000
MAX_LINE_LENGTH = 50_000_000  # characters: room for a whole treebank on one line
XML_DECLARATION = re.compile(r"""\A(<\?xml\s[^>]*?encoding\s*=\s*["'])([\w.-]+)""")

_GZIP_MAGIC = b"\x1f\x8b"
_NAME_THE_ENCODING = "save the file as UTF-8, or name its encoding with --encoding"
_MOST_FILES_NAMED = 5  # for each encoding, of those that are read together
# These are rare, or a Windows code page reads their letters alike. As candidates they do harm,
# and so does Arabic's, which is taken for the accents of a short Western file.
_NOT_GUESSED = ["cp1256", *(f"iso8859-{part}" for part in (1, 3, 4, 6, 9, 10, 13, 14, 15, 16))]
_SHARE_BEYOND_CHANCE = 1 / 4  # A line in an East Asian encoding can happen to be valid UTF-8.
# A few accents fit many code pages about as well, and this one is by far the commonest.
_COMMONEST = "Windows-1252"
_NEARLY_AS_LIKELY = 0.65
_COLOUR_CODE = re.compile(r"\x1b\[[\d;]*m")
_BRACKET = re.compile(rb"\([!-'*-~]*+\s*+|\)")  # with any label in ASCII
_WORD = re.compile(r'[^\s()"]+', re.ASCII)

# Marking bad bytes in the text, instead of raising mid-chunk, lets a message name their line.
_MARK_ERRORS = "ipp_torch.mark"
_UNDECODABLE = "\udcff"
codecs.register_error(_MARK_ERRORS, lambda error: (_UNDECODABLE, error.end))


class ExactText(NamedTuple):
    """A file's characters as they stand, with its own line ends, marks and spelling of accents."""

    text: str
    encoding: str
    is_gzipped: bool

    @classmethod
    def of(
        cls, data: bytes, name: str, named: str | None, guesses: Counter[str] | None = None
    ) -> "ExactText":
        """Decode a whole file. `guesses` counts the code pages of the files that come with it."""
        if is_gzipped := data.startswith(_GZIP_MAGIC):
            # A first pass keeps nothing, so a file that is too large costs no memory.
            for _ in within_limit(_gunzip(_in_chunks(data), name), name):
                pass
            data = b"".join(_gunzip(_in_chunks(data), name))
        encoding = _codec_for(named or _declared(data) or _detect(data) or "utf-8", data, name)
        exact = cls("".join(_decode([data], encoding, name)), encoding, is_gzipped)
        if not (named or is_unicode(encoding)):
            for number, line in enumerate(exact.lines(name), 1):
                if not line.isascii():
                    told = Counter() if guesses is None else guesses
                    _report_guess(f"{name}:{number}", line, encoding, told)
                    break
        return exact

    def lines(self, name: str) -> Iterator[str]:
        """Yield each line without its end, and with its accents composed."""
        for number, line in enumerate(_split_lines(_in_chunks(self.text), name), 1):
            yield unicodedata.normalize("NFC", _checked(line, name, number, self.encoding))

    def line_starts(self) -> list[int]:
        return [0, *(end.end() for end in re.finditer(r"\r\n?|\n", self.text)), len(self.text)]

    def to_bytes(self) -> bytes:
        data = self.text.encode(self.encoding)
        return gzip.compress(data, mtime=0) if self.is_gzipped else data


def decode_stream(chunks: Iterator[bytes], name: str, named: str | None) -> Iterator[str]:
    """Yield each line, without its end, as soon as it is complete. Accents stay as they are.

    A stream is answered before it ends, so its first lines beyond ASCII settle its encoding.
    """
    head = next(chunks, b"")
    if head == _GZIP_MAGIC[:1]:
        head += next(chunks, b"")
    chunks = chain([head], chunks)
    if head.startswith(_GZIP_MAGIC):
        chunks = _gunzip(chunks, name)
    encoding = "utf-8"

    def pieces() -> Iterator[str]:
        nonlocal encoding
        waiting = b""
        for chunk in chain(chunks, [None]):
            waiting += chunk or b""
            end = max(waiting.rfind(b"\n"), waiting.rfind(b"\r")) + 1
            if chunk is None or (not end and len(waiting) > CHUNK_BYTES):
                end = len(waiting)
            if not end:
                continue
            # Where characters take two or four bytes, a line's last byte may be inside one.
            whole = end - end % 4 if b"\0" in waiting else end
            if found := named or _detect(waiting[:whole]):
                encoding = _codec_for(found, waiting, name)
                yield from _decode(chain([waiting], chunks), encoding, name)
                return
            yield waiting[:end].decode(encoding, _MARK_ERRORS)
            waiting = waiting[end:]

    is_reported = bool(named)
    for number, line in enumerate(_split_lines(pieces(), name), 1):
        text = _checked(line, name, number, encoding)
        if not (is_reported or text.isascii()):
            is_reported = True
            _report_guess(f"{name}:{number}", text, encoding, Counter())
        yield text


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


def check_encoding(encoding: str, name: str) -> None:
    try:
        "text".encode(encoding)
    except (LookupError, ValueError):
        raise InputError(f"{name}: unknown encoding {encoding!r}") from None


def is_unicode(encoding: str) -> bool:
    return encoding.lower().startswith("utf")


def _declared(data: bytes) -> str | None:
    """Return the code page that an XML file says it is in."""
    found = XML_DECLARATION.match(data[:200].decode("latin-1"))
    return found[2] if found and not is_unicode(found[2]) else None


def _detect(data: bytes) -> str | None:
    """Return the encoding that chardet finds, or None if it finds plain ASCII or no text."""
    # UTF-8 needs no guess, unless it has the zeros of UTF-16 or the escapes of ISO 2022.
    if b"\0" not in data and b"\x1b" not in data:
        if data.isascii():
            return None
        if _is_utf8(data) or _is_partly_utf8(data):
            return "utf-8"
        data = _BRACKET.sub(b"", data)  # Labels would outweigh the words, and are of no language.
    import chardet  # It is slow to import, and most files are UTF-8.

    best, *others = chardet.detect_all(
        data,
        ignore_threshold=True,
        encoding_era=chardet.EncodingEra.MODERN_WEB | chardet.EncodingEra.LEGACY_ISO,
        exclude_encodings=_NOT_GUESSED,
        max_bytes=len(data) + 1,
        prefer_superset=False,
    )
    for other in others:
        is_close = other["confidence"] >= _NEARLY_AS_LIKELY * best["confidence"]
        if is_close and other["encoding"] == _COMMONEST:
            return _COMMONEST
    return None if best["encoding"] == "ascii" else best["encoding"]


def _is_utf8(data: bytes) -> bool:
    try:
        data.decode()
    except UnicodeDecodeError:
        return False
    return True


def _is_partly_utf8(data: bytes) -> bool:
    """Recognise UTF-8 with some bad lines. It is better refused than garbled by a code page."""
    foreign = [line for line in data.splitlines() if not line.isascii()]
    return sum(map(_is_utf8, foreign)) >= _SHARE_BEYOND_CHANCE * len(foreign)


def _codec_for(encoding: str, start: bytes, name: str) -> str:
    """Name the codec that keeps a byte-order mark in the text, so that it is written back."""
    check_encoding(encoding, name)
    codec = codecs.lookup(encoding).name
    if codec in ("utf-16", "utf-32"):
        return f"{codec}-be" if start.startswith((codecs.BOM_UTF16_BE, b"\0")) else f"{codec}-le"
    return codec.removesuffix("-sig")


def _report_guess(place: str, line: str, encoding: str, guesses: Counter[str]) -> None:
    """Show a word of a file that is not Unicode, so that its reader can tell a wrong guess."""
    if is_unicode(encoding):
        return
    guesses[encoding] += 1
    if guesses[encoding] <= _MOST_FILES_NAMED:
        word = next((word for word in _WORD.findall(line) if not word.isascii()), "")
        advice = f"if that is wrong, {_NAME_THE_ENCODING}"
        logger.warning("%s: read as %s, as in %r; %s", place, encoding, word[:30], advice)
    elif guesses[encoding] == _MOST_FILES_NAMED + 1:
        logger.warning("More files are read as %s; `convert --summary` counts them.", encoding)


def _gunzip(chunks: Iterable[bytes], name: str) -> Iterator[bytes]:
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


def _in_chunks(data: AnyStr) -> Iterator[AnyStr]:
    return (data[start : start + CHUNK_BYTES] for start in range(0, len(data), CHUNK_BYTES))


def _decode(chunks: Iterable[bytes], encoding: str, name: str) -> Iterator[str]:
    try:
        yield from codecs.iterdecode(chunks, encoding, _MARK_ERRORS)
    except UnicodeError:  # A few codecs raise whatever the error handler.
        raise InputError(f"{name}: this is not valid {encoding}; {_NAME_THE_ENCODING}") from None


def _checked(line: str, name: str, number: int, encoding: str) -> str:
    if "\0" in line:
        raise InputError(f"{name}:{number}: this is binary data, not text")
    if _UNDECODABLE in line:
        raise InputError(f"{name}:{number}: this is not valid {encoding}; {_NAME_THE_ENCODING}")
    if "\x1b" in line and _COLOUR_CODE.search(line):
        raise InputError(f"{name}:{number}: this has a terminal's colour codes; save it without")
    # Files that were joined with `cat` have byte-order marks on later lines too.
    return line.lstrip("\ufeff")


def _split_lines(pieces: Iterable[str], name: str) -> Iterator[str]:
    """Cut at LF, CRLF and CR only: `str.splitlines` also cuts at characters found in words."""
    unfinished = ""
    number = 1
    after_return = False
    for piece in pieces:
        text = piece.removeprefix("\n") if after_return else piece
        after_return = piece.endswith("\r")
        *lines, rest = text.replace("\r\n", "\n").replace("\r", "\n").split("\n")
        if lines:
            lines[0] = unfinished + lines[0]
            unfinished = ""
            number += len(lines)
            yield from lines
        unfinished += rest
        if len(unfinished) > MAX_LINE_LENGTH:
            raise InputError(f"{name}:{number}: the line has over {MAX_LINE_LENGTH:,} characters")
    if unfinished:
        yield unfinished
