"""Put sums that read the same sources into groups of four, which then load each source once."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Int, UInt32

from ipp_torch._chart.fill.cpu.simd import kernel

GROUP = 4  # as many sums as the 16 registers of AVX2 hold, beside a source and a weight
NOBODY = -1


class Grouped(NamedTuple):
    """A group has an *entry* for each source that any of its members reads."""

    members: Int[np.ndarray, "groups 4"]  # padded with NOBODY
    entries_from: UInt32[np.ndarray, "groups+1"]
    sources: Int[np.ndarray, "entries"]  # rising, within a group
    weights: Int[np.ndarray, "entries 4"]  # by member; NOBODY where it lacks that source


def group_sums(
    sums: Int[np.ndarray, "sums"],
    level: Int[np.ndarray, "items"],
    target: Int[np.ndarray, "terms"],
    source: Int[np.ndarray, "terms"],
    weight: Int[np.ndarray, "terms"],
) -> Grouped:
    """Only sums of one level share a group, and the groups go by rising level."""
    items = len(level)
    size = np.bincount(target, minlength=items)
    order = sums[np.lexsort((-size[sums], level[sums]))]
    members = np.full((len(sums), GROUP), NOBODY)
    scratch = np.zeros((3, items), dtype=np.int64)
    lists = *_lists(target, source, items), *_lists(source, target, items)
    members = members[: _choose_members(order, level, *lists, members, *scratch)]

    place = np.empty(items + 1, dtype=np.int64)  # The last is NOBODY's.
    place[members.ravel()] = np.arange(members.size)
    group, member = np.divmod(place[target], GROUP)
    keys, entry = np.unique(group * items + source, return_inverse=True)
    weights = np.full((len(keys), GROUP), NOBODY)
    weights[entry, member] = weight
    entries_from = keys.searchsorted(np.arange(len(members) + 1) * items)
    return Grouped(members, entries_from.astype(np.uint32), keys % items, weights)


def _lists(
    key: Int[np.ndarray, "terms"], value: Int[np.ndarray, "terms"], keys: int
) -> tuple[Int[np.ndarray, "keys+1"], Int[np.ndarray, "terms"]]:
    # NumPy sorts short integers by their digits, which is several times as fast.
    order = key.astype(np.uint16 if keys < 2**16 else np.int64).argsort(kind="stable")
    return np.append(0, np.bincount(key, minlength=keys).cumsum()), value[order]


@kernel
def _choose_members(
    order: Int[np.ndarray, "sums"],
    level: Int[np.ndarray, "items"],
    sources_from: Int[np.ndarray, "items+1"],
    sources: Int[np.ndarray, "terms"],
    readers_from: Int[np.ndarray, "items+1"],
    readers: Int[np.ndarray, "terms"],
    members: Int[np.ndarray, "sums 4"],
    is_taken: Int[np.ndarray, "items"],
    shared: Int[np.ndarray, "items"],
    candidates: Int[np.ndarray, "items"],
) -> int:
    """Each sum that is left takes the three most like it, or else the next. Count the groups."""
    groups = 0
    for at in range(len(order)):
        first = order[at]
        if is_taken[first]:
            continue
        is_taken[first], members[groups, 0], count = 1, first, 0
        for term in range(sources_from[first], sources_from[first + 1]):
            for place in range(readers_from[sources[term]], readers_from[sources[term] + 1]):
                other = readers[place]
                if not is_taken[other] and level[other] == level[first]:
                    candidates[count] = other
                    count += shared[other] == 0
                    shared[other] += 1
        own, following = sources_from[first + 1] - sources_from[first], at
        for member in range(1, GROUP):
            best, best_likeness = NOBODY, 0.0
            for place in range(count):
                other = candidates[place]
                either = own + sources_from[other + 1] - sources_from[other] - shared[other]
                if not is_taken[other] and shared[other] / either > best_likeness:
                    best, best_likeness = other, shared[other] / either
            while best == NOBODY and following + 1 < len(order):
                following += 1
                if level[order[following]] != level[first]:
                    following = len(order)
                elif not is_taken[order[following]]:
                    best = order[following]
            if best != NOBODY:
                is_taken[best], members[groups, member] = 1, best
        for place in range(count):
            shared[candidates[place]] = 0
        groups += 1
    return groups
