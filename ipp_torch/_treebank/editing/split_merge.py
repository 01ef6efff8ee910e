"""Cut a sentence in two, or join two. A phrase that crosses the cut has a part in each half."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import count
from typing import NamedTuple

from ipp_torch._treebank.text.offsets import offsets_in
from ipp_torch._treebank.trees.links import indices, sole_element
from ipp_torch._treebank.trees.whole import Node, WholeTree, deeper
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
        """The phrases, from the top down."""
        return [
            number
            for number, (start, end) in enumerate(self.tree.spans)
            if start < self.position < end and self.tree.nodes[number].kind != "root"
        ]

    @property
    def first_after(self) -> int:
        """An empty element at the cut goes with the words after it, and a note before."""
        nodes, parents = self.tree.nodes, self.tree.parents
        return next(
            number
            for number, (start, _) in enumerate(self.tree.spans)
            if start == self.position
            and nodes[number].kind != "note"
            and self.tree.spans[parents[number]][1] > start
            and not nodes[parents[number]].is_silent
        )

    @property
    def parted_indices(self) -> set[int]:
        found, first_after = indices(self.tree), self.first_after
        before = {each.number for each in found if each.node < first_after}
        return before & {each.number for each in found if each.node >= first_after}


def halves(whole: Piece, position: int, id_suffix: str) -> tuple[Piece, Piece]:
    """In the second half, a crossed phrase has no index, and an ID ends in the suffix."""
    tree, cut = whole.tree, Cut(whole.tree, position)
    first_after, crossed = cut.first_after, cut.crossed
    above = {*crossed, *(at for at, node in enumerate(tree.nodes) if node.kind == "root")}
    ids = {at for at, node in enumerate(tree.nodes) if _is_id(node) and tree.parents[at] in above}
    before = {at: node for at, node in enumerate(tree.nodes) if at < first_after or at in ids}
    after = {at: x for at, x in enumerate(tree.nodes) if at >= first_after or at in above | ids}
    after |= {at: after[at]._replace(label=tree.label_without_index(at)) for at in crossed}
    after |= {at: after[at]._replace(text=after[at].text + id_suffix) for at in ids}
    return _part(whole, before, 0, position), _part(whole, after, position, len(tree.words))


def _part(whole: Piece, nodes: dict[int, Node], start: int, stop: int) -> Piece:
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
    """If a `cut` parted the two, the phrases that it crossed become one again.

    Also returns the nodes of the second that have no place: a sentence has one ID.
    """
    ours, theirs = first.tree, _with_own_indices(second.tree, first.tree, cut)
    pairs = [(_last_root(ours), _last_root(theirs))]
    pairs += _parts_to_rejoin(ours, theirs, cut) if cut else []
    spare = [at for at, node in enumerate(theirs.nodes) if _is_id(node) and ours.id]
    gone = {*spare, *(at for at, node in enumerate(theirs.nodes) if node.kind == "root")}
    gone |= {their for _, their in pairs}
    their_top, top = theirs.nodes[pairs[0][1]].depth, ours.nodes[pairs[0][0]].depth
    rest = (node for at, node in enumerate(theirs.nodes) if at not in gone)
    added = deeper((x._replace(depth=max(x.depth - their_top, 1)) for x in rest), top)
    stop = 1 + max(at for at, x in enumerate(ours.nodes) if x.depth > top and not _is_id(x))
    tree = replace(ours, nodes=(*ours.nodes[:stop], *added, *ours.nodes[stop:]))

    own, later = (_items_by_node(each, is_loose=cut is None) for each in (first, second))
    own |= {our: own[our].at_least(later[their].fixity) for our, their in pairs[1:]}
    held = [*own.values(), *(item for at, item in later.items() if at not in gone)]
    items = (x._replace(constituent=new) for x, new in zip(held, tree.constituents, strict=True))
    vetoes = first.draft.vetoes | _shifted(second.draft.vetoes, len(ours.words))
    lost = [] if cut else [theirs.nodes[at] for at in spare]  # The split made up the second ID.
    return Piece(tree, Draft(tree.words, tuple(items), vetoes)), lost


def _items_by_node(piece: Piece, is_loose: bool = False) -> dict[int, Item]:
    """Above a tree that `is_loose`, the parser may put a new phrase."""
    tree, root = piece.tree, _last_root(piece.tree)
    return {
        at: item._replace(is_attached=False) if is_loose and tree.parents[at] == root else item
        for at, item in zip(tree.bare_nodes, piece.draft.items, strict=True)
    }


def _parts_to_rejoin(ours: WholeTree, theirs: WholeTree, cut: Cut) -> list[tuple[int, int]]:
    """From the top down, as far as both halves still have the phrases that were crossed."""
    pairs, our, their = [], _last_root(ours), _last_root(theirs)
    for phrase in cut.crossed:
        our = [at for at in ours.children(our) if not _is_id(ours.nodes[at])][-1]
        their = next(at for at in theirs.children(their) if not _is_id(theirs.nodes[at]))
        first, second = ours.nodes[our], theirs.nodes[their]
        is_as_it_was = second.label == cut.tree.label_without_index(phrase)
        if not (
            is_as_it_was and first.bare == second.bare and first.kind == second.kind == "phrase"
        ):
            break
        pairs.append((our, their))
    return pairs


def _with_own_indices(later: WholeTree, earlier: WholeTree, cut: Cut | None) -> WholeTree:
    """An index that both have gets another number, unless a split has parted its nodes."""
    ours, theirs = _has_antecedent(earlier), _has_antecedent(later)
    shared = ours.keys() & theirs.keys()
    parted = {each for each in shared if ours[each] != theirs[each]}
    parted |= cut.parted_indices if cut else set()
    unused = count(max([0, *ours, *theirs]) + 1)
    numbers = dict(zip(sorted(shared - parted), unused, strict=False))
    for index in indices(later):
        if index.number in numbers:
            later = with_index(later, index, numbers[index.number])
    return later


def cut_text(text: str, words: Sequence[str], position: int) -> tuple[str, str]:
    """At the place of a word, which the tokeniser or a person may have respelt."""
    cut = offsets_in(text, words)[position][0]
    return text[:cut].strip(), text[cut:].strip()


def _has_antecedent(tree: WholeTree) -> dict[int, bool]:
    found: dict[int, bool] = {}
    for node, number, is_gapping, is_on_element in indices(tree):
        element = sole_element(tree, node)
        is_trace = is_on_element or (element is not None and tree.nodes[element].text[:1] == "*")
        found[number] = found.get(number, False) or not (is_trace or is_gapping)
    return found


def _is_id(node: Node) -> bool:
    return (node.kind, node.label) == ("note", "ID")


def _last_root(tree: WholeTree) -> int:
    return max(at for at, node in enumerate(tree.nodes) if node.kind == "root")


def _shifted(vetoes: Iterable[Veto], by: int) -> frozenset[Veto]:
    return frozenset(Veto(label, start + by, end + by) for label, start, end in vetoes)
