"""`ipp-torch evaluate`"""

import logging
from argparse import Namespace
from collections.abc import Iterator
from itertools import zip_longest
from typing import NamedTuple

from nltk import Tree

from ipp_torch._cli.treebanks import located_trees
from ipp_torch._evaluation import evalb
from ipp_torch._evaluation.metrics import Report, compare, total
from ipp_torch._experiment.tables import print_figures
from ipp_torch._support.errors import InputError
from ipp_torch._treebank.constituents import preorder

logger = logging.getLogger("ipp_torch")


class _Pair(NamedTuple):
    number: int
    gold: Tree
    gold_place: str
    predicted: Tree
    place: str


def main(arguments: Namespace) -> None:
    if arguments.evalb:
        figures = evalb.summary([_score_like_evalb(pair) for pair in _pairs(arguments)])
    else:
        report = total(map(_compare, _pairs(arguments)))
        keys = "sentences", "f1", "precision", "recall", "tcer"
        figures = {key: getattr(report, key) for key in keys}
    print_figures(figures, arguments.json)


def _pairs(arguments: Namespace) -> Iterator[_Pair]:
    both = (located_trees(arguments, source) for source in (arguments.gold, arguments.predicted))
    for number, (gold, predicted) in enumerate(zip_longest(*both), start=1):
        if gold is None or predicted is None:
            shorter = arguments.gold if gold is None else arguments.predicted
            place = (gold or predicted)[1]
            raise InputError(
                f"{place}: sentence {number} has no counterpart: {shorter} ends before it"
            )
        yield _Pair(number, *gold, *predicted)


def _compare(pair: _Pair) -> Report:
    for position, words in enumerate(zip_longest(pair.gold.leaves(), pair.predicted.leaves()), 1):
        if words[0] != words[1]:
            expected, found = ("missing" if word is None else repr(word) for word in words)
            raise InputError(
                f"{pair.place}: word {position} of sentence {pair.number} is {found}, "
                f"but {expected} at {pair.gold_place}"
            )
    return compare(preorder(pair.predicted), preorder(pair.gold))


def _score_like_evalb(pair: _Pair) -> evalb.Score:
    score = evalb.score(pair.predicted, pair.gold)
    if score.cause:
        logger.warning("%s: sentence %d is left out: %s", pair.place, pair.number, score.cause)
    return score
