"""Match a pattern's terms against a node.

A term that names nothing is a plain test. The others give each way of binding their names in turn,
so that a later term can reject one.
"""

import re
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache

from .expressions import compiled
from .heads import basic_category
from .relations import NONE, Links, Node, Related, Relations, through
from .terms import All, At, Either, Has, IsWord, Label, Maybe, Named, Not, SameLabel, Term, parts

Test = Callable[[Node], object]
Bindings = dict[str, Node | str]  # nodes by name, and texts by `%` and a name
Solve = Callable[[Node, Bindings], Iterator[Bindings]]

SECONDS_FOR_A_TREE = 5.0
_PLAIN_EXPRESSION = re.compile(r"[\w^$|().-]{0,50}", re.ASCII)


class Matcher(ABC):
    """It raises `TimeoutError` if one tree takes too long."""

    def __init__(self, links: Links, relations: Relations) -> None:
        self._links, self._relations, self._deadline = links, relations, 0.0

    @abstractmethod
    def _has(self, term: Has) -> Test:
        """The test for a relation whose target names nothing."""

    @abstractmethod
    def _among(self, term: Has) -> Solve:
        """The solver for a relation whose target names something."""

    def _start_the_clock(self) -> None:
        self._deadline = time.thread_time() + SECONDS_FOR_A_TREE

    def _check_the_clock(self) -> None:
        if time.thread_time() > self._deadline:
            raise TimeoutError

    def _test(self, term: Term) -> Test:
        links = self._links
        match term:
            case Label():
                answers, label = answers_to(term), links.label
                return lambda node: answers[label(node)]
            case At(position):
                return lambda node: self._is_at(node, position) and not links.is_word(node)
            case IsWord():
                return links.is_word
            case Not(own):
                test = self._test(own)
                return lambda node: not test(node)
            case All(terms) | Either(terms):
                first = self._test(terms[0])
                rest = self._test(terms[1] if len(terms) == 2 else type(term)(terms[1:]))
                if isinstance(term, All):
                    return lambda node: first(node) and rest(node)
                return lambda node: first(node) or rest(node)
            case Has():
                return self._has(term)
        return lambda _: True  # What may be there decides nothing.

    def _is_at(self, node: Node, position: Sequence[int]) -> bool:
        for place in reversed(position):
            if not (parents := list(self._relations.named(f">{place + 1}")(node))):
                return False
            node = parents[0]
        return self._links.parent(node) == NONE

    def _related(self, term: Has) -> Related:
        step = self._relations.named(term.relation)
        return through(step, self._test(term.through)) if term.through else step

    def _solver(self, term: Term) -> Solve:
        label = self._links.label
        match term:
            case _ if not names_in(term):
                return as_solver(self._test(term))
            case Label():
                return lambda node, known: _with_variables(term, label(node), known)
            case Named(name):
                return lambda node, known: iter(
                    [known | {name: node}] if known.get(name, node) == node else ()
                )
            case SameLabel(name, is_basic):

                def text(node: Node) -> str:
                    return basic_category(label(node) or "") if is_basic else label(node) or ""

                return lambda node, known: iter(
                    [known] if name in known and text(known[name]) == text(node) else ()
                )
            case Not(own):
                solve = self._solver(own)
                return lambda node, known: iter(
                    [known] if next(solve(node, known), None) is None else ()
                )
            case Maybe(own):
                return _if_possible(self._solver(own))
            case Either(terms):
                solvers = list(map(self._solver, terms))
                return lambda node, known: (x for each in solvers for x in each(node, known))
            case All(terms):
                return _in_turn(list(map(self._solver, terms)))
        assert isinstance(term, Has)
        return self._among(term)


def as_solver(test: Test) -> Solve:
    return lambda node, known: iter([known] if test(node) else ())


def _if_possible(solve: Solve) -> Solve:
    def solutions(node: Node, known: Bindings) -> Iterator[Bindings]:
        found = solve(node, known)
        yield next(found, known)
        yield from found

    return solutions


def _in_turn(solvers: Sequence[Solve]) -> Solve:
    if len(solvers) == 1:
        return solvers[0]
    first, rest = solvers[0], _in_turn(solvers[1:])
    return lambda node, known: (x for some in first(node, known) for x in rest(node, some))


@lru_cache(maxsize=1024)
def names_in(term: Term) -> frozenset[str]:
    """The keys of the bindings that it reads or makes."""
    nodes = (x.name for x in parts(term) if isinstance(x, Named | SameLabel))
    texts = (f"%{name}" for x in parts(term) if isinstance(x, Label) for _, name in x.variables)
    return frozenset([*nodes, *texts])


def _with_variables(term: Label, label: str | None, known: Bindings) -> Iterator[Bindings]:
    if label is not None and answers_to(term)[label]:
        found = compiled(term.expression).search(basic_category(label) if term.is_basic else label)
        own: Bindings = {f"%{name}": found[group] or "" for group, name in term.variables}
        if all(known.get(name, text) == text for name, text in own.items()):
            yield known | own


class _Answers(dict[str | None, bool]):
    """Whether each label meets a term."""

    def __init__(self, term: Label) -> None:
        super().__init__({None: False})
        self._is_basic = term.is_basic
        self._meets = _label_test(term)

    def __missing__(self, label: str) -> bool:
        self[label] = answer = bool(self._meets(basic_category(label) if self._is_basic else label))
        return answer


def _label_test(term: Label) -> Callable[[str], object]:
    if term.expression is None:
        return lambda text: text in term.names or not term.names
    # With no repeat and at most one group it cannot take long, and `re` is several times as quick.
    if _PLAIN_EXPRESSION.fullmatch(term.expression) and term.expression.count("(") <= 1:
        return re.compile(term.expression).search
    search = compiled(term.expression).search
    return lambda text: search(text, timeout=SECONDS_FOR_A_TREE)


answers_to = lru_cache(maxsize=256)(_Answers)
