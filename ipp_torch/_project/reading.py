"""Read trees from treebank files and from projects."""

import logging
import os
from collections.abc import Iterator, Sequence
from contextlib import closing

from nltk import Tree

from ipp_torch._project.database import is_database
from ipp_torch._project.project import Project
from ipp_torch._support.errors import InputError
from ipp_torch._support.files import StrPath, display_name, read_bytes
from ipp_torch._treebank.brackets import parse_trees
from ipp_torch._treebank.nltk_trees import to_nltk
from ipp_torch._treebank.sources import files_by_source
from ipp_torch._treebank.tree_file import ReadingOptions, TreeFile
from ipp_torch._treebank.whole import WholeTree, format_nodes


def read_treebank(
    *sources: StrPath,
    skip_bad: bool = False,
    keep_function_tags: bool = False,
    encoding: str | None = None,
    dialect: str | None = None,
    full: bool = False,
) -> list[Tree]:
    """Read trees, each under one root, without empty elements, lemmas or function tags.

    Args:
        sources: Files, folders, globs, `-` for standard input, or corpora like `nltk:treebank`.
            A project file gives its accepted trees.
        skip_bad: Log a warning for each malformed tree and go on without it.
        keep_function_tags: Leave `NP-SBJ` as it is, instead of making it `NP`.
        encoding: Overrides the encoding detected for each file.
        dialect: Overrides the dialect detected for each file: `penn`, `lemmas`, `cess`,
            `corpussearch`, `icepahc`, `floresta` or `sinica`.
        full: Give whole trees instead, with their labels and leaves as they are written.

    Raises:
        InputError: A source cannot be read, a tree is malformed, or there are no trees at all.
    """
    options = ReadingOptions(skip_bad, keep_function_tags, encoding, dialect)
    return [to_nltk(tree) if full else tree.bare() for tree, _ in read_whole(sources, options)]


def read_whole(
    sources: Sequence[StrPath], options: ReadingOptions
) -> Iterator[tuple[WholeTree, str]]:
    """Each tree with the `FILE:LINE` where it starts."""
    found_a_tree = False
    for source, paths in zip(sources, files_by_source(sources), strict=True):
        for path in paths:
            # A project in a folder would repeat the trees of the files beside it.
            reader = _of_project if not os.path.isdir(source) and is_database(path) else _of_file
            for tree, place in reader(path, options):
                found_a_tree = True
                yield tree, place
    if not found_a_tree:
        raise InputError(f"{', '.join(map(display_name, sources)) or 'no source'}: found no trees")


def _of_file(path: str, options: ReadingOptions) -> Iterator[tuple[WholeTree, str]]:
    file = TreeFile(display_name(path), read_bytes(path), options)
    return ((tree, f"{file.name}:{first.line}") for tree, first, _ in file.trees())


def _of_project(path: str, options: ReadingOptions) -> Iterator[tuple[WholeTree, str]]:
    with closing(Project(path, read_only=True)) as project:
        sentences = list(project.sentences(only_accepted=True))
    if not sentences:
        logging.getLogger("ipp_torch").warning("%s: the project has no accepted trees", path)
    for sentence in sentences:
        tree = sentence.state.tree
        if tree.keeps_function_tags != options.keep_function_tags:
            text = format_nodes(tree.written())
            tree = next(parse_trees(text, tree.dialect_name, options.keep_function_tags)).tree
        yield tree, f"{path}, sentence {sentence.id}"
