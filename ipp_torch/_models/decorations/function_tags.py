"""Which function tags does a phrase have?"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ipp_torch._treebank.editing.decoration_edits import takes_function_tags
from ipp_torch._treebank.editing.proposals import Flag, Refusals
from ipp_torch._treebank.trees.whole import WholeTree
from .classifiers import Questions
from .decisions import Answers, InventoryDecision
from .feature_table import FeatureTable, listed_templates

_TEMPLATES = listed_templates("""
    label | label parent.label | label parent.label parent.parent.label
    label parent.label left.label | label parent.label right.label
    label parent.label left.label right.label | label parent.label left.left.label left.label
    label parent.label right.label right.right.label | label parent.children left.label
    label parent.label children | label parent.label width | label first.label last.label
    label parent.label before.word | label parent.label after.word
    label parent.label before.label after.label | label parent.label opening.word
    label opening.label parent.label | label closing.word | label lead.word
    label lead.word parent.label | label lead.word parent.label left.label
    label lead.word parent.label right.label | label lead.label parent.label | tail.word
    label tail.word parent.label | label tail.label parent.label | label tail.suffix
    label tail.shape parent.label | label tail.stem | last.tail.word | last.tail.stem
    lead.word last.tail.word | lead.word last.tail.label | lead.word last.tail.shape
    lead.word last.tail.suffix | lead.word last.label | last.opening.word | last.lead.word
    lead.word last.opening.word | last.closing.word | last.tail.left.word | lead.word last.children
    lead.word last.lead.label | label parent.lead.word | label parent.lead.stem
    label parent.lead.label parent.label | label parent.lead.stem lead.word
    label parent.lead.stem left.label | label parent.lead.label lead.word
    label parent.lead.stem lead.word left.label | label parent.lead.stem right.label
    parent.lead.stem last.tail.label lead.word | label parent.tail.word
    label parent.tail.stem lead.word | label parent.label parent.lead.word parent.parent.lead.label
    label parent.label parent.parent.lead.word lead.word
    label parent.top.parent.label parent.top.parent.parent.label | label left.lead.word lead.word
    label right.lead.word lead.word | label left.tail.word | label right.foot.lead.stem
    label right.lead.label | label parent.label last_phrase.lead.label first.label
    label last_phrase.foot.lead.stem | label parent.left.label parent.label parent.right.label
    label parent.label parent.before.word | label parent.after.label parent.label
    label parent.label depth left.label | label parent.label last_phrase.lead.word
    label parent.label children left.label right.label | label closing.label parent.label children
    label parent.last_phrase.foot.lead.stem right.label
""")


@dataclass
class FunctionTagDecision(InventoryDecision):
    """An answer means a tuple of function tags, and each tag is a part."""

    kind = "functions"
    word_paths = "opening", "closing", "lead", "last.tail", "parent.lead"
    templates: Sequence[str] = _TEMPLATES

    def observe(self, table: FeatureTable) -> None:
        for row, functions in _present(table).items():
            self._offer(int(table.columns.label[row]), functions, parts=functions)

    def ask(self, table: FeatureTable) -> Questions:
        rows = np.flatnonzero(np.isin(table.columns.label, list(self.offered)) & table.is_shown)
        present = _present(table)
        actual = [present.get(row, ()) for row in rows.tolist()]
        return self._questions(table, {"node": rows}, table.columns.start[rows], actual)

    def propose(self, tree: WholeTree, answers: Answers, refused: Refusals) -> WholeTree:
        # `refused` has only empty elements. A node's own flag says that its tags are settled.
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
