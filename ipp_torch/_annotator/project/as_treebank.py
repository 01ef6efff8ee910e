"""Read a project as a treebank. Each reader returns None for a file that is no project."""

from ipp_torch._support.errors import logger
from ipp_torch._treebank.formats.by_name import ignoring
from ipp_torch._treebank.reading.tree_arrays import parse_tree
from ipp_torch._treebank.reading.tree_file import ReadingOptions
from ipp_torch._treebank.trees.constituents import Constituent
from ipp_torch._treebank.trees.whole import WholeTree, format_nodes, plain_tree
from .database import is_database
from .project import Project

_Placed = list[tuple[WholeTree, str]]  # trees, each with its place for messages


def accepted_trees(path: str, options: ReadingOptions) -> _Placed | None:
    if not is_database(path):
        return None
    with Project(path, read_only=True) as project:
        trees = project.accepted_trees()
    if not trees:
        logger.warning("%s: the project has no accepted trees", path)
    return _placed(path, trees, options)


def current_trees(path: str, options: ReadingOptions, flat: bool = False) -> _Placed | None:
    """Return every tree, accepted or not, or a `flat` one for every sentence, parsed or not."""
    if not is_database(path):
        return None
    with Project(path, read_only=True) as project:
        if flat:
            words = {x.id: x.state.draft.words for x in project.sentences()}
            return [(flat_tree(each), place_in_project(path, id)) for id, each in words.items()]
        trees = [(each.id, each.state.tree) for each in project.sentences_with_trees()]
    return _placed(path, trees, options)


def flat_tree(words: list[str], tag: str = "X") -> WholeTree:
    tags = [Constituent(tag, at, at + 1, True) for at in range(len(words))]
    return plain_tree("TOP", words, tags)


def _placed(path: str, trees: list[tuple[int, WholeTree]], options: ReadingOptions) -> _Placed:
    """Read the trees as the options say, and leave out those that then have no words."""
    found = []
    for id, tree in trees:
        if tree.keeps_function_tags != options.keep_function_tags or options.ignore_labels:
            dialect = ignoring(tree.dialect_name, options.ignore_labels)
            tree = parse_tree(format_nodes(tree.written()), dialect, options.keep_function_tags)
        if tree.words:
            found.append((tree, place_in_project(path, id)))
    return found


def place_in_project(path: str, id: int) -> str:
    return f"{path}, sentence {id}"
