"""Warn of lines that would be parsed as one sentence of words, but are something else."""

import re
from collections.abc import Sequence

from ipp_torch._support.errors import logger
from .paragraphs import UNSPACED
from .tagged import looks_tagged

ADD_TOKENIZE = "For raw sentences, add --tokenize"

# A stop that no abbreviation has, between stretches that could each be a sentence.
_TWO_SENTENCES = re.compile(
    r"\S\s\S+\s(?:\S+\s|[^\W\dA-Z_]{3}|\S*[^\W\dA-Z_]{4})[.!?؟।]"
    r"\s+(?P<next>[^\W\d_])\S*(?:\s+\S+){2}"
    r"|[。\uff01\uff1f](?=.{4}.*[。\uff01\uff1f])"
)
_UNSEGMENTED = re.compile(f"(?:[{UNSPACED}]\\w?){{10}}")
_MARKS = frozenset(".,?!")
_NEGATION = re.compile(r"[a-z]{2,}n['\u2019]t\W*", re.IGNORECASE)
_WITH_A_COMMA_OR_CLITIC = re.compile(
    r"""\W*(?: [^\W\d_]{2,}[,;] | [a-z]+['\u2019](?:ll|re|ve|m)
             | (?:it|s?he|that|there|what|let)['\u2019]s )\W*""",
    re.IGNORECASE | re.VERBOSE,
)
_WITH_A_FINAL_MARK = re.compile(r".*[^\W_][^\w.?!]*[.?!؟।。](?:\W|-RRB-)*")
# A treebank's sentence may end in a list's number, initials, or an abbreviation with no vowel.
_ABBREVIATION = re.compile(
    r"(?: \w | (?:[a-z]{1,2}\.)+[a-z] | \d{0,2}[b-df-hj-np-tv-xz]+ | al|co|corp|etc|inc ) \.",
    re.IGNORECASE | re.VERBOSE,
)
_LONGEST_WORD = 100
_STRIKES = 3  # Even a treebank has the odd tree with two sentences in it.
_LINES_FOR_A_STRIKE = 10


class InputWarner:
    """Each warning is given once, for the first line that calls for it."""

    def __init__(self, how_to_split: str | None, how_to_tokenize: str | None = None) -> None:
        """With no advice on how to split them, the lines are known to be sentences. With none on
        how to tokenise them, their words are known to be tokens."""
        self._how_to_tokenize = how_to_tokenize
        self._how_to_split = how_to_split
        self._warned_of_spaces = self._warned_of_tags = False
        self._lines = 0
        self._suspects: list[str] = []

    def see(self, line: str, words: Sequence[str], place: str) -> None:
        self._lines += 1
        if not self._warned_of_spaces and _is_unsegmented(line, words):
            self._warned_of_spaces = True
            cause = "no spaces between its words, so whole clauses become one word"
            advice = "Segment it first, with a tool such as jieba or MeCab"
            logger.warning("%s: this looks like text with %s. %s.", place, cause, advice)
        if not self._warned_of_tags and looks_tagged(line):
            self._warned_of_tags = True
            cause = "these words seem to carry tags, and are taken as they are"
            logger.warning("%s: %s; use --tagged.", place, cause)
        if self._how_to_tokenize and (word := _untokenised_word(line, words)):
            cause = "this looks like raw text, but it is split only at its spaces"
            advice = self._how_to_tokenize
            logger.warning("%s: %s, so %r is taken as one word. %s.", place, cause, word, advice)
            self._how_to_tokenize = None
        if self._how_to_split and _has_several_sentences(line):
            self._suspects.append(place)
            if len(self._suspects) >= _STRIKES:
                self.finish()

    def finish(self) -> None:
        is_common = _LINES_FOR_A_STRIKE * len(self._suspects) >= self._lines
        if self._how_to_split and self._suspects and is_common:
            cause = "this line looks like several sentences, but it is taken as one"
            logger.warning("%s: %s. %s.", self._suspects[0], cause, self._how_to_split)
            self._how_to_split = None


def looks_untokenised(words: Sequence[str]) -> bool:
    """Tell whether no tokeniser has seen these words. An older one left only rare marks on them."""
    word = _untokenised_word(" ".join(words), words)
    return word is not None and (word[-1].isascii() or word[-1] in "”\u2019»")


def look_misread(sentences: Sequence[Sequence[str]]) -> bool:
    """Tell whether so many lines are untokenised, or several sentences, as to get a warning."""
    suspects = [x for x in sentences if looks_untokenised(x) or _has_several_sentences(" ".join(x))]
    return _LINES_FOR_A_STRIKE * len(suspects) >= len(sentences)


def _untokenised_word(line: str, words: Sequence[str]) -> str | None:
    """Return a word that a tokeniser would have split, if the line shows that none has.

    Treebanks have the odd word like `Yes,`, but in sentences whose other marks stand alone.
    """
    is_tokenised = not _MARKS.isdisjoint(words)
    if not words or (is_tokenised and "'t" not in line and "\u2019t" not in line):
        return None
    short = [word for word in words if len(word) <= _LONGEST_WORD]
    suspects = list(filter(_NEGATION.fullmatch, short))
    if not is_tokenised:
        suspects += filter(_WITH_A_COMMA_OR_CLITIC.fullmatch, short)
        if words[-1] in short and not _ABBREVIATION.fullmatch(words[-1]):
            suspects += filter(_WITH_A_FINAL_MARK.fullmatch, words[-1:])
    if not suspects or looks_tagged(line) or _is_unsegmented(line, words):
        return None
    return suspects[0]


def _has_several_sentences(line: str) -> bool:
    found = _TWO_SENTENCES.finditer(line[:2000])
    return any(not (each["next"] or "").islower() for each in found)


def _is_unsegmented(line: str, words: Sequence[str]) -> bool:
    """Tell whether a line lacks spaces between its words, and does not just have a long name."""
    return bool(_UNSEGMENTED.search(line)) and len(line) > 4 * len(words) + 2
