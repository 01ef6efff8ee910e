"""A program's terms, grouped each way that a kernel sums them, and kept on the device."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import torch
from jaxtyping import Float, Int
from torch import Tensor

from ipp_torch._chart.tables.program import CellProgram, derived_from


class TermGroups(NamedTuple):
    """Group i has the terms from `starts[i]` to `starts[i + 1]`.

    The term of a rule or an edge is its target, source, weight and channel, a binary rule's source
    being its pair. The term of a pair is its number, left row, right row and kind.
    """

    starts: Int[Tensor, "groups+1"]
    terms: Int[Tensor, "terms 4"]

    @property
    def size(self) -> int:
        return self.starts.shape[0] - 1

    def between(self, first: int, stop: int) -> "TermGroups":
        return TermGroups(self.starts[first : stop + 1], self.terms)


class FillTables(NamedTuple):
    top_row: Int[Tensor, "symbols"]
    log_prior: Float[Tensor, "symbols"]
    pairs: Int[Tensor, "pairs 4"]
    rules_by_parent: TermGroups
    stages: list[tuple[slice, TermGroups]]  # rows, and the edges into each

    # The outside pass gathers too, so it needs the same terms by what they read.
    stages_back: list[tuple[slice, TermGroups]]  # rows, and the edges out of each; last stage first
    edges_by_channel: TermGroups
    edges_by_rule: TermGroups
    rules_by_pair: TermGroups
    rules_by_number: TermGroups
    pairs_by_left: TermGroups  # by the child's symbol
    pairs_by_right: TermGroups


def tables_for(program: CellProgram, device: torch.device) -> FillTables:
    return derived_from(program, _build, device)


def _build(program: CellProgram, device: torch.device) -> FillTables:
    def tensor(array: np.ndarray) -> Tensor:
        return torch.from_numpy(array.astype(np.int64)).to(device)

    def grouped(terms: np.ndarray, key: np.ndarray, groups: int = 0) -> TermGroups:
        starts = np.append(0, np.bincount(key, minlength=groups).cumsum())
        return TermGroups(tensor(starts), tensor(terms[key.argsort(kind="stable")]))

    def by_stage(key: np.ndarray, bounds: list[int]) -> list[tuple[slice, TermGroups]]:
        by_row = grouped(edges, key, program.rows)
        return [(slice(*rows), by_row.between(*rows)) for rows in pairwise(bounds)]

    kind = np.arange(4).repeat(np.diff(program.kind_from))
    pairs = np.stack([np.arange(len(kind)), program.pair_left, program.pair_right, kind], 1)
    no_channel = np.zeros_like(program.rule_id)
    rules = np.stack([program.rule_parent, program.rule_pair, program.rule_id, no_channel], 1)
    edges = np.stack(
        [program.edge_target, program.edge_source, program.edge_rule, program.edge_channel], 1
    )
    stage_from = program.stage_from.tolist()
    return FillTables(
        top_row=tensor(program.top_row),
        log_prior=torch.from_numpy(program.log_prior).to(device),
        pairs=tensor(pairs),
        rules_by_parent=grouped(rules, program.rule_parent),
        stages=by_stage(program.edge_target, stage_from),
        stages_back=by_stage(program.edge_source, [0, *stage_from[:-1]])[::-1],
        edges_by_channel=grouped(edges, program.edge_channel),
        edges_by_rule=grouped(edges, program.edge_rule),
        rules_by_pair=grouped(rules, program.rule_pair),
        rules_by_number=grouped(rules, program.rule_id),
        pairs_by_left=grouped(pairs, program.row_symbol[program.pair_left]),
        pairs_by_right=grouped(pairs, program.row_symbol[program.pair_right]),
    )
