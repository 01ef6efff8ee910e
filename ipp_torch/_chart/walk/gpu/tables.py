"""What the GPU's walk looks up: for each row, the constituents that can come next below it."""

from typing import NamedTuple

import numpy as np
import torch
from jaxtyping import Int
from torch import Tensor

from ipp_torch._chart.tables.program import CellProgram

NONE = -1


class WalkTables(NamedTuple):
    """A *group* lists first children for a bare row, only children for any other, and after the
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
