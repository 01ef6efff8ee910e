"""Scores for what bare trees leave out, and the edits that it takes to get it right."""

from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from typing import TYPE_CHECKING

from ipp_torch._treebank.trees.dialect import EMPTY_TAG
from ipp_torch._treebank.trees.gaps import fillings
from ipp_torch._treebank.trees.links import links, placed_element, sole_element, traces
from ipp_torch._treebank.trees.whole import WholeTree, plain_tree

if TYPE_CHECKING:  # It loads Numba, which scoring can do without.
    from ipp_torch._models.decorations.enricher import Enricher

TreePairs = Iterable[tuple[WholeTree, WholeTree | None]]  # the gold tree, and any predicted one


def scores(pairs: TreePairs) -> dict[str, float]:
    """A labelled F1 for each kind. Where neither side has any, they agree."""
    kinds = {"function_tags": _function_tags, "empties": _empties, "links": _links}
    shared, both = Counter[str](), Counter[str]()
    for pair in pairs:
        for kind, items in kinds.items():
            gold, predicted = (Counter(items(tree) if tree else ()) for tree in pair)
            shared[kind] += (gold & predicted).total()
            both[kind] += gold.total() + predicted.total()
    return {kind: 2 * shared[kind] / both[kind] if both[kind] else 1.0 for kind in kinds}


def simulate_decorating(
    enricher: "Enricher", gold: Sequence[WholeTree], online: bool = False
) -> dict[str, float]:
    """Given the right bare trees. With `online`, a copy learns from each tree in turn."""
    bare = [
        plain_tree(x.root, x.words, x.constituents, x.dialect_name, x.keeps_function_tags)
        for x in gold
    ]
    if online:
        enricher, proposed = enricher.fork(), []
        for tree, finished in zip(bare, gold, strict=True):
            proposed += enricher.enrich([tree])
            enricher.learn([finished])
    else:
        proposed = enricher.enrich(bare)
    return scores(zip(gold, proposed, strict=True)) | {
        "decoration_edits": sum(map(edits, gold, proposed)),
        "decoration_edits_by_hand": sum(map(edits, gold, bare)),
    }


def edits(gold: WholeTree, proposed: WholeTree) -> int:
    """For two trees with one bare tree: the phrases with wrong function tags, the gaps with wrong
    contents, and the links that are still to be drawn or taken away."""
    wanted, given = _decided(gold), _decided(proposed)
    # A link goes with its element, at no further cost.
    places = wanted.keys() | {place for place in given if place[0] != "link"}
    between_phrases = sum(
        link.antecedent is not None and (link.is_gapping or sole_element(gold, link.source) is None)
        for link in links(gold)
    )
    return between_phrases + sum(wanted.get(place) != given.get(place) for place in places)


def _decided(tree: WholeTree) -> dict[tuple[Hashable, ...], Hashable]:
    at = {number: position for position, number in enumerate(tree.bare_nodes)}
    found: dict[tuple[Hashable, ...], Hashable] = {
        ("functions", position): frozenset(tree.marked_label(number).functions)
        for number, position in at.items()
    }
    for (parent, position), filling in fillings(tree).items():
        found["gap", at.get(parent), position] = filling
    linked, seen = traces(tree), Counter[Hashable]()
    for number in _elements(tree):
        seen[element := placed_element(tree, number)] += 1
        antecedent = linked[number].antecedent if number in linked else None
        found["link", element, seen[element]] = antecedent and _phrase(tree, antecedent)
    return found


def _function_tags(tree: WholeTree) -> list[Hashable]:
    return [
        (_phrase(tree, number), function)
        for number, node in enumerate(tree.nodes)
        if node.kind == "phrase"
        for function in tree.marked_label(number).functions
    ]


def _empties(tree: WholeTree) -> list[Hashable]:
    above = {n: tree.parents[n] if tree.nodes[n].label == EMPTY_TAG else n for n in _elements(tree)}
    return [(placed_element(tree, number), _name(tree, phrase)) for number, phrase in above.items()]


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
