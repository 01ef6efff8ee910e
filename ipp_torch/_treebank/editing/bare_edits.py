"""Edits to a bare tree and its words. Each removes only the fixed constituents that it contradicts.

An edit takes a complete draft, and returns the fixed part of the next one. `at` is a position in
preorder. An edit there also validates all that comes before it, unless the edit is made `alone`.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from difflib import SequenceMatcher

from ipp_torch._support.errors import InputError
from ipp_torch._treebank.trees.constituents import (
    Constituent,
    check_prefix,
    check_span,
    covers,
    crosses,
    parents_of,
)
from ipp_torch._treebank.trees.matching import differences
from .draft import ANY_LABEL, Draft, Fixity, Item, Veto, same_place


def constituent_at(draft: Draft, at: int) -> Constituent:
    if not 0 <= at < len(draft.items):
        raise InputError(f"the tree has no constituent at position {at}")
    return draft.items[at].constituent


def forget_after(draft: Draft, at: int) -> Draft:
    """Free the items from `at` on, so that an edit there predicts the rest, as in the papers."""
    freed = (Item(item.constituent) for item in draft.items[at:])
    return Draft(draft.words, (*draft.items[:at], *freed))


def relabel(draft: Draft, at: int, label: str, alone: bool = False) -> Draft:
    old = constituent_at(draft, at)
    before, item, after = _split(draft, at, alone)
    new = item._replace(constituent=old._replace(label=label), fixity=Fixity.VOUCHED)
    vetoes = []
    if alone and label != old.label and not old.is_tag:
        # Without a veto, the parser might put the old label back, above the new one.
        vetoes.append(Veto(old.label, old.start, old.end))
    return draft.keeping([*before, new, *after], vetoes)


def correct(
    draft: Draft, at: int, new: Constituent, fixity: Fixity = Fixity.VOUCHED, alone: bool = False
) -> Draft:
    """Put a constituent in the place of the one at a position."""
    old = constituent_at(draft, at)
    if new == old and fixity == Fixity.VOUCHED:
        return relabel(draft, at, new.label, alone)
    before, item, after = _split(draft, at, alone)
    if alone:
        check_span(new, len(draft.words))
    else:
        check_prefix([*(each.constituent for each in before), new], len(draft.words))
    origins = item.origins if old.is_tag == new.is_tag else ()
    if old.is_tag and not new.is_tag:  # The word still needs its tag.
        after = [draft.numbered()[at], *after]

    # If the new constituent is fixed further down already, that twin moves up to this position.
    # The items between the two would have to come before it, so they go.
    chain = [each for each in after if each.constituent.start == new.start]
    alike = (x for x in chain if x.constituent == new or (x.constituent.is_tag and new.is_tag))
    twin = next((each for each in alike if each.fixity), None)
    if twin:
        displaced = chain[: chain.index(twin) + 1]
        origins = origins + twin.origins if old.label == new.label else twin.origins
    elif alone:
        displaced = []
    else:
        displaced = [each for each in chain if new.is_tag or each.constituent.end > new.end]
    after = [each for each in after if each not in displaced]

    vetoes = []
    could_return_above = not old.is_tag and old != new and covers(old, new)
    if could_return_above and (alone or old.end > new.end or new.is_tag):
        vetoes.append(Veto(old.label, old.start, old.end))
    placed = Item(new, fixity, item.is_attached, origins)
    return _without_crossing(draft, [*before, placed, *after], placed, vetoes)


def insert(draft: Draft, at: int, label: str, fixity: Fixity, alone: bool = False) -> Draft:
    """Put a phrase directly above the constituent at a position."""
    _, start, end, _ = constituent_at(draft, at)
    before, item, after = _split(draft, at, alone)
    new = Item(Constituent(label, start, end, False), fixity, item.is_attached)
    below = item.at_least(Fixity.SPAN)._replace(is_attached=True)
    return draft.keeping([*before, new, below, *after])


def delete(draft: Draft, at: int, alone: bool = False) -> Draft:
    """Remove a phrase. Its children take its place."""
    old = constituent_at(draft, at)
    if old.is_tag:
        raise InputError(f"{old} is a tag, and every word needs one")
    before, _, after = _split(draft, at, alone)
    parent = parents_of(draft.constituents)[at]
    if not alone:
        after[0] = after[0].validated()
    elif parent < 0 or before[parent].fixity:
        # The first child joins the parent, so that the parser offers no other phrase instead.
        after[0] = after[0].at_least(Fixity.SPAN)._replace(is_attached=True)
    # An equal phrase in the same unary chain is fixed, since the veto is not meant for it.
    items = [x.at_least(Fixity.SPAN) if x.constituent == old else x for x in before + after]
    with_these_words = [each for each in draft.constituents if same_place(each, old)]
    if len(with_these_words) == 1:  # The bracket itself was wrong, whatever its label.
        labels = [old.label, ANY_LABEL]
    elif alone:
        labels = [old.label]
    else:
        labels = []
    return draft.keeping(items, [Veto(label, old.start, old.end) for label in labels])


def fix(draft: Draft, new: Constituent) -> Draft:
    """Put a constituent into the tree, wherever it belongs, and validate nothing else."""
    check_span(new, len(draft.words))
    for at, old in enumerate(draft.constituents):
        if same_place(old, new) and (old.is_tag or new.label in (old.label, ANY_LABEL)):
            return relabel(draft, at, new.label or old.label, alone=True)
    placed = Item(new, Fixity.VOUCHED if new.label else Fixity.SPAN)
    draft = _without_crossing(draft, [placed, *draft.numbered()], placed)
    # Above attached children the phrase is attached too, or the parser could add another there.
    at = draft.items.index(placed)
    parents = parents_of(draft.constituents)
    children = [item for item, parent in zip(draft.items, parents, strict=True) if parent == at]
    placed = placed._replace(is_attached=any(child.is_attached for child in children))
    return replace(draft, items=(*draft.items[:at], placed, *draft.items[at + 1 :]))


def move(draft: Draft, at: int, to: int) -> Draft:
    """Make a constituent the child of the phrase at `to`, or of the root for -1."""
    moved = constituent_at(draft, at)
    target = None if to == -1 else constituent_at(draft, to)
    parents = parents_of(draft.constituents)
    old_ancestors = _line_up_from(parents[at], parents)
    new_ancestors = _line_up_from(to, parents)
    if target and (target.is_tag or at in new_ancestors):
        raise InputError(f"{moved} cannot go under {target}")
    if to == parents[at]:
        raise InputError(f"{moved} is there already")

    items = draft.numbered()
    if target:
        items[to] = items[to].at_least(Fixity.SPAN)
    items[at] = items[at].at_least(Fixity.SPAN)._replace(is_attached=True)
    for place in sorted(old_ancestors ^ new_ancestors):  # These phrases lose or gain the words.
        phrase = items[place].constituent
        if place in old_ancestors:
            start, end = _span_without(phrase, moved)
        else:
            start, end = _span_with(phrase, moved)
        reshaped = phrase._replace(start=start, end=end)
        items[place] = items[place].at_least(Fixity.SPAN)._replace(constituent=reshaped)
    return draft.keeping(item for item in items if item.constituent.start < item.constituent.end)


def release(draft: Draft, at: int) -> Draft:
    """Have a constituent and all below it predicted again."""
    top = constituent_at(draft, at)
    items = draft.numbered()
    rest = [item for item in items[at:] if not covers(top, item.constituent)]
    vetoes = frozenset(x for x in draft.vetoes if not top.start <= x.start < x.end <= top.end)
    return replace(draft, vetoes=vetoes).keeping(items[:at] + rest)


def _split(draft: Draft, at: int, alone: bool) -> tuple[list[Item], Item, list[Item]]:
    """Return the items before `at`, the item there, and the items after it."""
    items = draft.numbered()
    if alone:
        return items[:at], items[at], items[at + 1 :]
    validated = [item.validated() for item in items[:at]]
    return validated, items[at]._replace(is_attached=True), items[at + 1 :]


def _without_crossing(
    draft: Draft, items: Sequence[Item], new: Item, vetoes: Iterable[Veto] = ()
) -> Draft:
    """Keep the fixed `items` that do not cross `new`, and lift any veto against `new`."""
    parents = parents_of(draft.constituents)
    crossed = {item.origins[0] for item in items if crosses(item.constituent, new.constituent)}
    kept = []
    for item in items:
        if item is new:
            kept.append(item)
        elif item.origins[0] not in crossed:
            # The parser may give the child of a removed phrase another parent.
            is_orphan = parents[item.origins[0]] in crossed
            kept.append(item._replace(is_attached=False) if is_orphan else item)
    label, start, end, is_tag = new.constituent
    lifted = set() if is_tag else {Veto(label, start, end), Veto(ANY_LABEL, start, end)}
    return replace(draft, vetoes=draft.vetoes - lifted).keeping(kept, vetoes)


def _line_up_from(at: int, parents: Sequence[int]) -> set[int]:
    """Return `at` and the positions of its ancestors."""
    line = set()
    while at >= 0:
        line.add(at)
        at = parents[at]
    return line


def _span_without(phrase: Constituent, moved: Constituent) -> tuple[int, int]:
    if moved.start == phrase.start:
        return moved.end, phrase.end
    if moved.end == phrase.end:
        return phrase.start, moved.start
    raise InputError(f"{moved} cannot leave {phrase} from the middle: words keep their order")


def _span_with(phrase: Constituent, moved: Constituent) -> tuple[int, int]:
    if moved.start != phrase.end and moved.end != phrase.start:
        raise InputError(f"{moved} is not next to {phrase}: words keep their order")
    return min(phrase.start, moved.start), max(phrase.end, moved.end)


class WordChange:
    """How the words of a sentence map to those that replace them."""

    def __init__(self, old: Sequence[str], new: Sequence[str]) -> None:
        self.old = list(old)
        self.new = list(new)
        self.heirs: dict[int, int] = {}  # the new word that takes over an old word's tag
        self._pieces: dict[int, list[int]] = {}  # all the new words that an old word has become
        if len(old) == len(new) and sum(a != b for a, b in zip(old, new, strict=True)) <= 1:
            # One changed word is a respelling, even if it now repeats a neighbour.
            self._pair(range(len(old)), range(len(new)))
            return
        for olds, news in differences(old, new):
            if olds and news:
                self._pair(olds, news)

    def _pair(self, olds: range, news: range) -> None:
        """Give every word on the shorter side the most similar word that keeps the order."""
        is_split = len(news) > len(olds)
        fewer, more = (olds, news) if is_split else (news, olds)
        first = 0
        for done, one in enumerate(fewer):
            choices = more[first : len(more) - len(fewer) + done + 1]
            pairs = [(one, other) if is_split else (other, one) for other in choices]
            old, new = max(pairs, key=self._likeness) if len(pairs) > 1 else pairs[0]
            self.heirs[old] = new
            self._pieces[old] = [new]
            first += pairs.index((old, new)) + 1
        # A new word that is left over is a piece of the old word whose heir is nearest.
        for new in sorted(set(news) - {self.heirs.get(old) for old in olds}):
            _, nearest = min((abs(self.heirs[old] - new), old) for old in olds)
            self._pieces[nearest].append(new)

    def _likeness(self, pair: tuple[int, int]) -> float:
        return SequenceMatcher(None, self.old[pair[0]], self.new[pair[1]]).ratio()

    def span(self, start: int, end: int) -> tuple[int, int] | None:
        """Return the new span of some old words, or None if they are all gone.

        A word that is added at their edge stays outside.
        """
        if (start, end) == (0, len(self.old)):
            return 0, len(self.new)
        pieces = [new for old in range(start, end) for new in self._pieces.get(old, ())]
        return (min(pieces), max(pieces) + 1) if pieces else None

    def moved(self, old: Constituent) -> Constituent | None:
        """Return a constituent over the new words, or None if it has lost all its words."""
        if old.is_tag:
            heir = self.heirs.get(old.start)
            return None if heir is None else old._replace(start=heir, end=heir + 1)
        span = self.span(old.start, old.end)
        return old._replace(start=span[0], end=span[1]) if span else None

    def position(self, old: int) -> int:
        """Return the new position of a place between two old words."""
        if old == len(self.old):
            return len(self.new)
        return max((max(new) + 1 for at, new in self._pieces.items() if at < old), default=0)


def reword(draft: Draft, words: Sequence[str]) -> Draft:
    """Give a draft other words. Only a constituent that is left without words goes."""
    change = WordChange(draft.words, words)
    items = []
    for item in draft.numbered():
        if moved := change.moved(item.constituent):
            items.append(item._replace(constituent=moved))
    spans = {veto: change.span(veto.start, veto.end) for veto in draft.vetoes}
    vetoes = [Veto(veto.label, *span) for veto, span in spans.items() if span]
    return Draft(change.new).keeping(items, vetoes)
