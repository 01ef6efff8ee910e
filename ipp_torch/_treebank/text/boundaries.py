"""Find where the sentences of a paragraph end: sentencex proposes, and a few rules amend."""

import re
from collections.abc import Iterator

import regex
import sentencex

from .languages import ABBREVIATIONS, NO_ABBREVIATIONS
from .paragraphs import ITEM_NUMBER, UNSPACED
from .words import ADDRESS, AFTERTHOUGHT, INVISIBLE

NUMBERED = re.compile(rf"\s*{ITEM_NUMBER}\.(?=\s)")
# The library keeps a quotation in one piece, but a treebank has a tree for each sentence in it.
_QUOTES = re.compile(
    r"""["“”„«»「」『』\u2039\u203a\u2018\u201a]|``|''|(?<!\w)['\u2019]|['\u2019](?!\w)"""
)
_INVISIBLE_BESIDE_A_WORD = re.compile(rf"(?<![\w{INVISIBLE}])[\u200b-\u200d{INVISIBLE}]+|\u200b")
_ADDRESS = re.compile(ADDRESS, re.VERBOSE)
_AFTERTHOUGHTS = regex.compile(
    rf"""(?<=[.!?。\uff01\uff1f؟।]["”\u2019')»]{{0,3}}) (?:{AFTERTHOUGHT})+""", regex.VERBOSE
)
_BRACKETS_IN_A_SENTENCE = re.compile(r"(?<=[^\s.!?。\uff01\uff1f؟।])\s*\([^()]*\)")
_CLOSERS = regex.compile(
    rf"""[{INVISIBLE}]*
    (?: [」』\uff09]+ | [ ]\) | ["“”«»')\]\u2018\u2019\u2039\u203a]+ (?![^\W{UNSPACED}]) )?
    (?: \s (?:[”\u2019»\u203a」』\uff09]|'') (?![^\s,.]) )*  # as in French, or segmented Chinese
    """,
    regex.VERBOSE,
)
_GOES_ON = re.compile(r"\s*(?:[,;:]|と|って)")
# Where the library cuts and should not: "1.º", "Ms. Li", "www.Li.org", and after an initial.
_NO_BOUNDARY = re.compile(r"[ºª]|(?<=\bMs\.)|(?<=\bwww\.)|(?<=(?<!\S)[A-HJ-Z]\.)")
# What need not end a sentence: a question, an exclamation, and perhaps an abbreviation.
_WEAK_END = re.compile(r"(?:[?!]|\b\w{1,3}\.)$")
_NEXT_WORD = re.compile(r"[-\s\u2013-\u2015]*([^\W\d_]+)\b")
_WORD_WITH_A_STOP = re.compile(r"(?<![\w.])([^\W\d_]+)\.(?=\s+[¿¡]?(\w))")


def boundaries(text: str, language: str) -> list[int]:
    """List where one sentence of a paragraph ends and another begins."""
    masked = _masked(text, language)
    has_capitals = masked.lstrip(" ¿¡-\u2013\u2014")[:1].isupper()  # Some people write none.
    is_a_list = bool(NUMBERED.match(text))
    found: list[int] = []
    start = 0
    for end in _proposed_ends(masked, language):
        closed = _CLOSERS.match(text, end).end()
        afterthoughts = _AFTERTHOUGHTS.match(text, closed)
        stop = afterthoughts.end() if afterthoughts else closed
        rest = text[stop : stop + 80].lstrip()
        number = NUMBERED.match(text, start) if is_a_list else None
        if not rest or stop <= start or _NO_BOUNDARY.match(text, stop):
            continue
        if number and number.end() == end:
            goes_on = True
        elif closed > end:
            goes_on = rest[0].islower() or bool(_GOES_ON.match(rest))
        elif has_capitals and _WEAK_END.search(text, max(0, end - 4), end):
            goes_on = (word := _NEXT_WORD.match(rest)) is not None and word[1].islower()
        else:
            goes_on = False
        if not goes_on:
            found.append(stop)
            start = stop
    return found


def _proposed_ends(masked: str, language: str) -> Iterator[int]:
    for sentence in sentencex.get_sentence_boundaries(language, masked)[:-1]:
        end = sentence["end_index"]
        while end > sentence["start_index"] and masked[end - 1].isspace():
            end -= 1
        if end > sentence["start_index"]:
            yield end


def _masked(text: str, language: str) -> str:
    """Hide what would mislead the library, which takes a "(B)" for an item of a list.

    An address, or what stands in brackets inside a sentence, becomes a word that nothing cuts.
    """

    def blank(found: re.Match[str]) -> str:
        return " " * len(found[0])

    def without_doubt(found: re.Match[str]) -> str:
        word, following = found.groups()
        if following.isupper() and word in NO_ABBREVIATIONS.get(language, ()):
            return "x" * (len(word) - 1) + "q."
        if not following.isupper() and word.lower() in ABBREVIATIONS.get(language, ()):
            return f"{word}x"
        return found[0]

    text = _ADDRESS.sub(lambda address: "X" * len(address[0]), text)
    text = _AFTERTHOUGHTS.sub(blank, text)
    text = _INVISIBLE_BESIDE_A_WORD.sub(blank, text)
    text = _QUOTES.sub(blank, text)
    text = _WORD_WITH_A_STOP.sub(without_doubt, text)
    text = _BRACKETS_IN_A_SENTENCE.sub(lambda aside: " ".ljust(len(aside[0]), "x"), text)
    return re.sub(r"[()]", " ", text)
