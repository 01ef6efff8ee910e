"""From running text to its sentences and their words, line by line."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice, pairwise
from typing import NamedTuple

from ipp_torch._support.errors import InputError
from .boundaries import NUMBERED, boundaries
from .languages import language_named
from .offsets import offsets_in
from .paragraphs import Hyphens, Line, Paragraph, paragraphs_in
from .tagged import TaggedSentence
from .words import tokenize_sentence

_LINES_PREVIEWED = 200_000
# Text with no blank lines is cut where a line ends a sentence, and at last wherever it is.
_LONG_BLOCK = 50_000  # characters
_LONGEST_BLOCK = 1_000_000


class RunningSentence(NamedTuple):
    """A stretch of a paragraph's text, and its words."""

    paragraph: Paragraph
    start: int
    stop: int
    words: list[str]

    def joined(self) -> TaggedSentence:
        """Return the sentence with its text on one line."""
        text = self.paragraph.text[self.start : self.stop]
        return TaggedSentence(self.paragraph.line_at(self.start), text, self.words)

    def as_given(self) -> TaggedSentence:
        """Return the sentence with its text as the input has it, and where its words stand."""
        joined = self.joined()
        origin = self.paragraph.origin
        first = origin(self.start)
        offsets = [
            (origin(self.start + start) - first, origin(self.start + end - 1) + 1 - first)
            for start, end in offsets_in(joined.text, self.words)
        ]
        text = self.paragraph.as_given(self.start, self.stop)
        return joined._replace(text=text, offsets=offsets, start=first)


class RunningText:
    """Takes lines, and gives each paragraph's sentences once the paragraph is complete.

    `preview` has the lines that are to come, if they are known. Their words help to tell which
    hyphens only break a word.
    """

    def __init__(self, language: str, preview: Iterable[str]) -> None:
        self._language = language
        self._hyphens = Hyphens()
        self._hyphens.learn(islice(preview, _LINES_PREVIEWED))
        self._block: list[Line] = []
        self._lines = 0
        self._characters = 0

    def add(self, text: str) -> Iterator[RunningSentence]:
        self._lines += 1
        line = Line(self._lines, self._characters, text)
        self._characters += len(text) + 1
        if not line.content:
            return self.finish()
        self._block.append(line)
        held = self._characters - self._block[0].start
        if held > _LONGEST_BLOCK:
            return self.finish()
        return self.pause() if held > _LONG_BLOCK else iter(())

    def pause(self) -> Iterator[RunningSentence]:
        """Give the sentences that are held, unless the last line stops in the middle of one."""
        last = self._block[-1].content if self._block else ""
        if len(last) in boundaries(f"{last} Someone came.", self._language):
            return self.finish()
        return iter(())

    def finish(self) -> Iterator[RunningSentence]:
        """Give the sentences that are held."""
        block = self._block
        self._block = []
        self._hyphens.learn(line.text for line in block)
        paragraphs = paragraphs_in(block, self._hyphens) if block else ()
        return (each for paragraph in paragraphs for each in self._sentences(paragraph))

    def _sentences(self, paragraph: Paragraph) -> Iterator[RunningSentence]:
        text = paragraph.text
        for start, stop in pairwise([0, *boundaries(text, self._language), len(text)]):
            sentence = text[start:stop].strip()
            number = NUMBERED.match(sentence)
            if number:
                words = [number[0][:-1], "."]
                words += tokenize_sentence(sentence[number.end() :], self._language)
            else:
                words = tokenize_sentence(sentence, self._language)
            if words:
                first = text.index(sentence, start)
                yield RunningSentence(paragraph, first, first + len(sentence), words)


def sentences_of(lines: Sequence[str], language: str = "en") -> Iterator[TaggedSentence]:
    """Yield the sentences of a whole text, each with its lines joined."""
    text = RunningText(language, preview=lines)
    for line in [*lines, ""]:
        yield from (each.joined() for each in text.add(line))


def tokenize(text: str, language: str = "en") -> list[list[str]]:
    """Return the sentences of running text, each a list of words spelt as in the Penn Treebank.

    Args:
        text: Any number of paragraphs, whose lines may be wrapped.
        language: A code such as `de`, `de-DE` or `deu`. It picks the abbreviations and elisions.
    """
    if not isinstance(text, str):
        raise InputError(f"the text must be one string, not {type(text).__name__}")
    lines = re.split(r"\r\n?|\n", text)
    return [each.words for each in sentences_of(lines, language_named(language))]
