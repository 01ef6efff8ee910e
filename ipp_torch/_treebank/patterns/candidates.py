"""Which nodes of a table meet a term, for all of them at once, by arithmetic on its arrays."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache, reduce
from typing import TYPE_CHECKING

import numpy as np

from ipp_torch._support.ragged import offsets, previous
from .matcher import answers_to, names_in
from .node_table import NodeTable
from .relations import NONE
from .terms import All, At, Either, Has, IsWord, Label, Maybe, Not, Term, parts

if TYPE_CHECKING:  # It is slow to import.
    from jaxtyping import Bool

    from .node_table import Column

    Marks = Bool[np.ndarray, "nodes"]


class Candidates:
    def __init__(self, table: NodeTable) -> None:
        self._table = table
        self._marks: dict[Term, Marks] = {}

    def of(self, term: Term) -> Marks:
        """All the nodes that meet a term, and unless it is arithmetic, perhaps others."""
        if term not in self._marks:
            self._marks[term] = self._marked(term)
        return self._marks[term]

    def _marked(self, term: Term) -> Marks:
        table = self._table
        match term:
            case Label():
                return table.marks(answers_to(term).__getitem__)
            case IsWord():
                return table.is_text
            case Not(own) if is_arithmetic(own):
                return ~self.of(own)
            case All(terms):
                return reduce(np.logical_and, map(self.of, terms))
            case Either(terms):
                return reduce(np.logical_or, map(self.of, terms))
            case Has(relation, target, None) if relation in _HAVE_ONE:
                return _HAVE_ONE[relation](table, self.of(target) & table.is_shown)
        return np.ones(len(table), bool)


@lru_cache(maxsize=1024)
def is_arithmetic(term: Term) -> bool:
    return not names_in(term) and all(
        each.relation in _HAVE_ONE and not each.through
        if isinstance(each, Has)
        else not isinstance(each, At | Maybe)
        for each in parts(term)
    )


def _at(marks: Marks, nodes: Column) -> Marks:
    """Whether each of these is a node, and marked."""
    return marks[nodes] & (nodes != NONE)


def _only(table: NodeTable, nodes: Column) -> Marks:
    marks = np.zeros(len(table) + 1, bool)  # The last is for `NONE`.
    marks[nodes] = True
    return marks[:-1]


def _has_a_child(table: NodeTable, marks: Marks) -> Marks:
    return _only(table, table.parent[marks])


def _has_one_between(marks: Marks, first: Column, stop: Column) -> Marks:
    before = offsets(marks)
    return before[stop] > before[first]


def _has_an_ancestor(table: NodeTable, marks: Marks) -> Marks:
    return previous(np.maximum.accumulate(table.stop * marks), 0) > table.nodes


def _has_an_elder_sister(table: NodeTable, marks: Marks) -> Marks:
    eldest = np.full(len(table) + 1, len(table))
    np.minimum.at(eldest, table.parent[marks], np.flatnonzero(marks))
    return (eldest[table.parent] < table.nodes) & (table.parent != NONE)


def _has_a_younger_sister(table: NodeTable, marks: Marks) -> Marks:
    youngest = np.zeros(len(table) + 1, np.int64)
    np.maximum.at(youngest, table.parent[marks], np.flatnonzero(marks))
    return (youngest[table.parent] > table.nodes) & (table.parent != NONE)


def _has_one_before(table: NodeTable, marks: Marks) -> Marks:
    ends = _only(table, table.stop[marks] - 1)
    return _has_one_between(ends, table.top, table.nodes)


def _has_one_straight_after(table: NodeTable, marks: Marks) -> Marks:
    start, end = table.leaf_spans
    is_inside = end < end[table.top]
    return _at(_only(table, start[marks]), np.where(is_inside, end, NONE))


def _has_one_straight_before(table: NodeTable, marks: Marks) -> Marks:
    start, end = table.leaf_spans
    return _only(table, end[marks] - 1)[start - 1] & (start > start[table.top])


# For a relation, and some marked nodes: which nodes stand in it to one of those.
_HAVE_ONE: dict[str, Callable[[NodeTable, Marks], Marks]] = {
    "<": _has_a_child,
    ">": lambda table, marks: _at(marks, table.parent),
    "<1": lambda table, marks: _has_a_child(table, marks & (table.previous_sister == NONE)),
    "<-1": lambda table, marks: _at(marks, table.last_child),
    "<<": lambda table, marks: _has_one_between(marks, table.nodes + 1, table.stop),
    ">>": _has_an_ancestor,
    "$": lambda table, marks: (
        _has_an_elder_sister(table, marks) | _has_a_younger_sister(table, marks)
    ),
    "$++": _has_a_younger_sister,
    "$--": _has_an_elder_sister,
    "$+": lambda table, marks: _at(marks, table.next_sister),
    "$-": lambda table, marks: _at(marks, table.previous_sister),
    "..": lambda table, marks: _has_one_between(marks, table.stop, table.stop[table.top]),
    ",,": _has_one_before,
    ".": _has_one_straight_after,
    ",": _has_one_straight_before,
    ":": lambda table, marks: _has_one_between(marks, table.top, table.stop[table.top]),
}
