"""The default grammar: each child of a phrase is predicted from the siblings before it.

A symbol is a *state*: a phrase's label with as much of its earlier children and its ancestors as
make a difference. Its rules are smoothed with those of all shorter contexts, and each
gives the next child: `state -> child next_state`, or `state -> child` for the last one.
"""

from collections import Counter
from itertools import chain, zip_longest

import numpy as np
from jaxtyping import Float, Int

from .rules import LAST, NOT_LAST, Kind, NumberedRules, Production, Symbol, TaggedWord
from .smoothed_lexicon import SmoothedLexicon, WordCounts

# An event is a parent, earlier siblings, ancestors, a child, and whether that child is the last.
Events = Int[np.ndarray, "events columns"]
ByOutcome = Float[np.ndarray, "nodes outcomes"]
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
UNKNOWN = -1
_VALUES = 2**24  # more than any fact takes


class ContextTree:
    """Contexts of variable order: a context grows by one more fact for as long as it is common.

    Node 0 knows nothing, and each level down knows one more fact than the level above.
    """

    def __init__(
        self, facts: Facts, counts: Float[np.ndarray, "events"], least_counts: list[float]
    ) -> None:
        """A node for fact `i` needs `least_counts[i]` events."""
        keys = [np.array([UNKNOWN])]  # A key is a node's parent, and the value of its own fact.
        totals = [counts.sum(keepdims=True)]
        node = np.zeros(len(facts), dtype=np.int64)
        # For each level: its nodes, the events that reach it, and the node of each of those.
        self._levels = [range(1)]
        self._events = [np.arange(len(facts))]
        self._nodes = [node]
        for column, least in zip(facts.T, least_counts, strict=True):
            events = self._events[-1]
            first = self._levels[-1].stop
            found, which = np.unique(node * _VALUES + column[events], return_inverse=True)
            total = np.bincount(which, counts[events])
            is_kept = total >= least
            node = (first + is_kept.cumsum() - 1)[which[is_kept[which]]]
            keys.append(found[is_kept])
            totals.append(total[is_kept])
            self._events.append(events[is_kept[which]])
            self._nodes.append(node)
            self._levels.append(range(first, first + int(is_kept.sum())))
        self._keys = np.concatenate(keys)
        self._counts = counts
        self.totals: Float[np.ndarray, "nodes"] = np.concatenate(totals)
        self.is_told_apart = np.ones(len(self._keys), dtype=bool)
        self._parent, value = np.divmod(self._keys, _VALUES)
        self.facts: Int[np.ndarray, "nodes facts"] = np.full((len(value), facts.shape[1]), UNKNOWN)
        for column, level in enumerate(self._levels[1:]):
            self.facts[level] = self.facts[self._parent[level]]
            self.facts[level, column] = value[level]

    def longest_match(self, facts: Facts) -> Int[np.ndarray, "events"]:
        node = np.zeros(len(facts), dtype=np.int64)
        is_going = np.ones(len(facts), dtype=bool)
        for column in facts.T:
            key = node * _VALUES + column
            child = self._keys.searchsorted(key).clip(max=len(self._keys) - 1)
            is_going &= (self._keys[child] == key) & (column != UNKNOWN) & self.is_told_apart[child]
            node = np.where(is_going, child, node)
        return node

    def count(self, outcome: Int[np.ndarray, "events"], outcomes: int) -> ByOutcome:
        events = np.concatenate(self._events)
        nodes = np.concatenate(self._nodes)
        size = len(self.totals) * outcomes
        counts = np.bincount(nodes * outcomes + outcome[events], self._counts[events], size)
        return counts.reshape(-1, outcomes)

    def interpolate(self, counts: ByOutcome, strength: float) -> ByOutcome:
        """Witten-Bell: the more kinds of outcome a node has seen, the more it trusts its parent.

        The nodes with one fact keep their relative frequencies.
        """
        borrowed = strength * np.count_nonzero(counts, axis=1)[:, None]
        probabilities = counts / self.totals[:, None]
        for level in self._levels[2:]:
            own = slice(level.start, level.stop)
            mixed = counts[own] + borrowed[own] * probabilities[self._parent[own]]
            probabilities[own] = mixed / (self.totals[own, None] + borrowed[own])
        return probabilities

    def merge_alike(
        self, counts: ByOutcome, probabilities: ByOutcome, least_gains: list[float]
    ) -> None:
        """Stop matching the nodes that predict their events no better than their parents do.

        A node for fact `i` stays if it gains `least_gains[i]` nats, or if a node below it stays.
        """
        node, outcome = np.nonzero(counts[1:])
        node += 1
        ratio = probabilities[node, outcome] / probabilities[self._parent[node], outcome]
        gain = np.bincount(node, counts[node, outcome] * np.log(ratio), len(counts))
        is_needed = np.zeros(len(counts), dtype=bool)
        for level, least in zip(self._levels[:0:-1], least_gains[::-1], strict=True):
            is_needed[level] |= gain[level] >= least
            is_needed[self._parent[level][is_needed[level]]] = True
        self.is_told_apart = is_needed


class SmoothedEstimator:
    """Keeps its counts in a form that a grammar is quickly estimated from."""

    def __init__(self, horizontal: int, vertical: int) -> None:
        self.horizontal = horizontal
        self.vertical = vertical
        self.words = WordCounts(vertical)
        self._names = {"": 0}
        self._events: Counter[tuple[int, ...]] = Counter()
        self._siblings = max(horizontal, 1)
        siblings = range(1, self._siblings + 1)
        ancestors = range(siblings.stop, siblings.stop + vertical)
        nearest_first = [at for pair in zip_longest(siblings, ancestors) for at in pair if at]
        self._state_facts = [0, *nearest_first]  # as columns of an event

    def add(self, productions: Counter[Production], tagged_words: Counter[TaggedWord]) -> None:
        self.words.add(tagged_words)
        names = self._names
        for (parent, children), count in productions.items():
            code = 4 * names.setdefault(parent.name, len(names)) + parent.kind
            above = (*parent.ancestors, *[""] * self.vertical)[: self.vertical]
            ancestors = [names.setdefault(name, len(names)) for name in above]
            siblings = [_NO_SIBLING] * self._siblings
            for position, (name, is_tag) in enumerate(children, start=1):
                kind = Kind.TAG if is_tag else Kind.PHRASE
                child = 4 * names.setdefault(name, len(names)) + kind
                self._events[code, *siblings, *ancestors, child, position == len(children)] += count
                siblings = [child if self.horizontal else _SOME_SIBLING, *siblings[:-1]]

    def estimate(self, max_unary: int) -> tuple[NumberedRules, SmoothedLexicon]:
        events = self._alphabetical_events()
        counts = np.fromiter(self._events.values(), float)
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

        is_first_under_root = (events[:, 0] % 4 == Kind.ROOT) & (events[:, 1] == _NO_SIBLING)
        root = states.longest_match(self._facts(events[is_first_under_root][:1]))[0]
        is_used = np.arange(len(states.totals) + len(tags.totals)) == root
        before = 0
        while is_used.sum() > before:  # Spread down the rules, until no more symbols are reached.
            before = is_used.sum()
            is_usable = is_used[state]
            is_used[child[is_usable]] = True
            is_used[after[is_usable]] = True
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
        events = np.fromiter(chain.from_iterable(self._events), np.int64)
        events = events.reshape(len(self._events), -1)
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
