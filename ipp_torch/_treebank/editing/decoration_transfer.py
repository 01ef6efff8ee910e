"""Carry a whole tree's decorations over to the bare tree that an edit has made of it.

Function tags and indices follow their phrase, and lemmas their word. An empty element stays with
its parent, and a note at its place among the words.
"""

from collections import defaultdict
from dataclasses import replace
from itertools import count

from ipp_torch._treebank.spelling import MarkedLabel, is_punctuation
from ipp_torch._treebank.trees.constituents import Constituent, parents_of
from ipp_torch._treebank.trees.matching import pair_loosely
from ipp_torch._treebank.trees.whole import Node, NodeKind, WholeTree, deeper
from .bare_edits import WordChange
from .draft import Draft, Fixity


def is_decorated(tree: WholeTree, number: int) -> bool:
    """Whether a node is a phrase with a function tag, an index, a flag or an empty child."""
    node = tree.nodes[number]
    has_empties = any(tree.nodes[child].kind == "empty" for child in tree.children(number))
    return node.kind == "phrase" and bool(node.label != node.bare or node.flags or has_empties)


def fix_decorated(tree: WholeTree, draft: Draft, fixity: Fixity) -> Draft:
    """Fix the free phrases that are decorated, so that no prediction takes a decoration away."""
    items = (
        item.at_least(fixity) if not item.fixity and is_decorated(tree, number) else item
        for item, number in zip(draft.items, tree.bare_nodes, strict=True)
    )
    return replace(draft, items=tuple(items))


