"""The terms of a pattern, each a condition on one node, and the readers of Tregex and tgrep."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import ClassVar

from .relations import relation_named
from .scanning import Scanner, compiled, from_java

_MOST_DEPTH = 60
_MOST_PARTS = 1_000  # Each node or relation costs an array as long as a stretch of the treebank.
_QUOTED = r'"((?:\\.|[^"\\])*)"'
_SLASHED = r"/((?:\\.|[^/\\])*)/"
_SYNONYMS = {"<,": "<1", "<-": "<-1", ">,": ">1", ">-": ">-1"}
_SYNONYMS |= {"$.": "$+", "$,": "$-", "$..": "$++", "$,,": "$--"}


@dataclass(frozen=True)
class HasLabel:
    """With no names and no expression, any label will do."""

    names: frozenset[str] = frozenset()
    expression: str | None = None
    is_basic: bool = False  # Only the basic category is compared.
    variables: tuple[tuple[int, str], ...] = ()  # groups of the expression, and their names


@dataclass(frozen=True)
class Named:
    """The node gets the name. If another term has given the name, this must be the same node."""

    name: str


@dataclass(frozen=True)
class SameLabel:
    name: str
    is_basic: bool


@dataclass(frozen=True)
class IsWord:
    pass


@dataclass(frozen=True)
class HasRelative:
    """Some node in the relation meets the target. Any nodes on the way meet `through`."""

    relation: str
    target: "Term"
    through: "Term | None" = None


@dataclass(frozen=True)
class Not:
    term: "Term"


@dataclass(frozen=True)
class All:
    terms: tuple["Term", ...]


@dataclass(frozen=True)
class Either:
    terms: tuple["Term", ...]


@dataclass(frozen=True)
class Maybe:
    term: "Term"


Term = HasLabel | Named | SameLabel | IsWord | HasRelative | Not | All | Either | Maybe

ANY = HasLabel()
_IS_THE_ROOT = Not(HasRelative(">", ANY))


def all_of(*terms: Term) -> Term:
    flat: list[Term] = []
    for term in terms:
        flat += term.terms if isinstance(term, All) else [term]
    return flat[0] if len(flat) == 1 else All(tuple(flat))


def either(*terms: Term) -> Term:
    """Join alternatives. Plain labels become one term, so that a long list of words is cheap."""
    plain = [each for each in terms if isinstance(each, HasLabel) and each.names]
    if len(plain) == len(terms) and len({each.is_basic for each in plain}) == 1:
        names = frozenset(name for each in plain for name in each.names)
        return HasLabel(names, is_basic=plain[0].is_basic)
    return terms[0] if len(terms) == 1 else Either(terms)


def subterms(term: Term) -> list[Term]:
    """List a term and all the terms within it."""
    inner: tuple[Term, ...] = ()
    match term:
        case All(terms) | Either(terms):
            inner = terms
        case Not(own) | Maybe(own) | HasRelative(_, own, None):
            inner = (own,)
        case HasRelative(_, target, through) if through:
            inner = through, target
    return [term, *(subterm for each in inner for subterm in subterms(each))]


@lru_cache(maxsize=1024)
def names_in(term: Term) -> frozenset[str]:
    """Return the names of the nodes in a term, and those of its variables with `%` in front."""
    names = set()
    for each in subterms(term):
        if isinstance(each, Named | SameLabel):
            names.add(each.name)
        elif isinstance(each, HasLabel):
            names.update(f"%{name}" for _, name in each.variables)
    return frozenset(names)


class _PatternReader(Scanner, ABC):
    """Both languages build conditions alike. They differ in their nodes and signs."""

    starts_a_condition: ClassVar[str]
    starts_a_segment = ""
    relation: ClassVar[str]
    synonyms: ClassVar[dict[str, str]]

    def __init__(self, text: str, start: int = 0) -> None:
        super().__init__(text, start)
        self._names: set[str] = set()
        self._depth = 0

    def read(self) -> Term:
        found = self._pattern()
        self.need(r"\Z", 'a relation; put a label with punctuation in quotes, as in "A,B"')
        if sum(isinstance(each, HasLabel | HasRelative) for each in subterms(found)) > _MOST_PARTS:
            self.fail(f"it is over the limit of {_MOST_PARTS:,} nodes and relations", 0)
        return found

    @abstractmethod
    def _pattern(self) -> Term: ...

    @abstractmethod
    def _node(self) -> Term: ...

    def _segments(self) -> Term:
        segments = [self._with_conditions()]
        while self.take(":"):
            if not self.sees(self.starts_a_segment):
                self.fail("expected the name of a node, such as =x")
            segments.append(HasRelative(":", self._with_conditions()))
        return all_of(*segments)

    def _with_conditions(self) -> Term:
        node = self._node()
        return all_of(node, self._conditions()) if self.sees(self.starts_a_condition) else node

    def _conditions(self) -> Term:
        """Read a node's conditions. `&`, which may be left out, binds more tightly than `|`."""
        choices = [[self._condition()]]
        while True:
            if self.take(rf"\|(?=\s*(?:{self.starts_a_condition}))"):
                choices.append([])
            elif not (self.take("&") or self.sees(self.starts_a_condition)):
                return either(*(all_of(*each) for each in choices))
            choices[-1].append(self._condition())

    def _condition(self) -> Term:
        if self.take("!"):
            return Not(self._within(self._condition))
        if self.take(r"\["):
            return self._within(self._conditions, "]")
        sign = self.need(self.relation, "a relation, such as <")
        written = sign[0].replace("%", "$")
        name = self.synonyms.get(written, written)
        if not relation_named(name):
            self.fail(f"there is no relation {sign[0]}", sign.start())
        return HasRelative(name, self._node())

    def _within(self, read: Callable[[], Term], closing: str = "") -> Term:
        self._depth += 1
        if self._depth > _MOST_DEPTH:
            self.fail(f"it is nested more than {_MOST_DEPTH} deep")
        found = read()
        self._depth -= 1
        if closing:
            self.need(re.escape(closing), f"a relation or {closing!r}")
        return found

    def _named(self, node: Term) -> Term:
        if not (name := self.take(r"=(\w+)")):
            return node
        self._names.add(name[1])
        return all_of(node, Named(name[1]))

    def _known(self, name: re.Match[str]) -> str:
        if name[1] not in self._names:
            self.fail(f"no node before this has the name {name[1]}", name.start())
        return name[1]


