"""Where two trees of one sentence differ, in pieces that can each be decided alone."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence
from functools import lru_cache
from itertools import chain
from typing import Literal, NamedTuple

from ipp_torch._treebank.trees.constituents import Constituent, crossing_pairs
from ipp_torch._treebank.trees.decorations import fillings, occupants, other_links, traces
from ipp_torch._treebank.trees.whole import WholeTree

Slot = Constituent  # with no label


class Difference(NamedTuple):
    """Slots that are decided together, or for the kind `rest`, all notes and gapping links.

    A slot holds the phrases over some words, a word's tag, or the empty elements at a position.
    """

    kind: Literal["rest", "constituents", "empties"]
    slots: tuple[Slot, ...] = ()

    def version_in(self, tree: WholeTree) -> object:
        """Return a value that is equal for two trees that agree on this difference."""
        if self.kind == "rest":
            return _rest(tree)
        contents = _contents(tree)
        return [contents.get(slot) for slot in self.slots]


def differences(a: WholeTree, b: WholeTree) -> list[Difference]:
    """List the differences. Phrases come first, since an empty element needs its phrase."""
    if a.nodes == b.nodes:
        return []
    ours = _contents(a)
    theirs = _contents(b)
    disputed = [slot for slot in ours | theirs if ours.get(slot) != theirs.get(slot)]
    disputed.sort(key=lambda slot: (slot.start, -slot.end, slot.is_tag))
    spoken = [slot for slot in disputed if slot.start < slot.end]
    crossing = crossing_pairs(slot for slot in spoken if not slot.is_tag)
    silent = [slot for slot in disputed if slot.start == slot.end]
    rivals = chain(crossing, _stretched(a, b, set(spoken)))
    found = [Difference("constituents", group) for group in _groups(spoken, rivals)]
    linked = chain(_linked_slots(a), _linked_slots(b))
    found += [Difference("empties", group) for group in _groups(silent, linked)]
    if _rest(a) != _rest(b):
        found.append(Difference("rest"))
    return found


def slot_of(constituent: Constituent) -> Slot:
    return constituent._replace(label="")


@lru_cache(maxsize=8)
def _contents(tree: WholeTree) -> dict[Slot, list[Hashable]]:
    """Return what each slot holds. The numbers of indices do not matter, only what they join."""
    found: dict[Slot, list[Hashable]] = defaultdict(list)
    for number, constituent in zip(tree.bare_nodes, tree.constituents, strict=True):
        label = tree.marked_label(number)
        marks = frozenset(label.functions), label.features, tree.lemma(number)
        found[slot_of(constituent)].append((label.name, *marks))
    linked = traces(tree)
    occupied = occupants(tree)
    for gap, filling in fillings(tree).items():
        antecedents = (linked[at].antecedent for at in occupied[gap] if at in linked)
        targets = tuple(_identity(tree, at) for at in antecedents)
        slot = Constituent("", gap.position, gap.position, False)
        start, end = tree.spans[gap.parent]
        parent = _identity(tree, gap.parent)[0], start == gap.position, end == gap.position
        found[slot].append((parent, filling, targets))
    return dict(found)


def _rest(tree: WholeTree) -> tuple[list[Hashable], set[Hashable]]:
    notes: list[Hashable] = [
        (tree.spans[at][0], node.label, node.text)
        for at, node in enumerate(tree.nodes)
        if node.kind == "note" and node.label != "ID"
    ]
    others = other_links(tree)
    return notes, {(_identity(tree, x.source), _identity(tree, x.antecedent)) for x in others}


def _identity(tree: WholeTree, number: int | None) -> tuple[Hashable, ...]:
    if number is None or tree.nodes[number].kind == "root":
        return ("",)
    return tree.marked_label(number).name, *tree.spans[number]


def _stretched(a: WholeTree, b: WholeTree, slots: set[Slot]) -> Iterator[list[Slot]]:
    """Group the slots of disputed phrases, from both trees, that share a label and an edge."""
    ours = set(a.constituents)
    theirs = set(b.constituents)
    at_an_edge = defaultdict[Hashable, list[Constituent]](list)
    for each in ours ^ theirs:
        if not each.is_tag and slot_of(each) in slots:
            at_an_edge[each.label, each.start, None].append(each)
            at_an_edge[each.label, None, each.end].append(each)
    for phrases in at_an_edge.values():
        if not (ours.issuperset(phrases) or theirs.issuperset(phrases)):
            yield list(map(slot_of, phrases))


def _linked_slots(tree: WholeTree) -> Iterator[list[Slot]]:
    """Pair the slots of empty elements that are linked to each other."""
    for element, antecedent, _ in traces(tree).values():
        if antecedent is not None and tree.nodes[antecedent].is_silent:
            positions = tree.spans[element][0], tree.spans[antecedent][0]
            yield [Constituent("", position, position, False) for position in positions]


def _groups(slots: list[Slot], joined: Iterable[Sequence[Slot]]) -> list[tuple[Slot, ...]]:
    """Return the connected components, in the order of their first slots."""
    group_of = {slot: [slot] for slot in slots}
    for first, *others in joined:
        for other in others:
            if first in group_of and other in group_of and group_of[first] is not group_of[other]:
                smaller, larger = sorted([group_of[first], group_of[other]], key=len)
                larger += smaller
                group_of.update(dict.fromkeys(smaller, larger))
    in_order = defaultdict[Slot, list[Slot]](list)
    for slot in slots:
        in_order[group_of[slot][0]].append(slot)
    return list(map(tuple, in_order.values()))
