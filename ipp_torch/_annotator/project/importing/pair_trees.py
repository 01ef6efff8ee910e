"""Tell which trees of a file are those that an earlier version of it had."""

from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from difflib import SequenceMatcher

from ipp_torch._treebank.trees.matching import pair_by
from ipp_torch._treebank.trees.whole import WholeTree

_LEAST_LIKENESS = 0.5  # of the words of a sentence that was changed in its place
_LOOK_AHEAD = 20  # trees

OldByNew = dict[int, int]  # from new to old


def pair_trees(old: Sequence[WholeTree], new: Sequence[WholeTree]) -> OldByNew:
    """Pair trees by words or by ID, or else by similar words between the same neighbours."""
    pairs: OldByNew = {}
    # Equal sentences are told apart by their trees. An ID counts for less than the very same words,
    # since IDs are numbered afresh when a sentence is added.
    for key in str, _without_id, _words, _id:
        _pair_distinct(old, new, key, pairs)
    for exactly in True, False:
        _pair_in_gaps(old, new, pairs, exactly)
    taken = set(pairs.values())
    return pairs | pair_by(
        ((at, _words(tree)) for at, tree in enumerate(old) if at not in taken),
        ((at, _words(tree)) for at, tree in enumerate(new) if at not in pairs),
    )


def _id(tree: WholeTree) -> Hashable:
    return tree.id


def _words(tree: WholeTree) -> Hashable:
    return tuple(tree.words)


def _without_id(tree: WholeTree) -> Hashable:
    return tree.id and tuple(node[:4] for node in tree.nodes if node.label != "ID")


def _pair_distinct(
    old: Sequence[WholeTree],
    new: Sequence[WholeTree],
    key: Callable[[WholeTree], Hashable],
    pairs: OldByNew,
) -> None:
    """Pair the trees that are alone with their key, on both sides."""

    def distinct(trees: Sequence[WholeTree], taken: set[int]) -> list[tuple[int, Hashable]]:
        keys = [key(tree) for tree in trees]
        counts = Counter(keys)
        return [(at, k) for at, k in enumerate(keys) if k and counts[k] == 1 and at not in taken]

    pairs |= pair_by(distinct(old, set(pairs.values())), distinct(new, set(pairs)))


def _pair_in_gaps(
    old: Sequence[WholeTree], new: Sequence[WholeTree], pairs: OldByNew, exactly: bool
) -> None:
    """Look for each new tree among the old ones that follow the partner of the tree before it."""
    taken = set(pairs.values())
    after = -1
    for at, tree in enumerate(new):
        if at not in pairs:
            best = None
            best_likeness = 1.0 if exactly else _LEAST_LIKENESS
            for place in range(after + 1, min(after + 1 + _LOOK_AHEAD, len(old))):
                if place in taken:
                    break
                likeness = SequenceMatcher(None, old[place].words, tree.words).ratio()
                if likeness > best_likeness or (likeness == best_likeness and best is None):
                    best = place
                    best_likeness = likeness
            if best is not None:
                pairs[at] = best
                taken.add(best)
        after = pairs.get(at, after)
