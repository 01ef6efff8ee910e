"""Which empty elements does a gap hold?

Here a gap is three rows: its phrase, the child before it, and the child after it.
"""

from collections.abc import Container, Sequence
from dataclasses import dataclass, field

import numpy as np
from jaxtyping import Int

from ipp_torch._treebank.editing.proposals import Flag, Refusals
from ipp_torch._treebank.spelling import MarkedLabel
from ipp_torch._treebank.trees.decorations import Filling, Gap, filled, fillings, is_writable
from ipp_torch._treebank.trees.whole import EMPTY, PHRASE, WholeTree
from .classifiers import NOTHING, Probabilities, Questions
from .decisions import Answers, InventoryDecision
from .feature_table import NOWHERE, Column, FeatureTable, hashed, listed_templates, paired

GapRows = Int[np.ndarray, "3 gaps"]

# The node is the phrase, and `prior` and `next` are its children on either side of the gap.
# `clause` is the nearest ancestor with another label, and `outer` is the parent of that.
_TEMPLATES = listed_templates("""
    label functions | label prior.label next.label
    label prior.label prior.functions next.label next.functions
    label functions prior.label next.label | label children prior.label next.label
    label roles prior.label next.label | label functions roles prior.label
    label prior.lefts prior.label prior.functions | label prior.label next.label next.right.label
    label functions parent.label parent.functions prior.label next.label
    label parent.label left.label next.label roles | label left.word next.label roles
    label parent.label parent.parent.label left.label prior.label next.label
    label prior.lead.word next.label | label prior.lead.stem next.functions | label prior.lead.word
    label prior.label next.lead.word | label prior.label next.lead.label
    label prior.label prior.left.word next.label | label first.word prior.label next.label
    label prior.label next.label parent.lead.word
    label prior.label parent.lead.stem next.lead.label
    label prior.label next.label top.lead.stem roles | label prior.label next.label before.word
    label prior.label next.label after.word | label prior.label next.label after.label
    label prior.label next.label next.functions clause.label parent.label
    label lead.stem prior.label next.label | label lead.label roles next.label parent.lead.stem
    label prior.label next.label clause.functions outer.label
    label prior.label next.label outer.first.label clause.roles
    label prior.label next.label outer.parent.label outer.first.label clause.roles
    label prior.label next.label outer.functions outer.label clause.roles
    label prior.label next.label outer.left.tail.word
    label prior.label next.label top.lead.label outer.parent.label clause.roles
    label prior.label next.label parent.left.tail.word | label prior.label next.label left.tail.word
    label prior.label next.label next.roles next.first.lead.label parent.label functions
    label prior.label next.label next.last.foot.children parent.label
    label prior.label next.label next.first.label next.first.functions
    label prior.label next.label right.label parent.right.label
    label prior.label next.label parent.roles parent.parent.label parent.lefts
    label prior.label next.label lefts parent.label
    label prior.label next.label clause.first.lead.word
    label binder.label binder.functions route prior.label next.label
    label binder.label binder.functions crossed prior.label next.label
    label binder.label binder.functions crossed roles next.label
    label binder.label binder.functions crossed children next.label
    label binder.label binder.functions crossed lead.stem next.label
    label binder.lead.word crossed next.label | label binder.lead.word route next.label last.label
    label binder.label binder.functions route next.label next.functions last.label ends_with_binder
    label binder.label crossed prior.label prior.functions next.functions
    label binder.label binder.left.closing.word binder.parent.left.tail.word next.label
    label binder.label binder.parent.functions route next.label last.label
    label binder.label binder.children next.label route
    label prior.label next.label last.label last.functions clause.last.label clause.last.tail.word
    label prior.label prior.lead.word next.label clause.first.lead.word top.last.label
    label next.label prior.opening.word prior.label | label next.label first.label prior.label
    label binder.label route next.label ends_with_binder foot.width
    label binder.label crossed prior.label last.label roles ends_with_binder
    label binder.lead.word crossed last.label next.label prior.label
    label binder.label crossed next.label top.foot.children
    label binder.label crossed prior.label next.label after.label
    label prior.label next.label parent.label closing.label
    label prior.label next.label next.first.lead.label parent.label
""")
_LEAST_ODDS = 0.03  # of a missing trace, against its gap's best answer


