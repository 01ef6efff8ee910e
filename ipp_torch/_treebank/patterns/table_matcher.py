"""Find all the matches in a table of nodes.

Arithmetic on the table's arrays answers most terms for all nodes at once. For the rest it leaves a
few candidates, which are tried one by one.
"""

from collections.abc import Iterator
from functools import cache
from itertools import groupby

import numpy as np

from .candidates import Candidates, is_arithmetic
from .heads import HeadRules
from .matcher import Bindings, Matcher, Solve, Test, names_in
from .node_table import NodeTable
from .relations import Node, Relations
from .terms import Has, Term


def matches(term: Term, table: NodeTable, heads: HeadRules) -> list[int]:
    """The nodes that match, in preorder."""
    candidates = Candidates(table)
    nodes = np.flatnonzero(candidates.of(term) & table.is_shown).tolist()
    if not nodes or is_arithmetic(term):
        return nodes
    return _TableMatcher(table, candidates, heads).matching(term, nodes)


class _TableMatcher(Matcher):
    def __init__(self, table: NodeTable, candidates: Candidates, heads: HeadRules) -> None:
        super().__init__(table.links, _TableRelations(table, heads))
        self._table, self._candidates = table, candidates.of

    def matching(self, term: Term, nodes: list[int]) -> list[int]:
        if not names_in(term):
            return list(filter(self._test(term), nodes))
        solve, found = self._solver(term), []
        for _, of_a_tree in groupby(nodes, self._table.tree_of):
            self._start_the_clock()
            found += [node for node in of_a_tree if next(solve(node, {}), None) is not None]
        return found

    def _test(self, term: Term) -> Test:
        if is_arithmetic(term):
            return self._candidates(term).data.__getitem__
        return super()._test(term)

    def _has(self, term: Has) -> Test:
        related, test = self._related(term), self._test(term.target)
        return cache(lambda node: any(map(test, related(node))))

    def _among(self, term: Has) -> Solve:
        related, solve = self._related(term), self._solver(term.target)
        may_have_one, may_be_one = self._candidates(term).data, self._candidates(term.target).data

        def among(node: Node, known: Bindings) -> Iterator[Bindings]:
            if may_have_one[node]:
                self._check_the_clock()
                for other in filter(may_be_one.__getitem__, related(node)):
                    yield from solve(other, known)

        return among


class _TableRelations(Relations):
    """A table never changes, and its nodes are numbered in preorder."""

    def __init__(self, table: NodeTable, heads: HeadRules) -> None:
        super().__init__(table.links, heads)
        self._table, self._known_heads = table, dict[int, list[int]]()

    def _descendants(self, node: int) -> range:
        return range(node + 1, self._table.stop[node])

    def _after(self, node: int) -> range:
        table = self._table
        return range(table.stop[node], table.stop[table.top[node]])

    def _head(self, node: int) -> list[int]:
        if node not in self._known_heads:
            self._known_heads[node] = super()._head(node)
        return self._known_heads[node]
