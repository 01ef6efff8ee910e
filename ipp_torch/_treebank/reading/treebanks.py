"""Read all the trees of some sources, bare or whole."""

import os
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import groupby
from typing import TYPE_CHECKING, Any

from ipp_torch._support.errors import InputError, logger
from ipp_torch._support.files import StrPath, display_name, read_bytes
from ipp_torch._treebank.trees.corpus import Corpus
from ipp_torch._treebank.trees.labels import have_function_tags
from ipp_torch._treebank.trees.whole import WholeTree, corpus_of_whole
from .brackets import Found, corpus_of_found
from .opening import open_file
from .sources import FileQueue, options_for
from .tree_file import Hole, ReadingOptions, TreeFile

if TYPE_CHECKING:
    from nltk import Tree


def read_trees(
    sources: Sequence[StrPath], options: ReadingOptions, full: bool = False
) -> list["Tree"]:
    # NLTK is slow to import, and commands that make no `Tree` come through this module too.
    from .nltk_trees import corpus_to_nltk, stay_bare_when_copied, to_nltk

    if full:
        return [to_nltk(tree) for tree, _ in read_whole(sources, options)]
    corpus, _ = read_corpus(sources, options)
    trees = corpus_to_nltk(corpus)
    phrases = set(corpus.label[~corpus.is_tag].tolist())
    if have_function_tags(corpus.names[label] for label in phrases):
        stay_bare_when_copied(trees)
    return trees


def read_corpus(sources: Sequence[StrPath], options: ReadingOptions) -> tuple[Corpus, list[str]]:
    """The bare trees, and the `FILE:LINE` where each starts."""
    parts, places = [], list[str]()
    for trees, own_places in read_runs(sources, options):
        parts.append(
            corpus_of_found(trees) if isinstance(trees[0], Found) else corpus_of_whole(trees)
        )
        places += own_places
    return Corpus.joined(parts), places


def read_runs(
    sources: Sequence[StrPath], options: ReadingOptions
) -> Iterator[tuple[Sequence[Any], Sequence[str]]]:
    """A stretch of a file as `Found`, or a project as whole trees, with their places. A stretch
    can be let go before the next is read."""
    located = (each for each in _read(sources, options) if not isinstance(each[0], Hole))
    for _, run in groupby(located, lambda each: getattr(each[0], "among", None)):
        trees, places = zip(*run, strict=True)
        yield trees, places


def read_whole(
    sources: Sequence[StrPath],
    options: ReadingOptions,
    after_file: Callable[[TreeFile], object] = lambda file: None,
) -> Iterator[tuple[WholeTree, str]]:
    """Each tree with the `FILE:LINE` where it starts."""
    for content, place in read_contents(sources, options, after_file):
        if isinstance(content, WholeTree):
            yield content, place


def read_contents(
    sources: Sequence[StrPath],
    options: ReadingOptions,
    after_file: Callable[[TreeFile], object] = lambda file: None,
) -> Iterator[tuple[WholeTree | Hole, str]]:
    """The trees, and the places that lack one."""
    for content, place in _read(sources, options, after_file):
        yield content.tree if isinstance(content, Found) else content, place


def _read(
    sources: Sequence[StrPath],
    options: ReadingOptions,
    after_file: Callable[[TreeFile], object] = lambda file: None,
) -> Iterator[tuple[Found | WholeTree | Hole, str]]:
    found_a_tree, barren, crossing = False, [], Counter[str]()
    queue = FileQueue(sources)
    for source, paths in zip(sources, queue.by_source, strict=True):
        for path in paths:
            # A project in a folder would repeat the trees of the files beside it.
            read_project = None if os.path.isdir(source) else options.read_project
            if read_project and (accepted := read_project(path, options)) is not None:
                found_a_tree |= bool(accepted)
                yield from accepted
                continue
            file = open_file(display_name(path), read_bytes(path), options_for(source, options))
            queue.add(subcorpora := file.subcorpora(), paths)
            for content in file.contents():
                if isinstance(content, Hole):
                    found_a_tree |= options.expects_failures and not content.is_blank
                    yield content, f"{file.name}:{content.line}"
                else:
                    found_a_tree = True
                    yield content.found, f"{file.name}:{content.first.line}"
            barren += [] if file.survey.trees or subcorpora else [file.name]
            crossing += file.survey.crossing
            after_file(file)
    if not found_a_tree:
        raise InputError(f"{', '.join(map(display_name, sources)) or 'no source'}: found no trees")
    report_barren(barren)
    report_crossing(sources, crossing)


def report_crossing(sources: Sequence[StrPath], crossing: Counter[str]) -> None:
    if crossing["trees"]:
        name = display_name(sources[0]) + " and the rest" * (len(sources) > 1)
        counts = f"{crossing['trees']:,} of the trees; bare trees move {crossing['nodes']:,} nodes"
        logger.warning("%s: branches cross in %s, and whole trees keep them", name, counts)


def report_barren(files: Iterable[str]) -> None:
    for name in files:
        logger.warning("%s: found no trees in this file", name)
