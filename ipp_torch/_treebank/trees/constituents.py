"""Constituents: labels over spans of words. Every form of a tree lists its own in preorder."""

from bisect import bisect
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple, Self

from ipp_torch._support.errors import InputError


class _Fields(NamedTuple):
    label: str
    start: int
    end: int
    is_tag: bool | None


class Constituent(_Fields):
    """A label over the words from `start` up to, but not including, `end`. It is a named tuple.

    Args:
        label: The name of a phrase, such as `NP`, or of a tag, such as `NN`.
        start: The position of the first word, counted from 0.
        end: The position after the last word.
        is_tag: Whether it sits directly above a word. Over one word, leave it unset to mean
            whichever the grammar knows the label as. Over more, unset means a phrase.
    """

    __slots__ = ()

    def __new__(cls, label: str, start: int, end: int, is_tag: bool | None = None) -> Self:
        if end != start + 1:
            is_tag = bool(is_tag)
        return super().__new__(cls, label, start, end, is_tag)

    def __str__(self) -> str:
        return f"{self.label}[{self.start}:{self.end}]"


# A constituent's fields. As a plain tuple, they cost the garbage collector far less.
Bracket = tuple[str, int, int, bool | None]
PLACEHOLDER = "X"  # the label of what is proposed before there is any model
# Several times as fast as the constructor.
as_constituent: Callable[[Bracket], Constituent] = partial(tuple.__new__, Constituent)


def are_strings(words: Iterable[Any]) -> bool:
    try:
        "".join(words)  # several times as fast as asking each
    except TypeError:
        return False
    return True


def phrases(constituents: Iterable[Constituent]) -> list[Constituent]:
    return [constituent for constituent in constituents if not constituent.is_tag]


def check_span(constituent: Constituent, length: int) -> None:
    if not 0 <= constituent.start < constituent.end <= length:
        raise InputError(f"{constituent} is not a span of a sentence of {length} words")
    if constituent.is_tag and constituent.end > constituent.start + 1:
        raise InputError(f"{constituent} is a tag, and a tag covers one word")


def check_prefix(prefix: Sequence[Constituent], length: int) -> None:
    """Raise `InputError` unless some tree over `length` words starts with `prefix`."""
    position = 0
    for constituent, parent in zip(prefix, parents_of(prefix), strict=True):
        check_span(constituent, length)
        if constituent.start != position:
            raise InputError(f"{constituent} cannot come next: word {position} is the first open")
        if parent >= 0 and constituent.end > prefix[parent].end:
            raise InputError(f"{constituent} reaches past the end of its parent, {prefix[parent]}")
        if constituent.is_tag:
            position = constituent.end


def crossing_pairs(constituents: Iterable[Constituent]) -> Iterator[tuple[Constituent, ...]]:
    """Yield each two constituents that cross, without comparing all with all."""
    begun: list[Constituent] = []  # by their ends, last first
    for each in sorted(constituents, key=lambda x: (x.start, -x.end)):
        while begun and begun[-1].end <= each.start:
            begun.pop()
        place = bisect(begun, -each.end, key=lambda x: -x.end)
        yield from ((other, each) for other in begun[place:])
        begun.insert(place, each)


def crosses(first: Constituent, second: Constituent) -> bool:
    return (
        first.start < second.start < first.end < second.end
        or second.start < first.start < second.end < first.end
    )


def covers(outer: Constituent, inner: Constituent) -> bool:
    return outer.start <= inner.start and inner.end <= outer.end


def parents_of(constituents: Sequence[Constituent]) -> list[int]:
    """Return the parent of each constituent of a tree or a prefix. The root is -1."""
    parents: list[int] = []
    for at, constituent in enumerate(constituents):
        parent = at - 1
        while parent >= 0 and constituents[parent].end <= constituent.start:
            parent = parents[parent]
        parents.append(parent)
    return parents
