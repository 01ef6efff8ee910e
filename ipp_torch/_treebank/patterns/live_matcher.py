"""Find the first match in a tree again and again, while a script changes the tree.

Starting afresh each time would cost the whole tree for every match. So each search remembers the
nodes that have failed, and watches all the fields that it read to learn that. A change reopens only
the answers that depended on it.
"""

import sys
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import fields, replace
from functools import cache, partial
from operator import attrgetter

from .editable_tree import EditableNode, Watcher
from .heads import HeadRules
from .matcher import Bindings, Matcher, Solutions, Solver, Test, has_any, if_it_passes
from .relations import LISTING_OF, NONE, AnyNode, Navigator, Stretch
from .terms import ANY, HasRelative, Term, all_of, names_in


class LiveMatcher(Matcher):
    def __init__(self, term: Term, holder: EditableNode, heads: HeadRules, is_tgrep: bool) -> None:
        self._tracker = _ReadTracker()
        readers = (self._tracker.reader_of(each.name) for each in fields(Navigator)[1:])
        self._all_nodes = Navigator(heads, *readers)
        self._navigator = _as_patterns_see_it(self._all_nodes, holder, is_tgrep)
        # `ANY` fails only for a hidden node.
        solve = self._solver(all_of(ANY, term) if is_tgrep else term)
        listing = partial(self._all_nodes.descendants, holder)
        self._scan = _ResumableScan(self._tracker, listing, True, solve, {})

    def first(self) -> tuple[EditableNode, Bindings] | None:
        """Return the first match in the tree as it is now."""
        self._start_the_clock()
        return next(self._scan.solutions(), None)

    def _relation_test(self, term: HasRelative) -> Test:
        test = self._test(term.target)
        if term.relation in ("<", "<<") and not term.through:
            return _PresenceBelow(self._tracker, test, goes_deeper=term.relation == "<<").is_below
        solve = self._scanning(term, partial(if_it_passes, test))
        return lambda node: has_any(solve(node, {}))

    def _relation_solver(self, term: HasRelative) -> Solver:
        solve = self._scanning(term, self._solver(term.target))
        names = names_in(term.target)

        def solutions(node: AnyNode, known: Bindings) -> Solutions:
            self._check_the_clock()
            # Matches that differ only in other names can share a scan.
            needed = {name: value for name, value in known.items() if name in names}
            return (known | found for found in solve(node, needed))

        return solutions

    def _scanning(self, term: HasRelative, solve_target: Solver) -> Solver:
        """Return a relation's solver. Nodes whose relatives lie in one listing share its scan."""
        related = self._related(term)
        is_stretch = term.relation in LISTING_OF and not term.through

        def listing(owner: AnyNode, after: AnyNode) -> Iterable[AnyNode]:
            if is_stretch:
                return getattr(self._all_nodes, LISTING_OF[term.relation])(owner, after)
            return related(owner)

        @cache
        def scan_of(owner: AnyNode, *known: tuple[str, AnyNode]) -> _ResumableScan:
            own_listing = partial(listing, owner)
            return _ResumableScan(self._tracker, own_listing, is_stretch, solve_target, dict(known))

        def solutions(node: AnyNode, known: Bindings) -> Solutions:
            stretch = self._navigator.stretch(term.relation, node) if is_stretch else Stretch(node)
            if stretch is not None:
                scan = scan_of(stretch.owner, *known.items())
                for relative, bindings in scan.solutions(stretch.start, stretch.stop):
                    if relative not in stretch.skipped:
                        yield bindings

        return solutions


def _as_patterns_see_it(all_nodes: Navigator, holder: EditableNode, is_tgrep: bool) -> Navigator:
    """Hide the holder of the tree, and for tgrep also the outer bracket of `( (S ...))`."""

    def is_a_wrapper(node: AnyNode) -> bool:
        return (
            all_nodes.parent(node) is holder
            and not all_nodes.label(node)
            and all_nodes.first_child(node) == all_nodes.last_child(node) != NONE
        )

    def parent(node: AnyNode) -> AnyNode:
        found = all_nodes.parent(node)
        return NONE if found is holder or (is_tgrep and is_a_wrapper(found)) else found

    def label(node: AnyNode) -> str | None:
        return None if is_a_wrapper(node) else all_nodes.label(node)

    def sister(step: Callable[[AnyNode], AnyNode], node: AnyNode) -> AnyNode:
        return NONE if parent(node) == NONE else step(node)

    return replace(
        all_nodes,
        label=label if is_tgrep else all_nodes.label,
        parent=parent,
        next_sister=partial(sister, all_nodes.next_sister),
        previous_sister=partial(sister, all_nodes.previous_sister),
    )


class _ReadTracker:
    """Reads the fields of nodes on behalf of `watcher`, which is called when one changes."""

    def __init__(self) -> None:
        self.watcher: Watcher = lambda: None

    def reader_of(self, field: str) -> Callable[[EditableNode], AnyNode]:
        value_of = attrgetter(field)

        def read(node: EditableNode) -> AnyNode:
            node.watchers[field].append(self.watcher)
            value = value_of(node)
            return NONE if value is None else value

        return read


