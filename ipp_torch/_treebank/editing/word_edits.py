"""Add, remove, split, join or respell words, and keep the tree around them."""

from collections.abc import Sequence
from difflib import SequenceMatcher

from ipp_torch._treebank.trees.matching import differences
from .draft import Draft, Veto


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
        old = item.constituent
        if old.is_tag:
            heir = change.heirs.get(old.start)
            span = None if heir is None else (heir, heir + 1)
        else:
            span = change.span(old.start, old.end)
        if span:
            items.append(item._replace(constituent=old._replace(start=span[0], end=span[1])))
    spans = {veto: change.span(veto.start, veto.end) for veto in draft.vetoes}
    vetoes = [Veto(veto.label, *span) for veto, span in spans.items() if span]
    return Draft(change.new).keeping(items, vetoes)