class DecorationTransfer:
    """`tree` is the new whole tree, and `heirs` says which of its nodes each old one became.

    With `in_place`, an empty element stays at its place among the words, even if its parent leaves.
    """

    def __init__(self, old: WholeTree, draft: Draft, in_place: bool = False) -> None:
        self._old = old
        self._draft = draft
        self._in_place = in_place
        self._change = WordChange(old.words, draft.words)
        self._spoken, self._spoken_heirs = self._without_silent_nodes()
        self.tree, self.heirs = self._with_silent_nodes()

    def _without_silent_nodes(self) -> tuple[WholeTree, dict[int, int]]:
        """Return a tree of the *spoken* nodes (roots, phrases, tags), and the old nodes' heirs."""
        roots = [number for number, node in enumerate(self._old.nodes) if node.kind == "root"]
        nodes = [self._old.nodes[number] for number in roots]
        heirs = {number: at for at, number in enumerate(roots)}
        constituents = self._draft.constituents
        parents = parents_of(constituents)
        for new, parent, origins in zip(constituents, parents, self._origins(), strict=True):
            olds = [self._old.bare_nodes[origin] for origin in origins]
            heirs |= dict.fromkeys(olds, len(nodes))
            depth = nodes[len(roots) + parent].depth + 1  # A parent of -1 is the last root.
            nodes.append(self._node(new, olds)._replace(depth=depth))
        return replace(self._old, nodes=tuple(nodes)), heirs

    def _origins(self) -> list[tuple[int, ...]]:
        """For each new constituent, return the positions of the old ones that it continues."""
        moved = [self._change.moved(old) for old in self._old.constituents]
        old_tags = {old.start: (at,) for at, old in enumerate(moved) if old and old.is_tag}
        origins = [item.origins for item in self._draft.items]
        new_phrases = {}
        for at, new in enumerate(self._draft.constituents):
            if new.is_tag:
                origins[at] = old_tags.get(new.start, ())
            elif not origins[at]:  # It was predicted again, perhaps with other words at one end.
                new_phrases[at] = new.label, new.end, new.start
        taken = {origin for some in origins for origin in some}
        old_phrases = {
            at: (old.label, old.end, old.start)
            for at, old in enumerate(moved)
            if old and not old.is_tag and at not in taken
        }
        for at, origin in pair_loosely(old_phrases, new_phrases).items():
            origins[at] = (origin,)
        return origins

    def _node(self, new: Constituent, olds: list[int]) -> Node:
        """Make a constituent's node, with the decorations of the old nodes that it continues."""
        word = self._draft.words[new.start] if new.is_tag else ""
        kind: NodeKind = "tag" if new.is_tag else "phrase"
        node = self._old.nodes[olds[0]] if olds else Node(0, kind, "")
        is_relabelled = len(olds) != 1 or node.bare != new.label
        if is_relabelled:
            node = node._replace(label=self._label(new, olds), bare=new.label)
        # Punctuation that was written as a bare label needs its text once it has another label.
        if new.is_tag and (node.word != word or (is_relabelled and not node.text)):
            return self._respelt(node, word)
        return node

    def _label(self, new: Constituent, olds: list[int]) -> str:
        """Write a new label with the marks that the old nodes had beyond their bare labels."""
        label = MarkedLabel(new.label) if new.is_tag else MarkedLabel.of(new.label)
        for number in olds:
            old = self._old.marked_label(number)
            in_bare_label = () if new.is_tag else MarkedLabel.of(self._old.nodes[number].bare).marks
            marks = [*label.marks, *(each for each in old.marks if each not in in_bare_label)]
            features = label.features or old.features
            label = label._replace(marks=tuple(dict.fromkeys(marks)), features=features)
        return self._old.dialect.join_label(label)

    def _respelt(self, tag: Node, word: str) -> Node:
        dialect = self._old.dialect
        if dialect.bare_punctuation and tag.label == word and is_punctuation(word):
            return tag._replace(text="", word=word)
        text = dialect.join_word(word, dialect.split_word(tag.text)[1])
        return tag._replace(text=text, word=word)

    def _with_silent_nodes(self) -> tuple[WholeTree, dict[int, int]]:
        """Return the whole new tree, and which of its nodes each old node became."""
        old = self._old
        spoken = self._spoken
        coming_before = defaultdict(list)  # the silent subtrees, by the spoken node after them
        for top, node in enumerate(old.nodes):
            if node.is_silent and not old.nodes[old.parents[top]].is_silent:
                parent, position = self._new_place(top)
                later = (x for x in spoken.children(parent) if spoken.spans[x][0] >= position)
                following = next(later, spoken.subtree(parent).stop)
                coming_before[following].append((spoken.nodes[parent].depth + 1, position, top))

        nodes: list[Node] = []
        heirs: dict[int, int] = {}
        numbers = []  # of the spoken nodes, among `nodes`
        for at in range(len(spoken.nodes) + 1):
            # The subtrees that end an inner phrase come first.
            for depth, _, top in sorted(coming_before[at], key=lambda x: (-x[0], x[1])):
                subtree = old.subtree(top)
                heirs |= dict(zip(subtree, count(len(nodes))))
                nodes += deeper(old.nodes[top : subtree.stop], depth - old.nodes[top].depth)
            numbers.append(len(nodes))
            nodes += spoken.nodes[at : at + 1]
        heirs |= {number: numbers[at] for number, at in self._spoken_heirs.items()}
        return replace(old, nodes=tuple(nodes)), heirs

    def _new_place(self, top: int) -> tuple[int, int]:
        """Return the new parent of an old silent subtree, and its position among the new words."""
        old = self._old
        spoken = self._spoken
        ancestor = old.parents[top]
        while ancestor not in self._spoken_heirs:
            ancestor = old.parents[ancestor]
        parent = self._spoken_heirs[ancestor]
        position = self._change.position(old.spans[top][0])
        has_its_parent = ancestor == old.parents[top]
        if has_its_parent and old.nodes[top].kind == "empty" and not self._in_place:
            start, end = spoken.spans[parent]
            position = min(max(position, start), end)
        # Go up to a phrase that reaches the position, and then down to the lowest one around it.
        while parent and not spoken.spans[parent][0] <= position <= spoken.spans[parent][1]:
            parent = spoken.parents[parent]
        for below in spoken.subtree(parent):
            start, end = spoken.spans[below]
            if start < position < end:
                parent = below
        return parent, position
