"""Read treebanks as the command line's flags say."""

from argparse import Namespace
from collections.abc import Iterator

from nltk import Tree

from ipp_torch._treebank.reading import read_located


def located_trees(arguments: Namespace, *sources: str) -> Iterator[tuple[Tree, str]]:
    return read_located(
        *sources,
        skip_bad=arguments.skip_bad,
        keep_function_tags=arguments.keep_function_tags,
        encoding=arguments.encoding,
        dialect=arguments.dialect,
    )


def read_trees(arguments: Namespace, *sources: str) -> list[Tree]:
    return [tree for tree, _ in located_trees(arguments, *sources)]
