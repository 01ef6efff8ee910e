"""`ipp-torch train`"""

import logging
from argparse import Namespace

from ipp_torch.cli.treebanks import read_trees
from ipp_torch.training import train

logger = logging.getLogger("ipp_torch")


def main(arguments: Namespace) -> None:
    trees = read_trees(arguments, *arguments.treebanks)
    parser = train(
        trees,
        read_trees(arguments, *arguments.dev) if arguments.dev else None,
        preset=arguments.preset,
        horizontal=arguments.horizontal,
        vertical=arguments.vertical,
    )
    parser.save(arguments.output)
    grammar, size = parser.grammar, f"{len(trees):,}"
    logger.info(
        "%s: %s; %s; from %s trees", arguments.output, grammar.learner, grammar.extra_repr(), size
    )
