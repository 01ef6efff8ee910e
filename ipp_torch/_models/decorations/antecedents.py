"""Which node is the antecedent of an empty element, if any?"""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np
from jaxtyping import Bool, Int

from ipp_torch._support.ragged import offsets, owners, ranges
from ipp_torch._treebank.trees.dialect import EMPTY_TAG
from ipp_torch._treebank.trees.links import split_element, traces
from ipp_torch._treebank.trees.whole import EMPTY
from .decisions import Asked, Decision
from .features import Values, bucket, features
from .node_table import NOWHERE, Column, Columns, NodeTable, hashed, paired
from .softmax import Questions

_WORDS = "lead", "tail", "trace.before", "trace.after", "trace.parent.parent.lead"


@dataclass
class Antecedents(Decision):
    """An answer is a row. `NOTHING` is `NOWHERE`."""

    pairs: Counter[tuple[str, int]] = field(default_factory=Counter)  # element, antecedent's label
    index_is_above: Counter[str] = field(default_factory=Counter)  # votes for, less those against
    labels: Counter[int] = field(default_factory=Counter)
    bound_labels: Counter[int] = field(default_factory=Counter)

    @property
    def binders(self) -> list[int]:
        """The labels that are antecedents more often than not, such as Penn's WHNP."""
        return [label for label, n in self.bound_labels.items() if 2 * n > self.labels[label]]

    @property
    def bound_elements(self) -> set[str]:
        """Those whose antecedent is a binder more often than not."""
        binders, votes = self.binders, Counter[str]()
        for (element, label), count in self.pairs.items():
            votes[element] += count if label in binders else -count
        return set(+votes)

    def meaning(self, table: NodeTable, answer: int) -> int | None:
        return None if answer == NOWHERE else next(table.places(np.array([answer])))[1]

    def observe(self, table: NodeTable) -> None:
        columns, present = table.columns, _present(table)
        for row, (antecedent, is_above) in present.items():
            element = split_element(table.nodes[row].text)[0]
            self.pairs[element, int(columns.label[antecedent])] += 1
            self.index_is_above[element] += 1 if is_above else -1
        antecedents = list({antecedent for antecedent, _ in present.values()})
        self.labels.update(columns.label[table.is_shown].tolist())
        self.bound_labels.update(columns.label[antecedents].tolist())

    def ask(self, table: NodeTable) -> Asked:
        columns, linked = table.columns, [hashed(each.lower()) for each in self.index_is_above]
        (rows,) = np.nonzero((columns.kind == EMPTY) & np.isin(columns.word, linked))
        parents = columns.parent[rows]
        is_held = (columns.first[parents] == columns.last[parents]) & (
            columns.label[rows] == hashed(EMPTY_TAG)
        )
        holders = np.where(is_held, parents, rows)
        question, nodes = self._candidates(table, rows, holders)
        given = _between(columns, holders[question], nodes, question)
        given["element"] = columns.word[rows[question]]
        templates = [f"element {each}" for each in self.templates]
        found, words = features(columns, templates, given, _WORDS)
        options_from = question.searchsorted(np.arange(len(rows) + 1))
        every = np.arange(len(nodes), dtype=np.int32)
        questions = Questions(found, options_from, every, 0 * every, np.zeros((1, 1), int))
        present = _present(table)
        actual = np.array([present.get(row, [NOWHERE])[0] for row in rows.tolist()], int)
        return Asked(questions, rows, columns.start[rows], nodes, actual, words)

    def _candidates(self, table: NodeTable, rows: Column, holders: Column) -> tuple[Column, Column]:
        """Of all the nodes of an element's tree, those with a label that such a one has had."""
        columns, trees = table.columns, table.trees_of(rows)
        sizes = np.diff(table.rows_from)[trees]
        question, number = owners(sizes), ranges(0, sizes)
        nodes = np.where(number, table.rows_from[trees][question] + number, NOWHERE)
        pairs = paired(columns.word[rows[question]], columns.label[nodes])
        known = [paired(hashed(element.lower()), label) for element, label in self.pairs]
        is_other = table.is_shown[nodes] & (nodes != holders[question]) & (nodes != rows[question])
        is_option = (nodes == NOWHERE) | (is_other & np.isin(pairs, known))
        return question[is_option], nodes[is_option]


def _present(table: NodeTable) -> dict[int, tuple[int, bool]]:
    """By element: its antecedent, and whether its index is on the label above."""
    return {
        first + element: (first + antecedent, not index.is_on_element)
        for first, tree in zip(table.rows_from.tolist(), table.trees, strict=False)
        for element, antecedent, index in traces(tree).values()
        if antecedent is not None
    }


def _between(
    columns: Columns, holders: Column, nodes: Column, question: Column
) -> dict[str, Values]:
    """How each candidate stands to its trace."""
    exists = nodes != NOWHERE
    side = np.sign(nodes - holders) * exists
    join, (up, down), (rise, fall) = _ways(columns, holders, np.where(exists, nodes, holders))
    rise_and_fall = paired(np.minimum(rise, 6), np.minimum(fall, 3))
    near_end = np.where(side < 0, columns.end[nodes], columns.start[nodes])
    commands = exists & (fall == 1)
    return {
        "node": nodes,
        "trace": holders,
        "clause": columns.parent[columns.top[columns.parent[holders]]],
        "join": join * exists,
        "up": up,
        "down": down,
        "side": side,
        "height": rise_and_fall,
        "distance": bucket(abs(columns.start[holders] - near_end)) * exists,
        "rank": _rivals(commands, side, question) * exists,
        "same_rank": _rivals(commands & (columns.functions[nodes] != 0), side, question) * exists,
        "is_alike": columns.label[nodes] == columns.label[holders],
    }


def _ways(
    columns: Columns, first: Column, second: Column
) -> tuple[Column, Int[np.ndarray, "2 pairs"], Int[np.ndarray, "2 pairs"]]:
    """The lowest node above both, and from each the labels and the number of steps up to it.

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


def _rivals(is_rival: Bool[np.ndarray, "options"], side: Values, question: Values) -> Values:
    """How many of these lie between a candidate and its trace."""
    so_far = offsets(is_rival)
    traces_at = (2 * question + (side > 0)).searchsorted(2 * question + 1)
    return abs(so_far[traces_at] - so_far[np.arange(len(side)) + (side > 0)]).clip(max=4)
