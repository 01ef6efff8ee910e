"""`ipp-torch enrich`"""

import json
from argparse import Namespace
from dataclasses import replace

from ipp_torch._evaluation.scoring import PlacedEntry
from ipp_torch._models.decorations.results import enriched, proposals_in
from ipp_torch._parsing.model import Model
from ipp_torch._support.errors import logger
from ipp_torch._treebank.reading.tree_file import Hole
from ipp_torch._treebank.reading.treebanks import read_contents
from ipp_torch._treebank.trees.links import indices, links
from ipp_torch._treebank.trees.whole import WholeTree
from .model_flags import needed_enricher
from .treebank_flags import reading_options

_TREES_AT_ONCE = 1000


def main(arguments: Namespace) -> None:
    enricher = needed_enricher(Model.load(arguments.model), arguments.model)
    options = replace(reading_options(arguments), expects_failures=True)
    contents = _with_failures(list(read_contents(arguments.treebanks, options)))
    for first in range(0, len(contents), _TREES_AT_ONCE):
        some = contents[first : first + _TREES_AT_ONCE]
        trees = enriched(enricher, [each for each, _ in some if isinstance(each, WholeTree)])
        added = proposals_in(enricher, trees) if arguments.json else [[]] * len(trees)
        results = zip(trees, added, strict=True)
        for given, place in some:
            tree, decorations = (None, []) if isinstance(given, Hole) else next(results)
            if isinstance(given, WholeTree) and tree:
                _report_dangling(given, tree, place)
            record = {"tree": tree and str(tree), "decorations": decorations}
            print(json.dumps(record, ensure_ascii=False) if arguments.json else tree or "")


def _with_failures(contents: list[PlacedEntry]) -> list[PlacedEntry]:
    """A parser's failure keeps its line. So does a blank one, among trees that have a line each."""
    trees = sum(isinstance(each, WholeTree) for each, _ in contents)
    ends_in_step = contents[-1][1].endswith(f":{len(contents)}")
    has_a_line_each = ends_in_step and 2 * trees > len(contents) + 1
    return [
        x for x in contents if has_a_line_each or not (isinstance(x[0], Hole) and x[0].is_blank)
    ]


def _report_dangling(given: WholeTree, tree: WholeTree, place: str) -> None:
    dangling = (x.number for x in links(tree) if x.antecedent is None) if indices(given) else ()
    for number in dict.fromkeys(dangling):
        message = "%s: the tree came with the index %d, which leads nowhere; it stays"
        logger.warning(message, place, number)
