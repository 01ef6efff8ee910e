"""`ipp-torch enrich`"""

import json
from argparse import Namespace
from dataclasses import replace

from ipp_torch._evaluation.scoring import PlacedEntry
from ipp_torch._models.decorations.enricher import enriched, proposals_in
from ipp_torch._parsing.model import Model
from ipp_torch._support.errors import logger
from ipp_torch._treebank.reading.tree_file import Hole
from ipp_torch._treebank.reading.treebanks import read_contents
from ipp_torch._treebank.trees.decorations import indices, links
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
            tree, decorations = next(results) if isinstance(given, WholeTree) else (None, [])
            line = str(tree) if tree else None
            if isinstance(given, WholeTree) and tree:
                _report_dangling(given, tree, place)
            if arguments.json:
                line = json.dumps({"tree": line, "decorations": decorations}, ensure_ascii=False)
            print(line or "")


def _with_failures(contents: list[PlacedEntry]) -> list[PlacedEntry]:
    """Keep a parser's failures. Blank lines count as failures only if each tree has one line."""
    trees = sum(isinstance(each, WholeTree) for each, _ in contents)
    _, last_place = contents[-1]
    if last_place.endswith(f":{len(contents)}") and 2 * trees > len(contents) + 1:
        return contents
    return [(x, place) for x, place in contents if not (isinstance(x, Hole) and x.is_blank)]


def _report_dangling(given: WholeTree, tree: WholeTree, place: str) -> None:
    if not indices(given):
        return
    for number in dict.fromkeys(link.number for link in links(tree) if link.antecedent is None):
        message = "%s: the tree came with the index %d, which leads nowhere; it stays"
        logger.warning(message, place, number)
