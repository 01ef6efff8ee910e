"""Which node is the antecedent of an empty element, if any?"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from jaxtyping import Bool, Int

from ipp_torch._support.ragged import offsets, owners, ranges
from ipp_torch._treebank.editing.decoration_edits import can_have_index, with_index
from ipp_torch._treebank.editing.proposals import Flag, Refusals, flagged, index_flag
from ipp_torch._treebank.spelling import EMPTY_TAG
from ipp_torch._treebank.trees.decorations import Index, holder, indices, split_element, traces
from ipp_torch._treebank.trees.whole import EMPTY, WholeTree
from .classifiers import Questions
from .decisions import Answers, Decision
from .feature_table import (
    NOWHERE,
    Column,
    FeatureColumns,
    FeatureTable,
    bucket,
    hashed,
    listed_templates,
    paired,
)

# The node is a candidate. `trace` holds the element, and `join` is the lowest node above both. `up`
# and `down` are the labels on the way from the trace, by `join`, to the candidate.
_TEMPLATES = listed_templates("""
    trace.label trace.functions label functions | trace.label label side
    label functions side height | functions up down side | trace.functions up down
    trace.label label down side | up side | label side distance | label functions rank side
    same_rank height side | label height join.label side
    functions down join.label join.functions side | label lead.word | label lead.label functions
    label closing.word side | trace.label trace.functions label lead.word
    label functions trace.parent.functions trace.parent.parent.label height
    label functions trace.parent.parent.lead.word height
    label functions trace.parent.parent.lead.label trace.parent.parent.label rank
    label functions trace.parent.left.label trace.parent.left.functions up
    label functions trace.parent.last.lead.label trace.parent.functions
    label functions trace.parent.parent.parent.label trace.parent.parent.label
    label functions trace.functions clause.label trace.parent.parent.label
    label functions trace.before.word | label functions trace.after.word
    label functions trace.parent.parent.parent.lead.word
    label functions clause.parent.label clause.first.label | label functions join.lead.word height
    label functions join.roles height
    label functions clause.roles trace.parent.parent.top.parent.roles
    label functions parent.label left.label right.label side | label functions width side
    label kind height rank | trace.label label functions is_alike side
    label parent.label parent.parent.label side
""")


@dataclass
class LinkDecision(Decision):
    """An answer is the antecedent's row, so `NOTHING` is `NOWHERE`. Labels are hashes."""

    kind = "link"
    word_paths = "lead", "tail", "trace.before", "trace.after", "trace.parent.parent.lead"
    templates: Sequence[str] = _TEMPLATES
    pairs: Counter[tuple[str, int]] = field(default_factory=Counter)  # element, antecedent's label
    index_is_above: Counter[str] = field(default_factory=Counter)  # votes for, less those against
    labels: Counter[int] = field(default_factory=Counter)  # of all nodes
    bound_labels: Counter[int] = field(default_factory=Counter)  # of antecedents

    @property
    def binders(self) -> list[int]:
        """The labels that are antecedents more often than not, such as Penn's WHNP."""
        return [label for label, n in self.bound_labels.items() if 2 * n > self.labels[label]]

    @property
    def bound_elements(self) -> set[str]:
        """The elements whose antecedent is a binder more often than not."""
        binders = self.binders
        votes = Counter[str]()
        for (element, label), count in self.pairs.items():
            votes[element] += count if label in binders else -count
        return {element for element, balance in votes.items() if balance > 0}

    def meaning(self, table: FeatureTable, answer: int) -> int | None:
        """Return the antecedent's number in its tree."""
        return None if answer == NOWHERE else next(table.places(np.array([answer])))[1]

    def observe(self, table: FeatureTable) -> None:
        label = table.columns.label
        present = _present(table)
        for row, (antecedent, is_above) in present.items():
            element = split_element(table.nodes[row].text)[0]
            self.pairs[element, int(label[antecedent])] += 1
            self.index_is_above[element] += 1 if is_above else -1
        antecedents = list({antecedent for antecedent, _ in present.values()})
        self.labels.update(label[table.is_shown].tolist())
        self.bound_labels.update(label[antecedents].tolist())

    def ask(self, table: FeatureTable) -> Questions:
        columns = table.columns
        ever_linked = [hashed(element.lower()) for element in self.index_is_above]
        rows = np.flatnonzero((columns.kind == EMPTY) & np.isin(columns.word, ever_linked))
        parents = columns.parent[rows]
        is_only_child = columns.first[parents] == columns.last[parents]
        is_held = is_only_child & (columns.label[rows] == hashed(EMPTY_TAG))
        holders = np.where(is_held, parents, rows)  # as in `holder`
        question, nodes = self._candidates(table, rows, holders)
        given = _between(columns, holders[question], nodes, question)
        given["element"] = columns.word[rows[question]]
        templates = [f"element {each}" for each in self.templates]
        features, words = table.features(templates, self.word_paths, given)
        present = _present(table)
        actual = [present[row][0] if row in present else NOWHERE for row in rows.tolist()]
        return Questions(
            rows=rows,
            positions=columns.start[rows],
            actual=np.array(actual, np.int64),
            options_from=question.searchsorted(np.arange(len(rows) + 1)),
            answers=nodes,
            parts=np.zeros((len(nodes), 1), np.int16),
            feature_rows=np.arange(len(nodes)),  # Each option has features of its own.
            features=features,
            words=words,
        )

    def propose(self, tree: WholeTree, answers: Answers, refused: Refusals) -> WholeTree:
        """An index that one end has already is used for both, which mends one that dangled."""
        if tree.dialect.roles_come_first:
            return tree
        found = indices(tree)
        fresh = 1 + max((index.number for index in found), default=0)
        on_labels = {each.number for each in found if not (each.is_on_element or each.is_gapping)}
        for element, _, antecedent in answers:
            name, own = split_element(tree.nodes[element].text)
            source = Index(element, 0, is_on_element=True)
            if own is None and self.index_is_above[name] > 0:
                source = Index(holder(tree, element), 0)
                own = tree.marked_label(source.node).number()
            target = Index(antecedent, 0)
            theirs = tree.marked_label(antecedent).number()
            leads_somewhere = source.is_on_element and own in on_labels
            if leads_somewhere or (own is not None and theirs is not None):
                continue
            is_possible = can_have_index(tree, source) and can_have_index(tree, target)
            if not is_possible or tree.nodes[element].flags & Flag.SETTLED_LINK:
                continue
            number = next(each for each in (own, theirs, fresh) if each is not None)
            if number == fresh:
                fresh += 1
            on_labels.add(number)
            for place, present in (source, own), (target, theirs):
                if present is None:
                    tree = with_index(tree, place, number)
                    tree = flagged(tree, [place.node], on=index_flag(place))
        return tree

    def _candidates(
        self, table: FeatureTable, rows: Column, holders: Column
    ) -> tuple[Column, Column]:
        """Return each option's question and row.

        The options of an element are `NOWHERE`, and the nodes of its tree with a label that an
        antecedent of such an element has had.
        """
        columns = table.columns
        trees = table.trees_of(rows)
        sizes = np.diff(table.rows_from)[trees]
        question = owners(sizes)
        number = ranges(0, sizes)  # of each node in its tree. The root stands for `NOWHERE`.
        nodes = np.where(number == 0, NOWHERE, table.rows_from[trees][question] + number)
        pairs = paired(columns.word[rows[question]], columns.label[nodes])
        known = [paired(hashed(element.lower()), label) for element, label in self.pairs]
        is_other = table.is_shown[nodes] & (nodes != holders[question]) & (nodes != rows[question])
        is_option = (nodes == NOWHERE) | (is_other & np.isin(pairs, known))
        return question[is_option], nodes[is_option]