@dataclass
class GapDecision(InventoryDecision):
    """An answer means a `Filling`."""

    kind = "empties"
    word_paths = "prior.closing", "next.opening", "lead", "before", "parent.lead"
    templates: Sequence[str] = _TEMPLATES
    # Most gaps are not worth a question, since none beside such a child was ever filled.
    sides: set[int] = field(default_factory=set)

    def observe(self, table: FeatureTable) -> None:
        present = _present(table)
        gaps = _all_gaps(table)
        gaps = gaps[:, np.isin(_keys(table, gaps), list(present))]
        labels = table.columns.label[gaps[0]].tolist()
        for label, key in zip(labels, _keys(table, gaps).tolist(), strict=True):
            if is_writable(present[key]):
                self._offer(label, present[key], _parts(present[key]), family=label)
        self.sides.update(_sides(table, gaps).flatten().tolist())

    def ask(self, table: FeatureTable) -> Questions:
        columns = table.columns
        gaps = _all_gaps(table)
        is_asked = np.isin(_sides(table, gaps), list(self.sides)).all(0)
        is_asked &= np.isin(columns.label[gaps[0]], list(self.offered))
        gaps = gaps.compress(is_asked, axis=1)
        parents, priors, nexts = gaps
        positions = _positions(table, gaps)
        clause = columns.parent[columns.top[parents]]
        given = {
            "node": parents,
            "prior": priors,
            "next": nexts,
            "clause": clause,
            "outer": columns.parent[clause],
            "ends_with_binder": positions == columns.end[columns.parent[columns.binder[parents]]],
        }
        present = _present(table)
        actual = [present.get(key, ()) for key in _keys(table, gaps).tolist()]
        return self._questions(table, given, positions, actual)

    def propose(self, tree: WholeTree, answers: Answers, refused: Refusals) -> WholeTree:
        new = {
            Gap(parent, position): filling
            for parent, position, filling in answers
            if not is_refused(position, filling, refused)
        }
        return filled(tree, new, Flag.PROPOSED_NODE.value)

    def best_answers(
        self,
        table: FeatureTable,
        questions: Questions,
        probabilities: Probabilities,
        bound_elements: Container[str],
    ) -> Int[np.ndarray, "gaps"]:
        """Return each gap's best answer, and add the likeliest trace for a binder that has none.

        A binder, such as Penn's WHNP, has a trace even if no single gap is likely to hold it.
        """
        best = questions.best_answers(probabilities)
        answers = np.where(questions.actual == NOTHING, best, questions.actual)
        has_trace = [any(text in bound_elements for _, _, text in each) for each in self.answers]
        has_binder = [_starts_with_binder(each, table) for each in self.answers]
        # The last entries are for `UNKNOWN`. A filling that a person made up may be the trace.
        is_trace = np.array([*has_trace, True])
        is_binder = np.array([*has_binder, False])

        scopes = _scopes(table, questions.rows, questions.rows[is_binder[answers]])
        is_served = np.isin(scopes, [NOWHERE, *scopes[is_trace[answers]]])
        is_open = ~is_served & (questions.actual == NOTHING)
        gap = questions.question_of
        odds = questions.odds(probabilities)
        options = np.flatnonzero(is_open[gap] & is_trace[questions.answers] & (odds > _LEAST_ODDS))
        options = options[np.argsort(-odds[options], kind="stable")]
        _, firsts = np.unique(scopes[gap[options]], return_index=True)
        best[gap[options[firsts]]] = questions.answers[options[firsts]]
        return best


def is_refused(position: int, filling: Filling, refused: Refusals) -> bool:
    """Whether a person has taken one of a filling's elements away from that position."""
    return any((position, element) in refused for _, _, element in filling)


def _present(table: FeatureTable) -> dict[int, Filling]:
    """Return the filling of each gap that has one, by the gap's key."""
    trees = np.unique(table.trees_of(np.flatnonzero(table.columns.kind == EMPTY)))
    return {
        paired(first + parent, position): filling
        for tree, first in zip(trees.tolist(), table.rows_from[trees].tolist(), strict=True)
        for (parent, position), filling in fillings(table.trees[tree]).items()
    }


def _all_gaps(table: FeatureTable) -> GapRows:
    columns = table.columns
    children = np.flatnonzero(table.is_shown & (columns.parent != NOWHERE))
    phrases = np.flatnonzero(columns.kind <= PHRASE)
    before_a_child = columns.parent[children], columns.left[children], children
    at_the_end = phrases, columns.last[phrases], np.full_like(phrases, NOWHERE)
    return np.hstack([before_a_child, at_the_end])


def _positions(table: FeatureTable, gaps: GapRows) -> Column:
    parents, _, nexts = gaps
    return np.where(nexts == NOWHERE, table.columns.end[parents], table.columns.start[nexts])


def _keys(table: FeatureTable, gaps: GapRows) -> Column:
    return paired(gaps[0], _positions(table, gaps))


def _sides(table: FeatureTable, gaps: GapRows) -> Int[np.ndarray, "2 gaps"]:
    """Pair the label of each gap's phrase with that of the child on either side."""
    parent, prior, following = table.columns.label[gaps]
    return paired(parent, np.stack([prior, ~following]))


def _parts(filling: Filling) -> list[str]:
    """Name a filling's parts, so that `(ADVP-TMP *T*)` learns from any other `(ADVP *T*)`."""
    tops = (MarkedLabel.of(label).name for depth, label, _ in filling if depth == 0)
    elements = (element for _, _, element in filling if element)
    return [repr(filling), *map(" ".join, zip(tops, elements, strict=False))]


def _starts_with_binder(filling: Filling, table: FeatureTable) -> bool:
    return bool(filling) and hashed(MarkedLabel.of(filling[0][1]).name) in table.binders


def _scopes(table: FeatureTable, phrases: Column, with_empty_binder: Column) -> Column:
    """Return the lowest phrase with a binder at or above each of `phrases`, or `NOWHERE`."""
    parent = table.columns.parent
    has_binder = np.zeros(len(parent), bool)
    has_binder[parent[table.is_binder & table.is_shown]] = True
    has_binder[with_empty_binder] = True
    has_binder[NOWHERE] = True
    while not has_binder[phrases].all():
        phrases = np.where(has_binder[phrases], phrases, parent[phrases])
    return phrases
