"""Find all the nodes of a `SearchIndex` that meet a term.

Arithmetic on the index's arrays answers most terms for all nodes at once. For the rest it leaves a
few candidates, which are tried one by one.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, lru_cache, partial, reduce
from itertools import groupby
from typing import TYPE_CHECKING

import numpy as np

from ipp_torch._support.ragged import offsets, previous
from .heads import HeadRules
from .matcher import Bindings, Matcher, Solutions, Solver, Test, label_test
from .relations import NONE, Navigator
from .search_index import SearchIndex
from .syntax import All, Either, HasLabel, HasRelative, IsWord, Not, Term, names_in, subterms

if TYPE_CHECKING:
    from .search_index import Column, Marks


class IndexMatcher(Matcher):
    def __init__(self, index: SearchIndex, heads: HeadRules) -> None:
        self._index = index
        self._heads = heads
        self._known_candidates: dict[Term, Marks] = {}

    def matching(self, term: Term) -> tuple[list[int], dict[int, Bindings]]:
        """Return the nodes that meet a term, in preorder, and each one's first bindings, if any."""
        nodes = np.flatnonzero(self._candidates(term) & self._index.is_shown).tolist()
        if not nodes or _is_arithmetic(term):
            return nodes, {}
        self._navigator = _IndexNavigator(self._index, self._heads)
        if not names_in(term):
            return list(filter(self._test(term), nodes)), {}
        solve = self._solver(term)
        found = {}
        for _, of_a_tree in groupby(nodes, self._index.tree.item):
            self._start_the_clock()
            for node in of_a_tree:
                bindings = next(solve(node, {}), None)
                if bindings is not None:
                    found[node] = bindings
        return list(found), found

    def _candidates(self, term: Term) -> Marks:
        """Mark all the nodes that meet a term. Unless it is arithmetic, others may be marked."""
        if term not in self._known_candidates:
            self._known_candidates[term] = self._mark(term)
        return self._known_candidates[term]

    def _mark(self, term: Term) -> Marks:
        index = self._index
        match term:
            case HasLabel():
                passes = np.frombuffer(bytes(map(label_test(term), index.names)), bool)
                return passes[index.name] & index.is_shown
            case IsWord():
                return index.is_text
            case Not(own) if _is_arithmetic(own):
                return ~self._candidates(own)
            case All(terms):
                return reduce(np.logical_and, map(self._candidates, terms))
            case Either(terms):
                return reduce(np.logical_or, map(self._candidates, terms))
            case HasRelative(relation, target, None) if relation in _SHORTCUTS:
                return _SHORTCUTS[relation](index, self._candidates(target) & index.is_shown)
        return np.ones(len(index), bool)

    def _test(self, term: Term) -> Test:
        if _is_arithmetic(term):
            return self._candidates(term).data.__getitem__
        return super()._test(term)

    def _relation_test(self, term: HasRelative) -> Test:
        related = partial(self._relation(term), self._navigator)
        test = self._test(term.target)
        return cache(lambda node: any(map(test, related(node))))

    def _relation_solver(self, term: HasRelative) -> Solver:
        related = partial(self._relation(term), self._navigator)
        solve = self._solver(term.target)
        may_have_one = self._candidates(term).data
        may_be_one = self._candidates(term.target).data

        def solutions(node: int, known: Bindings) -> Solutions:
            if may_have_one[node]:
                self._check_the_clock()
                for relative in filter(may_be_one.__getitem__, related(node)):
                    yield from solve(relative, known)

        return solutions


class _IndexNavigator(Navigator):
    """An index never changes, and its nodes are numbered in preorder."""

    def __init__(self, index: SearchIndex, heads: HeadRules) -> None:
        # A memoryview gives one item several times as quickly as its array does.
        name = index.name.data
        is_shown = index.is_shown.data
        super().__init__(
            heads,
            label=lambda node: index.names[name[node]] if is_shown[node] else None,
            is_word=index.is_text.item,
            parent=index.parent.data.__getitem__,
            first_child=index.first_child.data.__getitem__,
            last_child=index.last_child.data.__getitem__,
            next_sister=index.next_sister.data.__getitem__,
            previous_sister=index.previous_sister.data.__getitem__,
        )
        self._stop = index.stop.data
        self._known_heads: dict[int, int] = {}

    def subtrees(self, parent: int, after: int = NONE, before: int = NONE) -> range:
        first = parent + 1 if after == NONE else self._stop[after]
        return range(first, self._stop[parent] if before == NONE else before)

    def head(self, node: int) -> int:
        if node not in self._known_heads:
            self._known_heads[node] = super().head(node)
        return self._known_heads[node]


