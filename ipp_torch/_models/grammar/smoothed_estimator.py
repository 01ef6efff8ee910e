"""The default grammar: each child of a phrase is predicted from the siblings before it.

A symbol is a *state*: a phrase's label with as much of its earlier children and its ancestors as
make a difference. Its rules are smoothed with those of all shorter contexts, and each
gives the next child: `state -> child next_state`, or `state -> child` for the last one.
"""

from collections import Counter
from itertools import zip_longest

import numpy as np
from jaxtyping import Bool, Float, Int

from .context_tree import UNKNOWN, ContextTree
from .rules import LAST, NOT_LAST, Kind, NumberedRules, Production, Symbol, TaggedWord
from .smoothed_lexicon import SmoothedLexicon, WordCounts

# An event is a parent, earlier siblings, ancestors, a child, and whether that child is the last.
Events = Int[np.ndarray, "events columns"]
Facts = Int[np.ndarray, "events facts"]  # of an event, in the order in which a context takes them

# Chosen by corrections on the development sets of WSJ and CESS.
_LEAST_STATE_COUNT = 10
_LEAST_TAG_COUNT = 20
_EVENTS_FOR_THOSE_COUNTS = 150_000  # beyond this they grow, so that the grammar does not
_SMOOTHING = 4.5
# In nats, over all of a state's events. One that gains less costs time and saves no corrections.
_LEAST_GAIN_BY_SIBLING = 4.0
_LEAST_GAIN = 7.0
_SHARE_IN_ANY_PLACE = 0.02  # lets a child that was only seen last, or never last, be the other
_LEAST_PROBABILITY = 2e-5

# A label's code is four times the number of its name, plus its kind. The empty name comes first.
_NO_SIBLING = 0
_SOME_SIBLING = 1


