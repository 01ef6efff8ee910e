"""Tell which nodes of two versions of a tree are the same node."""

from bisect import bisect_left, bisect_right
from collections import defaultdict, deque
from collections.abc import Hashable, Iterable, Iterator, Sequence
from difflib import SequenceMatcher
from operator import itemgetter

from .whole import WholeTree

LabelAndEnds = tuple[str, int, int]


def pair_by(
    old_keys: Iterable[tuple[int, Hashable]], new_keys: Iterable[tuple[int, Hashable]]
) -> dict[int, int]:
    """Map new places to the old ones that have the same key, first with first."""
    waiting: dict[Hashable, deque[int]] = defaultdict(deque)
    for place, key in old_keys:
        waiting[key].append(place)
    return {place: waiting[key].popleft() for place, key in new_keys if waiting[key]}


def pair_loosely(olds: dict[int, LabelAndEnds], news: dict[int, LabelAndEnds]) -> dict[int, int]:
    """Map new phrases to old ones: equal ones, then by both ends, then by label and one end."""
    pairs: dict[int, int] = {}
    for key in itemgetter(0, 1, 2), itemgetter(1, 2), itemgetter(0, 1), itemgetter(0, 2):
        taken = set(pairs.values())
        pairs |= pair_by(
            ((place, key(old)) for place, old in olds.items() if place not in taken),
            ((place, key(new)) for place, new in news.items() if place not in pairs),
        )
    return pairs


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
    return matches | pair_loosely(old_facts, _facts(new, matches))


def _facts(tree: WholeTree, shared: dict[int, int]) -> dict[int, LabelAndEnds]:
    """Return each phrase's label, and the first and last of its leaves that both trees have."""
    facts = {}
    leaves = sorted(at for at in shared if tree.nodes[at].is_leaf)
    for number, node in enumerate(tree.nodes[1:], 1):
        first = bisect_right(leaves, number)
        stop = bisect_left(leaves, tree.subtree(number).stop)
        if first < stop:
            facts[number] = node.label, shared[leaves[first]], shared[leaves[stop - 1]]
    return facts
