"""Edits to what a bare tree leaves out: function tags, lemmas, empty elements and links."""

import re
from collections.abc import Container, Sequence
from dataclasses import replace
from typing import Literal

from ipp_torch._support.errors import InputError
from ipp_torch._treebank.reading.tokens import BracketError
from ipp_torch._treebank.reading.tree_arrays import parse_tree
from ipp_torch._treebank.spelling import EMPTY_TAG, GAPPING, LINK
from ipp_torch._treebank.trees.decorations import (
    Gap,
    Index,
    filled,
    holder,
    indices,
    occupants,
    sole_element,
    split_element,
)
from ipp_torch._treebank.trees.whole import Node, WholeTree, deeper

Side = Literal["before", "after"]

_TOKEN = re.compile(r"[^\s()]+", re.ASCII)
_FUNCTION_TAG = re.compile(r"(?!\d+$)[^\s()=|:-]+")


def node_at(tree: WholeTree, number: int) -> Node:
    if not 0 < number < len(tree.nodes) or tree.nodes[number].kind == "root":
        raise InputError(f"the tree has no node {number}")
    return tree.nodes[number]


def takes_function_tags(tree: WholeTree, number: int) -> bool:
    node = tree.nodes[number]
    if node.kind == "tag":
        return tree.dialect.tags_have_functions
    return node.kind in ("phrase", "empty") and node.label != EMPTY_TAG


def set_functions(tree: WholeTree, number: int, functions: Sequence[str]) -> WholeTree:
    node = node_at(tree, number)
    if not takes_function_tags(tree, number):
        raise InputError(f"{node.label} is not a phrase, and only phrases have function tags")
    label = tree.marked_label(number)
    for function in functions:
        if function not in label.functions and not _FUNCTION_TAG.fullmatch(function):
            raise InputError(f"{function!r} cannot be a function tag")
    written = tree.dialect.join_label(label.with_functions(list(dict.fromkeys(functions))))
    node = node._replace(label=written)
    if node.kind == "phrase":
        node = node._replace(bare=tree.dialect.bare_label(written, False, tree.keeps_function_tags))
    return tree.with_node(number, node)


def set_lemma(tree: WholeTree, number: int, lemma: str) -> WholeTree:
    node = node_at(tree, number)
    if node.kind != "tag":
        raise InputError(f"{node.label} is not a word's tag, and only words have lemmas")
    if not tree.dialect.has_lemmas:
        raise InputError(
            f"the dialect {tree.dialect_name} has no place for a lemma; "
            "import with --dialect lemmas or icepahc to have one"
        )
    text = tree.dialect.join_word(node.word, _one_token(lemma) if lemma else "")
    return tree.with_node(number, node._replace(text=text))


def add_empty(tree: WholeTree, beside: int, side: Side, labels: str, element: str) -> WholeTree:
    """Add an empty element beside a node, below `labels`: phrases from the top, as in `SBAR S`."""
    depth = node_at(tree, beside).depth
    names = [_one_token(name) for name in labels.split()]
    element = _one_token(element)
    if not names or not tree.dialect.is_empty(names[-1], element):
        if tree.dialect.is_corpussearch:
            raise InputError("here an empty element is 0 or starred, like *T*, and has a label")
        names.append(EMPTY_TAG)
    new = [Node(depth + below, "empty", name) for below, name in enumerate(names)]
    new[-1] = new[-1]._replace(text=element)
    at = beside if side == "before" else tree.subtree(beside).stop
    return replace(tree, nodes=(*tree.nodes[:at], *new, *tree.nodes[at:]))


