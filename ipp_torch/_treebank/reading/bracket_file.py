"""A file of bracketed trees, in any dialect."""

import re
from bisect import bisect
from collections.abc import Iterator, Sequence
from itertools import accumulate, dropwhile, groupby
from typing import NamedTuple

from ipp_torch._support.decoding import ExactText
from ipp_torch._support.errors import logger
from ipp_torch._treebank.formats.by_name import (
    detect_dialect,
    dialect_named,
    ignoring,
    with_convention,
)
from ipp_torch._treebank.formats.graph import Position
from ipp_torch._treebank.formats.near_brackets import (
    has_leading_ids,
    is_sinica,
    sinica_span,
    sinica_to_penn,
    unbinarised,
    without_leading_id,
)
from .blocks import Block, TreeCutter, split_blocks
from .recognising import WELL_KNOWN_ROOT, detect_root, refuse_other_brackets, refuse_other_formats
from .tokens import BracketError, BracketTokens
from .tree_arrays import LazyTree, TreeArrays
from .tree_file import Hole, PlacedTree, ReadingOptions, TreeFile

_LINES_SAMPLED = 2000
_STRETCH = 500_000  # characters that are read together
# What parsers write when they fail: brackets with no word in them, or a word to that effect.
_FAILURE = re.compile(
    r"(?:\(\s*+[^\s()]*+\s*+){1,3}(?:\)\s*+){1,3}|null|none|\w*(?:skipped|unparsable|fail)\w*|no.?parse",
    re.IGNORECASE,
)
_REMEDIES = {
    "lemmas": "if the second is a lemma",
    "spaced-words": "if it is one word with spaces",
    "bare-punctuation": "if punctuation is its own tag",
}


class _BadTree(NamedTuple):
    error: BracketError
    start: int  # of the text that is lost, in its block
    end: int


_Contents = Sequence[LazyTree | _BadTree]  # of a block


