"""Tell which nodes of two versions of a tree are the same node."""

from bisect import bisect_left, bisect_right
from collections import defaultdict, deque
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from difflib import SequenceMatcher

from .whole import WholeTree


def pair_by(
    old_keys: Iterable[tuple[int, Hashable]], new_keys: Iterable[tuple[int, Hashable]]
) -> dict[int, int]:
    """Map new places to the old ones that have the same key, first with first."""
    waiting: dict[Hashable, deque[int]] = defaultdict(deque)
    for place, key in old_keys:
        waiting[key].append(place)
    return {place: waiting[key].popleft() for place, key in new_keys if waiting[key]}


def differences(old: Sequence[Hashable], new: Sequence[Hashable]) -> Iterator[tuple[range, range]]:
    """Cut two sequences into stretches that correspond: equal ones, and what is between them."""
    if old and old == new:  # The matcher is quadratic where items repeat.
        yield range(len(old)), range(len(new))
        return
    for _, *ends in SequenceMatcher(None, old, new, autojunk=False).get_opcodes():
        yield range(*ends[:2]), range(*ends[2:])


def match_nodes(old: WholeTree, new: WholeTree) -> dict[int, int]:
    """Map the nodes of `new` to those of `old`: leaves by their text, and others by leaves."""
    old_leaves, new_leaves = (
        [number for number, node in enumerate(tree.nodes) if node.is_leaf] for tree in (old, new)
    )
    old_texts = [old.nodes[leaf].word or old.nodes[leaf].text for leaf in old_leaves]
    new_texts = [new.nodes[leaf].word or new.nodes[leaf].text for leaf in new_leaves]
    matches = {0: 0}
    for olds, news in differences(old_texts, new_texts):
        if len(olds) == len(news):
            matches |= {new_leaves[b]: old_leaves[a] for a, b in zip(olds, news, strict=True)}

    old_facts = _facts(old, {leaf: leaf for leaf in matches.values()})
    new_facts = _facts(new, matches)
    for key in _EVER_WEAKER_KEYS:
        taken = set(matches.values())
        matches |= pair_by(
            ((number, key(*facts)) for number, facts in old_facts.items() if number not in taken),
            ((number, key(*facts)) for number, facts in new_facts.items() if number not in matches),
        )
    return matches


_EVER_WEAKER_KEYS: list[Callable[[str, int, int], Hashable]] = [
    lambda label, first, last: (label, first, last),
    lambda label, first, last: (first, last),
    lambda label, first, last: (label, first),
    lambda label, first, last: (label, last),
]


def _facts(tree: WholeTree, shared: dict[int, int]) -> dict[int, tuple[str, int, int]]:
    """Return each inner node's label, and the first and last of its leaves that both trees have."""
    facts = {}
    leaves = sorted(at for at in shared if tree.nodes[at].is_leaf)
    for number, node in enumerate(tree.nodes):
        first = bisect_right(leaves, number)
        stop = bisect_left(leaves, tree.subtree(number).stop)
        if first < stop:
            facts[number] = node.label, shared[leaves[first]], shared[leaves[stop - 1]]
    return facts
