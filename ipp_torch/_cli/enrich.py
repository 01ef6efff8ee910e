"""`ipp-torch enrich`"""

import json
import logging
from argparse import Namespace

from ipp_torch._cli.models import check_learnt_whole_trees
from ipp_torch._cli.treebanks import reading_options
from ipp_torch._enriching.results import enriched, proposals_in
from ipp_torch._parsing.parser import Parser
from ipp_torch._project.reading import read_whole
from ipp_torch._treebank.links import indices, links

_TREES_AT_ONCE = 1000


def main(arguments: Namespace) -> None:
    enricher = check_learnt_whole_trees(Parser.load(arguments.model), arguments)
    located = list(read_whole(arguments.treebanks, reading_options(arguments)))
    for first in range(0, len(located), _TREES_AT_ONCE):
        given, places = zip(*located[first : first + _TREES_AT_ONCE], strict=True)
        trees = enriched(enricher, given)
        for before, tree, place in zip(given, trees, places, strict=True):
            dangling = (
                [x.number for x in links(tree) if x.antecedent is None] if indices(before) else []
            )
            for number in dict.fromkeys(dangling):
                message = "%s: the tree came with the index %d, which leads nowhere; it stays"
                logging.getLogger("ipp_torch").warning(message, place, number)
        if arguments.json:
            for tree, added in zip(trees, proposals_in(enricher, trees), strict=True):
                print(json.dumps({"tree": str(tree), "decorations": added}, ensure_ascii=False))
        else:
            print(*trees, sep="\n")