class Tregex(_PatternReader):
    starts_a_condition = r"[!?\s]*(?:[<>$.,\[]|==|\((?=[!?\s(\[]*(?:[<>$.,]|==)))"
    relation = (
        r"<<<(?:-?\d+)?|(?:<<|>>)[-,`:#]?|<=|[<>](?:-?\d+|[-,`:#])?"
        r"|\$(?:\+\+?|--?|\.\.?|,,?)?|\.\.?|,,?|=="
    )
    synonyms = _SYNONYMS | {"<`": "<-1", ">`": ">-1", "<<`": "<<-", ">>`": ">>-"}
    _NAME = r"[^\s()/|@!#%&=?\[\]<>~$:{};,.\"]+(?:\$(?=\s*(?:[|)\];}]|\Z)|=\w|\s+[!<>$.,&?\[:]))?"

    def _pattern(self) -> Term:
        choices = [self._segments()]
        while self.take(r"\|"):
            choices.append(self._segments())
        return either(*choices)

    def _condition(self) -> Term:
        if self.take(r"\?"):
            return Maybe(self._within(self._condition))
        if self.take(r"\("):
            return self._within(self._conditions, ")")
        if sign := self.take(r"([<>.,])\+\s*\("):
            on_the_way = self._within(self._node, ")")
            return HasRelative(sign[1].replace(",", ",+"), self._node(), on_the_way)
        if self.take(r"<\.\.\."):
            self.need("{", "'{'")
            children = [self._within(self._with_conditions)]
            while self.take(";"):
                children.append(self._within(self._with_conditions))
            self.need("}", "';' or '}'")
            each = (HasRelative(f"<{number}", child) for number, child in enumerate(children, 1))
            return all_of(*each, Not(HasRelative(f"<{len(children) + 1}", ANY)))
        return super()._condition()

    def _node(self) -> Term:
        if self.take(r"\("):
            return self._named(self._within(self._pattern, ")"))
        if name := self.take(r"=(\w+)"):
            return Named(self._known(name))
        signs = self.need(r"[!@\s]*", "")[0]
        if name := self.take(r"~(\w+)"):
            node: Term = SameLabel(self._known(name), "@" in signs)
        else:
            labels = [self._label("@" in signs)]
            while self.take(rf"\|(?!\s*(?:\(|{self.starts_a_condition}))"):
                labels.append(self._label(bool(self.take("@")) or "@" in signs))
            node = either(*labels)
        return self._named(Not(node) if "!" in signs else node)

    def _label(self, is_basic: bool) -> Term:
        if found := self.take(_SLASHED):
            expression = self.checked(from_java(found[1]), found.start())
            variables = []
            while group := self.take(r"#(\d{1,9})%(\w+)"):
                if int(group[1]) > compiled(expression).groups:
                    self.fail(f"the regular expression has no group {group[1]}", group.start())
                variables.append((int(group[1]), group[2]))
            return HasLabel(frozenset(), expression, is_basic, tuple(variables))
        if found := self.take(_QUOTED):
            return HasLabel(frozenset([re.sub(r"\\(.)", r"\1", found[1])]), None, is_basic)
        if sign := self.sees('[/"]'):
            self.fail(f"the {sign[0]} is not closed")
        name = self.need(self._NAME, "a label, /expression/, __ or '('")[0]
        special: dict[str, Term] = {"__": ANY, "_ROOT_": _IS_THE_ROOT}
        return special.get(name) or HasLabel(frozenset([name]), None, is_basic)