class BracketFile(TreeFile):
    def __init__(self, name: str, data: bytes, exact: ExactText, options: ReadingOptions) -> None:
        super().__init__(name, data, exact, options)
        lines = list(exact.lines(name))
        named = options.dialect or ("sinica" if is_sinica(lines) else None)
        given = dialect_named(named or "penn")
        self._is_sinica = given.roles_come_first
        self._has_ids = given.has_leading_ids or (
            not self._is_sinica and has_leading_ids(lines[:_LINES_SAMPLED])
        )
        self._lines = lines = list(map(without_leading_id, lines)) if self._has_ids else lines
        if not named:
            refuse_other_formats(name, self._lines)
        if self._is_sinica:
            lines = list(map(sinica_to_penn, lines))
        self._starts = list(accumulate((len(line) + 1 for line in lines), initial=0))
        self._blocks = list(split_blocks(lines))
        if not self._is_sinica:
            refuse_other_brackets(name, self._blocks, is_named=bool(named))
        texts = [block.text for block in self._blocks if block.opens_a_tree()]
        self.dialect = ignoring(named or detect_dialect(texts), options.ignore_labels)
        if self._has_ids:
            self.dialect = with_convention(self.dialect, "leading-ids")
        if not named and dialect_named(self.dialect).is_binarised:
            keep = "to keep it, use --dialect penn+whole-labels"
            self._warn_once("binarised", "(", f"these trees are binarised, which is undone; {keep}")
        if self.dialect.startswith("floresta"):  # Like NLTK, allow a header of free text.
            self._blocks = list(dropwhile(lambda block: not block.opens_a_tree(), self._blocks))
        elif not (self._is_sinica or "+root=" in self.dialect):
            self._find_root(texts)

    def _find_root(self, texts: Sequence[str]) -> None:
        if root := detect_root(texts, self.dialect):
            if not WELL_KNOWN_ROOT.fullmatch(root):
                advice = f"if it is a phrase, use --dialect {self.dialect}+root=TOP"
                cause = f"{root} is on top of every tree, so it is taken for the root"
                self._warn_once("root", f"({root}", f"{cause}; {advice}")
            self.dialect += f"+root={root}"

    def lines(self) -> list[str]:
        return self._lines

    def contents(self) -> Iterator[PlacedTree | Hole]:
        blank_from = 1
        for _, run in groupby(self._blocks, lambda x: self._starts[x.first_line - 1] // _STRETCH):
            blocks = list(run)
            trees = self._trees([block.text for block in blocks])
            contents = list(map(self._checked, blocks, trees.of_texts()))
            if trees.dialect.is_binarised:
                contents = self._unbinarised(blocks, contents)
            for block, found in zip(blocks, contents, strict=True):
                for line in range(blank_from, block.first_line):
                    if not self._lines[line - 1].strip():
                        yield Hole(line, is_blank=True)
                blank_from = block.first_line + block.text.rstrip().count("\n") + 1
                yield from self._placed(block, found)
            self.survey.add([x for found in contents for x in found if isinstance(x, LazyTree)])
        yield from (Hole(n, is_blank=True) for n in range(blank_from, len(self._lines) + 1))
        self._report()

    def _position(self, block: Block, offset: int) -> Position:
        offset += self._starts[block.first_line - 1]
        line = bisect(self._starts, offset)
        return Position(line, offset - self._starts[line - 1])

    def _trees(self, texts: Sequence[str]) -> TreeArrays:
        return TreeArrays(texts, self.dialect, self.options.keep_function_tags)

    def _checked(self, block: Block, found: _Contents) -> _Contents:
        """Return what a block holds. One with a fault has no trees yet, and is read again."""
        if self.options.expects_failures and _FAILURE.fullmatch(block.text.strip()):
            return []
        found = found or list(self._around_faults(block))
        if len(found) > 1 and self._is_sinica and sinica_span(self._lines[block.first_line - 1]):
            error = BracketError(0, "the line holds more than one tree")
            return [_BadTree(error, 0, len(block.text))]
        return found

    def _around_faults(self, block: Block) -> Iterator[LazyTree | _BadTree]:
        """Cut a block into its trees and read them together, so a bad one costs only itself."""
        pieces = TreeCutter(block.text, self.dialect).pieces()
        trees = self._trees([block.text[start:end] for start, end in pieces])
        for at, ((start, end), found) in enumerate(zip(pieces, trees.of_texts(), strict=True)):
            if error := trees.tokens.error(at, self._position(block, start).line):
                error.offset += start
                yield _BadTree(error, start, end)
                if not (self.options.skip_bad or self.options.is_flawed_corpus):
                    return
            else:
                yield from (x._replace(start=start + x.start, end=start + x.end) for x in found)

    def _unbinarised(self, blocks: Sequence[Block], contents: list[_Contents]) -> list[_Contents]:
        """Read the good trees again, from their text with its binarisation undone."""
        has_collapsed_tags = dialect_named(self.dialect).has_collapsed_tags
        texts = [
            unbinarised(block.text[each.start : each.end], has_collapsed_tags)
            for block, own in zip(blocks, contents, strict=True)
            for each in own
            if isinstance(each, LazyTree)
        ]
        trees = iter(self._trees(texts).of_texts())

        def read_again(each: LazyTree) -> LazyTree | _BadTree:
            found = next(trees)
            if len(found) == 1:
                return found[0]._replace(start=each.start, end=each.end)
            error = BracketError(each.start, "its binarisation cannot be undone")
            return _BadTree(error, each.start, each.end)

        return [[read_again(x) if isinstance(x, LazyTree) else x for x in own] for own in contents]

    def _placed(self, block: Block, found: _Contents) -> Iterator[PlacedTree | Hole]:
        """Give each tree of a block its position in the file, and report the bad ones."""
        text = block.text
        if not found:  # A parser has failed here.
            yield Hole(block.first_line)
        remedies = self._remedies([text[x.start : x.end] for x in found if isinstance(x, _BadTree)])
        for each in found:
            first = self._position(block, each.start)
            if isinstance(each, _BadTree):
                line = self._position(block, each.error.offset).line
                last_line = first.line + text[each.start : each.end].rstrip().count("\n")
                self._skip(line, str(each.error), first.line, last_line, next(remedies))
                if text[each.start] == "(":
                    yield Hole(first.line)
            elif each.has_words:
                yield PlacedTree(each, first, self._position(block, each.end - 1))
            elif not (each.arrays.dialect.is_corpussearch or each.tree.nodes[-1].kind == "note"):
                cause = "the tree has only empty elements; skipped it"
                logger.warning("%s:%d: %s", self.name, first.line, cause)
                self.survey.left_out["trees with no words"] += 1
                yield Hole(first.line)

    def _remedies(self, bad_texts: Sequence[str]) -> Iterator[str]:
        """Yield advice for each text, naming only the dialects that would have it read."""
        names = {with_convention(self.dialect, name): why for name, why in _REMEDIES.items()}
        still_bad = {name: BracketTokens(bad_texts, name, False).first_faults for name in names}
        for number in range(len(bad_texts)):
            yield "".join(
                f"; {condition}, use --dialect {name}"
                for name, condition in names.items()
                if number not in still_bad[name]
            )

    def exact_span(self, placed: PlacedTree) -> tuple[int, int]:
        _, first, last = placed
        if self._is_sinica and sinica_span(self._exact_line(first.line)[1]):
            return self._whole_lines(first.line, first.line)
        start, end = (self._exact_offset(x, self._lines[x.line - 1], "[()]") for x in (first, last))
        if self._has_ids and not first.column:  # The ID on the tree's line goes with it.
            start = self._whole_lines(first.line, first.line)[0]
        return start, end + 1
