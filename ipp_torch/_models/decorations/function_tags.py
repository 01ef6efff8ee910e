"""Which function tags does a phrase have?"""

from dataclasses import replace

import numpy as np

from ipp_torch._treebank.editing.decoration_edits import takes_function_tags
from ipp_torch._treebank.editing.proposals import Flag, Refusals
from ipp_torch._treebank.trees.whole import WholeTree
from .decisions import Answers, InventoryDecision
from .feature_classifier import Questions
from .feature_table import FeatureTable

_WORDS = "opening", "closing", "lead", "last.tail", "parent.lead"


class FunctionTagDecision(InventoryDecision):
    """An answer means a tuple of function tags, and each tag is a part."""

    kind = "functions"

    def observe(self, table: FeatureTable) -> None:
        for row, functions in _present(table).items():
            self._offer(int(table.columns.label[row]), functions, parts=functions)

    def ask(self, table: FeatureTable) -> Questions:
        rows = np.flatnonzero(np.isin(table.columns.label, list(self.offered)) & table.is_shown)
        present = _present(table)
        actual = [present.get(row, ()) for row in rows.tolist()]
        features, words = table.features(self.templates, _WORDS, {"node": rows})
        return self._questions(table, rows, table.columns.start[rows], actual, features, words)

    def propose(self, tree: WholeTree, answers: Answers, refused: Refusals) -> WholeTree:
        nodes = list(tree.nodes)
        for number, _, functions in answers:
            if may_get_functions(tree, number):
                label = tree.dialect.join_label(tree.marked_label(number).with_functions(functions))
                flags = nodes[number].flags | Flag.PROPOSED_FUNCTIONS.value
                nodes[number] = nodes[number]._replace(label=label, flags=flags)
        return replace(tree, nodes=tuple(nodes))


def may_get_functions(tree: WholeTree, number: int) -> bool:
    """Whether to propose function tags. If they are part of the bare tree, the parser does that."""
    is_settled = tree.nodes[number].flags & Flag.SETTLED_FUNCTIONS.value
    return takes_function_tags(tree, number) and not (tree.keeps_function_tags or is_settled)


def _present(table: FeatureTable) -> dict[int, tuple[str, ...]]:
    """Return the function tags of each row that has any."""
    rows = np.flatnonzero(table.is_shown & (table.columns.functions != 0))
    return {
        row: tuple(table.trees[tree].marked_label(number).functions)
        for row, (tree, number) in zip(rows.tolist(), table.places(rows), strict=True)
    }
