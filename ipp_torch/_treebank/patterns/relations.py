"""What each relation means: the nodes that stand in it to a node, in the order that they are tried.

The relations are built from five steps between nodes, so they hold for any form of a tree.
"""

import re
from collections.abc import Callable, Container, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain, islice, takewhile
from typing import Any, NamedTuple

from .heads import HeadRules

AnyNode = Any  # a row of a `SearchIndex`, or an `EditableNode`
Step = Callable[[AnyNode], AnyNode]
Related = Callable[[AnyNode], Iterable[AnyNode]]

NONE = -1  # where a step leads nowhere

# These relations are a stretch of a longer listing. Each has the name of the method that lists it.
LISTING_OF = dict.fromkeys(["<", "$", "$--"], "children") | {"$++": "children_backwards"}
LISTING_OF |= dict.fromkeys(["<<", "..", ",,"], "descendants")
# These relations repeat another.
_CHAINS = {"<<,": "<1", ">>,": ">1", "<<-": "<-1", ">>-": ">-1"}
_CHAINS |= {"<<:": "<:", ">>:": ">:", "<<#": "<#", ">>#": ">#"}
_NUMBERED = re.compile(r"(<|>|<<<)(-?[1-9]\d{0,8})")
_OTHERS = re.compile(r">>?|[<>][:#]|<<<|\$[-+]|[.,:]|[=<]=")


def is_a_relation(name: str) -> bool:
    is_listed = name in LISTING_OF or name in _CHAINS
    return is_listed or bool(_NUMBERED.fullmatch(name) or _OTHERS.fullmatch(name))


