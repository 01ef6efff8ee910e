"""Read bracketed treebanks as normalised `nltk.Tree` objects."""

import logging
from collections.abc import Iterator
from itertools import dropwhile

from nltk import Tree

from ipp_torch._support.errors import InputError, suggest
from ipp_torch._support.files import StrPath, display_name, read_lines
from ipp_torch._treebank import sinica
from ipp_torch._treebank.blocks import Block, split_blocks
from ipp_torch._treebank.brackets import BracketError, parse_block
from ipp_torch._treebank.detection import detect_dialect
from ipp_torch._treebank.dialects import DIALECTS, Dialect
from ipp_torch._treebank.other_formats import refuse_other_formats
from ipp_torch._treebank.sources import find_all_files

logger = logging.getLogger("ipp_torch")


def read_treebank(
    *sources: StrPath,
    skip_bad: bool = False,
    keep_function_tags: bool = False,
    encoding: str | None = None,
    dialect: str | None = None,
) -> list[Tree]:
    """Read trees, each under one root, without empty elements, lemmas or function tags.

    Args:
        sources: Files, folders, globs, `-` for standard input, or corpora like `nltk:treebank`.
        skip_bad: Log a warning for each malformed tree and go on without it.
        keep_function_tags: Leave `NP-SBJ` as it is, instead of making it `NP`.
        encoding: Overrides the encoding detected for each file.
        dialect: Overrides the dialect detected for each file: `penn`, `lemmas`, `cess`,
            `corpussearch`, `icepahc`, `floresta` or `sinica`.

    Raises:
        InputError: A source cannot be read, a tree is malformed, or there are no trees at all.
    """
    located = read_located(
        *sources,
        skip_bad=skip_bad,
        keep_function_tags=keep_function_tags,
        encoding=encoding,
        dialect=dialect,
    )
    return [tree for tree, _ in located]


def read_located(
    *sources: StrPath,
    skip_bad: bool = False,
    keep_function_tags: bool = False,
    encoding: str | None = None,
    dialect: str | None = None,
) -> Iterator[tuple[Tree, str]]:
    """Like `read_treebank`, but yield each tree with the `FILE:LINE` where it starts."""
    if dialect is not None and dialect not in DIALECTS:
        raise InputError(f"unknown dialect {dialect!r}; {suggest(dialect, DIALECTS)}")
    found_a_tree = False
    for path in find_all_files(sources):
        for located in _read_file(path, skip_bad, keep_function_tags, encoding, dialect):
            found_a_tree = True
            yield located
    if not found_a_tree:
        raise InputError(f"{', '.join(map(display_name, sources)) or 'no source'}: found no trees")


def _read_file(
    path: str,
    skip_bad: bool,
    keep_function_tags: bool,
    encoding: str | None,
    dialect_name: str | None,
) -> Iterator[tuple[Tree, str]]:
    name = display_name(path)
    blocks, dialect = _blocks_and_dialect(name, list(read_lines(path, encoding)), dialect_name)
    for block in blocks:
        try:
            trees = list(parse_block(block, dialect, keep_function_tags))
        except BracketError as error:
            if not skip_bad:
                raise InputError(f"{name}:{error.line}: {error}") from None
            logger.warning("%s:%d: %s; skipped %s", name, error.line, error, block.extent())
            continue
        for tree, line in trees:
            if tree is not None:
                yield tree, f"{name}:{line}"
            elif not dialect.metadata_labels:  # There, a note between sentences is such a tree.
                logger.warning("%s:%d: the tree has only empty elements; skipped it", name, line)


def _blocks_and_dialect(
    name: str, lines: list[str], dialect_name: str | None
) -> tuple[list[Block], Dialect]:
    if dialect_name is None:
        refuse_other_formats(name, lines)
        dialect_name = "sinica" if sinica.is_sinica(lines) else None
    if dialect_name == "sinica":
        lines = [sinica.to_penn(line) for line in lines]
    blocks = list(split_blocks(lines))
    dialect_name = dialect_name or detect_dialect(blocks)
    if dialect_name == "floresta":  # Like NLTK, allow a header of free text.
        blocks = list(dropwhile(lambda block: not block.opens_a_tree(), blocks))
    return blocks, DIALECTS[dialect_name]