class _ResumableScan:
    """A search through a listing of nodes, which can be taken up again after a change.

    `listing(NONE)` lists all the nodes. If it `can_resume`, `listing(node)` lists those after that
    node. If it cannot, any change to the listing makes the scan start again.
    """

    def __init__(
        self,
        tracker: _ReadTracker,
        listing: Callable[[AnyNode], Iterable[AnyNode]],
        can_resume: bool,
        solve: Solver,
        known: Bindings,
    ) -> None:
        self._tracker = tracker
        self._listing = listing
        self._can_resume = can_resume
        self._solve = solve
        self._known = known
        self._watchers: list[Watcher] = []
        self._start_again()

    def _start_again(self) -> None:
        self._listed: list[AnyNode] = []
        self._places: dict[AnyNode, int] = {}  # where each node was last seen in that list
        self._is_open = bytearray()  # A listed node is open unless it is known to fail.
        self._is_unsure = bytearray([True])  # Another node may be in this place, or at the end.
        self._unlisted: Iterator[AnyNode] | None = None

    def solutions(
        self, start: AnyNode = NONE, stop: AnyNode = NONE
    ) -> Iterator[tuple[AnyNode, Bindings]]:
        """Yield the nodes from `start` on and before `stop` that match, with their bindings."""
        tracker = self._tracker
        caller = tracker.watcher
        self._watchers.append(caller)
        at = 0 if start == NONE else self._sure_place(start)
        end = sys.maxsize if stop == NONE else self._sure_place(stop)
        while (at := self._next_open(at, end)) >= 0:
            node = self._listed[at]
            self._is_open[at] = False
            tracker.watcher = reopen = partial(self._reopen, node)
            for bindings in self._solve(node, self._known):
                self._is_open[at] = True
                tracker.watcher = caller
                yield node, bindings
                tracker.watcher = reopen
            at += 1
        tracker.watcher = caller

    def _next_open(self, start: int, end: int) -> int:
        """Return the place of the first open node between two places, or -1."""
        while True:
            found = self._is_open.find(True, start, end)
            unsure = self._is_unsure.find(True, start, end if found < 0 else found + 1)
            if unsure < 0:
                return found
            self._make_sure(unsure)
            start = unsure

    def _sure_place(self, node: AnyNode) -> int:
        """Return a node's place, after making sure of all the places up to it."""
        unsure = 0
        while (unsure := self._is_unsure.find(True, unsure)) >= 0:
            if node in self._places and self._place(node) < unsure:
                break
            self._make_sure(unsure)
        return self._place(node)

    def _place(self, node: AnyNode) -> int:
        place = self._places[node]
        if place >= len(self._listed) or self._listed[place] is not node:
            self._places[node] = place = self._listed.index(node)
        return place

    def _make_sure(self, place: int) -> None:
        """Put the right node in a place, and keep what is known of the nodes that follow."""
        listed = self._listed
        before = listed[place - 1] if place else NONE
        self._tracker.watcher = partial(self._doubt_what_follows, before)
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

    def _reopen(self, node: AnyNode) -> None:
        if node in self._places:
            self._is_open[self._place(node)] = True
            self._tell_watchers()

    def _doubt_what_follows(self, node: AnyNode) -> None:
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


class _PresenceBelow:
    """Says whether any child of a node passes a test, or if it `goes_deeper`, any descendant.

    Order does not matter here, as it does in a scan, so no change makes it look at a sister again.
    """

    def __init__(self, tracker: _ReadTracker, test: Test, goes_deeper: bool) -> None:
        self._tracker = tracker
        self._test = test
        self._goes_deeper = goes_deeper
        self._parent_of = tracker.reader_of("parent")
        # For each node that was looked into, the children that are not known to fail, in order.
        self._doubtful: dict[EditableNode, dict[EditableNode, None]] = {}
        self._watchers = defaultdict[EditableNode, list[Watcher]](list)

    def is_below(self, top: EditableNode) -> bool:
        caller = self._tracker.watcher
        self._watchers[top].append(caller)
        is_found = self._search([top])
        self._tracker.watcher = caller
        return is_found

    def _search(self, path: list[EditableNode]) -> bool:
        """Go depth first through the doubtful nodes, and strike off each one that fails."""
        while path:
            parent = path[-1]
            doubtful = self._doubtful_children(parent)
            if not doubtful:
                path.pop()
                if path:
                    self._doubtful[path[-1]].popitem()
                continue
            child = next(reversed(doubtful))
            self._tracker.watcher = partial(self._doubt, parent, child)
            is_there = self._parent_of(child) is parent
            if is_there and self._test(child):
                return True
            if is_there and self._goes_deeper:
                path.append(child)
            else:
                doubtful.popitem()
        return False

    def _doubtful_children(self, parent: EditableNode) -> dict[EditableNode, None]:
        if parent not in self._doubtful:
            self._doubtful[parent] = dict.fromkeys(reversed(list(parent.children())))
            parent.on_insertion.append(partial(self._doubt, parent))
        return self._doubtful[parent]

    def _doubt(self, parent: EditableNode | None, child: EditableNode) -> None:
        """Make a child doubtful again, and with it each ancestor whose answer depends on it."""
        while parent and parent in self._doubtful:
            self._doubtful[parent][child] = None
            for watcher in self._watchers.pop(parent, ()):
                watcher()
            child = parent
            parent = parent.parent if self._goes_deeper else None