def fill_gap(tree: WholeTree, gap: Gap, text: str) -> WholeTree:
    """Replace the empty elements of a gap with those in some brackets, or with none."""
    parent = tree.nodes[gap.parent]
    edges = (edge for child in tree.children(gap.parent) for edge in tree.spans[child])
    if parent.kind not in ("phrase", "root") or gap.position not in edges:
        raise InputError(f"{parent.label or 'the root'} has no gap at position {gap.position}")
    try:
        read = parse_tree(f"(X {text} (X x))", tree.dialect_name)
    except (BracketError, ValueError):
        raise InputError(f"{text!r} is not well-formed brackets") from None
    new = read.nodes[2:-1]  # without the root and the two X
    if not all(node.kind == "empty" for node in new):
        raise InputError(f"{text!r} holds more than empty elements")
    old = set(occupants(tree).get(gap, ()))
    nodes = list(tree.nodes)
    for at in old:
        for below in tree.subtree(at)[1:]:  # A note inside an old element stays, and moves up.
            nodes[below] = nodes[below]._replace(depth=nodes[below].depth - 1)
    rest = replace(tree, nodes=tuple(node for at, node in enumerate(nodes) if at not in old))
    filling = tuple((node.depth - 2, node.label, node.text) for node in new)
    return _without_lone_indices(filled(rest, {gap: filling}), _indices_on(tree, old))


def rename_silent(tree: WholeTree, number: int, label: str | None, text: str | None) -> WholeTree:
    """Change the label or the text of an empty node or a note. None leaves that part as it is."""
    node = _silent_at(tree, number)
    if text is not None and not node.is_leaf:
        raise InputError(f"{node.label} has nodes below it, and no text of its own")
    if label is not None:
        node = node._replace(label=_one_token(label))
    if text is not None:
        node = node._replace(text=" ".join(map(_one_token, text.split() or [""])))
    return tree.with_node(number, node)


def remove_silent(tree: WholeTree, number: int) -> WholeTree:
    """Remove an empty node or a note, and the indices that are then left with one end."""
    gone = _silent_subtree(tree, number)
    return _without_lone_indices(_cut(tree, gone), _indices_on(tree, gone))


def shift_silent(tree: WholeTree, number: int, side: Side) -> WholeTree:
    """Move an empty node or a note one step: past a leaf, into a phrase, or out of its parent."""
    moved = _silent_subtree(tree, number)
    rest = _cut(tree, moved)
    at = moved.start
    parent = tree.parents[at]
    if side == "before":
        neighbour = max((each for each in rest.children(parent) if each < at), default=None)
    else:
        neighbour = min((each for each in rest.children(parent) if each >= at), default=None)
    if neighbour is None:
        if parent == 0:
            raise InputError("the sentence ends here")
        at = parent if side == "before" else at
        descent = -1
    elif rest.nodes[neighbour].is_leaf or rest.nodes[neighbour].kind == "note":
        at = neighbour if side == "before" else rest.subtree(neighbour).stop
        descent = 0
    else:
        at = at if side == "before" else neighbour + 1
        descent = 1
    placed = deeper(tree.nodes[moved.start : moved.stop], descent)
    return replace(tree, nodes=(*rest.nodes[:at], *placed, *rest.nodes[at:]))


def link(
    tree: WholeTree, first: int, second: int, is_gapping: bool, indexed_above: Container[str] = ()
) -> WholeTree:
    """Co-index two nodes. A trace points to the other one; else the first points to the second.

    The elements in `indexed_above` leave their index to the label above them.
    """
    if node_at(tree, first).kind == "note" or node_at(tree, second).kind == "note":
        raise InputError("a note cannot be linked")
    if tree.dialect.roles_come_first:
        raise InputError(f"the dialect {tree.dialect_name} has no place for an index")
    first, second = holder(tree, first), holder(tree, second)
    if first == second:
        raise InputError("a link needs two different nodes")
    if not is_gapping and _rank_as_trace(tree, second) > _rank_as_trace(tree, first):
        first, second = second, first
    before = indices(tree)
    number = tree.marked_label(second).number()
    if number is None:
        number = 1 + max((index.number for index in before), default=0)
        tree = with_index(tree, Index(second, number), number)
    element = sole_element(tree, first) if _rank_as_trace(tree, first) and not is_gapping else None
    if element is not None and split_element(tree.nodes[element].text)[0] not in indexed_above:
        new = Index(element, number, is_on_element=True)
    else:
        new = Index(first, number, is_gapping)
    replaced = {old.number for old in before if old._replace(number=number) == new} - {number}
    return _without_lone_indices(with_index(tree, new, number), replaced)


