"""Which empty elements does a gap hold?"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from jaxtyping import Int

from ipp_torch._treebank.trees.gaps import Filling, fillings, is_writable
from ipp_torch._treebank.trees.labels import MarkedLabel
from ipp_torch._treebank.trees.whole import EMPTY, PHRASE
from .decisions import NOTHING, Asked, Inventory
from .features import features
from .node_table import NOWHERE, Column, NodeTable, paired

_WORDS = "prior.closing", "next.opening", "lead", "before", "parent.lead"


class _Places(NamedTuple):
    """Of gaps: the phrase of each, and the children on either side."""

    parents: Column
    priors: Column
    nexts: Column


@dataclass
class Gaps(Inventory):
    """An answer is a `Filling`."""

    # Most gaps are not worth a question, since none beside such a child was ever filled.
    sides: set[int] = field(default_factory=set)

    def observe(self, table: NodeTable) -> None:
        present, places = _present(table), _places(table)
        (filled,) = np.nonzero(np.isin(_names(table, places), list(present)))
        places = _Places(*(each[filled] for each in places))
        labels = table.columns.label[places.parents].tolist()
        for label, name in zip(labels, _names(table, places).tolist(), strict=True):
            if is_writable(present[name]):
                self._offer(label, present[name], _parts(present[name]), family=label)
        self.sides.update(_sides(table, places).flatten().tolist())

    def ask(self, table: NodeTable) -> Asked:
        columns, places = table.columns, _places(table)
        is_asked = np.isin(_sides(table, places), list(self.sides)).all(0)
        is_asked &= np.isin(columns.label[places.parents], list(self.offered))
        parents, priors, nexts = places = _Places(*(each[is_asked] for each in places))
        positions, clause = _positions(table, places), columns.parent[columns.top[parents]]
        given = {
            "node": parents,
            "prior": priors,
            "next": nexts,
            "clause": clause,
            "outer": columns.parent[clause],
            "ends_with_binder": positions == columns.end[columns.parent[columns.binder[parents]]],
        }
        found, words = features(columns, self.templates, given, _WORDS)
        questions, answers = self._questions(columns.label[parents], found)
        present = _present(table)
        numbers = dict(zip(present, self._numbers(present.values()), strict=True))
        names = _names(table, places).tolist()
        actual = np.array([numbers.get(name, NOTHING) for name in names], int)
        return Asked(questions, parents, positions, answers, actual, words)


def _present(table: NodeTable) -> dict[int, Filling]:
    """By the gap's name."""
    trees = np.unique(table.trees_of(np.flatnonzero(table.columns.kind == EMPTY)))
    return {
        paired(first + parent, position): filling
        for tree, first in zip(trees.tolist(), table.rows_from[trees].tolist(), strict=True)
        for (parent, position), filling in fillings(table.trees[tree]).items()
    }


def _places(table: NodeTable) -> _Places:
    columns = table.columns
    (children,) = np.nonzero(table.is_shown & (columns.parent != NOWHERE))
    (phrases,) = np.nonzero(columns.kind <= PHRASE)
    return _Places(
        np.append(columns.parent[children], phrases),
        np.append(columns.left[children], columns.last[phrases]),
        np.append(children, np.full_like(phrases, NOWHERE)),
    )


def _positions(table: NodeTable, places: _Places) -> Column:
    columns, (parents, _, nexts) = table.columns, places
    return np.where(nexts == NOWHERE, columns.end[parents], columns.start[nexts])


def _names(table: NodeTable, places: _Places) -> Column:
    return paired(places.parents, _positions(table, places))


def _sides(table: NodeTable, places: _Places) -> Int[np.ndarray, "2 gaps"]:
    label = table.columns.label
    return paired(label[places.parents], np.stack([label[places.priors], ~label[places.nexts]]))


def _parts(filling: Filling) -> list[str]:
    """`(ADVP-TMP *T*)` learns from any other `(ADVP *T*)`."""
    tops = (MarkedLabel.of(label).name for depth, label, _ in filling if depth == 0)
    elements = (element for _, _, element in filling if element)
    return [repr(filling), *map(" ".join, zip(tops, elements, strict=False))]
