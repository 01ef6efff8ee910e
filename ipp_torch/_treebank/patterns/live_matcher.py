"""Find the first match in a tree again and again, while a script changes the tree.

Starting afresh each time would cost the whole tree for every match. So the search for a match is a
`Scan`, and each relation has a `Scan` or a `Presence` of its own.
"""

from collections.abc import Callable, Iterator
from functools import cache, partial

from .heads import HeadRules
from .matcher import Bindings, Matcher, Solve, Test, as_solver, names_in
from .parts import Part
from .presence import Presence
from .relations import NONE, Links, Node, Relations
from .scan import Reader, Scan
from .terms import Has, Label, Term, all_of

Solutions = Iterator[tuple[Node, Bindings]]


class LiveMatcher(Matcher):
    def __init__(self, term: Term, holder: Part, heads: HeadRules, as_in_nltk: bool) -> None:
        self._reader = reader = Reader()
        self._all_links = Links(*map(reader.of, Links._fields))
        links = _as_patterns_see_them(self._all_links, holder, as_in_nltk)
        super().__init__(links, Relations(links, heads))
        solve = self._solver(all_of(Label(), term) if as_in_nltk else term)
        self._scan = Scan(reader, partial(self._all_links.descendants, holder), True, solve, {})

    def first(self) -> tuple[Part, Bindings] | None:
        """In the tree as it is now."""
        self._start_the_clock()
        return next(self._scan.solutions(), None)

    def _has(self, term: Has) -> Test:
        test = self._test(term.target)
        if term.relation in ("<", "<<") and not term.through:
            return Presence(self._reader, test, goes_deeper=term.relation == "<<").is_below
        solutions = self._solutions(term, as_solver(test))
        return lambda node: next(solutions(node, {}), None) is not None

    def _among(self, term: Has) -> Solve:
        solutions, names = self._solutions(term, self._solver(term.target)), names_in(term.target)

        def among(node: Node, known: Bindings) -> Iterator[Bindings]:
            self._check_the_clock()
            needed = {name: value for name, value in known.items() if name in names}
            return (known | found for found in solutions(node, needed))

        return among

    def _solutions(self, term: Has, solve: Solve) -> Solve:
        related, links = self._related(term), self._all_links
        name = "" if term.through else term.relation
        resumable = (
            dict.fromkeys(["<", "$", "$--"], links.children)
            | dict.fromkeys(["<<", "..", ",,"], links.descendants)
            | {"$++": links.children_backwards}
        ).get(name)

        @cache
        def scan(node: Node, *known: tuple[str, Node]) -> Scan:
            listing = partial(resumable, node) if resumable else lambda _: related(node)
            return Scan(self._reader, listing, bool(resumable), solve, dict(known))

        def solutions(node: Node, known: Bindings) -> Iterator[Bindings]:
            found = self._part_of_a_scan(name, node, lambda at: scan(at, *known.items()))
            return (bindings for _, bindings in found)

        return solutions

    def _part_of_a_scan(self, name: str, node: Node, scan_of: Callable[[Node], Scan]) -> Solutions:
        """Sisters share the scan of their family, and for order all share that of the tree."""
        links = self._links
        if name not in ("$", "$++", "$--", "..", ",,"):
            yield from scan_of(node).solutions()
        elif (parent := links.parent(node)) == NONE:
            return
        elif name == "$":
            yield from (each for each in scan_of(parent).solutions() if each[0] is not node)
        elif name in ("$++", "$--"):
            yield from scan_of(parent).solutions(stop=node)
        elif name == ",,":
            above = links.up_from(node)
            yield from (x for x in scan_of(above[-1]).solutions(stop=node) if x[0] not in above)
        elif (following := links.beside(node, links.next_sister)) != NONE:
            yield from scan_of(links.up_from(node)[-1]).solutions(start=following)


def _as_patterns_see_them(links: Links, holder: Part, as_in_nltk: bool) -> Links:
    """The holder is no part of the tree. In NLTK, nor is the outer bracket of `( (S ...))`."""

    def is_a_wrapper(node: Node) -> bool:
        return (
            links.parent(node) is holder
            and not links.label(node)
            and links.first_child(node) == links.last_child(node) != NONE
        )

    def parent(node: Node) -> Node:
        found = links.parent(node)
        return NONE if found is holder or (as_in_nltk and is_a_wrapper(found)) else found

    def label(node: Node) -> str | None:
        return None if is_a_wrapper(node) else links.label(node)

    return links._replace(
        label=label if as_in_nltk else links.label,
        parent=parent,
        next_sister=lambda node: NONE if parent(node) == NONE else links.next_sister(node),
        previous_sister=lambda node: NONE if parent(node) == NONE else links.previous_sister(node),
    )
