"""How a treebank decorates its trees, learnt from a sample, so that an annotator can follow it."""

from collections import Counter
from collections.abc import Iterable

from ipp_torch._annotator.assistant.decoration_suggester import Suggester
from ipp_torch._annotator.project.project import Project
from ipp_torch._annotator.project.records import StoredSentence
from ipp_torch._treebank.spelling import EMPTY_TAG
from ipp_torch._treebank.trees.decorations import sole_element, split_element, traces
from ipp_torch._treebank.trees.whole import WholeTree

_TREES_SAMPLED = 150


class Conventions:
    """The function tags and empty elements of some trees, and where their indices stand."""

    def __init__(self, trees: Iterable[WholeTree], indexed_above: Iterable[str] = ()) -> None:
        """`indexed_above` names the traces that are indexed above, unless the trees disagree."""
        self.functions = Counter[str]()
        self.empties = Counter[tuple[str, str]]()  # the label above, and the element
        self._index_is_above = Counter(indexed_above)  # the votes for, less those against
        for tree in trees:
            self._count(tree)

    @property
    def indexed_above(self) -> set[str]:
        """The traces that are written `(NP-1 (-NONE- *))`, and not `(NP (-NONE- *-1))`."""
        return {name for name, votes in self._index_is_above.items() if votes > 0}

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


class ConventionsBySource:
    def __init__(self, project: Project, suggester: Suggester) -> None:
        self._project = project
        self._suggester = suggester
        self._known: dict[int | None, Conventions] = {}

    def of(self, sentence: StoredSentence) -> Conventions:
        """Return the conventions of a sentence's file. A small file is helped out by the others."""
        source = sentence.place.source
        if (found := self._known.get(source)) is None:
            sample = (each.state.tree for each in self._project.sample(source, _TREES_SAMPLED))
            alike = (x for x in sample if x.dialect_name == sentence.state.tree.dialect_name)
            enricher = self._suggester.enricher
            found = Conventions(alike, enricher.indexed_above if enricher else ())
            self._known[source] = found
        return found

    def forget(self, source: int | None) -> None:
        self._known.pop(source, None)

    def forget_all(self) -> None:
        self._known.clear()
