"""What an edit makes a person's own, among the decorations that were only proposed."""

from dataclasses import replace

from ipp_torch._editing import proposals
from ipp_torch._editing.decorations import node_at
from ipp_torch._editing.proposals import Flag, Refusals
from ipp_torch._editing.words import WordChange
from ipp_torch._project.records import State
from ipp_torch._treebank.trees.gaps import Gap, occupants
from ipp_torch._treebank.trees.whole import WholeTree
from ipp_torch._workbench.requests import Edit


def claimed(edit: Edit, state: State) -> tuple[Edit, State]:
    """Keep the proposals that the edit touches, drop the others, and renumber its nodes."""
    nodes = {"node": edit.node} | ({"to": edit.to} if edit.action == "link" else {})
    numbers = {name: number for name, number in nodes.items() if number is not None}
    tree, refused = state.tree, frozenset[tuple[int, str]]()
    for number in numbers.values():
        if number or edit.action != "fill":  # The root has gaps too.
            node_at(tree, number)
        tree = _touched(edit, proposals.with_node_adopted(tree, number), number)
        refused |= proposals.elements_of(tree, _taken_away(edit, tree, number))
    # Another element of that kind in that place was not meant, and would go with it.
    for gap, own in occupants(tree).items():
        if refused & proposals.elements_of(tree, own):
            tree = proposals.with_gap_adopted(tree, gap)
    tree, kept = proposals.without_proposals(tree)
    edit = edit.model_copy(update={name: kept.index(number) for name, number in numbers.items()})
    return edit, replace(state, tree=tree, refused=state.refused | refused)


def refusals_after(old: State, words: list[str]) -> Refusals:
    """They keep their places among the words."""
    change = WordChange(old.draft.words, words)
    return frozenset((change.position(position), element) for position, element in old.refused)


def _touched(edit: Edit, tree: WholeTree, number: int) -> WholeTree:
    match edit.action:
        case "functions":
            return proposals.with_functions_settled(tree, number)
        case "empty":
            position = tree.spans[number][edit.side == "after"]
            return proposals.with_gap_adopted(tree, Gap(tree.parents[number], position))
        case "rename" | "unlink":
            return proposals.with_links_settled(tree, proposals.linked_with(tree, number))
        case "confirm" if tree.nodes[number].kind == "empty":
            elements = (at for at in tree.subtree(number) if tree.nodes[at].text)
            return proposals.with_links_settled(tree, elements)
        case "confirm":
            tree = proposals.with_functions_settled(tree, number)
            return proposals.flagged(tree, [number], on=Flag.CHECKED_GAPS)
    return tree


def _taken_away(edit: Edit, tree: WholeTree, number: int) -> range | list[int]:
    if edit.action == "fill":
        return occupants(tree).get(Gap(number, edit.needs(edit.start, "start")), [])
    return tree.subtree(number) if edit.action in ("remove", "shift", "rename") else []
