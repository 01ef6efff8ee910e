"""Cut a sentence in two, or join two. A phrase that crosses the cut has a part in each half."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import count
from typing import NamedTuple

from ipp_torch._treebank.text.offsets import offsets_in
from ipp_torch._treebank.trees.decorations import indices, sole_element
from ipp_torch._treebank.trees.whole import Node, WholeTree
from .decoration_edits import with_index
from .draft import Draft, Fixity, Item, Veto


class Piece(NamedTuple):
    """A tree, and how firmly each of its constituents is held."""

    tree: WholeTree
    draft: Draft


class Cut(NamedTuple):
    """A place between two words of a tree."""

    tree: WholeTree
    position: int

    @property
    def crossed(self) -> list[int]:
        """The phrases that have words on both sides, from the top down."""
        return [
            number
            for number, (start, end) in enumerate(self.tree.spans)
            if start < self.position < end and self.tree.nodes[number].kind != "root"
        ]

    @property
    def first_after(self) -> int:
        """The first node after the cut. An empty element at the cut counts, and a note does not."""
        tree = self.tree
        return next(
            number
            for number, parent in enumerate(tree.parents)
            if tree.spans[number][0] == self.position < tree.spans[parent][1]
            and tree.nodes[number].kind != "note"
            and not tree.nodes[parent].is_silent
        )

    @property
    def parted_indices(self) -> set[int]:
        """The indices that stand on both sides."""
        first_after = self.first_after
        found = indices(self.tree)
        before = {each.number for each in found if each.node < first_after}
        return before & {each.number for each in found if each.node >= first_after}


def halves(whole: Piece, position: int, id_suffix: str) -> tuple[Piece, Piece]:
    """Cut a piece in two. In the second, a crossed phrase has no index, and an ID gets a suffix."""
    tree = whole.tree
    cut = Cut(tree, position)
    first_after = cut.first_after
    crossed = cut.crossed
    above = {*crossed, *_roots(tree)}
    before, after = {}, {}  # the nodes of each half, by their numbers in the whole tree
    for at, node in enumerate(tree.nodes):
        if _is_id(node) and tree.parents[at] in above:
            before[at] = node
            after[at] = node._replace(text=node.text + id_suffix)
            continue
        if at < first_after:
            before[at] = node
        if at in crossed:
            after[at] = node._replace(label=tree.label_without_index(at))
        elif at >= first_after or at in above:
            after[at] = node
    return _part(whole, before, 0, position), _part(whole, after, position, len(tree.words))


def _part(whole: Piece, nodes: dict[int, Node], start: int, stop: int) -> Piece:
    """Make a piece of some nodes, which have the words from `start` to `stop`."""
    tree = replace(whole.tree, nodes=tuple(nodes.values()))
    held = [item for at, item in _items_by_node(whole).items() if at in nodes]
    items = [x._replace(constituent=new) for x, new in zip(held, tree.constituents, strict=True)]
    # A whole tree that a merge had put beside another needs no new phrase above it.
    top = next((at for at, item in enumerate(items) if item.fixity), 0)
    if items[top].fixity == Fixity.KEPT and items[top].constituent[1:3] == (0, stop - start):
        items[top] = items[top]._replace(is_attached=True)
    vetoes = (veto for veto in whole.draft.vetoes if start <= veto.start and veto.end <= stop)
    return Piece(tree, Draft(tree.words, tuple(items), _shifted(vetoes, -start)))


def joined(first: Piece, second: Piece, cut: Cut | None = None) -> tuple[Piece, list[Node]]:
    """Join two pieces. If a `cut` parted them, the phrases that it crossed become one again.

    Also return the IDs of the second piece that are lost, since a sentence has only one.
    """
    ours = first.tree
    theirs = _with_own_indices(second.tree, ours, cut)
    rejoined = _parts_to_rejoin(ours, theirs, cut) if cut else {}
    spare = [at for at, node in enumerate(theirs.nodes) if _is_id(node) and ours.id]
    gone = {*spare, *_roots(theirs), *rejoined.values()}

    # The rest of their nodes go below our last root, after all of ours but a final ID.
    our_top = ours.nodes[_roots(ours)[-1]].depth
    their_top = theirs.nodes[_roots(theirs)[-1]].depth
    added = [
        node._replace(depth=our_top + max(node.depth - their_top, 1))
        for at, node in enumerate(theirs.nodes)
        if at not in gone
    ]
    stop = 1 + max(at for at, x in enumerate(ours.nodes) if x.depth > our_top and not _is_id(x))
    tree = replace(ours, nodes=(*ours.nodes[:stop], *added, *ours.nodes[stop:]))

    our_items = _items_by_node(first, is_loose=cut is None)
    their_items = _items_by_node(second, is_loose=cut is None)
    for our, their in rejoined.items():
        our_items[our] = our_items[our].at_least(their_items[their].fixity)
    held = [*our_items.values(), *(item for at, item in their_items.items() if at not in gone)]
    items = (x._replace(constituent=new) for x, new in zip(held, tree.constituents, strict=True))
    vetoes = first.draft.vetoes | _shifted(second.draft.vetoes, len(ours.words))
    lost = [] if cut else [theirs.nodes[at] for at in spare]  # The split made up the second ID.
    return Piece(tree, Draft(tree.words, tuple(items), vetoes)), lost


def _items_by_node(piece: Piece, is_loose: bool = False) -> dict[int, Item]:
    """Return each node's item. With `is_loose`, the parser may put a phrase above the top ones."""
    tree = piece.tree
    root = _roots(tree)[-1]
    return {
        at: item._replace(is_attached=False) if is_loose and tree.parents[at] == root else item
        for at, item in zip(tree.bare_nodes, piece.draft.items, strict=True)
    }


