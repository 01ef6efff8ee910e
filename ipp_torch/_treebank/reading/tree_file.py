"""One treebank file, in any format: its trees, where they stand, and what looks misread."""

import re
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import groupby
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from ipp_torch._support.decoding import ExactText
from ipp_torch._support.errors import InputError, logger
from ipp_torch._support.ragged import previous
from ipp_torch._treebank.formats.by_name import dialect_named
from ipp_torch._treebank.formats.dialect import WELL_KNOWN_EMPTY
from ipp_torch._treebank.formats.graph import Position
from ipp_torch._treebank.trees.whole import PHRASE, ROOT, TAG, WholeTree
from .tree_arrays import ROOT_NAMES, LazyTree, TreeArrays

# Gives a project's trees, each with its place, and None for any other file.
ProjectReader = Callable[[str, "ReadingOptions"], list[tuple[WholeTree, str]] | None]
_COMMON = 0.2  # the share, for a sign that real words and labels show now and then
_LEAST_COUNT = 3
# What words look like if they match a pattern, and what share of a file's words must.
_SIGNS_IN_WORDS = [
    ("empty elements", re.compile(rf"{WELL_KNOWN_EMPTY.pattern}|\*\w+\*-\d+"), 0),
    ("empty elements", re.compile(r"\*\w+\*|\*|_+|[εØø]"), 0.02),
    ("editors' notes or markup", re.compile(r"\{\w+:.+\}|.*<dash/?>.*"), 0),
    ("lists of attributes", re.compile(r".*##.+##|[\[{].*\w[=:].*[\]}]"), 0),
    ("lists of attributes", re.compile(r".*[^\W\d]=.+|.+\|.+"), _COMMON),
    ("editors' notes or markup", re.compile(r"\{.+\}|<.+>|\[.+\]"), 0.05),
    ("words with their tags", re.compile(r".+[/_][A-Z][A-Z\d$]*"), _COMMON),
    ("words with their lemmas", re.compile(r"(?i)(\w)[^-/@_~]*[-/@_~]+\1.*"), _COMMON),
    ("words with their lemmas", re.compile(r"([,.;:!?])-\1"), 0),
    ("words with their positions", re.compile(r"\d+=[^\W\d]+"), 0.001),
    ("words with their positions", re.compile(r"\d+[=:_]\D.*|.*\D[-_/]\d+"), 0.5),
]
_MARKED = re.compile(r"@.+|.+(?:\[.*\]|\{.*\}|<.*>)|.*[^\W_](?P<mark>[_:/^@*#~!'%].*)")
_OF_AN_EMPTY = re.compile(r"\W*(?:NONE|NULL|EMPTY|TRACE)\W*", re.IGNORECASE)
# A tag may be anything, so only brackets and attributes tell that it is none.
_NO_TAG = re.compile(r"^(?:ORTHO|FORM|TOKEN|WORD|LEMMA)$|\w[\[{<].+[\]}>]|\w=\D")


@dataclass(frozen=True)
class ReadingOptions:
    skip_bad: bool = False
    keep_function_tags: bool = False
    encoding: str | None = None
    dialect: str | None = None
    ignore_labels: tuple[str, ...] = ()
    read_project: ProjectReader | None = None
    expects_failures: bool = False  # of a parser
    is_flawed_corpus: bool = False  # Its bad trees are skipped, and reported in one message.
    # Warnings that one file has caused are not repeated for the others that are read with it.
    warned_of: set[str] = field(default_factory=set, compare=False)
    guessed_encodings: Counter[str] = field(default_factory=Counter, compare=False)

    def __post_init__(self) -> None:
        if self.dialect is not None:
            dialect_named(self.dialect)


class PlacedTree(NamedTuple):
    found: LazyTree
    first: Position  # of its opening bracket
    last: Position  # of its closing bracket

    @property
    def tree(self) -> WholeTree:
        return self.found.tree


class Hole(NamedTuple):
    """Where a tree should have been, or a line is blank."""

    line: int
    is_blank: bool = False


