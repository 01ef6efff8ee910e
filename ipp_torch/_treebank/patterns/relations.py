"""For each relation, the nodes that stand in it to a node, in the order that they are tried."""

import re
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import chain, islice, takewhile
from typing import Any, NamedTuple

from .heads import HeadRules

Node = Any  # a number in a table, or a part of a tree that is being rewritten
Step = Callable[[Node], Node]
Related = Callable[[Node], Iterable[Node]]

NONE = -1  # where a step leads nowhere

_NUMBERED = re.compile(r"(<|>|<<<)(-?[1-9]\d{0,8})")
_CHAINS = {"<<,": "<1", ">>,": ">1", "<<-": "<-1", ">>-": ">-1", "<<:": "<:", ">>:": ">:"}
_CHAINS |= {"<<#": "<#", ">>#": ">#", ">>": ">"}
_PLAIN = re.compile(r"[<>][:#]?|<<<?|\$(?:\+\+?|--?)?|\.\.?|,,?|[=<]=|:")


def is_a_relation(name: str) -> bool:
    return name in _CHAINS or bool(_PLAIN.fullmatch(name) or _NUMBERED.fullmatch(name))


class Links(NamedTuple):
    """All that a pattern can ask of a node."""

    label: Callable[[Node], str | None]  # None for a node that is hidden
    is_word: Callable[[Node], bool]
    parent: Step
    first_child: Step
    last_child: Step
    next_sister: Step
    previous_sister: Step

    def children(self, node: Node, after: Node = NONE) -> Iterator[Node]:
        first = self.first_child(node) if after == NONE else self.next_sister(after)
        return _repeated(self.next_sister, first)

    def children_backwards(self, node: Node, after: Node = NONE) -> Iterator[Node]:
        first = self.last_child(node) if after == NONE else self.previous_sister(after)
        return _repeated(self.previous_sister, first)

    def up_from(self, node: Node) -> list[Node]:
        """It and its ancestors."""
        return list(_repeated(self.parent, node))

    def descendants(self, node: Node, after: Node = NONE) -> Iterator[Node]:
        """In preorder."""
        at = node if after == NONE else after
        while True:
            child = self.first_child(at)
            at = self.beside(at, self.next_sister, node) if child == NONE else child
            if at == NONE:
                return
            yield at

    def beside(self, node: Node, sister: Step, top: Node = NONE) -> Node:
        """The sister of a node, or else of its lowest ancestor below `top` that has one."""
        while node not in (top, NONE):
            if (found := sister(node)) != NONE:
                return found
            node = self.parent(node)
        return NONE


class Relations:
    def __init__(self, links: Links, heads: HeadRules) -> None:
        self._links, self._heads = links, heads

    def named(self, name: str) -> Related:
        links = self._links
        if name == ">>":
            return lambda node: _repeated(links.parent, links.parent(node))
        if name in _CHAINS:
            return through(self.named(_CHAINS[name]), lambda _: True)
        if found := _NUMBERED.fullmatch(name):
            nth = self._nth(found[1] == "<<<", int(found[2]))
            return self._inverse(nth) if found[1] == ">" else nth
        if name in (">:", ">#"):
            return self._inverse(self.named(f"<{name[1]}"))
        relations: dict[str, Related] = {
            "<": links.children,
            ">": lambda node: _if_any(links.parent(node)),
            "<<": self._descendants,
            "<<<": self._leaves,
            "<:": self._only_child,
            "<#": self._head,
            "$": lambda node: (at for at in self._family(node, links.children) if at != node),
            "$++": lambda node: _until(node, self._family(node, links.children_backwards)),
            "$--": lambda node: _until(node, self._family(node, links.children)),
            "$+": lambda node: _if_any(links.next_sister(node)),
            "$-": lambda node: _if_any(links.previous_sister(node)),
            "..": self._after,
            ",,": self._before,
            ".": partial(self._edge, links.next_sister, links.first_child),
            ",": partial(self._edge, links.previous_sister, links.last_child),
            # A step of `,+` in Tregex itself goes down that phrase's left edge, not its right.
            ",+": partial(self._edge, links.previous_sister, links.first_child),
            "==": lambda node: [node],
            "<=": lambda node: chain([node], links.children(node)),
            ":": lambda node: self._subtree(links.up_from(node)[-1]),
        }
        return relations[name]

    def _descendants(self, node: Node) -> Iterable[Node]:
        return self._links.descendants(node)

    def _subtree(self, node: Node) -> Iterator[Node]:
        return chain([node], self._descendants(node))

    def _leaves(self, node: Node) -> Iterator[Node]:
        return (at for at in self._descendants(node) if self._links.first_child(at) == NONE)

    def _nth(self, is_a_leaf: bool, number: int) -> Related:
        """A negative number counts from the end."""
        forwards: Related = self._leaves if is_a_leaf else self._links.children
        backwards: Related = self._leaves_backwards if is_a_leaf else self._links.children_backwards
        in_turn = forwards if number > 0 else backwards
        place = abs(number)
        return lambda node: islice(in_turn(node), place - 1, place)

    def _leaves_backwards(self, node: Node) -> Iterator[Node]:
        links = self._links
        at = links.last_child(node)
        while at != NONE:
            *_, leaf = _repeated(links.last_child, at)
            yield leaf
            at = links.beside(leaf, links.previous_sister, node)

    def _inverse(self, child: Related) -> Related:
        parent = self._links.parent
        return lambda node: [at for at in _if_any(parent(node)) if node in child(at)]

    def _family(self, node: Node, children: Related) -> Iterable[Node]:
        parent = self._links.parent(node)
        return () if parent == NONE else children(parent)

    def _only_child(self, node: Node) -> list[Node]:
        first = self._links.first_child(node)
        return _if_any(first) if first == self._links.last_child(node) else []

    def _head(self, node: Node) -> list[Node]:
        label, children = self._links.label, list(self._links.children(node))
        if len(children) < 2:
            return children
        return [children[self._heads.head(label(node) or "", [label(x) or "" for x in children])]]

    def _after(self, node: Node) -> Iterable[Node]:
        links = self._links
        first = links.beside(node, links.next_sister)
        if first == NONE:
            return ()
        return chain([first], links.descendants(links.up_from(node)[-1], first))

    def _before(self, node: Node) -> Iterator[Node]:
        for ancestor in reversed(self._links.up_from(node)):
            for elder in _until(ancestor, self._family(ancestor, self._links.children)):
                yield from self._subtree(elder)

    def _edge(self, sister: Step, child: Step, node: Node) -> Iterator[Node]:
        """From the phrase that is beside a node, downwards."""
        return _repeated(child, self._links.beside(node, sister))


def through(step: Related, passes: Callable[[Node], object]) -> Related:
    """One step or more, where each node on the way `passes`."""

    def related(node: Node) -> Iterator[Node]:
        waiting, seen = list(step(node))[::-1], set()
        while waiting:
            if (at := waiting.pop()) not in seen:
                seen.add(at)
                yield at
                waiting += list(step(at))[::-1] if passes(at) else ()

    return related


def _repeated(step: Step, node: Node) -> Iterator[Node]:
    """The node, and all that the step leads to from there."""
    while node != NONE:
        yield node
        node = step(node)


def _until(node: Node, nodes: Iterable[Node]) -> Iterator[Node]:
    return takewhile(lambda at: at != node, nodes)


def _if_any(node: Node) -> list[Node]:
    return [] if node == NONE else [node]
