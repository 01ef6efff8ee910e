"""What a pattern says, in whichever language. Each term is a condition on one node."""

from dataclasses import dataclass
from functools import lru_cache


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
class AtPosition:
    position: tuple[int, ...]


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


Term = HasLabel | Named | SameLabel | AtPosition | IsWord | HasRelative | Not | All | Either | Maybe

ANY = HasLabel()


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
