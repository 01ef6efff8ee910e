"""Which decorations of a tree are a model's proposals, and which are a person's.

Edits are made to the tree `without_proposals`, and the model then proposes again.
"""

from collections.abc import Iterable
from dataclasses import replace
from enum import IntFlag

from ipp_torch._treebank.trees.decorations import (
    Gap,
    Index,
    Trace,
    holder,
    occupants,
    placed_element,
    traces,
)
from ipp_torch._treebank.trees.whole import WholeTree
from .decoration_edits import with_index

# A position among the words, and an element that a person has taken away there.
Refusals = frozenset[tuple[int, str]]


class Flag(IntFlag):
    """The bits of `Node.flags`. Projects store them."""

    PROPOSED_FUNCTIONS = 1
    PROPOSED_NODE = 2
    PROPOSED_INDEX = 4  # on the label
    PROPOSED_ELEMENT_INDEX = 8
    SETTLED_FUNCTIONS = 16  # by a person, even if there are none
    SETTLED_LINK = 32
    CHECKED_GAPS = 64  # A person has seen that the phrase lacks no empty element.


def without_proposals(tree: WholeTree) -> tuple[WholeTree, list[int]]:
    """Return the tree without the model's proposals, and the old number of each node in it."""
    for number, node in enumerate(tree.nodes):
        if node.flags:
            tree = _without_own_proposals(tree, number)
    kept = [at for at, node in enumerate(tree.nodes) if not node.flags & Flag.PROPOSED_NODE]
    return replace(tree, nodes=tuple(tree.nodes[at] for at in kept)), kept


def _without_own_proposals(tree: WholeTree, number: int) -> WholeTree:
    flags = tree.nodes[number].flags
    if flags & Flag.PROPOSED_FUNCTIONS:
        label = tree.dialect.join_label(tree.marked_label(number).with_functions([]))
        tree = tree.with_node(number, tree.nodes[number]._replace(label=label))
    for place in Index(number, 0), Index(number, 0, is_on_element=True):
        if flags & index_flag(place):
            tree = with_index(tree, place, None)
    proposed = Flag.PROPOSED_FUNCTIONS | Flag.PROPOSED_INDEX | Flag.PROPOSED_ELEMENT_INDEX
    return flagged(tree, [number], off=proposed)


def all_adopted(tree: WholeTree) -> WholeTree:
    """Make every proposal a person's own."""
    return replace(tree, nodes=tuple(node._replace(flags=0) for node in tree.nodes))


def with_functions_settled(tree: WholeTree, number: int) -> WholeTree:
    return flagged(tree, [number], on=Flag.SETTLED_FUNCTIONS, off=Flag.PROPOSED_FUNCTIONS)


def with_gap_adopted(tree: WholeTree, gap: Gap) -> WholeTree:
    return flagged(tree, occupants(tree).get(gap, ()), off=Flag.PROPOSED_NODE)


def with_node_adopted(tree: WholeTree, number: int) -> WholeTree:
    """Make an empty node a person's own, with the rest of its gap, which is one proposal."""
    own = next((each for each in occupants(tree).values() if number in each), ())
    return flagged(tree, own, off=Flag.PROPOSED_NODE)


def with_links_settled(tree: WholeTree, elements: Iterable[int]) -> WholeTree:
    """Make both ends of each element's link a person's own. One without a link will get none."""
    found = traces(tree)
    for element in elements:
        tree = flagged(with_node_adopted(tree, element), [element], on=Flag.SETTLED_LINK)
        if trace := found.get(element):
            tree = flagged(tree, [trace.source.node], off=index_flag(trace.source))
        if trace and trace.antecedent is not None:
            tree = with_node_adopted(tree, trace.antecedent)
            tree = flagged(tree, [trace.antecedent], off=Flag.PROPOSED_INDEX)
    return tree


def linked_with(tree: WholeTree, number: int) -> list[int]:
    """Return the elements whose links start or end at a node."""
    ends = {number, holder(tree, number)}
    return [
        element
        for element, antecedent, _ in traces(tree).values()
        if ends & {element, holder(tree, element), antecedent}
    ]


def is_proposed(tree: WholeTree, trace: Trace) -> bool:
    """Whether the model has proposed the index at either end of a link."""
    if tree.nodes[trace.source.node].flags & index_flag(trace.source):
        return True
    if trace.antecedent is None:
        return False
    return bool(tree.nodes[trace.antecedent].flags & Flag.PROPOSED_INDEX)


def elements_of(tree: WholeTree, numbers: Iterable[int]) -> Refusals:
    """Return the position and kind of each empty element among these nodes."""
    return frozenset(
        placed_element(tree, at)
        for at in numbers
        if tree.nodes[at].kind == "empty" and tree.nodes[at].text
    )


def index_flag(place: Index) -> Flag:
    return Flag.PROPOSED_ELEMENT_INDEX if place.is_on_element else Flag.PROPOSED_INDEX


def flagged(tree: WholeTree, numbers: Iterable[int], on: int = 0, off: int = 0) -> WholeTree:
    """Set the flags `on` and clear the flags `off` on these nodes."""
    nodes = list(tree.nodes)
    for at in numbers:
        nodes[at] = nodes[at]._replace(flags=nodes[at].flags & ~int(off) | int(on))
    return replace(tree, nodes=tuple(nodes))
