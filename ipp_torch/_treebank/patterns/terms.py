"""What a pattern says, in whichever language. Each term is a condition on one node."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Label:
    """With no names and no expression, any label will do."""

    names: frozenset[str] = frozenset()
    expression: str | None = None
    is_basic: bool = False  # Only the basic category is compared.
    variables: tuple[tuple[int, str], ...] = ()  # groups of the expression, and their names


@dataclass(frozen=True)
class Named:
    """The node gets the name, or if that is taken, must be the node that has it."""

    name: str


@dataclass(frozen=True)
class SameLabel:
    name: str
    is_basic: bool


@dataclass(frozen=True)
class At:
    position: tuple[int, ...]


@dataclass(frozen=True)
class IsWord:
    pass


@dataclass(frozen=True)
class Has:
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


Term = Label | Named | SameLabel | At | IsWord | Has | Not | All | Either | Maybe

ANY = Label()


def all_of(*terms: Term) -> Term:
    flat = [x for each in terms for x in (each.terms if isinstance(each, All) else [each])]
    return flat[0] if len(flat) == 1 else All(tuple(flat))


def either(*terms: Term) -> Term:
    """Plain labels become one term, so that a long list of words costs no more than one."""
    plain = [each for each in terms if isinstance(each, Label) and each.names]
    if len(plain) == len(terms) and len({each.is_basic for each in plain}) == 1:
        names = frozenset(name for each in plain for name in each.names)
        return Label(names, is_basic=plain[0].is_basic)
    return terms[0] if len(terms) == 1 else Either(terms)


def parts(term: Term) -> list[Term]:
    """It and all within it."""
    inner: tuple[Term, ...] = ()
    match term:
        case All(terms) | Either(terms):
            inner = terms
        case Not(own) | Maybe(own) | Has(_, own, None):
            inner = (own,)
        case Has(_, target, through) if through:
            inner = through, target
    return [term, *(x for each in inner for x in parts(each))]
