"""`ipp-torch evaluate`"""

from argparse import Namespace
from collections.abc import Iterator
from itertools import zip_longest

from nltk import Tree

from ipp_torch.cli.treebanks import located_trees
from ipp_torch.errors import InputError
from ipp_torch.evaluation.metrics import compare, total
from ipp_torch.experiment.tables import print_figures
from ipp_torch.treebank.constituents import preorder


def main(arguments: Namespace) -> None:
    report = total(compare(preorder(found), preorder(gold)) for gold, found in _pairs(arguments))
    keys = "sentences", "f1", "precision", "recall", "tcer"
    print_figures({key: getattr(report, key) for key in keys}, arguments.json)


def _pairs(arguments: Namespace) -> Iterator[tuple[Tree, Tree]]:
    both = (located_trees(arguments, source) for source in (arguments.gold, arguments.predicted))
    for number, (gold, predicted) in enumerate(zip_longest(*both), start=1):
        if gold is None or predicted is None:
            shorter = arguments.gold if gold is None else arguments.predicted
            place = (gold or predicted)[1]
            raise InputError(
                f"{place}: sentence {number} has no counterpart: {shorter} ends before it"
            )
        words = zip_longest(gold[0].leaves(), predicted[0].leaves())
        for position, pair in enumerate(words, start=1):
            if pair[0] != pair[1]:
                expected, found = ("missing" if word is None else repr(word) for word in pair)
                raise InputError(
                    f"{predicted[1]}: word {position} of sentence {number} is {found}, "
                    f"but {expected} at {gold[1]}"
                )
        yield gold[0], predicted[0]
