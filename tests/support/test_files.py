import gzip
import io
import re
import sys
import unicodedata

import pytest

from ipp_torch._support.decoding import CHUNK_BYTES
from ipp_torch._support.errors import InputError
from ipp_torch._support.files import read_lines, read_text, stream_lines

TEXT = "El “señor” dijo que mañana llegará más temprano\n\npaid 5 €\n"

SAVED_AS = {
    "utf-8": TEXT.encode(),
    "utf-8 with a mark": TEXT.encode("utf-8-sig"),
    "utf-16 with a mark": TEXT.encode("utf-16"),
    "utf-16-be with a mark": f"\ufeff{TEXT}".encode("utf-16-be"),
    "utf-16-le": TEXT.encode("utf-16-le"),
    "utf-16-be": TEXT.encode("utf-16-be"),
    "utf-32": TEXT.encode("utf-32"),
    "windows-1252": TEXT.encode("cp1252"),
    "crlf": TEXT.replace("\n", "\r\n").encode(),
    "cr": TEXT.replace("\n", "\r").encode(),
    "decomposed": unicodedata.normalize("NFD", TEXT).encode(),
    "gzip": gzip.compress(TEXT.encode("utf-16"), mtime=0),
    "joined gzip": b"".join(gzip.compress(part.encode(), mtime=0) for part in (TEXT[:5], TEXT[5:])),
}


class Pipe(io.RawIOBase):
    """Hands over one chunk a read."""

    def __init__(self, chunks):
        self.chunks = list(chunks)

    def readable(self):
        return True

    def readinto(self, buffer):
        chunk = self.chunks.pop(0) if self.chunks else b""
        buffer[: len(chunk)] = chunk
        return len(chunk)


def pipe_to_stdin(monkeypatch, chunks):
    pipe = Pipe(chunks)
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BufferedReader(pipe)))
    return pipe


@pytest.fixture
def path(tmp_path):
    return tmp_path / "text"


@pytest.mark.parametrize("form", SAVED_AS)
def test_every_form_of_a_file_gives_the_same_text(path, form):
    path.write_bytes(SAVED_AS[form])
    assert read_text(path) == TEXT


@pytest.mark.parametrize("form", SAVED_AS)
def test_standard_input_may_arrive_a_byte_at_a_time(monkeypatch, form):
    pipe_to_stdin(monkeypatch, (bytes([byte]) for byte in SAVED_AS[form]))
    lines = [unicodedata.normalize("NFC", line) for line in stream_lines("-")]
    assert lines == TEXT.splitlines()


def test_a_line_is_yielded_before_the_next_is_read(monkeypatch):
    pipe = pipe_to_stdin(monkeypatch, [b"a\n", b"b\n"])
    assert next(stream_lines("-")) == "a"
    assert pipe.chunks == [b"b\n"]


def test_only_newlines_and_returns_end_lines(path):
    path.write_bytes("a\x0cb\x85c\u2028d\nlast".encode())
    assert list(read_lines(path)) == ["a\x0cb\x85c\u2028d", "last"]


@pytest.mark.parametrize(("saved", "named"), [("cp1251", "cp1251"), ("utf-16-be", "UTF16")])
def test_a_named_encoding_is_used(path, saved, named):
    path.write_bytes("1 самовар".encode(saved))
    assert read_text(path, named) == "1 самовар\n"


@pytest.mark.parametrize(
    ("data", "encoding", "message"),
    [
        (b"ok\nd\xe9j\xe0\n", "utf-8", "text:2: this is not valid utf-8"),
        ("ok\nno".encode("utf-16")[:-1], None, "text:2: this is not valid utf-16"),
        (b"\x10\x01\0\0\0\0\0\0{}", None, "text:1: this is binary data"),
        (gzip.compress(b"some words", mtime=0)[:-6], None, "text: the gzip data is cut short"),
        (b"\x1f\x8b not really", None, "text: the gzip data is damaged"),
        (b"ok\n\x1b[01;31mfound\x1b[m\n", None, "text:2: this has a terminal's colour codes"),
        (b"ok", "klingon", "unknown encoding 'klingon'"),
    ],
)
def test_undecodable_input_is_refused(path, data, encoding, message):
    path.write_bytes(data)
    with pytest.raises(InputError, match=message):
        read_text(path, encoding)


