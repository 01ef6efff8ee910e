"""Turn a pattern's terms into functions that match one node.

A term that names nothing becomes a test. Any other becomes a solver, which yields each way of
binding its names in turn, so that a later term can reject one.
"""

import re
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from functools import cache, lru_cache, partial

from .heads import basic_category
from .relations import AnyNode, Navigator, Relation, relation_named, through
from .scanning import compiled
from .syntax import (
    All,
    Either,
    HasLabel,
    HasRelative,
    IsWord,
    Maybe,
    Named,
    Not,
    SameLabel,
    Term,
    names_in,
)

Test = Callable[[AnyNode], object]
Bindings = dict[str, AnyNode | str]  # nodes by name, and texts by `%` and a name
Solutions = Iterator[Bindings]
Solver = Callable[[AnyNode, Bindings], Solutions]

SECONDS_FOR_A_TREE = 5.0
_PLAIN_EXPRESSION = re.compile(r"[\w^$|().-]{0,50}", re.ASCII)


class Matcher(ABC):
    """Its functions raise `TimeoutError` if one tree takes too long."""

    _navigator: Navigator
    _deadline = 0.0

    @abstractmethod
    def _relation_test(self, term: HasRelative) -> Test:
        """Return the test for a relation whose target names nothing."""

    @abstractmethod
    def _relation_solver(self, term: HasRelative) -> Solver:
        """Return the solver for a relation whose target names something."""

    def _start_the_clock(self) -> None:
        self._deadline = time.thread_time() + SECONDS_FOR_A_TREE

    def _check_the_clock(self) -> None:
        if time.thread_time() > self._deadline:
            raise TimeoutError

    def _test(self, term: Term) -> Test:
        match term:
            case HasLabel():
                passes = label_test(term)
                label_of = self._navigator.label
                return lambda node: passes(label_of(node))
            case IsWord():
                return self._navigator.is_word
            case Not(own):
                test = self._test(own)
                return lambda node: not test(node)
            case All(terms) | Either(terms):
                first = self._test(terms[0])
                rest = self._test(terms[1] if len(terms) == 2 else type(term)(terms[1:]))
                if isinstance(term, All):
                    return lambda node: first(node) and rest(node)
                return lambda node: first(node) or rest(node)
            case HasRelative():
                return self._relation_test(term)
        return lambda _: True  # An optional term holds for every node.

    def _solver(self, term: Term) -> Solver:
        if not names_in(term):
            return partial(if_it_passes, self._test(term))
        match term:
            case HasLabel():
                return partial(self._bind_variables, term)
            case Named(name):
                return partial(_bind_node, name)
            case SameLabel():
                return partial(self._if_same_label, term)
            case Not(own):
                return partial(_if_unsolved, self._solver(own))
            case Maybe(own):
                return partial(_if_possible, self._solver(own))
            case Either(terms):
                return partial(_solve_each, [self._solver(each) for each in terms])
            case All(terms):
                rest = terms[1] if len(terms) == 2 else All(terms[1:])
                return partial(_solve_both, self._solver(terms[0]), self._solver(rest))
        assert isinstance(term, HasRelative)
        return self._relation_solver(term)

    def _relation(self, term: HasRelative) -> Relation:
        step = relation_named(term.relation)
        assert step
        return partial(through, step, self._test(term.through)) if term.through else step

    def _label(self, node: AnyNode, is_basic: bool) -> str:
        label = self._navigator.label(node) or ""
        return basic_category(label) if is_basic else label

    def _if_same_label(self, term: SameLabel, node: AnyNode, known: Bindings) -> Solutions:
        if term.name in known:
            wanted = self._label(known[term.name], term.is_basic)
            if self._label(node, term.is_basic) == wanted:
                yield known

    def _bind_variables(self, term: HasLabel, node: AnyNode, known: Bindings) -> Solutions:
        if label_test(term)(self._navigator.label(node)):
            found = compiled(term.expression).search(self._label(node, term.is_basic))
            own: Bindings = {f"%{name}": found[group] or "" for group, name in term.variables}
            if all(known.get(name, text) == text for name, text in own.items()):
                yield known | own


def if_it_passes(test: Test, node: AnyNode, known: Bindings) -> Solutions:
    if test(node):
        yield known


def has_any(solutions: Solutions) -> bool:
    return next(solutions, None) is not None


def _bind_node(name: str, node: AnyNode, known: Bindings) -> Solutions:
    if known.get(name, node) == node:
        yield known | {name: node}


def _if_unsolved(solve: Solver, node: AnyNode, known: Bindings) -> Solutions:
    if not has_any(solve(node, known)):
        yield known


def _if_possible(solve: Solver, node: AnyNode, known: Bindings) -> Solutions:
    """Yield the solutions, or if there are none, the bindings as they are."""
    solutions = solve(node, known)
    yield next(solutions, known)
    yield from solutions


def _solve_each(solvers: Sequence[Solver], node: AnyNode, known: Bindings) -> Solutions:
    for solve in solvers:
        yield from solve(node, known)


def _solve_both(first: Solver, second: Solver, node: AnyNode, known: Bindings) -> Solutions:
    for bindings in first(node, known):
        yield from second(node, bindings)


@lru_cache(maxsize=256)
def label_test(term: HasLabel) -> Callable[[str | None], bool]:
    """Return a function that says whether a label meets a term, and remembers its answers."""
    expression = term.expression or ""
    # With no repeat and at most one group it cannot take long, and `re` is several times as quick.
    if _PLAIN_EXPRESSION.fullmatch(expression) and expression.count("(") <= 1:
        search: Callable[[str], object] = re.compile(expression).search
    else:
        search = partial(compiled(expression).search, timeout=SECONDS_FOR_A_TREE)

    @cache
    def passes(label: str | None) -> bool:
        if label is None:
            return False
        text = basic_category(label) if term.is_basic else label
        return text in term.names if term.names else bool(search(text))

    return passes