class Stretch(NamedTuple):
    """Some of the children or descendants of `owner`: those from `start` on and before `stop`."""

    owner: AnyNode
    start: AnyNode = NONE
    stop: AnyNode = NONE
    skipped: Container[AnyNode] = ()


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

    def related(self, relation: str) -> Related:
        """Return the function that lists a node's relatives of one kind."""
        if relation in ("<", "<<"):
            return getattr(self, LISTING_OF[relation])
        if relation in LISTING_OF:
            return partial(self._in_stretch, relation)
        if relation in _CHAINS:
            return through(self.related(_CHAINS[relation]), lambda _: True)
        if numbered := _NUMBERED.fullmatch(relation):
            nth = self._nth(int(numbered[2]), of_leaves=numbered[1] == "<<<")
            return self._inverse(nth) if numbered[1] == ">" else nth
        others: dict[str, Related] = {
            ">": lambda node: _if_any(self.parent(node)),
            ">>": lambda node: _repeated(self.parent, self.parent(node)),
            "<<<": self._leaves,
            "<:": self._only_child,
            ">:": self._inverse(self._only_child),
            "<#": self.head,
            ">#": self._inverse(self.head),
            "$+": lambda node: _if_any(self.next_sister(node)),
            "$-": lambda node: _if_any(self.previous_sister(node)),
            ".": partial(self._edge, self.next_sister, self.first_child),
            ",": partial(self._edge, self.previous_sister, self.last_child),
            # A step of `,+` in Tregex itself goes down that phrase's left edge, not its right.
            ",+": partial(self._edge, self.previous_sister, self.first_child),
            "==": lambda node: [node],
            "<=": lambda node: chain([node], self.children(node)),
            ":": self._whole_tree,
        }
        return others[relation]

    def stretch(self, relation: str, node: AnyNode) -> Stretch | None:
        """Return where a node's relatives are in the relation's listing, or None if it has none."""
        if relation in ("<", "<<"):
            return Stretch(node)
        parent = self.parent(node)
        if parent == NONE:
            return None
        if relation == "$":
            return Stretch(parent, skipped=[node])
        if relation in ("$++", "$--"):
            return Stretch(parent, stop=node)
        ancestors = list(_repeated(self.parent, parent))
        if relation == ",,":
            return Stretch(ancestors[-1], stop=node, skipped=ancestors)
        following = self._beside(node, self.next_sister)
        return None if following == NONE else Stretch(ancestors[-1], start=following)

    def children(self, node: AnyNode, after: AnyNode = NONE) -> Iterable[AnyNode]:
        first = self.first_child(node) if after == NONE else self.next_sister(after)
        return _repeated(self.next_sister, first)

    def children_backwards(self, node: AnyNode, after: AnyNode = NONE) -> Iterable[AnyNode]:
        first = self.last_child(node) if after == NONE else self.previous_sister(after)
        return _repeated(self.previous_sister, first)

    def descendants(self, node: AnyNode, after: AnyNode = NONE) -> Iterable[AnyNode]:
        """List a node's descendants in preorder, or only those that follow `after`."""
        at = node if after == NONE else after
        while True:
            child = self.first_child(at)
            at = self._beside(at, self.next_sister, node) if child == NONE else child
            if at == NONE:
                return
            yield at

    def head(self, node: AnyNode) -> list[AnyNode]:
        """Return a list with the head among a node's children, which is empty for a leaf."""
        children = list(self.children(node))
        if len(children) < 2:
            return children
        labels = [self.label(child) or "" for child in children]
        return [children[self.heads.head(self.label(node) or "", labels)]]

    def _in_stretch(self, relation: str, node: AnyNode) -> Iterable[AnyNode]:
        stretch = self.stretch(relation, node)
        if stretch is None:
            return ()
        owner, start, stop, skipped = stretch
        nodes = getattr(self, LISTING_OF[relation])(owner, after=start)
        if start != NONE:
            nodes = chain([start], nodes)
        if stop != NONE:
            nodes = takewhile(lambda at: at != stop, nodes)
        return (at for at in nodes if at not in skipped) if skipped else nodes

    def _beside(self, node: AnyNode, sister: Step, top: AnyNode = NONE) -> AnyNode:
        """Return the sister of a node, or else of its lowest ancestor below `top` that has one."""
        while node not in (top, NONE):
            if (found := sister(node)) != NONE:
                return found
            node = self.parent(node)
        return NONE

    def _edge(self, sister: Step, child: Step, node: AnyNode) -> Iterator[AnyNode]:
        """List the phrase that is beside a node, and all the nodes down one of its edges."""
        return _repeated(child, self._beside(node, sister))

    def _whole_tree(self, node: AnyNode) -> Iterator[AnyNode]:
        *_, top = _repeated(self.parent, node)
        return chain([top], self.descendants(top))

    def _leaves(self, node: AnyNode) -> Iterator[AnyNode]:
        return (at for at in self.descendants(node) if self.first_child(at) == NONE)

    def _leaves_backwards(self, node: AnyNode) -> Iterator[AnyNode]:
        at = self.last_child(node)
        while at != NONE:
            *_, leaf = _repeated(self.last_child, at)
            yield leaf
            at = self._beside(leaf, self.previous_sister, node)

    def _nth(self, number: int, of_leaves: bool) -> Related:
        """Return the relation to one child or leaf. A negative number counts from the end."""
        forwards: Related = self._leaves if of_leaves else self.children
        backwards: Related = self._leaves_backwards if of_leaves else self.children_backwards
        listing = forwards if number > 0 else backwards
        place = abs(number)
        return lambda node: islice(listing(node), place - 1, place)

    def _inverse(self, to_child: Related) -> Related:
        return lambda node: [at for at in _if_any(self.parent(node)) if node in to_child(at)]

    def _only_child(self, node: AnyNode) -> list[AnyNode]:
        first = self.first_child(node)
        return _if_any(first) if first == self.last_child(node) else []


def through(step: Related, passes: Callable[[AnyNode], object]) -> Related:
    """Return the relation of one step or more, where each node on the way `passes`."""

    def related(node: AnyNode) -> Iterator[AnyNode]:
        waiting = list(step(node))[::-1]
        seen = set()
        while waiting:
            at = waiting.pop()
            if at not in seen:
                seen.add(at)
                yield at
                if passes(at):
                    waiting += list(step(at))[::-1]

    return related


def _repeated(step: Step, node: AnyNode) -> Iterator[AnyNode]:
    """List a node, and all the nodes that a step leads to from there."""
    while node != NONE:
        yield node
        node = step(node)


def _if_any(node: AnyNode) -> list[AnyNode]:
    return [] if node == NONE else [node]
