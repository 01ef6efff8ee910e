"""How a treebank decorates its trees, learnt from a sample, so that an annotator can follow it."""

from collections import Counter
from collections.abc import Iterable

from ipp_torch._treebank.dialects import EMPTY_TAG
from ipp_torch._treebank.links import sole_element, split_element, traces
from ipp_torch._treebank.whole import WholeTree


class Conventions:
    def __init__(self, trees: Iterable[WholeTree], indexed_above: Iterable[str] = ()) -> None:
        """`indexed_above` holds unless the trees show otherwise."""
        self.functions = Counter[str]()
        self.empties = Counter[tuple[str, str]]()  # the label above, and the element
        self._index_is_above = Counter(indexed_above)  # the votes for, less those against
        for tree in trees:
            self._count(tree)

    @property
    def indexed_above(self) -> set[str]:
        """The traces that are written `(NP-1 (-NONE- *))`, and not `(NP (-NONE- *-1))`."""
        return set(+self._index_is_above)

    def _count(self, tree: WholeTree) -> None:
        for number, node in enumerate(tree.nodes):
            if node.kind in ("phrase", "empty") and node.label != node.bare:
                self.functions.update(tree.marked_label(number).functions)
            if node.kind == "empty" and node.is_leaf:
                above = tree.parents[number] if node.label == EMPTY_TAG else number
                is_own = sole_element(tree, above) == number
                label = tree.marked_label(above).without_numbers() if is_own else ""
                self.empties[str(label), split_element(node.text)[0]] += 1
        for element, antecedent, index in traces(tree).values():
            if antecedent is not None:
                name = split_element(tree.nodes[element].text)[0]
                self._index_is_above[name] += -1 if index.is_on_element else 1
