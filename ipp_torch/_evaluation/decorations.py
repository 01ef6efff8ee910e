"""Scores for what bare trees leave out, and the edits that it takes to get it right."""

from collections import Counter
from collections.abc import Hashable, Iterable

from ipp_torch._treebank.spelling import EMPTY_TAG
from ipp_torch._treebank.trees.decorations import (
    fillings,
    links,
    placed_element,
    sole_element,
    traces,
)
from ipp_torch._treebank.trees.whole import WholeTree

TreePairs = Iterable[tuple[WholeTree, WholeTree | None]]  # the gold tree, and any predicted one


def scores(pairs: TreePairs) -> dict[str, float]:
    """Return a labelled F1 for each kind of decoration. It is 1 where neither side has any."""
    kinds = {"function_tags": _function_tags, "empties": _empties, "links": _links}
    shared = Counter[str]()
    both = Counter[str]()
    for gold, predicted in pairs:
        for kind, items_of in kinds.items():
            wanted = Counter(items_of(gold))
            found = Counter(items_of(predicted) if predicted else ())
            shared[kind] += (wanted & found).total()
            both[kind] += wanted.total() + found.total()
    return {kind: 2 * shared[kind] / both[kind] if both[kind] else 1.0 for kind in kinds}


def edits(gold: WholeTree, proposed: WholeTree) -> int:
    """Count the edits between two trees that have one bare tree.

    An edit is a phrase's function tags, a gap's contents, or a link to draw or to take away.
    """
    wanted, given = _decided(gold), _decided(proposed)
    # A link goes with its element, at no further cost.
    places = wanted.keys() | {place for place in given if place[0] != "link"}
    between_phrases = sum(
        link.antecedent is not None and (link.is_gapping or sole_element(gold, link.source) is None)
        for link in links(gold)
    )
    return between_phrases + sum(wanted.get(place) != given.get(place) for place in places)


def _decided(tree: WholeTree) -> dict[tuple[Hashable, ...], Hashable]:
    """Map each place where a decoration could be to the decoration that the tree has there."""
    at = {number: position for position, number in enumerate(tree.bare_nodes)}
    found: dict[tuple[Hashable, ...], Hashable] = {
        ("functions", position): frozenset(tree.marked_label(number).functions)
        for number, position in at.items()
    }
    for (parent, position), filling in fillings(tree).items():
        found["gap", at.get(parent), position] = filling
    linked = traces(tree)
    seen = Counter[Hashable]()
    for number in _elements(tree):
        element = placed_element(tree, number)
        seen[element] += 1
        antecedent = linked[number].antecedent if number in linked else None
        found["link", element, seen[element]] = _phrase(tree, antecedent) if antecedent else None
    return found


def _function_tags(tree: WholeTree) -> list[Hashable]:
    return [
        (_phrase(tree, number), function)
        for number, node in enumerate(tree.nodes)
        if node.kind == "phrase"
        for function in tree.marked_label(number).functions
    ]


def _empties(tree: WholeTree) -> list[Hashable]:
    found: list[Hashable] = []
    for number in _elements(tree):
        above = tree.parents[number] if tree.nodes[number].label == EMPTY_TAG else number
        found.append((placed_element(tree, number), _name(tree, above)))
    return found


def _links(tree: WholeTree) -> list[Hashable]:
    return [
        (placed_element(tree, element), _phrase(tree, antecedent))
        for element, antecedent, _ in traces(tree).values()
        if antecedent is not None
    ]


def _elements(tree: WholeTree) -> list[int]:
    return [at for at, node in enumerate(tree.nodes) if node.kind == "empty" and node.text]


def _phrase(tree: WholeTree, number: int) -> tuple[str, int, int]:
    return _name(tree, number), *tree.spans[number]


def _name(tree: WholeTree, number: int) -> str:
    return "" if tree.nodes[number].kind == "root" else tree.marked_label(number).name