def _present(table: FeatureTable) -> dict[int, tuple[int, bool]]:
    """Map each linked element to its antecedent, and whether its index is on the label above."""
    return {
        first + element: (first + antecedent, not index.is_on_element)
        for first, tree in zip(table.rows_from.tolist(), table.trees, strict=False)
        for element, antecedent, index in traces(tree).values()
        if antecedent is not None
    }


def _between(
    columns: FeatureColumns, holders: Column, nodes: Column, question: Column
) -> dict[str, Column]:
    """Describe how each candidate stands to its trace, by the names that the templates use."""
    exists = nodes != NOWHERE
    nodes_or_holders = np.where(exists, nodes, holders)
    side = np.sign(nodes_or_holders - holders)
    join, (up, down), (rise, fall) = _ways(columns, holders, nodes_or_holders)
    near_end = np.where(side < 0, columns.end[nodes], columns.start[nodes])
    commands = exists & (fall == 1)
    has_functions = columns.functions[nodes] != 0
    return {
        "node": nodes,
        "trace": holders,
        "clause": columns.parent[columns.top[columns.parent[holders]]],
        "join": np.where(exists, join, NOWHERE),
        "up": up,
        "down": down,
        "side": side,
        "height": paired(np.minimum(rise, 6), np.minimum(fall, 3)),
        "distance": np.where(exists, bucket(abs(columns.start[holders] - near_end)), 0),
        "rank": np.where(exists, _rivals(commands, side, question), 0),
        "same_rank": np.where(exists, _rivals(commands & has_functions, side, question), 0),
        "is_alike": columns.label[nodes] == columns.label[holders],
    }


def _ways(
    columns: FeatureColumns, first: Column, second: Column
) -> tuple[Column, Int[np.ndarray, "2 pairs"], Int[np.ndarray, "2 pairs"]]:
    """Climb from two nodes to the lowest node above both.

    Return that node, a hash of the labels on each way up, and the number of steps on each way.
    A line of nodes with one label counts once, except in the steps from `second`.
    """
    here = np.stack([first, second])
    labels, steps = np.zeros((2, *here.shape), np.int64)
    # In preorder, the later of two nodes is not above the other.
    while (climbs := here > here[::-1]).any():
        counts = climbs & (columns.top[here] == here)
        labels = np.where(counts, labels * 1_000_003 + columns.label[here], labels)
        steps += [counts[0], climbs[1]]
        here = np.where(climbs, columns.parent[here], here)
    return here[0], labels, steps


def _rivals(is_rival: Bool[np.ndarray, "options"], side: Column, question: Column) -> Column:
    """Count the rivals between each candidate and its trace, up to four."""
    rivals_before = offsets(is_rival)
    is_right = (side > 0).astype(np.int64)
    # A question's options are in preorder, so its trace stands before the first one on the right.
    trace_at = (2 * question + is_right).searchsorted(2 * question + 1)
    own_at = np.arange(len(side)) + is_right
    return abs(rivals_before[trace_at] - rivals_before[own_at]).clip(max=4)
