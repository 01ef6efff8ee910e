"""A tree in the making: its constituents, and how firmly a person holds each of them.

An edit takes a complete draft and returns only its fixed constituents. The parser adds the others.
"""

from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import NamedTuple

from ipp_torch._treebank.trees.constituents import Constituent, covers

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


class DraftCompletion:
    """Grows a complete draft in preorder, from the fixed constituents and a parser's offers."""

    def __init__(self, draft: Draft) -> None:
        self._draft = draft
        self._items: list[Item] = []
        self._ends = [len(draft.words)]  # of the root and the phrases that are open
        self.waiting = deque(item for item in draft.items if item.fixity)  # yet to be taken
        self.position = 0  # the first word without a tag
        # The constituents so far, as the parser knows them. Where the parser cannot derive a
        # fixed label, this has the label that the parser would have put there.
        self.prefix: list[Constituent] = []
        self.take_forced()

    @property
    def is_complete(self) -> bool:
        return self.position == len(self._draft.words)

    @property
    def draft(self) -> Draft:
        return replace(self._draft, items=tuple(self._items))

    @property
    def due(self) -> Item | None:
        """The next fixed constituent, if it starts at the first open word."""
        if self.waiting and self.waiting[0].constituent.start == self.position:
            return self.waiting[0]
        return None

    def vetoes_ahead(self) -> frozenset[Veto]:
        """Return the vetoes whose spans do not come before the next constituent in preorder."""
        reach = self.position, -self._ends[-1]
        return frozenset(veto for veto in self._draft.vetoes if (veto.start, -veto.end) >= reach)

    def take_forced(self) -> None:
        """Take the fixed constituents that nothing may come before."""
        while (due := self.due) and due.is_attached and due.constituent.label:
            self.take_due(due.constituent.label)

    def take_due(self, label: str) -> None:
        """Take the next fixed constituent. `label` is the parser's label for it."""
        item = self.waiting.popleft()
        known_as = item.constituent._replace(label=label)
        if item.constituent.label == ANY_LABEL:
            item = item._replace(constituent=known_as)
        self._take(item, known_as)

    def follow(self, proposal: Sequence[Constituent]) -> bool:
        """Go on along a proposal that starts with `prefix`. Say whether all of it fitted."""
        for at in range(len(self.prefix), len(proposal)):
            due = self.due
            may_stand_in = due is not None and due.constituent not in proposal[at + 1 :]
            if not self.offer(proposal[at], may_stand_in):
                return False
        return True

    def offer(self, offered: Constituent, may_stand_in: bool = False) -> bool:
        """Take a constituent as the next, if the fixed ones allow that. Say whether they did.

        With `may_stand_in`, it counts as the due constituent even if its label is another.
        """
        due = self.due
        if due and offered == due.constituent:
            self.take_due(offered.label)
            return True
        if any(offered == item.constituent for item in self.waiting):
            return False  # Other fixed constituents must come first.
        is_in_due_place = due and same_place(offered, due.constituent)
        if due and is_in_due_place and (may_stand_in or due.constituent.label == ANY_LABEL):
            self.take_due(offered.label)
            return True
        if not self._admits(offered):
            return False
        self._take(Item(offered), offered)
        return True

    def _admits(self, free: Constituent) -> bool:
        """Whether a constituent that is not fixed may come next."""
        if free.is_tag:
            return self.due is None
        vetoes = {Veto(label, free.start, free.end) for label in (free.label, ANY_LABEL)}
        if vetoes & self._draft.vetoes:
            return False
        children_from = free.start
        for fixed, _, is_attached, _ in self.waiting:
            if fixed.start >= free.end:
                break
            if not covers(free, fixed):
                return False
            if fixed.start >= children_from:  # It would be a child of `free`.
                children_from = fixed.end
                if is_attached:
                    return False
        return True

    def _take(self, item: Item, known_as: Constituent) -> None:
        self._items.append(item)
        self.prefix.append(known_as)
        if known_as.is_tag:
            self.position = known_as.end
            while len(self._ends) > 1 and self._ends[-1] <= self.position:
                self._ends.pop()
        else:
            self._ends.append(known_as.end)
