"""Read bracketed treebanks as bare trees, in `nltk.Tree` objects."""

from collections.abc import Iterator, Sequence

from nltk import Tree

from ipp_torch._support.errors import InputError
from ipp_torch._support.files import StrPath, display_name, read_bytes
from ipp_torch._treebank.sources import find_all_files
from ipp_torch._treebank.tree_file import ReadingOptions, TreeFile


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
    options = ReadingOptions(skip_bad, keep_function_tags, encoding, dialect)
    return [tree for tree, _ in read_located(sources, options)]


def read_located(sources: Sequence[StrPath], options: ReadingOptions) -> Iterator[tuple[Tree, str]]:
    """Like `read_treebank`, but yield each tree with the `FILE:LINE` where it starts."""
    found_a_tree = False
    for path in find_all_files(sources):
        file = TreeFile(display_name(path), read_bytes(path), options)
        for tree, first, _ in file.trees():
            found_a_tree = True
            yield tree.bare(), f"{file.name}:{first.line}"
    if not found_a_tree:
        raise InputError(f"{', '.join(map(display_name, sources)) or 'no source'}: found no trees")
