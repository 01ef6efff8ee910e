"""Put sums that read the same sources into groups of four, which then load each source once."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Int, UInt32

from ipp_torch._support.ragged import offsets, ranges
from .simd import kernel

GROUP = 4  # as many sums as the 16 registers of AVX2 hold, beside a source and a weight
NOBODY = -1
_LEAST_LIKENESS = 0.2  # Below it, a member of the same size wastes less.


class GroupEntries(NamedTuple):
    """Four terms each, one for each member of a group."""

    groups_from: UInt32[np.ndarray, "groups+1"]
    wide_to: UInt32[np.ndarray, "groups"]  # the rest of a group's only apply to two words
    sources: Int[np.ndarray, "entries *members"]
    weights: Int[np.ndarray, "entries 4"]  # NOBODY where a member has no term


class GroupedSums(NamedTuple):
    members: Int[np.ndarray, "groups 4"]  # padded with NOBODY
    shared: GroupEntries  # each with one source, which several members read
    separate: GroupEntries  # each with a source for each member


def group_sums(
    sums: Int[np.ndarray, "sums"],
    level: Int[np.ndarray, "items"],
    terms: Int[np.ndarray, "3 terms"],
    first_narrow: int,
) -> GroupedSums:
    """Put the sums into groups by rising level, and list the terms of each group.

    Only sums of one level share a group. Sources from `first_narrow` on only apply to two words.
    """
    target, source, weight = terms
    items = len(level)
    size = np.bincount(target, minlength=items)
    order = sums[np.lexsort((-size[sums], level[sums]))]
    members = np.full((len(sums), GROUP), NOBODY)
    scratch = np.zeros((3, items), dtype=np.int64)
    lists = *_lists(target, source, items), *_lists(source, target, items)
    members = members[: _choose_members(order, level, *lists, members, *scratch)]

    # Sort the terms by source within each *part*: a group's wide terms, or its narrow ones.
    place = np.empty(items + 1, dtype=np.int64)  # The last is NOBODY's.
    place[members.ravel()] = np.arange(members.size)
    group, member = np.divmod(place[target], GROUP)
    part = 2 * group + np.where(source < first_narrow, 0, 1)
    keys = part * items + source
    order = keys.argsort()
    terms = np.stack([part, member, source, weight])[:, order]
    # A term is alone if no other term of its part has its source.
    is_first = np.diff(keys[order], prepend=-1) != 0
    is_alone = is_first & np.append(is_first[1:], True)[: len(order)]
    shared, separate = terms.compress(~is_alone, 1), terms.compress(is_alone, 1)
    # A member's own terms go into the first entries of its part.
    lines = separate[0] * GROUP + separate[1]
    sizes = np.bincount(lines, minlength=2 * len(members) * GROUP)
    separate = separate[:, lines.argsort(kind="stable")]
    own_entry = ranges(offsets(sizes.reshape(-1, GROUP).max(1))[:-1].repeat(GROUP), sizes)
    shared_entry = is_first[~is_alone].cumsum() - 1
    groups = len(members)
    return GroupedSums(
        members, _entries(shared, shared_entry, groups), _entries(separate, own_entry, groups)
    )


def _entries(
    terms: Int[np.ndarray, "4 terms"], entry: Int[np.ndarray, "terms"], groups: int
) -> GroupEntries:
    """Lay terms out as entries of four, given the number of each term's entry."""
    part, member, source, weight = terms
    count = int(entry.max(initial=-1)) + 1
    # Where a member has no term it gets a weight of zero, and another member's source.
    parts, any_source = np.empty((2, count), np.int64)
    parts[entry] = part
    any_source[entry] = source
    sources = any_source.repeat(GROUP)
    weights = np.full(count * GROUP, NOBODY)
    sources[entry * GROUP + member] = source
    weights[entry * GROUP + member] = weight
    parts_from = offsets(np.bincount(parts, minlength=2 * groups)).astype(np.uint32)
    bounds = parts_from[::2].copy(), parts_from[1::2].copy()
    return GroupEntries(*bounds, sources.reshape(-1, GROUP), weights.reshape(-1, GROUP))


def _lists(
    key: Int[np.ndarray, "terms"], value: Int[np.ndarray, "terms"], keys: int
) -> tuple[Int[np.ndarray, "keys+1"], Int[np.ndarray, "terms"]]:
    """Return where each key's values start, and the values sorted by key."""
    # NumPy sorts short integers by their digits, which is several times as fast.
    order = key.astype(np.uint16 if keys < 2**16 else np.int64).argsort(kind="stable")
    return offsets(np.bincount(key, minlength=keys)), value[order]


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
    """Fill `members`, and return the number of groups.

    Each sum that is left takes the three that share most sources with it, or else the next ones.
    """
    groups = 0
    for at in range(len(order)):
        first = order[at]
        if is_taken[first]:
            continue
        is_taken[first] = 1
        members[groups, 0] = first
        count = 0
        for term in range(sources_from[first], sources_from[first + 1]):
            for place in range(readers_from[sources[term]], readers_from[sources[term] + 1]):
                other = readers[place]
                if not is_taken[other] and level[other] == level[first]:
                    candidates[count] = other
                    if shared[other] == 0:
                        count += 1
                    shared[other] += 1
        own = sources_from[first + 1] - sources_from[first]
        following = at
        for member in range(1, GROUP):
            best, best_likeness = NOBODY, _LEAST_LIKENESS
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
                is_taken[best] = 1
                members[groups, member] = best
        for place in range(count):
            shared[candidates[place]] = 0
        groups += 1
    return groups
