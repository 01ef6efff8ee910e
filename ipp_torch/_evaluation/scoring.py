"""Score any parser's trees against gold trees."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import zip_longest
from typing import NamedTuple

from nltk import Tree

from ipp_torch._evaluation import decorations
from ipp_torch._evaluation.metrics import Report, compare, total
from ipp_torch._support.errors import InputError
from ipp_torch._treebank.nltk_trees import from_nltk
from ipp_torch._treebank.whole import WholeTree

Located = Iterable[tuple[WholeTree, str]]  # each tree with its place, for messages


class Pair(NamedTuple):
    number: int
    gold: WholeTree
    gold_place: str
    predicted: WholeTree
    place: str


def evaluate(
    gold: Iterable[Tree], predicted: Iterable[Tree], *, full: bool = False
) -> dict[str, float]:
    """`sentences`, and the `f1`, `precision`, `recall` and `tcer` of the bare trees.

    `full` adds an F1 each for `function_tags`, `empties` and `links`.
    """
    both = {"the gold trees": from_nltk(gold), "the predicted trees": from_nltk(predicted)}
    located = {name: [(tree, name) for tree in trees] for name, trees in both.items()}
    return figures(list(paired(*located.items())), full)


def paired(gold: tuple[str, Located], predicted: tuple[str, Located]) -> Iterator[Pair]:
    """Each side comes with its name."""
    for number, (left, right) in enumerate(zip_longest(gold[1], predicted[1]), start=1):
        if left is None or right is None:
            shorter, place = gold[0] if left is None else predicted[0], (left or right)[1]
            raise InputError(
                f"{place}: sentence {number} has no counterpart: {shorter} ends before it"
            )
        yield Pair(number, *left, *right)


def figures(pairs: Sequence[Pair], full: bool) -> dict[str, float]:
    report = total(map(_compare, pairs))
    found = {
        key: getattr(report, key) for key in ("sentences", "f1", "precision", "recall", "tcer")
    }
    return found | (whole_figures(pairs) if full else {})


def whole_figures(pairs: Iterable[Pair]) -> dict[str, float]:
    return decorations.scores((pair.gold, pair.predicted) for pair in pairs)


def _compare(pair: Pair) -> Report:
    for position, words in enumerate(zip_longest(pair.gold.words, pair.predicted.words), 1):
        if words[0] != words[1]:
            expected, found = ("missing" if word is None else repr(word) for word in words)
            raise InputError(
                f"{pair.place}: word {position} of sentence {pair.number} is {found}, "
                f"but {expected} at {pair.gold_place}"
            )
    return compare(pair.predicted.constituents, pair.gold.constituents)