SENTENCES = {
    "gbk": "北京 是 中国 的 首都 。",
    "big5": "臺北 是 一個 很 大 的 城市 。",
    "shift_jis": "東京 は 日本 の 首都 です 。",
    "euc-kr": "서울은 한국의 수도입니다 .",
    "cp1251": "Москва стоит на реке .",
    "koi8-r": "Москва стоит на реке .",
    "cp1250": "Książka była już na stole , więc ją wzięłam .",
    "iso-8859-2": "Książka była już na stole , więc ją wzięłam .",
    "cp1254": "Küçük kızı gördüğü için çok mutluydu .",
    "cp1252": "Añadió que él llegará mañana .",
}


@pytest.mark.parametrize("read", [read_lines, stream_lines])
@pytest.mark.parametrize("encoding", SENTENCES)
def test_a_code_page_is_found_and_reported_once(path, caplog, read, encoding):
    lines = ["1", SENTENCES[encoding], SENTENCES[encoding]]
    path.write_bytes("\n".join(lines).encode(encoding))
    assert list(read(path, encoding)) == lines
    assert not caplog.messages
    assert list(read(path)) == lines
    [message] = caplog.messages
    found = re.match(rf"{re.escape(str(path))}:2: read as (\S+), as in '(\S+)';", message)
    assert found[2] == lines[1].split()[0]
    assert path.read_bytes().decode(found[1]).splitlines() == lines


def test_utf8_that_was_joined_with_a_code_page_is_refused_and_not_garbled(path):
    path.write_bytes(TEXT.encode() + TEXT.encode("cp1252"))
    with pytest.raises(InputError, match=":4: this is not valid utf-8"):
        read_text(path)


@pytest.mark.parametrize(
    ("word", "encoding"),
    [("北京", "gbk"), ("niño", "cp1252"), ("naïve", "cp1252"), ("Łódź", "cp1250")],
)
def test_one_foreign_word_among_labels_is_read_rightly(path, word, encoding):
    path.write_bytes(f"(S (NP (NN {word})))".encode(encoding))
    assert word in read_text(path)


def test_a_stream_may_show_its_encoding_long_after_its_start(monkeypatch):
    data = SENTENCES["gbk"].encode("gbk")
    pipe_to_stdin(monkeypatch, [b"plain\n", b"text\n" + data[:1], data[1:] + b"\nend"])
    assert list(stream_lines("-")) == ["plain", "text", SENTENCES["gbk"], "end"]


@pytest.mark.parametrize(
    "text",
    ["é", "BM is a name", "%PDF é", "a +ADw- b", "~{<:~}", "a\x01é", "word\n" * 100_000 + "é"],
    ids=range(7),
)
def test_unicode_is_read_without_a_word(path, caplog, text):
    path.write_bytes(text.encode())
    assert read_text(path) == f"{text}\n"
    assert not caplog.messages


def test_a_line_without_an_end_is_refused(monkeypatch):
    monkeypatch.setattr("ipp_torch._support.decoding.MAX_LINE_LENGTH", 100_000)
    pipe = pipe_to_stdin(monkeypatch, [gzip.compress(b"ok\n")] + [gzip.compress(b"a" * 10**6)] * 9)
    with pytest.raises(InputError, match="<stdin>:2: the line has over 100,000 characters"):
        list(stream_lines("-"))
    assert pipe.chunks


@pytest.mark.parametrize("size", [CHUNK_BYTES - 1, CHUNK_BYTES, CHUNK_BYTES + 1, 3 * CHUNK_BYTES])
def test_gzip_members_larger_than_a_chunk_are_read_whole(path, size):
    path.write_bytes(gzip.compress(b"a" * size) * 2)
    assert read_text(path) == "a" * size * 2 + "\n"


def test_a_missing_file_is_named(path):
    with pytest.raises(InputError, match="text: cannot read: no such file"):
        read_text(path)
