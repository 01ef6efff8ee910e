"""A program's terms on a GPU, grouped in each way that the fill sums or the walk reads them."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import torch
from jaxtyping import Float, Int
from torch import Tensor

from .program import CellProgram, starts_of

NONE = -1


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


def fill_tables(program: CellProgram, device: torch.device) -> FillTables:
    def tensor(array: np.ndarray) -> Tensor:
        return torch.from_numpy(array.astype(np.int64)).to(device)

    def grouped(terms: np.ndarray, key: np.ndarray, groups: int = 0) -> TermGroups:
        return TermGroups(tensor(starts_of(key, groups)), tensor(terms[key.argsort(kind="stable")]))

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


class WalkTables(NamedTuple):
    """For each row, the constituents that can come next below it.

    A *group* lists first children for a bare row, only children for any other, and after the
    rows come all the fragments, then the tags alone. A *run* is the terms of a group that have one
    label, so the runs of a group can be scored side by side, and never write to the same place.

    Weights are numbered through the binary rules, the unary ones, a one, and the symbols' priors.
    """

    runs_from: Int[Tensor, "groups+1"]
    run_label: Int[Tensor, "runs"]
    terms_from: Int[Tensor, "runs+1"]
    terms: Int[Tensor, "terms 4"]  # the child's row, its sibling's, the weight, the channel
    endings: Int[Tensor, "rows 3"]  # the edge to its bare row: that row, the weight, the channel
    row_label: Int[Tensor, "rows"]
    row_symbol: Int[Tensor, "rows"]
    row_is_wide: Int[Tensor, "rows"]
    label_is_tag: Int[Tensor, "labels"]
    first_tag_row: Int[Tensor, "1"]
    any_phrase: Int[Tensor, "1+2*phrases"]  # how many, then each phrase's row and its prior
    context: Int[Tensor, "1+symbols"]  # first the root's, for a phrase that has no symbol
    row_in_context: Int[Tensor, "contexts labels"]


def walk_tables(program: CellProgram, device: torch.device) -> WalkTables:
    rules = len(program.rule_id)
    labels = len(program.label_is_tag)
    target, source, channel = program.edge_target, program.edge_source, program.edge_channel
    edge_weight = rules + program.edge_rule
    is_ending = source < program.symbols
    endings = np.full((program.rows, 3), NONE)
    endings[target[is_ending]] = np.stack([source, edge_weight, channel], 1)[is_ending]

    shown = np.flatnonzero(program.row_label[program.top_row] < labels)
    tags = np.arange(program.tags)
    first_prior = endings[:, 1].max() + 1
    phrases = program.phrase_symbols
    left = program.pair_left[program.rule_pair]
    is_unary = ~is_ending
    kinds = [
        (program.rule_parent, left, program.rule_right, program.rule_id, NONE),
        (target[is_unary], source[is_unary], NONE, edge_weight[is_unary], channel[is_unary]),
        (program.rows, program.top_row[shown], NONE, first_prior + shown, NONE),
        (program.rows + 1, program.top_row[tags], NONE, first_prior + tags, NONE),
    ]
    table = np.concatenate([np.stack(np.broadcast_arrays(*kind), 1) for kind in kinds])
    key = table[:, 0] * labels + program.row_label[table[:, 1]]
    order = np.lexsort((table[:, 1], key))
    runs, terms_from = np.unique(key[order], return_index=True)
    arrays = (
        runs.searchsorted(np.arange(program.rows + 3) * labels),
        runs % labels,
        np.append(terms_from, len(table)),
        table[order, 1:],
        endings,
        program.row_label,
        program.row_symbol,
        program.row_is_wide,
        program.label_is_tag,
        program.top_row[:1],
        np.append(len(phrases), np.stack([program.top_row[phrases], first_prior + phrases], 1)),
        np.append(program.context[-1], program.context),
        program.top_row[program.symbol_in_context],
    )
    return WalkTables(*(torch.from_numpy(each.astype(np.int32)).to(device) for each in arrays))
