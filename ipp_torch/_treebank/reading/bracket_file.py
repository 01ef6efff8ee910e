"""A file of bracketed trees, in any dialect."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import count, dropwhile

from ipp_torch._support.decoding import ExactText
from ipp_torch._support.errors import logger
from ipp_torch._treebank.formats import leading_ids, sinica
from ipp_torch._treebank.formats.binarised import unbinarised
from ipp_torch._treebank.formats.graph import Position
from ipp_torch._treebank.trees.dialects import (
    detect_dialect,
    dialect_named,
    ignoring,
    with_convention,
)
from .blocks import Block, split_blocks
from .brackets import Found, Trees
from .recovery import Fault, trees_and_faults
from .refused_formats import refuse_other_brackets, refuse_other_formats
from .root_label import WELL_KNOWN_ROOT, detect_root
from .tokens import BracketError, Tokens
from .tree_file import Hole, PlacedTree, ReadingOptions, TreeFile

Contents = Sequence[Found | Fault]  # of a block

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


class BracketFile(TreeFile):
    def __init__(self, name: str, data: bytes, exact: ExactText, options: ReadingOptions) -> None:
        super().__init__(name, data, exact, options)
        self._lines = lines = list(exact.lines(name))
        named = options.dialect
        if named is None and sinica.is_sinica(lines):
            named = "sinica"
        given = dialect_named(named or "penn")
        self._is_sinica = given.roles_come_first
        self._has_ids = given.has_leading_ids or (
            not self._is_sinica and leading_ids.recognises(lines[:_LINES_SAMPLED])
        )
        if self._has_ids:
            self._lines = lines = list(map(leading_ids.to_penn, lines))
        if named is None:
            refuse_other_formats(name, lines)
        self._blocks = list(
            split_blocks(list(map(sinica.to_penn, lines)) if self._is_sinica else lines)
        )
        if not self._is_sinica:
            refuse_other_brackets(name, self._blocks, is_named=named is not None)
        texts = [block.text for block in self._blocks if block.opens_a_tree()]
        self.dialect = ignoring(named or detect_dialect(texts), options.ignore_labels)
        if self._has_ids:
            self.dialect = with_convention(self.dialect, "leading-ids")
        if named is None and dialect_named(self.dialect).is_binarised:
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
        for block, found in self._read_blocks():
            for line in range(blank_from, block.first_line):
                if not self._lines[line - 1].strip():
                    yield Hole(line, is_blank=True)
            blank_from = block.line_at(len(block.text.rstrip())) + 1
            yield from self._contents_of(block, found)
        yield from (Hole(n, is_blank=True) for n in range(blank_from, len(self._lines) + 1))
        self._report()

    def _read_blocks(self) -> Iterator[tuple[Block, Contents]]:
        """Many at a time. Only a block with a fault is read again, by itself."""
        for blocks in _in_stretches(self._blocks):
            trees = Trees([x.text for x in blocks], self.dialect, self.options.keep_function_tags)
            has_faults = map(trees.tokens.first_faults.__contains__, count())
            contents: Iterable[Contents] = map(self._checked, blocks, trees.of_texts(), has_faults)
            if trees.dialect.is_binarised:
                contents = self._unbinarised(blocks, list(contents))
            read: list[Found | Fault] = []
            for block, found in zip(blocks, contents, strict=True):
                read += found
                yield block, found
            self.survey.add([each for each in read if isinstance(each, Found)])

    def _checked(self, block: Block, found: Contents, has_a_fault: bool) -> Contents:
        if self._is_failure(block):
            return []
        found = list(self._around_faults(block)) if has_a_fault else found
        if len(found) > 1 and self._is_a_sinica_line(block):
            return [Fault(BracketError(0, "the line holds more than one tree"), 0, len(block.text))]
        return found

    def _around_faults(self, block: Block) -> Iterator[Found | Fault]:
        options = self.options
        for each in trees_and_faults(block, self.dialect, options.keep_function_tags):
            yield each
            if isinstance(each, Fault) and not (options.skip_bad or options.is_flawed_corpus):
                return

    def _unbinarised(self, blocks: Sequence[Block], contents: list[Contents]) -> list[Contents]:
        has_collapsed_tags = dialect_named(self.dialect).has_collapsed_tags
        texts = [
            unbinarised(block.text[each.start : each.end], has_collapsed_tags)
            for block, own in zip(blocks, contents, strict=True)
            for each in own
            if isinstance(each, Found)
        ]
        trees = iter(Trees(texts, self.dialect, self.options.keep_function_tags).of_texts())

        def in_its_place(each: Found) -> Found | Fault:
            if len(found := next(trees)) == 1:
                return found[0]._replace(start=each.start, end=each.end)
            return Fault(BracketError(each.start, "its binarisation cannot be undone"), *each[2:])

        return [[in_its_place(x) if isinstance(x, Found) else x for x in own] for own in contents]

    def _is_failure(self, block: Block) -> bool:
        return self.options.expects_failures and bool(_FAILURE.fullmatch(block.text.strip()))

    def _is_a_sinica_line(self, block: Block) -> bool:
        return self._is_sinica and bool(sinica.tree_span(self._lines[block.first_line - 1]))

    def _contents_of(self, block: Block, found: Contents) -> Iterator[PlacedTree | Hole]:
        first_line, text = block
        if self._is_failure(block):
            yield Hole(first_line)
        faults = [text[each.start : each.end] for each in found if isinstance(each, Fault)]
        remedies = self._remedies(faults)
        last, done = Position(first_line, 0), 0
        for each in found:
            first = _further(last, text, done, each.start)
            last = _further(first, text, each.start, done := each.end - 1)
            if isinstance(each, Fault):
                lost = Block(first.line, text[each.start : each.end])
                line = lost.line_at(each.error.offset - each.start)
                self._skip(line, str(each.error), lost.extent(), next(remedies))
                if text[each.start] == "(":
                    yield Hole(first.line)
            elif each.has_words:
                yield PlacedTree(each, first, last)
            elif not (each.among.dialect.is_corpussearch or each.tree.nodes[-1].kind == "note"):
                cause = "the tree has only empty elements; skipped it"
                logger.warning("%s:%d: %s", self.name, first.line, cause)
                self.survey.left_out["trees with no words"] += 1
                yield Hole(first.line)

    def _remedies(self, bad_texts: Sequence[str]) -> Iterator[str]:
        """Yield advice for each text, naming only the dialects that would have it read."""
        names = {with_convention(self.dialect, name): why for name, why in _REMEDIES.items()}
        still_bad = {name: Tokens(bad_texts, name, False).first_faults for name in names}
        for number in range(len(bad_texts)):
            yield "".join(
                f"; {condition}, use --dialect {name}"
                for name, condition in names.items()
                if number not in still_bad[name]
            )

    def exact_span(self, placed: PlacedTree) -> tuple[int, int]:
        """An ID on the tree's line goes with it."""
        first, last = placed.first, placed.last
        if self._is_sinica and sinica.tree_span(self._exact_line(first.line)[1]):
            return self._whole_lines(first.line, first.line)
        start, end = (self._exact_offset(x, self._lines[x.line - 1], "[()]") for x in (first, last))
        if self._has_ids and not first.column:
            start = self._whole_lines(first.line, first.line)[0]
        return start, end + 1


def _in_stretches(blocks: Sequence[Block]) -> Iterator[Sequence[Block]]:
    first = size = 0
    for stop, block in enumerate(blocks, 1):
        size += len(block.text)
        if size >= _STRETCH or stop == len(blocks):
            yield blocks[first:stop]
            first, size = stop, 0


def _further(position: Position, text: str, start: int, stop: int) -> Position:
    """The position of `stop`, from that of `start`: a whole treebank may stand on one line."""
    if (line_end := text.rfind("\n", start, stop)) < 0:
        return Position(position.line, position.column + stop - start)
    return Position(position.line + text.count("\n", start, stop), stop - line_end - 1)
