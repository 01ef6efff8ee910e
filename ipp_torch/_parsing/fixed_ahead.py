"""What a chart is told of the fixed constituents that lie beyond the prefix.

It need not be told everything, since `DraftCompletion` has the last word on every constituent. It
is told enough to know which of the rest are likely.
"""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from ipp_torch._chart.tables.masks import SentenceMask
from ipp_torch._models.grammar.structure import GrammarStructure
from ipp_torch._treebank.editing.draft import Draft, DraftCompletion, Item, Veto
from ipp_torch._treebank.trees.constituents import Constituent, covers, parents_of
from .constraints import Constraint, Forbid, Require, SentenceConstraints

_MOST_OVER_ONE_SPAN = 2  # each doubles the states that a chart keeps track of

Span = tuple[int, int]


class FixedAhead(NamedTuple):
    required: tuple[Constituent, ...]
    vetoes: frozenset[Veto]
    attached: tuple[tuple[Span, Span], ...]  # a child and its parent, with no phrase between

    @classmethod
    def of(cls, draft: Draft, completion: DraftCompletion) -> "FixedAhead":
        fixed = [item for item in draft.items if item.fixity]
        spans = [(item.constituent.start, item.constituent.end) for item in fixed]
        parents = parents_of([item.constituent for item in fixed])
        required = []
        attached = []
        phrases_over = Counter[Span]()
        at = len(completion.prefix)
        while at < len(fixed):
            own = fixed[at].constituent
            if not own.is_tag:
                phrases_over[spans[at]] += 1
            if own.is_tag or phrases_over[spans[at]] <= _MOST_OVER_ONE_SPAN:
                required.append(own)
            if fixed[at].is_attached:
                above = spans[parents[at]] if parents[at] >= 0 else (0, len(draft.words))
                attached.append((spans[at], above))
            at += 1 + _settled_below(fixed, at)
        return cls(tuple(required), completion.vetoes_ahead(), tuple(attached))

    def __bool__(self) -> bool:
        return bool(self.required or self.vetoes)

    def constraints(self, length: int, structure: GrammarStructure) -> SentenceConstraints:
        """Return these as constraints. A label that the grammar lacks is left open."""
        found: list[Constraint] = []
        for label, start, end, is_tag in self.required:
            if (label, is_tag) in structure.numbers:
                found.append(Require(label, start, end, is_tag))
            elif not is_tag:
                found.append(Require(None, start, end))
        taken = {(start, end) for _, start, end, is_tag in self.required if not is_tag}
        for label, start, end in sorted(self.vetoes):
            if (start, end) not in taken and (not label or (label, False) in structure.numbers):
                found.append(Forbid(label or None, start, end, False))
        return SentenceConstraints(found, length, structure)

    def close_gaps(self, mask: SentenceMask) -> None:
        """Allow no phrase between an attached constituent and its parent."""
        for (start, end), (first, last) in self.attached:
            mask.is_settled[first : start + 1, end : last + 1] = True
        for _, start, end, _ in self.required:
            mask.is_settled[start, end] = False
        for _, parent in self.attached:
            mask.is_settled[parent] = False


def _settled_below(fixed: Sequence[Item], at: int) -> int:
    """Count the constituents below `fixed[at]` if they leave the parser no choice, or return 0."""
    top = fixed[at].constituent
    below = [item for item in fixed[at + 1 :] if covers(top, item.constituent)]
    tags = sum(bool(item.constituent.is_tag) for item in below)
    is_settled = tags == top.end - top.start and all(item.is_attached for item in below)
    return len(below) if is_settled and top.label else 0
