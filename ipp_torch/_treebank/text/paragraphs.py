"""From running text to its sentences."""

import re
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import accumulate, groupby, pairwise

import sentencex
from langcodes import Language, tag_is_valid

from ipp_torch._support.errors import InputError

Numbered = tuple[int, str]  # a line's number, from 1, and some text that starts on it

# Scripts that put no spaces between words, with their punctuation.
UNSPACED = "\u0e00-\u0eff\u1000-\u109f\u1780-\u17ff\u3000-\u30ff\u3400-\u9fff\uff01-\uff9f"
_IN_A_WORD = re.compile(r"[^\W_][-/\u00ad\u2010]\n\w")
_IN_UNSPACED_TEXT = re.compile(rf"[{UNSPACED}]\n[{UNSPACED}]")
_SEGMENTED = re.compile(rf"[{UNSPACED}] \S+ \S+ [{UNSPACED}]")
_WRAPPED_WIDTHS = range(30, 150)
_SHORT_LINE = 0.7  # of the widest
# The library keeps a quotation in one piece, but a treebank has a tree for each sentence in it.
_QUOTES = re.compile(
    r"""["“”„«»「」『』\u2039\u203a\u2018\u201a]|``|''|(?<!\w)['\u2019]|['\u2019](?!\w)"""
)
_BRACKETS_IN_A_SENTENCE = re.compile(r"(?<=[^\s.!?。\uff01\uff1f؟।])\s*\([^()]*\)")
_TO_THE_END = re.compile(
    r"""(?:[」』]+| \)|["“”«»')\]\u2018\u2019\u2039\u203a]+(?![^\WUNSPACED]))?""".replace(
        "UNSPACED", UNSPACED
    )
)
_GOES_ON = re.compile(r"\s*(?:[,;:]|と|って)")
# Where the library cuts and should not: "1.º", "Ms. Li", "www.Li.org", and after an initial.
_NO_BOUNDARY = re.compile(r"[ºª]|(?<=\bMs\.)|(?<=\bwww\.)|(?<=\s[A-HJ-Z]\.)")
# What need not end a sentence: a question, an exclamation, and perhaps an abbreviation.
_WEAK_END = re.compile(r"(?:[?!]|\b\w{1,3}\.)$")
_NEXT_WORD = re.compile(r"[-\s\u2013-\u2015]*([^\W\d_]+)\b")


def language_named(code: str) -> str:
    """Return a language's short code: `de` for `de-DE`, `de_DE.UTF-8`, `DE` and `deu`."""
    with suppress(ValueError):
        if (language := Language.get(code.partition(".")[0]).language) and tag_is_valid(language):
            return language
    raise InputError(f"{code!r} is no language code, such as de or deu")


def sentences_of(lines: Sequence[str], language: str = "en") -> Iterator[Numbered]:
    for paragraph in _paragraphs(lines):
        pieces = _unwrapped([line for _, line in paragraph])
        text = "".join(pieces)
        starts = list(accumulate(map(len, pieces), initial=0))
        for start, stop in pairwise([0, *boundaries(text, language), len(text)]):
            if sentence := text[start:stop].strip():
                start = text.index(sentence, start)
                yield paragraph[bisect_right(starts, start) - 1][0], sentence


def boundaries(text: str, language: str = "en") -> list[int]:
    """List where one sentence of a paragraph ends and another begins."""
    masked = _masked(text)
    found = []
    has_capitals = masked.lstrip(" ¿¡-\u2013\u2014")[:1].isupper()  # Some people write none.
    for sentence in sentencex.get_sentence_boundaries(language, masked)[:-1]:
        end = len(masked[: sentence["end_index"]].rstrip())
        closed = _TO_THE_END.match(text, end)
        stop = closed.end() if closed else end
        rest = text[stop : stop + 80].lstrip()
        if not rest or _NO_BOUNDARY.match(text, stop):
            continue
        if stop > end:
            goes_on = rest[0].islower() or bool(_GOES_ON.match(rest))
        elif has_capitals and _WEAK_END.search(text, max(0, end - 4), end):
            goes_on = (word := _NEXT_WORD.match(rest)) is not None and word[1].islower()
        else:
            goes_on = False
        if not goes_on:
            found.append(stop)
    return found


def _masked(text: str) -> str:
    """Blank out quotes and round brackets: the library takes a "(B)" for an item of a list.

    What stands in brackets inside a sentence becomes one word, so that nothing cuts it.
    """
    text = _QUOTES.sub(lambda quote: " " * len(quote[0]), text)
    text = _BRACKETS_IN_A_SENTENCE.sub(lambda aside: " ".ljust(len(aside[0]), "x"), text)
    return re.sub(r"[()]", " ", text)


def _paragraphs(lines: Sequence[str]) -> Iterator[list[Numbered]]:
    for is_text, run in groupby(enumerate(lines, 1), lambda each: bool(each[1].strip())):
        if is_text:
            block = list(run)
            width = max(len(line.rstrip()) for _, line in block)
            ends = (_ends_paragraph(a, b, width) for (_, a), (_, b) in pairwise(block))
            cuts = [at for at, is_last in enumerate(ends, 1) if is_last]
            yield from (block[first:stop] for first, stop in pairwise([0, *cuts, len(block)]))


def _ends_paragraph(line: str, following: str, width: int) -> bool:
    """Tell whether a line is a short last one, or the next line is an indented first one."""
    word = following.split()[0]
    if word[0].islower() or re.search(r"[,-]\s*$", line):
        return False
    if width >= _WRAPPED_WIDTHS.stop or _indent(following) > _indent(line):
        return True
    next_piece = 1 if re.match(f"[{UNSPACED}]", word) else 1 + len(word)
    return width in _WRAPPED_WIDTHS and len(line.rstrip()) + next_piece < _SHORT_LINE * width


def _indent(line: str) -> int:
    return len(line) - len(line.lstrip())


def _unwrapped(lines: Sequence[str]) -> list[str]:
    """Give each line the space that its end stood for. A hyphen there stays in its word."""
    lines = [line.strip() for line in lines]
    is_spaced = any(map(_SEGMENTED.search, lines))
    breaks = (f"{line[-2:]}\n{following[:1]}" for line, following in pairwise([*lines, ""]))
    are_tight = (
        _IN_A_WORD.search(x) or (_IN_UNSPACED_TEXT.search(x) and not is_spaced) for x in breaks
    )
    return [x if is_tight else f"{x} " for x, is_tight in zip(lines, are_tight, strict=True)]
