"""Find the first match in a tree again and again, while a script changes the tree.

Starting afresh each time would cost the whole tree for every match. So each relation has a sieve,
which remembers the nodes that have failed, and watches all the fields that were read to learn that.
A change reopens only the answers that depended on it.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import fields, replace
from functools import cache, partial
from itertools import filterfalse, islice
from operator import attrgetter

from .editable_tree import EditableNode, Watcher
from .heads import HeadRules
from .matcher import Bindings, Matcher, Solutions, Solver, Test, has_any, if_it_passes
from .relations import NONE, AnyNode, Navigator
from .syntax import ANY, HasRelative, Term, all_of, names_in

_Nodes = Iterator[EditableNode]


class LiveMatcher(Matcher):
    def __init__(self, term: Term, holder: EditableNode, heads: HeadRules, is_tgrep: bool) -> None:
        self._tracker = tracker = _ReadTracker()
        readers = (tracker.reader_of(each.name) for each in fields(Navigator)[1:])
        self._navigator = _as_patterns_see_it(Navigator(heads, *readers), holder, is_tgrep)
        # `ANY` fails only for a hidden node.
        solve = self._solver(all_of(ANY, term) if is_tgrep else term)
        self._sieve = _Sieve(self._navigator, tracker, solve, {})
        # The way down to the last match: each node, its untried children, and how to go back to it.
        self._path: list[tuple[EditableNode, _Nodes, Watcher]] = []
        self._enter(holder)

    def first(self) -> tuple[EditableNode, Bindings] | None:
        """Return the first match in the tree as it is now, or None, which ends the search."""
        self._start_the_clock()
        while self._path:
            parent, children, go_back = self._path[-1]
            parent.watchers["children"].append(go_back)
            self._tracker.watcher = go_back
            for child in children:
                if (bindings := next(self._sieve.solutions([child]), None)) is not None:
                    go_back()
                    return child, bindings
                if child.children:
                    self._enter(child)
                    break
                self._sieve.note_if_barren(child)
            else:
                self._sieve.note_if_barren(parent)
                self._path.pop()
        return None

    def _enter(self, node: EditableNode) -> None:
        go_back = partial(self._go_back, len(self._path))
        self._path.append((node, self._sieve.fertile_children(node), go_back))

    def _go_back(self, depth: int) -> None:
        """Have the search go on from the first child of a node on its path."""
        if depth < len(self._path):
            node = self._path[depth][0]
            del self._path[depth:]
            self._enter(node)

    def _relation_test(self, term: HasRelative) -> Test:
        solve = self._sifting(term, partial(if_it_passes, self._test(term.target)))
        return lambda node: has_any(solve(node, {}))

    def _relation_solver(self, term: HasRelative) -> Solver:
        solve = self._sifting(term, self._solver(term.target))
        names = names_in(term.target)

        def solutions(node: AnyNode, known: Bindings) -> Solutions:
            self._check_the_clock()
            # Matches that differ only in other names can share a sieve.
            needed = {name: value for name, value in known.items() if name in names}
            return (known | found for found in solve(node, needed))

        return solutions

    def _sifting(self, term: HasRelative, solve_target: Solver) -> Solver:
        relation = self._relation(term)

        @cache
        def sieve_for(*known: tuple[str, AnyNode]) -> _Sieve:
            return _Sieve(self._navigator, self._tracker, solve_target, dict(known))

        def solutions(node: AnyNode, known: Bindings) -> Solutions:
            sieve = sieve_for(*known.items())
            # A node that fails as the target may still lie on the way to one.
            relatives = relation(self._navigator if term.through else sieve, node)
            return sieve.solutions(relatives)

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


class _Sieve(Navigator):
    """Solves one term for the nodes that it is given, and leaves failed nodes out of its lists."""

    def __init__(
        self, navigator: Navigator, tracker: _ReadTracker, solve: Solver, known: Bindings
    ) -> None:
        super().__init__(**vars(navigator))
        self._tracker = tracker
        self._solve = solve
        self._known = known
        self._failed: set[EditableNode] = set()
        self._barren: set[EditableNode] = set()  # These have failed with all their descendants.
        self._exhausted: set[EditableNode] = set()  # All the children of these are left out.
        # Whoever has asked about a node or its children is told when the answer may change.
        self._askers = defaultdict[EditableNode, list[Watcher]](list)

    def solutions(self, nodes: Iterable[EditableNode]) -> Solutions:
        """Yield the solutions for each node in turn, and note the nodes that have none."""
        tracker = self._tracker
        asker = tracker.watcher
        for node in nodes:
            self._askers[node].append(asker)
            node.watchers["parent"].append(asker)
            if node in self._failed:
                continue
            self._failed.add(node)
            tracker.watcher = retry = partial(self._retry, node)
            for bindings in self._solve(node, self._known):
                self._failed.discard(node)
                tracker.watcher = asker
                yield bindings
                tracker.watcher = retry
            tracker.watcher = asker

    def children(self, parent: AnyNode, after: AnyNode = NONE, before: AnyNode = NONE) -> _Nodes:
        return self._children_outside(self._failed, parent, after, before)

    def fertile_children(
        self, parent: AnyNode, after: AnyNode = NONE, before: AnyNode = NONE
    ) -> _Nodes:
        """Yield the children that are not barren. No field is read until the first is asked for."""
        yield from self._children_outside(self._barren, parent, after, before)

    def subtrees(self, parent: AnyNode, after: AnyNode = NONE, before: AnyNode = NONE) -> _Nodes:
        path = [(parent, self.fertile_children(parent, after, before))]
        while path:
            node, children = path[-1]
            if child := next(children, None):
                child.watchers["parent"].append(self._tracker.watcher)
                yield child
                path.append((child, self.fertile_children(child)))
            else:
                self.note_if_barren(node)
                path.pop()

    def note_if_barren(self, node: EditableNode) -> None:
        if node in self._failed and self._barren.issuperset(node.children):
            self._barren.add(node)
            if not node.children:  # No listing of its children may have set this watcher.
                node.watchers["insertion"].append(partial(self._reopen, node))

    def _children_outside(
        self, left_out: set[EditableNode], parent: EditableNode, after: AnyNode, before: AnyNode
    ) -> _Nodes:
        self._askers[parent].append(self._tracker.watcher)
        parent.watchers["insertion"].append(partial(self._reopen, parent))
        if parent in self._exhausted or left_out.issuperset(parent.children):
            self._exhausted.add(parent)
            return iter(())
        start = 0 if after == NONE else after.place() + 1
        stop = None if before == NONE else before.place()
        return filterfalse(left_out.__contains__, islice(parent.children, start, stop))

    def _retry(self, node: EditableNode) -> None:
        self._failed.discard(node)
        self._reopen(node)
        self._reopen(node.parent)

    def _reopen(self, node: EditableNode | None) -> None:
        """Tell those who asked about a node, and about each ancestor that is no longer barren."""
        while node:
            for asker in self._askers.pop(node, ()):
                asker()
            self._exhausted.discard(node)
            if node not in self._barren:
                return
            self._barren.remove(node)
            node = node.parent