class TreeFile(ABC):
    """What `BracketFile` and `GraphFile` share: the messages, and the way back to the text."""

    dialect: str

    def __init__(self, name: str, data: bytes, exact: ExactText, options: ReadingOptions) -> None:
        self.name = name
        self.data = data
        self.exact = exact
        self.options = options
        self.survey = Survey()
        self._first_fault = ""
        self._shifts: dict[int, dict[int, int]] = {}  # by line, then by the column of a bracket

    @abstractmethod
    def contents(self) -> Iterator[PlacedTree | Hole]:
        """Yield the trees that have words, and the places that lack a tree."""

    @abstractmethod
    def exact_span(self, placed: PlacedTree) -> tuple[int, int]:
        """Return where a tree stands in `exact.text`."""

    def lines(self) -> Iterable[str]:
        return self.exact.lines(self.name)

    def trees(self) -> Iterator[PlacedTree]:
        return (each for each in self.contents() if isinstance(each, PlacedTree))

    def subcorpora(self) -> list[str]:
        """Return the paths of the other files that this one names as its parts."""
        return []

    def _skip(self, line: int, cause: str, first: int, last: int, remedy: str = "") -> None:
        """Refuse a bad tree, or report that the lines from `first` to `last` are skipped."""
        message = f"{self.name}:{line}: {cause}"
        if self.options.skip_bad:
            extent = f"lines {first} to {last}" if first < last else f"line {first}"
            logger.warning("%s; skipped %s", message + remedy, extent)
        elif not self.options.is_flawed_corpus:
            raise InputError(message + remedy)
        self._first_fault = self._first_fault or message
        self.survey.left_out["malformed trees"] += 1

    def _report(self) -> None:
        survey = self.survey
        if self._first_fault and not self.options.skip_bad:
            others = survey.left_out["malformed trees"] - 1
            more = f", and {others} more like it; --skip-bad names each" if others else ""
            logger.warning("%s; skipped this tree%s", self._first_fault, more)
        if hidden := survey.left_out["words inside metadata"]:
            example = survey.first_hidden_word
            cause = f"words inside META, CODE or COMMENT are left out, such as {example!r}"
            self._warn_once(self.name, example, f"{cause}: {hidden:,} in this file")
        for of, looks_like, counts in survey.suspicions():
            example = next(iter(counts))
            count = sum(counts.values())
            cause = f"{count:,} of this file's {of} look like {looks_like}, such as {example!r}"
            self._warn_once(f"{of} {looks_like}", example, f"{cause}; they are read as they are")

    def _warn_once(self, kind: str, example: str, message: str) -> None:
        if kind not in self.options.warned_of:
            self.options.warned_of.add(kind)
            token = re.compile(rf"(?<![^\s(]){re.escape(example)}(?!\w)")
            line = next((n for n, text in enumerate(self.lines(), 1) if token.search(text)), 1)
            logger.warning("%s:%d: %s", self.name, line, message)

    def _exact_offset(self, bracket: Position, line_as_read: str, brackets: str) -> int:
        """Find a bracket in `exact.text`. Composing accents moves brackets, but keeps them all."""
        if bracket.line not in self._shifts:
            lines = line_as_read, self._exact_line(bracket.line)[1]
            columns = ([found.start() for found in re.finditer(brackets, line)] for line in lines)
            is_same = lines[0] == lines[1]
            self._shifts[bracket.line] = {} if is_same else dict(zip(*columns, strict=False))
        column = self._shifts[bracket.line].get(bracket.column, bracket.column)
        return self._line_starts[bracket.line - 1] + column

    def _whole_lines(self, first: int, last: int) -> tuple[int, int]:
        start, text = self._exact_line(first)
        last_start, last_text = self._exact_line(last)
        return start + len(text) - len(text.lstrip("\ufeff")), last_start + len(last_text)

    def _exact_line(self, number: int) -> tuple[int, str]:
        """Return where a line starts, and its text as it is in the file."""
        start, end = self._line_starts[number - 1 : number + 1]
        return start, self.exact.text[start:end].rstrip("\r\n")

    @cached_property
    def _line_starts(self) -> list[int]:
        return self.exact.line_starts()