def _parts_to_rejoin(ours: WholeTree, theirs: WholeTree, cut: Cut) -> dict[int, int]:
    """Map our part of each crossed phrase to their part, as far down as both trees have them."""
    pairs = {}
    our = _roots(ours)[-1]
    their = _roots(theirs)[-1]
    for phrase in cut.crossed:
        our = [at for at in ours.children(our) if not _is_id(ours.nodes[at])][-1]
        their = next(at for at in theirs.children(their) if not _is_id(theirs.nodes[at]))
        first, second = ours.nodes[our], theirs.nodes[their]
        are_alike = first.bare == second.bare and first.kind == second.kind == "phrase"
        if not are_alike or second.label != cut.tree.label_without_index(phrase):
            break
        pairs[our] = their
    return pairs


def _with_own_indices(later: WholeTree, earlier: WholeTree, cut: Cut | None) -> WholeTree:
    """Renumber the indices of `later` that `earlier` has too, unless a split parted their nodes."""
    ours, theirs = _has_antecedent(earlier), _has_antecedent(later)
    shared = ours.keys() & theirs.keys()
    parted = {each for each in shared if ours[each] != theirs[each]}
    if cut:
        parted |= cut.parted_indices
    unused = count(max([0, *ours, *theirs]) + 1)
    numbers = dict(zip(sorted(shared - parted), unused, strict=False))
    for index in indices(later):
        if index.number in numbers:
            later = with_index(later, index, numbers[index.number])
    return later


def cut_text(text: str, words: Sequence[str], position: int) -> tuple[str, str]:
    """Cut a text before one of its words, which the tokeniser or a person may have respelt."""
    cut = offsets_in(text, words)[position][0]
    return text[:cut].strip(), text[cut:].strip()


def _has_antecedent(tree: WholeTree) -> dict[int, bool]:
    """For each index, say whether it stands on an antecedent."""
    found: dict[int, bool] = {}
    for node, number, is_gapping, is_on_element in indices(tree):
        element = sole_element(tree, node)
        is_trace = is_on_element or (element is not None and tree.nodes[element].text[:1] == "*")
        found[number] = found.get(number, False) or not (is_trace or is_gapping)
    return found


def _is_id(node: Node) -> bool:
    return (node.kind, node.label) == ("note", "ID")


def _roots(tree: WholeTree) -> list[int]:
    return [at for at, node in enumerate(tree.nodes) if node.kind == "root"]


def _shifted(vetoes: Iterable[Veto], by: int) -> frozenset[Veto]:
    return frozenset(Veto(label, start + by, end + by) for label, start, end in vetoes)
