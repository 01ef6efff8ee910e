"""Sentences whose words come with their tags: `word/TAG` text, or CoNLL-U."""

import re
from collections.abc import Iterable, Iterator
from itertools import chain, groupby
from typing import NamedTuple

from ipp_torch._support.errors import InputError
from ipp_torch._treebank.spelling import as_word
from .offsets import Offsets, offsets_in

_TOKEN = re.compile(r"\S+", re.ASCII)
_CONLLU_ROW = re.compile(r"\d{1,6}(?:[-.]\d{1,6})?(?:\t[^\t]+){4}")
_CONLLU_TEXT = re.compile(r"#\s*text\s*= ?(.*)")
_COMMENT = re.compile(r"#(?!\S*/\S+(?:\s+\S+/\S+)*\s*$)")  # `#/# 5/CD` is a sentence.


class TaggedSentence(NamedTuple):
    """A sentence of the input, with any tags. It has no words if its line is blank."""

    line: int
    text: str
    words: list[str]
    tags: list[str | None] | None = None  # None for one that is left open
    offsets: Offsets | None = None  # if the words alone would not show them
    start: int | None = None  # of the text in the whole input, if that is running text

    @property
    def word_offsets(self) -> Offsets:
        return self.offsets or offsets_in(self.text, self.words)


def looks_tagged(line: str) -> bool:
    tokens = _TOKEN.findall(line[:2000])
    tagged = sum(bool(re.fullmatch(r".+/(?:[A-Z][A-Z\d$+-]*|\W+)", each)) for each in tokens)
    return bool(_CONLLU_ROW.match(line)) or (tagged > 1 and tagged > 0.8 * len(tokens))


def tagged_sentences(lines: Iterable[str], name: str) -> Iterator[TaggedSentence]:
    """Yield each sentence once it is complete. The first line of content tells the format."""
    numbered = enumerate(lines, 1)
    first = []
    for number, line in numbered:
        first.append((number, line))
        if line.strip() and not _COMMENT.match(line):
            break
    if first and _CONLLU_ROW.match(first[-1][1]):
        runs = groupby(chain(first, numbered), lambda each: bool(each[1].strip()))
        sentences = (_conllu(run, name) for is_filled, run in runs if is_filled)
        yield from (each for each in sentences if each.words)
    else:
        yield from (_slashed(number, line, name) for number, line in chain(first, numbered))


def _slashed(number: int, line: str, name: str) -> TaggedSentence:
    """Read a line of `word/TAG`. The last slash counts, so a word may have its own."""
    words = []
    tags: list[str | None] = []
    offsets = []
    for token in (each for each in _TOKEN.finditer(line) if not each[0].isspace()):
        word, _, tag = token[0].rpartition("/")
        if not (word.strip() and tag.strip()):
            raise InputError(f"{name}:{number}: {token[0][:50]!r} is not a word, a / and a tag")
        words.append(as_word(word))
        tags.append(as_word(tag))
        offsets.append((token.start(), token.start() + len(word)))
    return TaggedSentence(number, line, words, tags, offsets)


def _conllu(lines: Iterable[tuple[int, str]], name: str) -> TaggedSentence:
    """Read one sentence. A tag is the XPOS, or else the UPOS. A range's words share its place."""
    first_line = 0
    text = ""
    tokens = []
    token_of = []  # each word
    words: list[str] = []
    tags = []
    last = 0  # the last word of the latest token
    for number, line in lines:
        if line.startswith("#"):
            text = found[1] if (found := _CONLLU_TEXT.match(line)) else text
            continue
        row = [field.strip() for field in line.split("\t")[:5]]
        if not (_CONLLU_ROW.match(line) and all(row)):
            raise InputError(f"{name}:{number}: expected CoNLL-U's columns, with tabs between them")
        id, form, _, universal, own = row
        if id.isdecimal() and id.lstrip("0") != str(len(words) + 1):
            cause = f"expected word {len(words) + 1}, or a blank line before a new sentence"
            raise InputError(f"{name}:{number}: {cause}")
        if "-" in id or (id.isdecimal() and int(id) > last):  # An empty node, like 2.1, is neither.
            first_line = first_line or number
            tokens.append(form)
            last = int(id.rpartition("-")[2])
        if id.isdecimal():
            token_of.append(len(tokens) - 1)
            words.append(as_word(form))
            tags.append(next((as_word(each) for each in (own, universal) if each != "_"), None))
    text = text or " ".join(tokens)
    offsets = offsets_in(text, tokens)
    return TaggedSentence(first_line, text, words, tags, [offsets[at] for at in token_of])
