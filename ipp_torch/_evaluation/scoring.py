"""Score any parser's trees against gold trees."""

from collections.abc import Iterable, Sequence
from itertools import product, zip_longest
from typing import NamedTuple

from nltk import Tree

from ipp_torch._support.errors import InputError
from ipp_torch._treebank.reading.nltk_trees import from_nltk
from ipp_torch._treebank.reading.tree_file import Hole
from ipp_torch._treebank.spelling import as_words
from ipp_torch._treebank.trees.whole import WholeTree
from . import decorations
from .report import Report, compare, total

PlacedEntry = tuple[WholeTree | Hole, str]  # with its place, for messages


class TreePair(NamedTuple):
    number: int
    gold: WholeTree
    gold_place: str
    predicted: WholeTree | None  # if the parser failed
    place: str


def evaluate(
    gold: Iterable[Tree], predicted: Iterable[Tree | None], *, full: bool = False
) -> dict[str, float]:
    """Score any parser's trees against the gold trees of the same sentences.

    Args:
        gold: Bare or whole trees.
        predicted: `None`, or a tree with no leaves such as `(())`, is a failed parse, which finds
            nothing.
        full: Score the decorations too.

    Returns:
        `sentences`, and the `f1`, `precision`, `recall` and `tcer` of the bare trees. If any parse
        failed, `skipped_sentences`. With `full`, an F1 each for `function_tags`, `empties` and
        `links`.

    Raises:
        InputError: The two sides differ in their words, or in their number of trees.
    """
    gold_side = [(tree, "the gold trees") for tree in from_nltk(gold)]
    other_side = [(tree, "the predicted trees") for tree in _with_holes(predicted)]
    return figures(paired(gold_side, other_side, "the gold trees", "the predicted trees"), full)


def _with_holes(predicted: Iterable[Tree | None]) -> Sequence[WholeTree | Hole]:
    """The whole trees, and a hole in the place of each failed parse."""
    if isinstance(predicted, Tree):
        return from_nltk(predicted)  # which refuses it
    given = list(predicted)
    failed = [each is None or (isinstance(each, Tree) and not each.leaves()) for each in given]
    parsed = iter(from_nltk(x for at, x in enumerate(given) if not failed[at]))
    return [Hole(at + 1) if has_failed else next(parsed) for at, has_failed in enumerate(failed)]


def paired(
    gold: Sequence[PlacedEntry],
    predicted: Sequence[PlacedEntry],
    gold_name: str,
    predicted_name: str,
) -> list[TreePair]:
    """Pair each gold tree with its predicted one. The names are for messages.

    A hole may stand for a sentence or for nothing. Of the readings that give both sides one length,
    the one that pairs most equal words is taken.
    """
    readings = list(product(_readings(gold, blanks=False), _readings(predicted, blanks=True)))
    even = [(left, right) for left, right in readings if len(left) == len(right)]
    left, right = max(even, key=_agreement) if even else readings[0]
    numbered = enumerate(zip(left, right, strict=False), start=1)
    pairs = [
        TreePair(number, wanted, gold_place, None if isinstance(found, Hole) else found, place)
        for number, ((wanted, gold_place), (found, place)) in numbered
        if isinstance(wanted, WholeTree)
    ]
    if len(left) != len(right):
        for pair in pairs:  # The first other word shows where a tree is missing.
            _check_words(pair)
        shorter, longer = (gold_name, right) if len(left) < len(right) else (predicted_name, left)
        count = min(len(left), len(right))
        cause = f"sentence {count + 1} has no counterpart: {shorter} ends before it"
        raise InputError(f"{longer[count][1]}: {cause}")
    return pairs


def _readings(contents: Sequence[PlacedEntry], blanks: bool) -> Iterable[list[PlacedEntry]]:
    """The entries with holes that are not blank lines, perhaps with all holes, and with none."""
    holes = [each for each in contents if not (isinstance(each[0], Hole) and each[0].is_blank)]
    trees = [each for each in contents if isinstance(each[0], WholeTree)]
    readings = [holes, list(contents), trees] if blanks else [holes, trees]
    return {len(each): each for each in readings}.values()


def _agreement(reading: tuple[list[PlacedEntry], list[PlacedEntry]]) -> int:
    return sum(
        isinstance(a, WholeTree) and isinstance(b, WholeTree) and a.words == b.words
        for (a, _), (b, _) in zip(*reading, strict=True)
    )


def figures(pairs: Sequence[TreePair], full: bool) -> dict[str, float]:
    """The figures of `evaluate`. A failed parse misses all that its gold tree has."""
    report = total(map(_compare, pairs))
    rates = {key: getattr(report, key) for key in ("f1", "precision", "recall", "tcer")}
    failures = sum(pair.predicted is None for pair in pairs)
    if failures == len(pairs):  # A report calls a share of nothing perfect.
        rates |= dict.fromkeys(("f1", "precision", "recall"), 0.0)
    found = {"sentences": len(pairs)} | rates
    if failures:
        found["skipped_sentences"] = failures
    return found | (whole_figures(pairs) if full else {})


def whole_figures(pairs: Iterable[TreePair]) -> dict[str, float]:
    return decorations.scores((pair.gold, pair.predicted) for pair in pairs)


def _compare(pair: TreePair) -> Report:
    _check_words(pair)
    return compare(pair.predicted.constituents if pair.predicted else [], pair.gold.constituents)


def _check_words(pair: TreePair) -> None:
    both = zip_longest(as_words(pair.gold.words), as_words((pair.predicted or pair.gold).words))
    for position, words in enumerate(both, 1):
        if words[0] != words[1]:
            expected, found = ("missing" if word is None else repr(word) for word in words)
            raise InputError(
                f"{pair.place}: word {position} of sentence {pair.number} is {found}, "
                f"but {expected} at {pair.gold_place}"
            )
