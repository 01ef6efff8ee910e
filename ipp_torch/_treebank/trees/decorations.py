"""What a whole tree has beyond its bare tree: indices, the links that they make, and gaps.

A gap is where empty elements can stand. A phrase has one before each child with words, and one at
its end.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from ipp_torch._treebank.spelling import EMPTY_TAG, GAPPING, LINK, MarkedLabel
from .whole import Node, WholeTree

_DIGIT = re.compile(r"\d")
_INDEXED_ELEMENT = re.compile(r"(?P<element>.+)-(?P<index>\d+)")

# What a gap holds, without indices: the depth, label and element of each node, in preorder.
Filling = tuple[tuple[int, str, str], ...]


class Index(NamedTuple):
    node: int
    number: int
    is_gapping: bool = False  # `NP=1`, which stands parallel to `NP-1`
    is_on_element: bool = False  # `*T*-1`, and not on a label


class Link(NamedTuple):
    source: int
    antecedent: int | None  # None if the index dangles
    number: int
    is_gapping: bool


class Trace(NamedTuple):
    """An empty element with an index, which may be on the label above it."""

    element: int
    antecedent: int | None
    source: Index


def split_element(text: str) -> tuple[str, int | None]:
    """Split `*T*-1` into the element `*T*` and the index 1."""
    match = _INDEXED_ELEMENT.fullmatch(text)
    return (match["element"], int(match["index"])) if match else (text, None)


def sole_element(tree: WholeTree, number: int) -> int | None:
    """Return the leaf of a node that holds one empty element and nothing else."""
    subtree = tree.subtree(number)
    is_sole = len(subtree) <= 2 and all(tree.nodes[at].kind == "empty" for at in subtree)
    return subtree[-1] if is_sole else None


def indices(tree: WholeTree) -> list[Index]:
    found = []
    for at, node in enumerate(tree.nodes):
        if node.kind == "empty" and (number := split_element(node.text)[1]) is not None:
            found.append(Index(at, number, is_on_element=True))
        if node.kind != "note" and node.label != node.bare and _DIGIT.search(node.label):
            label = tree.marked_label(at)
            for kind in LINK, GAPPING:
                if (number := label.number(kind)) is not None:
                    found.append(Index(at, number, is_gapping=kind == GAPPING))
    return found


def links(tree: WholeTree) -> list[Link]:
    """Link the nodes that share an index to their antecedent: the most nearly overt label."""

    def distance_from_overt(index: Index) -> tuple[bool, bool]:
        element = sole_element(tree, index.node)
        is_trace = element is not None and tree.nodes[element].text.startswith("*")
        return is_trace, tree.nodes[index.node].is_silent

    groups: dict[int, list[Index]] = defaultdict(list)
    for index in indices(tree):
        groups[index.number].append(index)
    found = []
    for number, group in groups.items():
        labels = [each for each in group if not each.is_on_element and not each.is_gapping]
        # CRAFT marks both of two parallel phrases with `=`.
        labels = labels or [each for each in group if each.is_gapping]
        head = min(labels, key=distance_from_overt) if labels and len(group) > 1 else None
        for each in group:
            if each is not head:
                found.append(Link(each.node, head.node if head else None, number, each.is_gapping))
    return found


def traces(tree: WholeTree) -> dict[int, Trace]:
    """Return the traces by their elements. In `(NP-1 (-NONE- *T*-2))`, the trace has the 2."""
    found: dict[int, Trace] = {}
    for source, antecedent, number, is_gapping in links(tree):
        is_on_element = split_element(tree.nodes[source].text)[1] == number
        index = Index(source, number, is_on_element=is_on_element)
        element = None if is_gapping else sole_element(tree, source)
        if element is not None and (index.is_on_element or element not in found):
            found[element] = Trace(element, antecedent, index)
    return found


def holder(tree: WholeTree, number: int) -> int:
    """Return the phrase that holds only this `(-NONE- *)`, or else the node itself."""
    parent = tree.parents[number]
    is_alone = tree.nodes[number].label == EMPTY_TAG and sole_element(tree, parent) == number
    return parent if is_alone else number


def placed_element(tree: WholeTree, number: int) -> tuple[int, str]:
    """Return an empty element's position among the words, and its text without any index."""
    return tree.spans[number][0], split_element(tree.nodes[number].text)[0]


