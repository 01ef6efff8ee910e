"""A search among some parts of a tree that can be taken up again after the tree has changed.

It remembers the nodes that failed, and watches all that it read to learn that. A change reopens
only what depended on it.
"""

import sys
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from operator import attrgetter

from .matcher import Bindings, Solve
from .parts import Part, Watcher
from .relations import NONE, Node

# Lists some nodes from the start, or if it is given one of them, those that follow it.
Listing = Callable[[Node], Iterable[Node]]


class Reader:
    """It reads parts on behalf of `watcher`, who is called when what was read changes."""

    def __init__(self) -> None:
        self.watcher: Watcher = lambda: None

    def of(self, field: str) -> Callable[[Part], Node]:
        value_of = attrgetter(field)

        def read(part: Part) -> Node:
            part.watchers[field].append(self.watcher)
            return NONE if (value := value_of(part)) is None else value

        return read


class Scan:
    """Unless its listing `can_resume`, any change to that has it start again."""

    def __init__(
        self, reader: Reader, listing: Listing, can_resume: bool, solve: Solve, known: Bindings
    ) -> None:
        self._reader, self._solve, self._known = reader, solve, known
        self._listing, self._can_resume = listing, can_resume
        self._watchers: list[Watcher] = []
        self._start_again()

    def _start_again(self) -> None:
        self._listed: list[Node] = []
        self._places: dict[Node, int] = {}  # where each was last seen in that list
        self._is_open = bytearray()  # for each listed node, unless it is known to fail
        self._is_unsure = bytearray([True])  # for each place and the end, if another may be there
        self._unlisted: Iterator[Node] | None = None

    def solutions(self, start: Node = NONE, stop: Node = NONE) -> Iterator[tuple[Node, Bindings]]:
        """Those from one of its nodes on, and before another."""
        reader = self._reader
        caller = reader.watcher
        self._watchers.append(caller)
        at = 0 if start == NONE else self._sure_place(start)
        end = sys.maxsize if stop == NONE else self._sure_place(stop)
        while (at := self._next_open(at, end)) >= 0:
            node, self._is_open[at] = self._listed[at], False
            reader.watcher = own = partial(self._reopen, node)
            for found in self._solve(node, self._known):
                reader.watcher, self._is_open[at] = caller, True
                yield node, found
                reader.watcher = own
            at += 1
        reader.watcher = caller

    def _next_open(self, start: int, end: int) -> int:
        """Its place, or -1."""
        while True:
            found = self._is_open.find(True, start, end)
            if (unsure := self._is_unsure.find(True, start, end if found < 0 else found + 1)) < 0:
                return found
            self._make_sure(start := unsure)

    def _sure_place(self, node: Node) -> int:
        unsure = 0
        while (unsure := self._is_unsure.find(True, unsure)) >= 0:
            if node in self._places and self._place(node) < unsure:
                break
            self._make_sure(unsure)
        return self._place(node)

    def _place(self, node: Node) -> int:
        place = self._places[node]
        if self._listed[place : place + 1] != [node]:
            self._places[node] = place = self._listed.index(node)
        return place

    def _make_sure(self, place: int) -> None:
        """Put the right node in a place. What is known of the nodes that follow it is kept."""
        listed = self._listed
        before = listed[place - 1] if place else NONE
        self._reader.watcher = partial(self._doubt_what_follows, before)
        if self._can_resume or self._unlisted is None:
            self._unlisted = iter(self._listing(before))
        node = next(self._unlisted, None)
        if node is None or node in self._places:
            gone = slice(place, len(listed) if node is None else listed.index(node, place))
            for each in listed[gone]:
                del self._places[each]
            del listed[gone], self._is_open[gone], self._is_unsure[gone]
            self._is_unsure[place] = False
        else:
            listed.insert(place, node)
            self._is_open.insert(place, True)
            self._is_unsure.insert(place, False)
        if node is not None:
            self._places[node] = place

    def _reopen(self, node: Node) -> None:
        if node in self._places:
            self._is_open[self._place(node)] = True
            self._tell_watchers()

    def _doubt_what_follows(self, node: Node) -> None:
        if not self._can_resume:
            self._start_again()
        elif node == NONE:
            self._is_unsure[0] = True
        elif node in self._places:
            self._is_unsure[self._place(node) + 1] = True
        self._tell_watchers()

    def _tell_watchers(self) -> None:
        while self._watchers:
            self._watchers.pop()()
