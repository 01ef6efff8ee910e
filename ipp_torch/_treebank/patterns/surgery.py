"""Tsurgeon's operations."""

from collections.abc import Sequence
from itertools import islice, zip_longest

from .parts import Part, SurgeryError, WorkingTree


def delete(node: Part) -> None:
    if node.parent:
        node.replace_with([])


def prune(node: Part) -> None:
    """With each ancestor that it leaves childless."""
    while node.parent and node.parent.parent and not (node.previous_sister or node.next_sister):
        node = node.parent
    delete(node)


def excise(top: Part, bottom: Part) -> None:
    if not top.contains(bottom):
        raise SurgeryError(f"{top.label} does not dominate {bottom.label}")
    top.replace_with(bottom.take_children())


def put(node: Part, relation: str, other: Part) -> None:
    """`$+` is before the other node, `$-` after it, and `>2` and `>-1` are among its children."""
    if relation[0] == "$":
        other.present_parent().insert([node], other if relation == "$+" else other.next_sister)
        return
    number = int(relation[1:])
    before = other.first_child if number >= 0 else None
    for _ in range(abs(number) - 1):
        if number > 0 and before:
            before = before.next_sister
        elif number < 0 and before is not other.first_child:
            before = before.previous_sister if before else other.last_child
        else:
            raise SurgeryError(f"{other.label} has too few children for {relation}")
    other.insert([node], before)


def move(node: Part, relation: str, other: Part, prunes: bool, tree: WorkingTree) -> None:
    if node.contains(other):
        raise SurgeryError(f"{node.label} cannot move to a place in itself")
    parent = node.present_parent()
    tree.take_back(node)
    delete(node)
    put(node, relation, other)
    if prunes and not parent.first_child:
        prune(parent)


def create_subtree(new: Part, first: Part, last: Part) -> None:
    parent = first.present_parent()
    if parent is not last.present_parent():
        raise SurgeryError(f"{first.label} and {last.label} are not sisters")
    sisters = _from_one_to_the_other(first, last)
    following = sisters[-1].next_sister
    for each in sisters:
        delete(each)
    foot_of(new).insert(sisters)
    parent.insert([new], following)


def _from_one_to_the_other(one: Part, other: Part) -> list[Part]:
    """Either may come first, so look on from both, and no further than they are apart."""
    pairs = enumerate(zip_longest(one.onwards(), other.onwards()), 1)
    count, found = next((n, pair[0]) for n, pair in pairs if pair[0] is other or pair[1] is one)
    return list(islice((one if found is other else other).onwards(), count))


def adjoin(new: Part, target: Part) -> None:
    foot_of(new).insert(target.take_children())
    target.replace_with([new])


def adjoin_to_head(new: Part, target: Part) -> None:
    """The target stays, in the place of the new root."""
    foot_of(new).insert(target.take_children())
    target.insert(new.take_children())


def adjoin_to_foot(new: Part, target: Part) -> None:
    """The target stays, in the place of the foot."""
    if (foot := foot_of(new)) is not new:
        target.replace_with([new])
        foot.replace_with([target])


def foot_of(tree: Part) -> Part:
    foot = next((each for each, _ in tree.below() if each.is_foot), tree)
    foot.change("is_word", False)
    return foot


def coindex(nodes: Sequence[Part], tree: WorkingTree) -> None:
    index = tree.highest_index() + 1
    for each in nodes:
        tree.relabel(each, f"{each.label}-{index}")