def other_links(tree: WholeTree) -> list[Link]:
    """Return the links that start at no trace, such as gapping links."""
    of_traces = {trace.source.node for trace in traces(tree).values()}
    return [each for each in links(tree) if each.is_gapping or each.source not in of_traces]


class Gap(NamedTuple):
    parent: int
    position: int  # among the words


def occupants(tree: WholeTree) -> dict[Gap, list[int]]:
    """Return the empty nodes in each gap that has any."""
    found: dict[Gap, list[int]] = defaultdict(list)
    path = [0]  # the nearest node with words, at each depth
    position = 0
    for number, (depth, kind, *_) in enumerate(tree.nodes):
        if kind != "note":
            path[depth:] = [path[depth - 1] if kind == "empty" else number]
        if kind == "empty":
            found[Gap(path[-1], position)].append(number)
        position += kind == "tag"
    return dict(found)


def fillings(tree: WholeTree) -> dict[Gap, Filling]:
    return {
        gap: tuple(
            (
                tree.nodes[at].depth - tree.nodes[gap.parent].depth - 1,
                tree.label_without_index(at),
                split_element(tree.nodes[at].text)[0],
            )
            for at in numbers
        )
        for gap, numbers in occupants(tree).items()
    }


def is_writable(filling: Filling) -> bool:
    """Tell whether each phrase of a filling has a child. One that held only a note has none."""
    depths = [depth for depth, _, _ in filling[1:]] + [0]
    return all(
        text or below > depth for (depth, _, text), below in zip(filling, depths, strict=True)
    )


def filled(tree: WholeTree, new: dict[Gap, Filling], flags: int = 0) -> WholeTree:
    """Add empty elements to a tree. They stand before the notes at the end of a phrase."""
    nodes = list(tree.nodes)
    # From the right, so that places stay valid. Of two gaps in one place, the inner comes first.
    places = sorted(((_place(tree, gap), -gap.parent, gap) for gap in new), reverse=True)
    for place, _, gap in places:
        nodes[place:place] = nodes_of(tree, new[gap], tree.nodes[gap.parent].depth + 1, flags)
    return replace(tree, nodes=tuple(nodes))


def nodes_of(tree: WholeTree, filling: Filling, top: int = 0, flags: int = 0) -> Iterator[Node]:
    for depth, label, element in filling:
        if element and not tree.dialect.is_empty(label, element):  # It is from another dialect.
            yield Node(top + depth, "empty", label, flags=flags)
            depth += 1
            label = EMPTY_TAG
        yield Node(top + depth, "empty", label, element, flags=flags)


def _place(tree: WholeTree, gap: Gap) -> int:
    """Return where a gap's nodes are inserted: straight after the child before the gap."""
    before = [child for child in tree.children(gap.parent) if tree.spans[child][0] < gap.position]
    return tree.subtree(before[-1]).stop if before else gap.parent + 1


def differs_from_bare(tree: WholeTree) -> bool:
    return any(
        node.kind != "root" and (node.label, node.text) != (node.bare, node.word)
        for node in tree.nodes
    )


def count_decorations(tree: WholeTree) -> Counter[str]:
    """Count each kind of thing that the bare tree leaves out."""
    counts = Counter({"index": len(indices(tree))})
    for number, node in enumerate(tree.nodes):
        if node.kind == "note":
            counts["ID or note"] += node.is_leaf
        elif node.kind != "root":
            functions = tree.marked_label(number).functions
            if functions and node.kind == "phrase":
                functions = functions[len(MarkedLabel.of(node.bare).functions) :]
            counts["function tag"] += len(functions)
            counts["empty element"] += node.kind == "empty" and node.is_leaf
            counts["label with features"] += bool(tree.marked_label(number).features)
            counts["lemma"] += bool(tree.lemma(number))
    return +counts