class Survey:
    """Counts what a file holds, and notices words and labels that look like annotation."""

    def __init__(self) -> None:
        self.trees = 0
        self.odd_words = Counter[str]()  # Only these can show a sign.
        self.phrases = Counter[str]()
        self.tags = Counter[str]()
        self.left_out = Counter[str]()
        self.second_roots = Counter[str]()
        self.crossing = Counter[str]()  # trees, and nodes that were moved
        self.first_hidden_word = ""

    def add(self, found: Sequence[LazyTree]) -> None:
        for trees, run in groupby(found, attrgetter("arrays")):
            self._count(trees, [each.number for each in run if each.has_words])
        for tree in (each.tree for each in found if each.number in each.arrays.have_inner_notes):
            if hidden := _words_in_metadata(tree):
                self.left_out["words inside metadata"] += len(hidden)
                word = tree.dialect.split_word(hidden[0])[0]
                self.first_hidden_word = self.first_hidden_word or word

    def _count(self, trees: TreeArrays, numbers: list[int]) -> None:
        _, kind, token = trees.brackets(numbers)
        labels = trees.tokens.fields["bare"]
        words = trees.tokens.fields["word"]
        self.trees += len(numbers)
        for at, count in _counted(token[kind == PHRASE]):
            self.phrases[labels[at]] += count
        for at, count in _counted(token[kind == TAG]):
            self.tags[labels[at]] += count
            if not words[at].isalnum() or len(words[at]) == 1:
                self.odd_words[words[at]] += count
        spoken = np.flatnonzero((kind == ROOT) | (kind == PHRASE) | (kind == TAG))
        firsts = spoken[(kind[spoken] == PHRASE) & (previous(kind[spoken], TAG) == ROOT)]
        self.second_roots.update(labels[x] for x in token[firsts] if labels[x] in ROOT_NAMES)

    def suspicions(self) -> Iterator[tuple[str, str, dict[str, int]]]:
        """Yield which things look odd, what they look like, and the counts of those that do."""
        words = self.odd_words.copy()
        for looks_like, pattern, least_share in _SIGNS_IN_WORDS:
            odd = {word: n for word, n in words.items() if pattern.fullmatch(word[:200])}
            least = max(_LEAST_COUNT, least_share * self.tags.total()) if least_share else 1
            if sum(odd.values()) >= least:
                yield "words", looks_like, odd
                words -= Counter(odd)  # A word is reported only once.
        odd = {label: n for label, n in self.phrases.items() if _MARKED.fullmatch(label)}
        if sum(odd.values()) >= max(_LEAST_COUNT, _COMMON * self.phrases.total()):
            yield "phrase labels", "labels with marks or features", odd
        if self.second_roots:
            yield "phrase labels", "roots", dict(self.second_roots.most_common(1))
        odd = {tag: n for tag, n in self.tags.items() if _NO_TAG.search(tag)}
        if sum(odd.values()) >= max(1, _COMMON * self.tags.total()):
            yield "tags", "attributes", odd
        if odd := {tag: n for tag, n in self.tags.items() if _OF_AN_EMPTY.fullmatch(tag)}:
            yield "tags", "those of empty elements", odd


def _counted(tokens: np.ndarray) -> Iterator[tuple[int, int]]:
    """Yield each distinct token with its count."""
    counts = np.bincount(tokens)
    return zip(np.flatnonzero(counts).tolist(), counts[counts > 0].tolist(), strict=True)


def _words_in_metadata(tree: WholeTree) -> list[str]:
    """List the words of headings and the like, which are parsed but stand under META or CODE."""
    dialect = tree.dialect
    hidden = []
    for top, node in enumerate(tree.nodes):
        is_outermost = node.kind == "note" and tree.nodes[tree.parents[top]].kind != "note"
        if is_outermost and node.label in ("META", "CODE", "COMMENT"):
            for _, _, label, text, *_ in (tree.nodes[at] for at in tree.subtree(top)[1:]):
                if text and not (dialect.is_note(label, text) or dialect.is_empty(label, text)):
                    hidden.append(text)
    return hidden
