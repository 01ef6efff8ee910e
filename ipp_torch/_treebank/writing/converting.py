"""A treebank in another format than the brackets that it is held in."""

from collections import Counter
from collections.abc import Iterator, Sequence

from ipp_torch._support.errors import InputError
from ipp_torch._treebank.formats.as_brackets import to_graph
from ipp_torch._treebank.formats.by_name import FORMATS
from ipp_torch._treebank.reading.tree_file import ReadingOptions, TreeFile
from ipp_torch._treebank.reading.treebanks import read_corpus, read_whole
from ipp_torch._treebank.trees.one_line import format_tree
from .in_place import report_left_out


def converted(sources: Sequence[str], options: ReadingOptions, format: str) -> Iterator[str]:
    """The lines of one file. One source file in the same format gives it its header."""
    if format == "binarised":
        yield from _binarised(sources, options)
        return
    headers, left_out = [], Counter[str]()

    def note(file: TreeFile) -> None:
        headers.append(file.header() if file.dialect.partition("+")[0] == format else "")

    graphs = [to_graph(tree, left_out) for tree, _ in read_whole(sources, options, note)]
    report_left_out(format, left_out)
    write = FORMATS[format].write
    assert write
    yield from write(graphs, headers[0] if len(headers) == 1 else "")


def _binarised(sources: Sequence[str], options: ReadingOptions) -> Iterator[str]:
    from ipp_torch._treebank.trees.bare import trees_of  # NLTK is slow to import.

    corpus, places = read_corpus(sources, options)
    for tree, place in zip(trees_of(corpus), places, strict=True):
        try:
            tree.chomsky_normal_form()
        except (ValueError, RecursionError):
            raise InputError(f"{place}: this tree would be too deep once it is binarised") from None
        yield format_tree(tree)
