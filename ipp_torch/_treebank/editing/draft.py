"""A tree in the making: its constituents, and how firmly a person holds each of them.

An edit takes a complete draft and returns only its fixed constituents. The parser adds the others.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import NamedTuple

from ipp_torch._treebank.trees.constituents import Constituent

ANY_LABEL = ""  # On a phrase, the parser is to choose the label. On a veto, every label is barred.


class Fixity(IntEnum):
    """Anything but `FREE` is fixed: the parser leaves it alone."""

    FREE = 0
    SPAN = 1  # a person gave the span, and the parser the label
    KEPT = 2  # imported, or part of a tree that was accepted; it may still be doubted
    VOUCHED = 3  # entered or validated


class Item(NamedTuple):
    """A constituent of a draft."""

    constituent: Constituent
    fixity: Fixity = Fixity.FREE
    is_attached: bool = False  # The parser may put no phrase between it and its parent.
    origins: tuple[int, ...] = ()  # its position before the last edit, or two that were merged

    def at_least(self, fixity: Fixity) -> "Item":
        return self._replace(fixity=max(self.fixity, fixity))

    def validated(self) -> "Item":
        return self._replace(fixity=Fixity.VOUCHED, is_attached=True)


class Veto(NamedTuple):
    """A phrase that a person removed, which the parser must not bring back."""

    label: str
    start: int
    end: int


@dataclass(frozen=True)
class Draft:
    """A sentence's words, and some or all of its constituents in preorder."""

    words: list[str]
    items: tuple[Item, ...] = ()
    vetoes: frozenset[Veto] = frozenset()

    @classmethod
    def of(
        cls, words: Sequence[str], constituents: Iterable[Constituent], fixity: Fixity
    ) -> "Draft":
        """Make a draft whose constituents all have one fixity."""
        is_attached = fixity != Fixity.FREE
        return cls(list(words), tuple(Item(each, fixity, is_attached) for each in constituents))

    @property
    def constituents(self) -> list[Constituent]:
        return [item.constituent for item in self.items]

    @property
    def validated(self) -> int:
        """The length of the validated prefix."""
        return self._prefix_held(Fixity.VOUCHED)

    @property
    def given(self) -> int:
        """The length of the prefix of which a person has given at least the spans."""
        return self._prefix_held(Fixity.VOUCHED, Fixity.SPAN)

    def _prefix_held(self, *fixities: Fixity) -> int:
        for at, item in enumerate(self.items):
            if not (item.is_attached and item.fixity in fixities):
                return at
        return len(self.items)

    @property
    def is_settled(self) -> bool:
        """Whether the parser has nothing left to add."""
        tags = [item for item in self.items if item.constituent.is_tag]
        is_firm = all(item.is_attached and item.constituent.label for item in self.items)
        return is_firm and len(tags) == len(self.words)

    def numbered(self) -> list[Item]:
        """Return the items, each with its present position as its origin. Edits start here."""
        return [item._replace(origins=(at,)) for at, item in enumerate(self.items)]

    def keeping(self, items: Iterable[Item], vetoes: Iterable[Veto] = ()) -> "Draft":
        """Return a draft with only the fixed ones of `items`, and with `vetoes` added."""
        fixed = sorted((item for item in items if item.fixity), key=_preorder_key)
        return replace(self, items=tuple(fixed), vetoes=self.vetoes | frozenset(vetoes))

    def kept_whole(self) -> "Draft":
        """Fix everything where it is."""
        items = (
            item._replace(fixity=item.fixity or Fixity.KEPT, is_attached=True)
            for item in self.items
        )
        return replace(self, items=tuple(items))


def same_place(first: Constituent, second: Constituent) -> bool:
    """Whether two constituents differ at most in their labels."""
    return (first.start, first.end, first.is_tag) == (second.start, second.end, second.is_tag)


def _preorder_key(item: Item) -> tuple[int, int, bool]:
    """Sort into preorder. Phrases over the same words keep their order."""
    _, start, end, is_tag = item.constituent
    return start, -end, bool(is_tag)


def lost(before: Draft, after: Draft) -> list[int]:
    """Return the positions in `before` of the fixed constituents that an edit removed."""
    surviving = {origin for item in after.items for origin in item.origins}
    predicted = [item.constituent for item in after.items if not item.origins]
    gone = []
    for at, item in enumerate(before.items):
        if not item.fixity or at in surviving:
            continue
        if item.constituent in predicted:  # The parser has put it back.
            predicted.remove(item.constituent)
        else:
            gone.append(at)
    return gone
