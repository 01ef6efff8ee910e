"""Contexts of variable order: a context grows by one more fact for as long as it is common."""

import numpy as np
from jaxtyping import Float, Int

UNKNOWN = -1
_VALUES = 2**24  # more than any fact takes


class ContextTree:
    """Node 0 knows nothing, and each level down knows one more fact than the level above."""

    def __init__(
        self,
        facts: Int[np.ndarray, "events facts"],
        counts: Float[np.ndarray, "events"],
        least_counts: list[float],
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

    def longest_match(self, facts: Int[np.ndarray, "queries facts"]) -> Int[np.ndarray, "queries"]:
        node = np.zeros(len(facts), dtype=np.int64)
        is_going = np.ones(len(facts), dtype=bool)
        for column in facts.T:
            key = node * _VALUES + column
            child = self._keys.searchsorted(key).clip(max=len(self._keys) - 1)
            is_going &= (self._keys[child] == key) & (column != UNKNOWN) & self.is_told_apart[child]
            node = np.where(is_going, child, node)
        return node

    def count(
        self, outcome: Int[np.ndarray, "events"], outcomes: int
    ) -> Float[np.ndarray, "nodes outcomes"]:
        events = np.concatenate(self._events)
        nodes = np.concatenate(self._nodes)
        size = len(self.totals) * outcomes
        counts = np.bincount(nodes * outcomes + outcome[events], self._counts[events], size)
        return counts.reshape(-1, outcomes)

    def interpolate(
        self, counts: Float[np.ndarray, "nodes outcomes"], strength: float
    ) -> Float[np.ndarray, "nodes outcomes"]:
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
        self,
        counts: Float[np.ndarray, "nodes outcomes"],
        probabilities: Float[np.ndarray, "nodes outcomes"],
        least_gains: list[float],
    ) -> None:
        """Stop matching a node unless it, or one below it, predicts its events better than its
        parent does. For fact `i`, it must gain `least_gains[i]` nats on them."""
        node, outcome = np.nonzero(counts[1:])
        node += 1
        ratio = probabilities[node, outcome] / probabilities[self._parent[node], outcome]
        gain = np.bincount(node, counts[node, outcome] * np.log(ratio), len(counts))
        is_needed = np.zeros(len(counts), dtype=bool)
        for level, least in zip(self._levels[:0:-1], least_gains[::-1], strict=True):
            is_needed[level] |= gain[level] >= least
            is_needed[self._parent[level][is_needed[level]]] = True
        self.is_told_apart = is_needed