def unlink(tree: WholeTree, number: int) -> WholeTree:
    node_at(tree, number)
    places = {number, holder(tree, number), sole_element(tree, number)}
    own = [index for index in indices(tree) if index.node in places]
    if not own:
        raise InputError(f"{tree.nodes[number].label} has no index")
    for index in own:
        tree = with_index(tree, index, None)
    return _without_lone_indices(tree, {index.number for index in own})


def with_index(tree: WholeTree, place: Index, number: int | None) -> WholeTree:
    """Write `number` as the index at a place, or remove the index there for None."""
    node = tree.nodes[place.node]
    if not can_have_index(tree, place):
        raise InputError(f"in this treebank a tag has no index: pick the phrase above {node.label}")
    if place.is_on_element:
        text = split_element(node.text)[0] + ("" if number is None else f"-{number}")
        return tree.with_node(place.node, node._replace(text=text))
    label = tree.marked_label(place.node).with_number(number, GAPPING if place.is_gapping else LINK)
    return tree.with_node(place.node, node._replace(label=tree.dialect.join_label(label)))


def can_have_index(tree: WholeTree, place: Index) -> bool:
    """Whether an index at a place would be read back as one, and not as part of a tag."""
    node = tree.nodes[place.node]
    if place.is_on_element or (node.kind != "tag" and node.label != EMPTY_TAG):
        return True
    indexed = tree.dialect.join_label(tree.marked_label(place.node).with_number(1))
    return tree.dialect.bare_label(indexed, True, False) == node.bare


def check_reads_back(tree: WholeTree) -> None:
    """Refuse a tree whose file would be read as another tree."""
    try:
        read = parse_tree(str(tree), tree.dialect_name)
    except BracketError as error:
        raise InputError(f"a treebank would not read this back: {error}") from None
    for ours, theirs in zip(reversed(tree.written()), reversed(read.written()), strict=True):
        is_misread = (ours.is_silent, ours.word) != (theirs.is_silent, theirs.word)
        is_misread = is_misread and (ours.is_leaf or theirs.kind == "note")
        has_separators = "|" in ours.label + ours.text or ":" in ours.text
        if is_misread or (has_separators and tree.dialect.roles_come_first):
            cause = f"in the dialect {tree.dialect_name}, it would be read as something else"
            raise InputError(f"({ours.label} {ours.text or '...'}) cannot be written: {cause}")


def _cut(tree: WholeTree, gone: range) -> WholeTree:
    return replace(tree, nodes=tree.nodes[: gone.start] + tree.nodes[gone.stop :])


def _indices_on(tree: WholeTree, nodes: Container[int]) -> set[int]:
    return {index.number for index in indices(tree) if index.node in nodes}


def _without_lone_indices(tree: WholeTree, numbers: Container[int]) -> WholeTree:
    """Remove each of these indices that only one node has."""
    found = indices(tree)
    for index in found:
        if index.number in numbers and sum(each.number == index.number for each in found) == 1:
            tree = with_index(tree, index, None)
    return tree


def _rank_as_trace(tree: WholeTree, number: int) -> int:
    """Return 2 for a trace without an index, 1 for a trace with one, and 0 for any other node."""
    element = sole_element(tree, number)
    if element is None or not tree.nodes[element].text.startswith("*"):
        return 0
    return 2 if split_element(tree.nodes[element].text)[1] is None else 1


def _silent_subtree(tree: WholeTree, number: int) -> range:
    """Return a silent node's subtree, with the silent ancestors that hold nothing else."""
    _silent_at(tree, number)
    parent = tree.parents[number]
    while tree.nodes[parent].is_silent and len(tree.children(parent)) == 1:
        number = parent
        parent = tree.parents[number]
    return tree.subtree(number)


def _silent_at(tree: WholeTree, number: int) -> Node:
    node = node_at(tree, number)
    if not node.is_silent:
        raise InputError(f"{node.label} is not an empty element or a note")
    return node


def _one_token(text: str) -> str:
    if not _TOKEN.fullmatch(text) or "\0" in text:
        raise InputError(f"{text!r} must be one token, without spaces or round brackets")
    return text
