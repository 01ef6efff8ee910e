"""A sentence as formats with crossing branches have it: words and phrases that name a parent."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import islice
from typing import NamedTuple

ROOT = -1  # as a parent
NO_VALUE = "--"
_LINE = re.compile(r"[^\r\n]+")
_LINES_SAMPLED = 200
_LONGEST_SAMPLE = 10_000

Attributes = dict[str, str]
NumberedLine = tuple[int, str]


class FormatError(Exception):
    """A fault on a line. The reader adds the name of the file."""

    def __init__(self, line: int, cause: str) -> None:
        super().__init__(cause)
        self.line = line


@dataclass
class Vertex:
    label: str
    word: str | None = None  # None for a phrase
    lemma: str = ""
    edge: str = ""
    parent: int = ROOT
    secondary: list[tuple[str, int]] = field(default_factory=list)  # edges, and other parents
    attributes: Attributes = field(default_factory=dict)  # whatever else the file says


@dataclass
class Graph:
    """A sentence's words, in order, and then its phrases. Its attribute `root` labels the root."""

    vertices: list[Vertex]
    id: str = ""
    attributes: Attributes = field(default_factory=dict)

    @cached_property
    def length(self) -> int:
        return sum(each.word is not None for each in self.vertices)

    def children(self) -> dict[int, list[int]]:
        """Return the children of each vertex and of the root, in the order of their first words."""
        found: dict[int, list[int]] = {at: [] for at in range(ROOT, len(self.vertices))}
        words = self.words_below()
        for at in sorted(range(len(self.vertices)), key=lambda at: words[at] or [len(words)]):
            found[self.vertices[at].parent].append(at)
        return found

    def above(self, at: int) -> Iterator[int]:
        """Yield a vertex and its ancestors, but not the root."""
        while at != ROOT:
            yield at
            at = self.vertices[at].parent

    def words_below(self) -> list[list[int]]:
        found: list[list[int]] = [[] for _ in self.vertices]
        for word in range(self.length):
            for at in self.above(word):
                found[at].append(word)
        return found

    def phrase_numbers(self, first: int) -> dict[int, int]:
        """Number the phrases as their file did, if it can be, or else children before parents."""
        phrases = range(self.length, len(self.vertices))
        own = [self.vertices[at].attributes.get("id", "") for at in phrases]
        numbers = [int(each) for each in own if each.isdecimal() and len(each) < 9]
        if len({number for number in numbers if number >= first}) == len(phrases):
            return dict(zip(phrases, numbers, strict=True))
        deepest_first = sorted(phrases, key=lambda at: -len(list(self.above(at))))
        return {at: number for number, at in enumerate(deepest_first, first)}


class Position(NamedTuple):
    line: int  # from 1
    column: int  # from 0


class FileSentence(NamedTuple):
    """One sentence of a file. In XML it goes from tag to tag, and otherwise it has whole lines."""

    graph: Callable[[], Graph]  # After a `FormatError` from this, the next sentence can be read.
    first: Position
    last: Position


class GraphFormat(NamedTuple):
    """All that the reader and the writers need to know of a format."""

    recognises: Callable[[str], bool]  # the text of a file
    read: Callable[[Iterable[str]], Iterator[FileSentence]]  # all its lines
    rewrite: Callable[[Graph, str], str]  # a sentence, in place of the text that it came from
    # A whole file, with what can be kept of the start of another in this format.
    write: Callable[[Sequence[Graph], str], Iterator[str]] | None = None
    meaning: str = "crossing branches"  # for `convert --summary`
    has_lemmas: bool = True
    is_xml: bool = False
    needs_blank_lines: bool = False  # between sentences


def first_lines(text: str, comment: str) -> Iterator[str]:
    """Yield the starts of a file's first lines, but for blank lines and comments."""
    lines = (found[0][:_LONGEST_SAMPLE].lstrip("\ufeff") for found in _LINE.finditer(text))
    filled = (line for line in lines if line.strip() and not line.startswith(comment))
    return islice(filled, _LINES_SAMPLED)


def with_values(attributes: Attributes) -> Attributes:
    return {name: value for name, value in attributes.items() if value not in ("", NO_VALUE)}


def sentence_of_lines(
    build: Callable[[list[NumberedLine]], Graph], lines: list[NumberedLine]
) -> FileSentence:
    return FileSentence(partial(build, lines), Position(lines[0][0], 0), Position(lines[-1][0], 0))


def line_end_in(text: str) -> str:
    return next((end for end in ("\r\n", "\r") if end in text), "\n")
