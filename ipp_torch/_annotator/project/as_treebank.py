"""Read a project as a treebank."""

from contextlib import closing

from ipp_torch._support.errors import logger
from ipp_torch._treebank.reading.brackets import parse_tree
from ipp_torch._treebank.reading.tree_file import ReadingOptions
from ipp_torch._treebank.trees.constituents import Constituent
from ipp_torch._treebank.trees.dialects import ignoring
from ipp_torch._treebank.trees.whole import WholeTree, format_nodes, plain_tree
from .database import is_database
from .project import Project


def accepted_trees(path: str, options: ReadingOptions) -> list[tuple[WholeTree, str]] | None:
    """Each with its place. None if the file is no project."""
    if not is_database(path):
        return None
    with closing(Project(path, read_only=True)) as project:
        trees = project.accepted_trees()
    if not trees:
        logger.warning("%s: the project has no accepted trees", path)
    return _placed(path, trees, options)


def current_trees(path: str, options: ReadingOptions) -> list[tuple[WholeTree, str]] | None:
    """The same for every sentence that has a tree, accepted or not, as a rewrite sees them."""
    if not is_database(path):
        return None
    with closing(Project(path, read_only=True)) as project:
        trees = [(each.id, each.state.tree) for each in project.sentences_with_trees()]
    return _placed(path, trees, options)


def flat_trees(path: str, options: ReadingOptions) -> list[tuple[WholeTree, str]] | None:
    """The same with only the words, which a sentence has before it has a tree."""
    if not is_database(path):
        return None
    with closing(Project(path, read_only=True)) as project:
        sentences = list(project.sentences(only_accepted=False))
    return [(_flat(each.state.draft.words), place_in_project(path, each.id)) for each in sentences]


def _flat(words: list[str]) -> WholeTree:
    tags = [Constituent("X", at, at + 1, True) for at in range(len(words))]
    return plain_tree("TOP", words, tags)


def _placed(
    path: str, trees: list[tuple[int, WholeTree]], options: ReadingOptions
) -> list[tuple[WholeTree, str]]:
    found = []
    for id, tree in trees:
        if tree.keeps_function_tags != options.keep_function_tags or options.ignore_labels:
            text = format_nodes(tree.written())
            tree = parse_tree(
                text, ignoring(tree.dialect_name, options.ignore_labels), options.keep_function_tags
            )
        if tree.words:
            found.append((tree, place_in_project(path, id)))
    return found


def place_in_project(path: str, id: int) -> str:
    return f"{path}, sentence {id}"
