"""Tell what a file holds by its content."""

from itertools import islice

from ipp_torch._support.decoding import ExactText
from ipp_torch._treebank.formats import leading_ids, sinica
from ipp_torch._treebank.formats.by_name import FORMATS, format_of
from ipp_torch._treebank.trees.dialects import dialect_named
from .blocks import looks_like_trees, split_blocks
from .bracket_file import BracketFile
from .graph_file import GraphFile
from .tree_file import ReadingOptions, TreeFile

_FIRST_LINES = 200
_FIRST_BLOCKS = 200


def open_file(name: str, data: bytes, options: ReadingOptions) -> TreeFile:
    exact = ExactText.of(data, name, options.encoding, options.guessed_encodings)
    dialect = options.dialect or format_of(exact.text)
    if dialect and dialect_named(dialect).format in FORMATS:
        return GraphFile(name, data, exact, options, dialect)
    return BracketFile(name, data, exact, options)


def has_trees(lines: list[str]) -> bool:
    """Comments are passed over, however many."""
    first = lines[:_FIRST_LINES]
    if format_of("\n".join(lines)) or sinica.is_sinica(first) or leading_ids.recognises(first):
        return True
    blocks = islice(split_blocks(lines), _FIRST_BLOCKS)
    texts = [line for block in blocks for line in block.text.split("\n")[:_FIRST_LINES]]
    return looks_like_trees(first) or looks_like_trees(texts)