class SmoothedEstimator:
    """Keeps its counts in a form that a grammar is quickly estimated from."""

    def __init__(self, horizontal: int, vertical: int) -> None:
        self.horizontal = horizontal
        self.vertical = vertical
        self.words = WordCounts(vertical)
        self._names = {"": 0}
        self._numbers: dict[tuple[int, ...], int] = {}  # of the events
        self._siblings = max(horizontal, 1)
        self._events = np.empty((0, self._siblings + vertical + 3), dtype=np.int64)
        self._counts = np.empty(0)
        siblings = range(1, self._siblings + 1)
        ancestors = range(siblings.stop, siblings.stop + vertical)
        nearest_first = [at for pair in zip_longest(siblings, ancestors) for at in pair if at]
        self._state_facts = [0, *nearest_first]  # as columns of an event

    def add(self, productions: Counter[Production], tagged_words: Counter[TaggedWord]) -> None:
        self.words.add(tagged_words)
        names = self._names
        added: list[int] = []
        weights: list[int] = []
        new_events = []
        for (parent, children), count in productions.items():
            code = 4 * names.setdefault(parent.name, len(names)) + parent.kind
            above = (*parent.ancestors, *[""] * self.vertical)[: self.vertical]
            ancestors = [names.setdefault(name, len(names)) for name in above]
            siblings = [_NO_SIBLING] * self._siblings
            for position, (name, is_tag) in enumerate(children, start=1):
                kind = Kind.TAG if is_tag else Kind.PHRASE
                child = 4 * names.setdefault(name, len(names)) + kind
                event = (code, *siblings, *ancestors, child, position == len(children))
                if event not in self._numbers:
                    self._numbers[event] = len(self._numbers)
                    new_events.append(event)
                added.append(self._numbers[event])
                weights.append(count)
                siblings = [child if self.horizontal else _SOME_SIBLING, *siblings[:-1]]
        new_rows = np.array(new_events, np.int64).reshape(-1, self._events.shape[1])
        self._events = np.concatenate([self._events, new_rows])
        more = np.bincount(added, weights, len(self._numbers))
        self._counts = np.pad(self._counts, (0, len(new_events))) + more

    def estimate(self, max_unary: int) -> tuple[NumberedRules, SmoothedLexicon]:
        events = self._alphabetical_events()
        counts = self._counts
        scale = max(1, counts.sum() / _EVENTS_FOR_THOSE_COUNTS)
        least = [1, 1, 1] + [scale * _LEAST_STATE_COUNT] * (len(self._state_facts) - 2)
        states = ContextTree(self._facts(events), counts, least)
        is_tag = events[:, -2] % 4 == Kind.TAG
        least = [1] + [scale * _LEAST_TAG_COUNT] * (self.vertical + 2)
        tags = ContextTree(self._tag_facts(events[is_tag]), counts[is_tag], least)

        state, steps, probability = self._steps(states, events)
        is_last = steps[:, -1] == 1
        is_tag = steps[:, -2] % 4 == Kind.TAG
        child = np.empty_like(state)
        child[is_tag] = len(states.totals) + tags.longest_match(self._tag_facts(steps[is_tag]))
        child[~is_tag] = states.longest_match(self._inside_child(steps[~is_tag]))
        after = np.where(is_last, child, states.longest_match(self._after_child(steps)))

        root = states.longest_match(self._root_facts(events))[0]
        is_used = _reachable(root, state, child, after, len(states.totals) + len(tags.totals))
        used = np.flatnonzero(is_used)
        symbols = self._symbols(states, tags, used)
        order = sorted(range(len(used)), key=lambda at: symbols[at].kind)
        number = np.empty(len(is_used), dtype=np.int64)
        number[used[order]] = np.arange(len(used))
        table = number[np.stack([state, child, after], 1)]
        weights = np.log(probability)
        is_binary = is_used[state] & ~is_last
        is_unary = is_used[state] & is_last
        frequency = np.append(states.totals, tags.totals)[used[order]]
        rules = NumberedRules(
            [symbols[at] for at in order],
            table[is_binary],
            table[is_unary, :2],
            weights[is_binary],
            weights[is_unary],
            np.log(frequency / frequency.sum()),
            max_unary,
        )
        return rules, SmoothedLexicon(self.words, rules.tags)

    def _alphabetical_events(self) -> Events:
        """Number the names alphabetically, so that the order of the trees does not show."""
        rank = np.argsort(np.argsort(np.array(list(self._names), dtype=object)))
        events = self._events.copy()
        labels = [*range(self._siblings + 1), -2]
        ancestors = slice(self._siblings + 1, -2)
        events[:, labels] = 4 * rank[events[:, labels] // 4] + events[:, labels] % 4
        events[:, ancestors] = rank[events[:, ancestors]]
        return events

    def _steps(
        self, states: ContextTree, events: Events
    ) -> tuple[Int[np.ndarray, "events"], Events, Float[np.ndarray, "events"]]:
        """Each step that a state can take: the state, the event, and its probability."""
        children, child = np.unique(events[:, -2], return_inverse=True)
        counts = states.count(2 * child + events[:, -1], 2 * len(children))
        is_broadest = states.facts[:, 1] == UNKNOWN
        by_place = counts[is_broadest].reshape(-1, len(children), 2)
        in_any_place = by_place.mean(2, keepdims=True)
        by_place += _SHARE_IN_ANY_PLACE * (in_any_place - by_place)
        counts[is_broadest] = by_place.reshape(len(by_place), -1)
        probabilities = states.interpolate(counts, _SMOOTHING)
        # A small grammar is fast anyway.
        size = min(1, states.totals[0] / _EVENTS_FOR_THOSE_COUNTS)
        gains = [size * _LEAST_GAIN_BY_SIBLING] + [_LEAST_GAIN] * (len(self._state_facts) - 2)
        states.merge_alike(counts, probabilities, [-np.inf, -np.inf, *gains])
        is_seen = (counts > 0) & ~is_broadest[:, None]
        is_rule = ((probabilities >= _LEAST_PROBABILITY) | is_seen) & states.is_told_apart[:, None]
        state, outcome = np.nonzero(is_rule[1:])
        state += 1
        steps = np.empty((len(state), events.shape[1]), dtype=np.int64)
        steps[:, self._state_facts] = _without_place(states.facts[state])
        steps[:, -2] = children[outcome // 2]
        steps[:, -1] = outcome % 2
        probability = probabilities[state, outcome]
        return state, steps, probability / np.bincount(state, probability)[state]

    def _facts(self, events: Events) -> Facts:
        """A state's label, whether it is past its first child, and its context, nearest first."""
        facts = events[:, self._state_facts]
        return np.insert(facts, 1, facts[:, 1] != _NO_SIBLING, axis=1)

    def _tag_facts(self, events: Events) -> Facts:
        """The facts of a child that is a tag, in the order of a `TagContext`."""
        ancestors = events[:, self._siblings + 1 : -2]
        return np.column_stack([events[:, -2] // 4, events[:, 0] // 4, events[:, -1], ancestors])

    def _after_child(self, steps: Events) -> Facts:
        after = steps.copy()
        after[:, 2 : self._siblings + 1] = steps[:, 1 : self._siblings]
        after[:, 1] = steps[:, -2] if self.horizontal else _SOME_SIBLING
        return self._facts(after)

    def _inside_child(self, steps: Events) -> Facts:
        siblings = np.full((len(steps), self._siblings), _NO_SIBLING)
        ancestors = steps[:, 0] // 4, steps[:, self._siblings + 1 : -2]
        return self._facts(np.column_stack([steps[:, -2], siblings, *ancestors]))

    def _root_facts(self, events: Events) -> Facts:
        is_first_under_root = (events[:, 0] % 4 == Kind.ROOT) & (events[:, 1] == _NO_SIBLING)
        return self._facts(events[is_first_under_root][:1])

    def _symbols(
        self, states: ContextTree, tags: ContextTree, used: Int[np.ndarray, "symbols"]
    ) -> list[Symbol]:
        """Name the nodes of both trees, which are numbered as one."""
        names = sorted(self._names)
        symbols = []
        is_state = used < len(states.totals)
        of_states = _without_place(states.facts[used[is_state]])[:, np.argsort(self._state_facts)]
        of_tags = tags.facts[used[~is_state] - len(states.totals)]
        for parent, *facts in of_states.tolist():
            siblings = tuple(names[x // 4] for x in facts[: self._siblings] if x != UNKNOWN)
            ancestors = tuple(names[name] for name in facts[self._siblings :] if name != UNKNOWN)
            if facts[0] == _NO_SIBLING:
                symbols.append(Symbol(Kind(parent % 4), names[parent // 4], ancestors))
            else:
                symbols.append(Symbol(Kind.REST, names[parent // 4], ancestors, siblings))
        for tag, parent, is_last, *above in of_tags.tolist():
            ancestors = tuple(names[name] for name in (parent, *above) if name != UNKNOWN)
            place = {UNKNOWN: (), 0: (NOT_LAST,), 1: (LAST,)}[is_last]
            symbols.append(Symbol(Kind.TAG, names[tag], ancestors, place))
        return symbols


def _without_place(facts: Int[np.ndarray, "states facts"]) -> Int[np.ndarray, "states facts-1"]:
    """Turn facts back into an event's columns, where a first child is one with no sibling."""
    columns = np.delete(facts, 1, axis=1)
    columns[facts[:, 1] == 0, 1] = _NO_SIBLING
    return columns


def _reachable(
    root: int,
    parent: Int[np.ndarray, "rules"],
    left: Int[np.ndarray, "rules"],
    right: Int[np.ndarray, "rules"],
    symbols: int,
) -> Bool[np.ndarray, "symbols"]:
    is_reached = np.arange(symbols) == root
    before = 0
    while is_reached.sum() > before:
        before = is_reached.sum()
        is_usable = is_reached[parent]
        is_reached[left[is_usable]] = True
        is_reached[right[is_usable]] = True
    return is_reached
