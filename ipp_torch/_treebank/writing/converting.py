"""A treebank in another format than the brackets that it is held in."""

from collections import Counter
from collections.abc import Iterator, Sequence

from ipp_torch._support.errors import InputError
from ipp_torch._treebank.formats.as_brackets import to_graph
from ipp_torch._treebank.formats.binarised import binarised
from ipp_torch._treebank.formats.by_name import FORMATS
from ipp_torch._treebank.formats.xml_stream import check_characters
from ipp_torch._treebank.reading.tree_file import ReadingOptions, TreeFile
from ipp_torch._treebank.reading.treebanks import read_whole
from ipp_torch._treebank.trees.dialects import dialect_named
from ipp_torch._treebank.trees.limits import TOO_DEEP
from ipp_torch._treebank.trees.one_line import escape_token
from ipp_torch._treebank.trees.whole import WholeTree, format_nodes, plain_tree
from .in_place import report_left_out


def converted(sources: Sequence[str], options: ReadingOptions, name: str) -> Iterator[str]:
    """Return the lines of one file. A single source in that format keeps its header and manner."""
    if name == "binarised":
        return iter([_binarised(*each) for each in read_whole(sources, options)])
    format = FORMATS[name]
    files: list[TreeFile] = []  # The first two tell whether there is just one.
    graphs = []
    left_out = Counter[str]()

    def note(file: TreeFile) -> None:
        files[1:] = [file]

    for tree, place in read_whole(sources, options, note):
        graphs.append(to_graph(tree, left_out))
        if format.is_xml:
            check_characters(graphs[-1], place)
    report_left_out(name, left_out)
    header = ""
    if len(files) == 1 and files[0].dialect.partition("+")[0] == name:
        header = files[0].header()
        format = FORMATS[dialect_named(files[0].dialect).format or name]
    assert format.write
    return format.write(graphs, header)


def _binarised(tree: WholeTree, place: str) -> str:
    words = list(map(escape_token, tree.words))
    nodes = binarised(plain_tree(tree.root, words, tree.constituents))
    if nodes is None:
        raise InputError(f"{place}: once it is binarised, {TOO_DEEP}")
    return format_nodes(nodes)
