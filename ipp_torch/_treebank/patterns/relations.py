"""What each relation means: the nodes that stand in it to a node, in the order that they are tried.

The relations ask a `Navigator` for a node's neighbours, so they hold for any form of a tree.
"""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain, islice, pairwise, takewhile
from typing import Any

from .heads import HeadRules

AnyNode = Any  # a row of a `SearchIndex`, or an `EditableNode`
Step = Callable[[AnyNode], AnyNode]

NONE = -1  # where a step leads nowhere

_NUMBERED = re.compile(r"(<|>|<<<)(-?[1-9]\d{0,8})")


@dataclass
class Navigator:
    """All that a pattern can ask of a node."""

    heads: HeadRules
    label: Callable[[AnyNode], str | None]  # None for a node that is hidden
    is_word: Callable[[AnyNode], bool]
    parent: Step
    first_child: Step
    last_child: Step
    next_sister: Step
    previous_sister: Step

    def children(
        self, parent: AnyNode, after: AnyNode = NONE, before: AnyNode = NONE
    ) -> Iterable[AnyNode]:
        """List a node's children, or only those after or before one of them."""
        first = self.first_child(parent) if after == NONE else self.next_sister(after)
        children = _repeated(self.next_sister, first)
        return children if before == NONE else takewhile(lambda at: at != before, children)

    def subtrees(
        self, parent: AnyNode, after: AnyNode = NONE, before: AnyNode = NONE
    ) -> Iterable[AnyNode]:
        """List the same children with all their descendants, in preorder.

        Each matcher has its own quick way to do this.
        """
        raise NotImplementedError

    def head(self, node: AnyNode) -> AnyNode:
        children = list(_repeated(self.next_sister, self.first_child(node)))
        if len(children) < 2:
            return children[0] if children else NONE
        labels = [self.label(child) or "" for child in children]
        return children[self.heads.head(self.label(node) or "", labels)]


Relation = Callable[[Navigator, AnyNode], Iterable[AnyNode]]


def relation_named(name: str) -> Relation | None:
    if name in _CHAINS:
        step = relation_named(_CHAINS[name])
        return step and partial(through, step, lambda _: True)
    if numbered := _NUMBERED.fullmatch(name):
        nth = partial(_nth_leaf if numbered[1] == "<<<" else _nth_child, int(numbered[2]))
        return partial(_inverse, nth) if numbered[1] == ">" else nth
    return _RELATIONS.get(name)


def through(
    step: Relation, passes: Callable[[AnyNode], object], tree: Navigator, node: AnyNode
) -> Iterator[AnyNode]:
    """List the nodes that one step or more lead to, where each node on the way `passes`."""
    waiting = list(step(tree, node))[::-1]
    seen = set()
    while waiting:
        at = waiting.pop()
        if at not in seen:
            seen.add(at)
            yield at
            if passes(at):
                waiting += list(step(tree, at))[::-1]


def _repeated(step: Step, node: AnyNode) -> Iterator[AnyNode]:
    """List a node, and all the nodes that a step leads to from there."""
    while node != NONE:
        yield node
        node = step(node)


def _if_any(node: AnyNode) -> list[AnyNode]:
    return [] if node == NONE else [node]


def _beside(tree: Navigator, sister: Step, node: AnyNode, top: AnyNode = NONE) -> AnyNode:
    """Return the sister of a node, or else of its lowest ancestor below `top` that has one."""
    while node not in (top, NONE):
        if (found := sister(node)) != NONE:
            return found
        node = tree.parent(node)
    return NONE


def _nth_child(number: int, tree: Navigator, node: AnyNode) -> Iterator[AnyNode]:
    if number > 0:
        children = _repeated(tree.next_sister, tree.first_child(node))
    else:
        children = _repeated(tree.previous_sister, tree.last_child(node))
    return islice(children, abs(number) - 1, abs(number))


def _nth_leaf(number: int, tree: Navigator, node: AnyNode) -> Iterator[AnyNode]:
    child = tree.first_child if number > 0 else tree.last_child
    sister = tree.next_sister if number > 0 else tree.previous_sister
    at = child(node)
    count = 0
    while at != NONE and count < abs(number):
        *_, leaf = _repeated(child, at)
        count += 1
        if count == abs(number):
            yield leaf
        at = _beside(tree, sister, leaf, top=node)


def _only_child(tree: Navigator, node: AnyNode) -> list[AnyNode]:
    first = tree.first_child(node)
    return _if_any(first) if first == tree.last_child(node) else []


def _head(tree: Navigator, node: AnyNode) -> list[AnyNode]:
    return _if_any(tree.head(node))


def _inverse(to_child: Relation, tree: Navigator, node: AnyNode) -> list[AnyNode]:
    return [parent for parent in _if_any(tree.parent(node)) if node in to_child(tree, parent)]


def _elder_sisters(tree: Navigator, node: AnyNode) -> Iterable[AnyNode]:
    parent = tree.parent(node)
    return () if parent == NONE else tree.children(parent, before=node)


def _younger_sisters(tree: Navigator, node: AnyNode) -> Iterable[AnyNode]:
    parent = tree.parent(node)
    return () if parent == NONE else tree.children(parent, after=node)


def _all_after(tree: Navigator, node: AnyNode) -> Iterator[AnyNode]:
    for child, parent in pairwise(_repeated(tree.parent, node)):
        yield from tree.subtrees(parent, after=child)


def _all_before(tree: Navigator, node: AnyNode) -> Iterator[AnyNode]:
    for parent, child in pairwise(reversed(list(_repeated(tree.parent, node)))):
        yield from tree.subtrees(parent, before=child)


def _whole_tree(tree: Navigator, node: AnyNode) -> Iterator[AnyNode]:
    *_, top = _repeated(tree.parent, node)
    return chain([top], tree.subtrees(top))


_RELATIONS: dict[str, Relation] = {
    "<": lambda tree, node: tree.children(node),
    ">": lambda tree, node: _if_any(tree.parent(node)),
    "<<": lambda tree, node: tree.subtrees(node),
    ">>": lambda tree, node: _repeated(tree.parent, tree.parent(node)),
    "<<<": lambda tree, node: (at for at in tree.subtrees(node) if tree.first_child(at) == NONE),
    "<:": _only_child,
    ">:": partial(_inverse, _only_child),
    "<#": _head,
    ">#": partial(_inverse, _head),
    "$": lambda tree, node: chain(_elder_sisters(tree, node), _younger_sisters(tree, node)),
    "$++": lambda tree, node: reversed(list(_younger_sisters(tree, node))),
    "$--": _elder_sisters,
    "$+": lambda tree, node: _if_any(tree.next_sister(node)),
    "$-": lambda tree, node: _if_any(tree.previous_sister(node)),
    "..": _all_after,
    ",,": _all_before,
    ".": lambda tree, node: _repeated(tree.first_child, _beside(tree, tree.next_sister, node)),
    ",": lambda tree, node: _repeated(tree.last_child, _beside(tree, tree.previous_sister, node)),
    # A step of `,+` in Tregex itself goes down that phrase's left edge, not its right.
    ",+": lambda tree, node: _repeated(tree.first_child, _beside(tree, tree.previous_sister, node)),
    "==": lambda _, node: [node],
    "<=": lambda tree, node: chain([node], tree.children(node)),
    ":": _whole_tree,
}
# Each of these repeats another relation.
_CHAINS = {"<<,": "<1", ">>,": ">1", "<<-": "<-1", ">>-": ">-1"}
_CHAINS |= {"<<:": "<:", ">>:": ">:", "<<#": "<#", ">>#": ">#"}