@lru_cache(maxsize=1024)
def _is_arithmetic(term: Term) -> bool:
    """Say whether the candidates for a term are exactly the nodes that meet it."""
    for each in subterms(term):
        if isinstance(each, HasRelative) and (each.through or each.relation not in _SHORTCUTS):
            return False
    return not names_in(term)


def _is_marked(marks: Marks, nodes: Column) -> Marks:
    return marks[nodes] & (nodes != NONE)


def _marks_on(index: SearchIndex, nodes: Column) -> Marks:
    marks = np.zeros(len(index) + 1, bool)  # The last is for `NONE`.
    marks[nodes] = True
    return marks[:-1]


def _has_one_between(marks: Marks, first: Column, stop: Column) -> Marks:
    marks_before = offsets(marks)
    return marks_before[stop] > marks_before[first]


def _has_an_ancestor(index: SearchIndex, marks: Marks) -> Marks:
    furthest_stop = np.maximum.accumulate(np.where(marks, index.stop, 0))
    return previous(furthest_stop, 0) > index.nodes


def _has_an_elder_sister(index: SearchIndex, marks: Marks) -> Marks:
    eldest = np.full(len(index) + 1, len(index))
    np.minimum.at(eldest, index.parent[marks], np.flatnonzero(marks))
    return (eldest[index.parent] < index.nodes) & (index.parent != NONE)


def _has_a_younger_sister(index: SearchIndex, marks: Marks) -> Marks:
    youngest = np.zeros(len(index) + 1, np.int64)
    np.maximum.at(youngest, index.parent[marks], np.flatnonzero(marks))
    return (youngest[index.parent] > index.nodes) & (index.parent != NONE)


def _has_one_before(index: SearchIndex, marks: Marks) -> Marks:
    ends = _marks_on(index, index.stop[marks] - 1)
    return _has_one_between(ends, index.top, index.nodes)


def _has_one_straight_after(index: SearchIndex, marks: Marks) -> Marks:
    start, end = index.leaf_spans
    next_leaf = np.where(end < end[index.top], end, NONE)
    return _is_marked(_marks_on(index, start[marks]), next_leaf)


def _has_one_straight_before(index: SearchIndex, marks: Marks) -> Marks:
    start, end = index.leaf_spans
    return _marks_on(index, end[marks] - 1)[start - 1] & (start > start[index.top])


# Each takes marks on some nodes, and marks the nodes that have such a relative. `Navigator` says
# what a relation means, so any of these can be left out, at a cost in speed alone.
_SHORTCUTS: dict[str, Callable[[SearchIndex, Marks], Marks]] = {
    "<": lambda index, marks: _marks_on(index, index.parent[marks]),
    ">": lambda index, marks: _is_marked(marks, index.parent),
    "<1": lambda index, marks: _is_marked(marks, index.first_child),
    "<-1": lambda index, marks: _is_marked(marks, index.last_child),
    "<<": lambda index, marks: _has_one_between(marks, index.nodes + 1, index.stop),
    ">>": _has_an_ancestor,
    "$": lambda index, marks: (
        _has_an_elder_sister(index, marks) | _has_a_younger_sister(index, marks)
    ),
    "$++": _has_a_younger_sister,
    "$--": _has_an_elder_sister,
    "$+": lambda index, marks: _is_marked(marks, index.next_sister),
    "$-": lambda index, marks: _is_marked(marks, index.previous_sister),
    "..": lambda index, marks: _has_one_between(marks, index.stop, index.stop[index.top]),
    ",,": _has_one_before,
    ".": _has_one_straight_after,
    ",": _has_one_straight_before,
    ":": lambda index, marks: _has_one_between(marks, index.top, index.stop[index.top]),
}
