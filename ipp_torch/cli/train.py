"""`ipp-torch train`"""

import logging
from argparse import Namespace

from ipp_torch.cli.treebanks import read_trees
from ipp_torch.grammar.grammar import Grammar
from ipp_torch.parsing.parser import Parser

logger = logging.getLogger("ipp_torch")


def main(arguments: Namespace) -> None:
    trees = read_trees(arguments, *arguments.treebanks)
    vertical = 1 if arguments.vertical is None else arguments.vertical
    grammar = Grammar.from_trees(trees, horizontal=arguments.horizontal or 0, vertical=vertical)
    Parser(grammar).save(arguments.output)
    logger.info("%s: %s, from %s trees", arguments.output, grammar.extra_repr(), f"{len(trees):,}")