class Tgrep(_PatternReader):
    """The tgrep of NLTK."""

    space = re.compile(r"(?:\s+|#(?!\d+%).*)*")  # with comments, but `#1%i` is Tregex
    starts_a_condition = r"!?\s*[<>$%.,\[]"
    starts_a_segment = r"=\w"
    relation = r"[$%,.<>][-%,.<>\d':]*"
    synonyms = _SYNONYMS | {"<'": "<-1", ">'": ">-1", "<<'": "<<-", ">>'": ">>-", "<<1": "<<,"}
    _NAME = r"(?!(?<=\$)\+)[^\][\s;:.,&|<>()$!@%'^=]+"  # `$+VP` is Tregex.
    _MACRO = r"@([^\];:.,&|<>()\[$!@%'^=\s]+)"

    def _pattern(self) -> Term:
        self._macros: dict[str, int] = {}  # where each is defined
        for macro in re.finditer(r"(?:\A|;)\s*+(?:#.*+\s*+)*@\s+(\S+)", self.text[self.at :]):
            self._macros[macro[1]] = self.at + macro.end()
        choices: list[Term] = []
        while True:
            is_a_macro = self.take(r"@\s+\S+")
            found = self._segments()
            if not is_a_macro:
                choices.append(found)
            if not self.take(";") or self.sees(r"\Z"):
                return either(*choices) if choices else self.fail("expected a pattern")

    def _with_conditions(self) -> Term:
        """Read a node and its conditions. As in NLTK, a word that `*` finds has no relatives."""
        found = super()._with_conditions()
        if isinstance(found, All) and found.terms[0] == ANY:
            is_kept = _holds_with_no_relatives(all_of(*found.terms[1:]))
            return either(IsWord(), found) if is_kept else all_of(Not(IsWord()), found)
        return found

    def _node(self) -> Term:
        if self.take(r"\("):
            return self._within(self._with_conditions, ")")
        if position := self.take(r"N\(\s*((?:\d{1,9}\s*,\s*)*\d{0,9})\s*\)"):
            is_there: Term = _IS_THE_ROOT
            for place in re.findall(r"\d+", position[1]):
                is_there = HasRelative(f">{int(place) + 1}", is_there)
            return all_of(Not(IsWord()), is_there)
        self.take("'")
        labels = [self._label()]
        while self.take(rf"\|(?!\s*{self.starts_a_condition})"):
            labels.append(self._label())
        return either(*labels)

    def _label(self) -> Term:
        if name := self.take(r"=(\w+)"):
            return Named(self._known(name))
        if macro := self.take(self._MACRO):
            if macro[1] not in self._macros:
                self.fail(f"the macro {macro[1]} is not defined", macro.start())
            self.at = self._macros[macro[1]]
            found = self._within(self._segments)
            self._grow(self.at - self._macros[macro[1]], macro.start())
            self.at = macro.end()
            return self._named(found)
        in_any_case = "(?i)" if self.take(r'i@(?=["/])') else ""
        if text := self.take(_SLASHED):
            return HasLabel(expression=self.checked(in_any_case + text[1], text.start()))
        quoted = self.take(_QUOTED)
        if quoted:
            own = re.sub(r'\\(["\\])', r"\1", quoted[1])
        else:
            own = self.need(self._NAME, "a label")[0]
        if in_any_case:
            return HasLabel(expression=rf"(?i)\A{re.escape(own)}\Z")
        return ANY if own in ("*", "__") and not quoted else HasLabel(frozenset([own]))


def _holds_with_no_relatives(term: Term) -> bool:
    if isinstance(term, All):
        return all(map(_holds_with_no_relatives, term.terms))
    if isinstance(term, Either):
        return any(map(_holds_with_no_relatives, term.terms))
    return isinstance(term, Not) and not _holds_with_no_relatives(term.term)
