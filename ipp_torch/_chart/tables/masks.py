"""Constraints as masks on the gates of a chart.

A mask over labels and spans cannot say "this label is somewhere in the unary chain", or "these come
in this order". So each cell gets a small automaton that reads its chain from the top, and the mask
says, for every move between states, which labels make it.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool

from .layout import SpanLayout
from .program import STOP, Move


@dataclass(frozen=True)
class CellRule:
    """What the unary chain over one span must look like."""

    starts_with: tuple[int, ...] = ()
    closed: bool = False  # nothing may follow `starts_with`
    required: frozenset[frozenset[int]] = frozenset()  # a label from each of these sets
    forbidden: frozenset[int] = frozenset()

    def after(self, label: int) -> "CellRule | None":
        """Return the rule for the rest of a chain that starts with a label, if one may."""
        allowed = label == self.starts_with[0] if self.starts_with else not self.closed
        if not allowed or label in self.forbidden:
            return None
        required = frozenset(labels for labels in self.required if label not in labels)
        return CellRule(self.starts_with[1:], self.closed, required, self.forbidden)


_FREE = CellRule()
_HIDDEN_ONLY = CellRule(closed=True)
_IMPOSSIBLE = CellRule(closed=True, required=frozenset([frozenset()]))


class SentenceMask:
    """The rules of one sentence's cells."""

    def __init__(self, length: int) -> None:
        self.starts, self.ends = np.ogrid[: length + 1, : length + 1]
        self.is_crossing = np.zeros((length + 1, length + 1), dtype=bool)
        self.is_settled = self.is_crossing.copy()  # a prefix has said all that is there
        self.rules: dict[tuple[int, int], CellRule] = {}

    def require(self, start: int, end: int, labels: frozenset[int]) -> None:
        """Require one of the labels over a span."""
        rule = self._keep_span(start, end)
        self.rules[start, end] = replace(rule, required=rule.required | {labels})

    def forbid(self, start: int, end: int, labels: frozenset[int]) -> None:
        rule = self.rules.get((start, end), _FREE)
        self.rules[start, end] = replace(rule, forbidden=rule.forbidden | labels)

    def start_with(self, prefix: Sequence[tuple[int, int, int]]) -> None:
        """Make the preorder start with these labelled spans, with nothing above or between."""
        for label, start, end in prefix:
            rule = self._keep_span(start, end)
            self.rules[start, end] = replace(rule, starts_with=(*rule.starts_with, label))
        if prefix:
            _, start, end = prefix[-1]
            self.is_settled |= (self.starts < start) | (self.starts == start) & (self.ends > end)

    def _keep_span(self, start: int, end: int) -> CellRule:
        """Rule out all the spans that cross a span, and return that span's rule.

        A binary derivation then uses the span, since none of its other spans crosses it.
        """
        starts, ends = self.starts, self.ends
        self.is_crossing |= (starts < start) & (start < ends) & (ends < end)
        self.is_crossing |= (start < starts) & (starts < end) & (end < ends)
        return self.rules.get((start, end), _FREE)


class Masks(NamedTuple):
    moves: tuple[Move, ...]
    is_open: Bool[np.ndarray, "moves*labels cells"]  # the hidden label included


def masks_for(sentences: Sequence[SentenceMask], layout: SpanLayout, hidden: int) -> Masks:
    numbers = {_FREE: 0, _HIDDEN_ONLY: 1, _IMPOSSIBLE: 2}
    rule_at = np.zeros((layout.sentences, layout.length + 1, layout.length + 1), dtype=np.int64)
    for padded, mask in zip(rule_at, sentences, strict=True):
        own = padded[: len(mask.is_settled), : len(mask.is_settled)]
        own[mask.is_settled] = numbers[_HIDDEN_ONLY]
        for span, rule in mask.rules.items():
            final = replace(rule, closed=True) if mask.is_settled[span] else rule
            own[span] = numbers.setdefault(final, len(numbers))
        own[mask.is_crossing] = numbers[_IMPOSSIBLE]

    automata = [_automaton(rule, hidden) for rule in numbers]
    moves = tuple(sorted(set().union(*automata)))
    never = np.zeros(hidden + 1, dtype=bool)
    table = np.stack([np.concatenate([each.get(m, never) for m in moves]) for each in automata], 1)
    return Masks(moves, table.take(rule_at[tuple(layout.coordinates)], axis=1))


@lru_cache(maxsize=4096)
def _automaton(rule: CellRule, hidden: int) -> dict[Move, Bool[np.ndarray, "labels"]]:
    """Return, for each move, the labels that make it. Hidden symbols pass through unread."""
    states = [rule]
    moves = defaultdict[Move, np.ndarray](lambda: np.zeros(hidden + 1, dtype=bool))
    for number, state in enumerate(states):  # grows as states are found
        for label in range(hidden + 1):
            after = state if label == hidden else state.after(label)
            if after is None:
                continue
            if after not in states:
                states.append(after)
            moves[number, states.index(after)][label] = True
            if not after.starts_with and not after.required:
                moves[number, STOP][label] = True
    return dict(moves)
