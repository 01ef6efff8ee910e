"""Grow a complete tree in preorder, from a draft's fixed constituents and a parser's offers."""

from collections import deque
from collections.abc import Sequence
from dataclasses import replace

from ipp_torch._treebank.trees.constituents import Constituent, covers
from .draft import ANY_LABEL, Draft, Item, Veto, same_place


class DraftCompletion:
    """A tree that is built from the left. `waiting` has the fixed items that it still lacks."""

    def __init__(self, draft: Draft) -> None:
        self._draft = draft
        self._items: list[Item] = []
        self._ends = [len(draft.words)]  # of the root and the phrases that are open
        self.waiting = deque(item for item in draft.items if item.fixity)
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
