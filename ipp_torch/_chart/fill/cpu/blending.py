"""Apply some binary rules before their splits are summed, where that leaves fewer sums.

    A = sum over B and splits of  w(A -> B C) * B * C
      = sum over splits of  (sum over B of  w(A -> B C) * B) * C

The inner sum is a *blend* of left children. It is computed once a cell, and then stands in one pair
for all those children. Right children are blended likewise. This pays where a sibling has more
partners than parents, as the symbols of a binarised treebank have.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Int

from ipp_torch._chart.tables.program import BOTH_NARROW, LEFT_NARROW, RIGHT_NARROW, CellProgram

# What each costs in a wide cell, measured against a pair of two wide children.
_NARROW_PAIR = 0.15
_STORED_BLEND = 0.2
_TERM = 0.02

# Each term's target, source and weight. Weights are binary rules, unary ones, and then a one.
SumTerms = Int[np.ndarray, "3 terms"]


class BlendedRules(NamedTuple):
    """Binary rules whose children are the program's rows, and after those the blends."""

    is_wide: Bool[np.ndarray, "children"]
    blends: SumTerms  # from rows
    pairs: Int[np.ndarray, "2 pairs"]  # left and right children, by kind
    kind_from: Int[np.ndarray, "5"]
    rules: SumTerms  # to symbols, from pairs


def blend_rules(program: CellProgram, one: int) -> BlendedRules:
    """Blend the children wherever that pays. `one` is the number of a weight of one."""
    columns = program.pair_left[program.rule_pair], program.rule_right
    rules = np.stack([*columns, program.rule_parent, program.rule_id]).astype(np.int64)
    is_wide = program.row_is_wide > 0
    blends = [np.empty((3, 0), np.int64)]
    # Each column of `rules` has a left child, a right child, a parent and a weight.
    for side, only_narrow in (0, False), (0, True), (1, False), (1, True):
        child, sibling, parent, weight = rules[side], rules[1 - side], rules[2], rules[3]
        can = (weight != one) & (is_wide[child] | is_wide[sibling])
        if only_narrow:
            can &= ~is_wide[child]
        chosen = np.flatnonzero(can)
        chosen = chosen[_pays(child[chosen], sibling[chosen], parent[chosen], is_wide)]
        # The rules with one sibling and parent become one rule, whose child is their blend.
        keys = sibling[chosen] * program.symbols + parent[chosen]
        _, first, blend = np.unique(keys, return_index=True, return_inverse=True)
        blends.append(np.stack([len(is_wide) + blend, child[chosen], weight[chosen]]))
        joined = rules[:, chosen[first]]
        joined[side] = len(is_wide) + np.arange(len(first))
        joined[3] = one
        is_wide = np.append(is_wide, np.bincount(blend, is_wide[child[chosen]]) > 0)
        rules = np.concatenate([np.delete(rules, chosen, 1), joined], 1)

    left, right, parent, weight = rules
    size = len(is_wide)
    kind = LEFT_NARROW * ~is_wide[left] + RIGHT_NARROW * ~is_wide[right]
    keys, pair = np.unique((kind * size + right) * size + left, return_inverse=True)
    return BlendedRules(
        is_wide,
        np.concatenate(blends, 1),
        np.stack([keys % size, keys // size % size]),
        keys.searchsorted(np.arange(BOTH_NARROW + 2) * size**2),
        np.stack([parent, pair, weight]),
    )


def _pays(
    child: Int[np.ndarray, "rules"],
    sibling: Int[np.ndarray, "rules"],
    parent: Int[np.ndarray, "rules"],
    is_wide: Bool[np.ndarray, "children"],
) -> Bool[np.ndarray, "rules"]:
    """Whether to blend all the children of each rule's sibling, into one blend a parent."""
    size = len(is_wide)

    def pair_costs(keys: np.ndarray, has_wide_child: np.ndarray) -> np.ndarray:
        return np.where(has_wide_child & is_wide[keys // size], 1, _NARROW_PAIR)

    pairs = np.unique(sibling * size + child)
    before = np.bincount(pairs // size, pair_costs(pairs, is_wide[pairs % size]), size)
    before = before + _TERM * np.bincount(sibling, ~is_wide[child], size)
    blends, blend = np.unique(sibling * size + parent, return_inverse=True)
    is_stored = np.bincount(blend, is_wide[child]) > 0
    costs = pair_costs(blends, is_stored) + _TERM + _STORED_BLEND * is_stored
    return (np.bincount(blends // size, costs, size) < before)[sibling]
