"""Read the trees of some sources. Each tree comes with its place, such as `FILE:LINE`.

`sources.py` finds the files. A `BracketFile` cuts its text into `blocks`, and a `GraphFile`
translates its `graphs` into brackets. Both turn brackets into `tokens`, and those into
`tree_arrays`, from which the functions here take a `Corpus` or `WholeTree`s.
"""

import os
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import groupby
from typing import Any

from ipp_torch._support.decoding import ExactText
from ipp_torch._support.errors import InputError, logger
from ipp_torch._support.files import StrPath, display_name, read_bytes
from ipp_torch._treebank.formats.by_name import dialect_named, format_of
from ipp_torch._treebank.trees.corpus import Corpus
from ipp_torch._treebank.trees.whole import WholeTree, corpus_of_whole
from .bracket_file import BracketFile
from .graphs import GraphFile
from .sources import FileQueue, options_for
from .tree_arrays import LazyTree
from .tree_file import Hole, ReadingOptions, TreeFile

_Sources = Sequence[StrPath]
_AfterFile = Callable[[TreeFile], object]


def read_corpus(sources: _Sources, options: ReadingOptions) -> tuple[Corpus, list[str]]:
    """Return the bare trees, and their places."""
    parts = []
    places: list[str] = []
    for trees, own_places in read_runs(sources, options):
        if isinstance(trees[0], LazyTree):
            parts.append(trees[0].arrays.corpus.take([each.number for each in trees]))
        else:
            parts.append(corpus_of_whole(trees))
        places += own_places
    return Corpus.joined(parts), places


def read_whole(
    sources: _Sources, options: ReadingOptions, after_file: _AfterFile | None = None
) -> Iterator[tuple[WholeTree, str]]:
    """Yield the whole trees. `after_file` is called with each file once it has been read."""
    for content, place in _read(sources, options, after_file):
        if not isinstance(content, Hole):
            yield content.tree if isinstance(content, LazyTree) else content, place


def read_contents(
    sources: _Sources, options: ReadingOptions
) -> Iterator[tuple[WholeTree | Hole, str]]:
    """Yield the whole trees, and the places that lack one, such as a parser's failures."""
    for content, place in _read(sources, options):
        yield content.tree if isinstance(content, LazyTree) else content, place


def read_runs(
    sources: _Sources, options: ReadingOptions
) -> Iterator[tuple[Sequence[Any], Sequence[str]]]:
    """Yield runs of trees that were read together: a file's are lazy, and a project's whole."""
    located = (each for each in _read(sources, options) if not isinstance(each[0], Hole))
    for _, run in groupby(located, lambda x: x[0].arrays if isinstance(x[0], LazyTree) else None):
        trees, places = zip(*run, strict=True)
        yield trees, places


def open_file(name: str, data: bytes, options: ReadingOptions) -> TreeFile:
    """Decode a file, and choose its reader by its content."""
    exact = ExactText.of(data, name, options.encoding, options.guessed_encodings)
    dialect = options.dialect or format_of(exact.text)
    if dialect and dialect_named(dialect).format:
        return GraphFile(name, data, exact, options, dialect)
    return BracketFile(name, data, exact, options)


def _read(
    sources: _Sources, options: ReadingOptions, after_file: _AfterFile | None = None
) -> Iterator[tuple[LazyTree | WholeTree | Hole, str]]:
    found_a_tree = False
    barren = []
    crossing = Counter[str]()
    queue = FileQueue(sources)
    for source, paths in zip(sources, queue.by_source, strict=True):
        # A project in a folder would repeat the trees of the files beside it.
        read_project = None if os.path.isdir(source) else options.read_project
        for path in paths:
            accepted = read_project(path, options) if read_project else None
            if accepted is not None:
                found_a_tree |= bool(accepted)
                yield from accepted
                continue
            file = open_file(display_name(path), read_bytes(path), options_for(source, options))
            subcorpora = file.subcorpora()
            queue.add(subcorpora, paths)
            for content in file.contents():
                if isinstance(content, Hole):
                    found_a_tree |= options.expects_failures and not content.is_blank
                    yield content, f"{file.name}:{content.line}"
                else:
                    found_a_tree = True
                    yield content.found, f"{file.name}:{content.first.line}"
            if not (file.survey.trees or subcorpora):
                barren.append(file.name)
            crossing += file.survey.crossing
            if after_file:
                after_file(file)
    if not found_a_tree:
        raise InputError(f"{', '.join(map(display_name, sources)) or 'no source'}: found no trees")
    report_barren(barren)
    report_crossing(sources, crossing)


def report_crossing(sources: _Sources, crossing: Counter[str]) -> None:
    if crossing["trees"]:
        name = display_name(sources[0]) + (" and the rest" if len(sources) > 1 else "")
        counts = f"{crossing['trees']:,} of the trees; bare trees move {crossing['nodes']:,} nodes"
        logger.warning("%s: branches cross in %s, and whole trees keep them", name, counts)


def report_barren(files: Iterable[str]) -> None:
    for name in files:
        logger.warning("%s: found no trees in this file", name)
