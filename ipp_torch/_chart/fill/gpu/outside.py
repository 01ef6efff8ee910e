"""The outside pass: the inside pass's launches in reverse, each one differentiated.

Each term of a sum takes its share, exp(term - sum), of the sum's gradient. So the gradients are
posteriors. They need no logarithms to stay in range, and their seeds can have either sign.
"""

from collections.abc import Sequence
from typing import Any

import torch
import triton
import triton.language as tl
from jaxtyping import Float
from torch import Tensor

from ipp_torch._chart.fill.autograd import Gradients
from ipp_torch._chart.tables.gpu import TermGroups
from . import tiles
from .inside import InsidePass
from .tiles import ZERO, kernel, launch, place_tile, splits_of, terms_of, weigh


class OutsidePass:
    """Carries the seeds in `gradients` down the chart, in place."""

    def __init__(self, inside: InsidePass, gradients: Float[Tensor, "rows cells"]) -> None:
        self.inside = inside
        self.gradients = gradients
        self.tables = inside.tables
        self.layout = inside.layout
        self.pairs, self.pair_gradients = inside.new_pairs(), inside.new_pairs()

    def run(self, wanted: Sequence[bool]) -> Gradients:
        """Return the gradients of the chart's inputs. Unwanted ones are zero, or None."""
        wants_binary, wants_unary, _, wants_gates = wanted
        inside, tables, layout = self.inside, self.tables, self.layout
        binary, unary = torch.zeros_like(inside.binary), torch.zeros_like(inside.unary[:-1])
        for width in range(layout.length, 0, -1):
            cells = layout.of_width(width)
            edges = inside.edges(cells)
            for rows, out_of_rows in tables.stages_back:
                self._gather(self.gradients[rows, cells], out_of_rows, cells, edges)
            if width > 1:
                self._binary_rules(width)
                if wants_binary:
                    self._count(binary, tables.rules_by_number, cells, inside.rules(self.pairs))

        everywhere = slice(0, layout.cells)
        gates = None
        if wants_unary:
            by_rule = tables.edges_by_rule.between(0, len(unary))
            self._count(unary, by_rule, everywhere, inside.edges(everywhere))
        if wants_gates and inside.gates is not None:
            gates = torch.zeros_like(inside.gates)
            self._gather(gates, tables.edges_by_channel, everywhere, inside.edges(everywhere))
        lexical = self.gradients[: inside.tags, layout.of_width(1)].clone()
        return binary, unary, lexical, gates

    def _binary_rules(self, width: int) -> None:
        """Pass a width's gradients from parents to pairs, and from pairs to children."""
        inside = self.inside
        tables = self.tables
        cells = self.layout.of_width(width)
        inside.sum_over_splits(self.pairs, width)  # keeping them would take more than the chart
        rules = inside.rules(self.pairs)
        self._gather(self.pair_gradients.zero_(), tables.rules_by_pair, cells, rules)
        spans = self.layout.spans(width)
        pairs = self.pairs, self.pair_gradients, self.pairs.stride(0), spans
        # One span's left part is another's right part, so the two sides take turns.
        for is_right, by in enumerate([tables.pairs_by_left, tables.pairs_by_right]):
            arguments = *by, tables.top_row, is_right, *pairs, *inside.parts(width)
            launch(_share_splits, by.size, (width - 1) * spans, self.gradients, *arguments)

    def _gather(
        self,
        out: Tensor,
        by: TermGroups,
        cells: slice,
        terms: tuple[Any, ...],
        totals: bool = False,
    ) -> None:
        targets = self.inside.values[:, cells], self.gradients[:, cells], self.layout.cells
        launch(_share_terms, by.size, cells.stop - cells.start, out, *by, *terms, *targets, totals)

    def _count(
        self, counts: Float[Tensor, "rules"], by: TermGroups, cells: slice, terms: tuple[Any, ...]
    ) -> None:
        """Add up over the cells too: the kernel within each tile, and PyTorch across them."""
        lanes = cells.stop - cells.start
        by_tile = counts.new_empty(by.size, -(-lanes // tiles.tile_for(by.size, lanes).lanes))
        self._gather(by_tile, by, cells, terms, totals=True)
        counts[: by.size] += by_tile.sum(1)


@triton.jit
def _share(
    scores: tl.tensor, sums: tl.tensor, gradients: tl.tensor, at: tl.tensor, mask: tl.tensor
) -> tl.tensor:
    """What the terms get of the gradients of the sums that they went into, added up."""
    total = tl.load(sums + at, mask, 0.0)
    share = tl.exp(scores - tl.where(total == ZERO, 0.0, total))  # -inf less -inf would be NaN
    return tl.sum(share * tl.load(gradients + at, mask, 0.0), 1, keep_dims=True)


@kernel
def _share_terms(
    groups: tl.int64,
    lanes: tl.int64,
    out: tl.tensor,  # [groups, spans], or with `totals` [groups, tiles]
    out_stride: tl.int64,
    starts: tl.tensor,  # [groups + 1]
    terms: tl.tensor,  # [terms, 4]
    sources: tl.tensor,  # [rows or pairs, spans]
    source_stride: tl.int64,
    weights: tl.tensor,  # [rules]
    gates: tl.tensor,  # [channels, spans]
    gate_stride: tl.int64,
    values: tl.tensor,  # [rows, spans]
    gradients: tl.tensor,  # [rows, spans]
    cells: tl.int64,
    totals: tl.constexpr,
    tile_groups: tl.constexpr,
    tile_terms: tl.constexpr,
    tile_lanes: tl.constexpr,
) -> None:
    """Add up the gradients of rules or edges that share a source, a channel or a weight."""
    group, slot, span = place_tile(groups, tile_groups, tile_terms, tile_lanes)
    first, count = terms_of(starts, group, groups)
    is_group, is_span = group < groups, span < lanes

    found = tl.full((tile_groups, 1, tile_lanes), 0.0, out.dtype.element_ty)
    for done in range(0, tl.max(count), tile_terms):
        term, is_term = terms + 4 * (first + done + slot), done + slot < count
        scores = weigh(
            term, is_term, span, is_span, sources, source_stride, weights, gates, gate_stride
        )
        target = tl.load(term, is_term, 0) * cells + span
        found += _share(scores, values, gradients, target, is_term & is_span)

    row = out + group * out_stride
    if totals:
        tile = tl.program_id(0) // tl.cdiv(groups, tile_groups)
        tl.store(row + tile, tl.sum(found, 2, keep_dims=True), is_group)
    else:
        is_changed = (count > 0) & is_span
        tl.store(row + span, tl.load(row + span, is_changed, 0.0) + found, is_changed)


@kernel
def _share_splits(
    groups: tl.int64,
    lanes: tl.int64,
    out: tl.tensor,  # [rows, cells]
    out_stride: tl.int64,
    starts: tl.tensor,  # [symbols + 1]
    terms: tl.tensor,  # [pairs, 4]
    top_row: tl.tensor,  # [symbols]
    is_right: tl.int64,
    pairs: tl.tensor,  # [pairs, spans]
    pair_gradients: tl.tensor,  # [pairs, spans]
    pair_stride: tl.int64,
    spans: tl.int64,
    values: tl.tensor,  # [rows, cells]
    cells: tl.int64,
    offsets: tl.tensor,  # [length + 2]
    sentences: tl.int64,
    width: tl.int64,
    tile_groups: tl.constexpr,
    tile_terms: tl.constexpr,
    tile_lanes: tl.constexpr,
) -> None:
    """Give the children on one side the gradients of their pairs.

    A lane is one split of one span. On a given side, no two of those have the same part.
    """
    symbol, slot, lane = place_tile(groups, tile_groups, tile_terms, tile_lanes)
    first, count = terms_of(starts, symbol, groups)
    split = 1 + lane // spans
    span = lane % spans
    is_lane = lane < lanes
    left = tl.load(offsets + split, is_lane, 0) + span
    right = tl.load(offsets + (width - split), is_lane, 0) + split * sentences + span
    own_cell = tl.where(is_right != 0, right, left)
    sibling_cell = tl.where(is_right != 0, left, right)
    row = tl.load(top_row + symbol, symbol < groups, 0)
    own = tl.load(values + row * cells + own_cell, (count > 0) & is_lane, ZERO)
    is_live = own > ZERO

    found = tl.full((tile_groups, 1, tile_lanes), 0.0, out.dtype.element_ty)
    for done in range(0, tl.max(count), tile_terms):
        term, is_term = terms + 4 * (first + done + slot), done + slot < count
        first_split, last_split = splits_of(tl.load(term + 3, is_term, 0), width)
        is_used = is_term & is_live & (first_split <= split) & (split <= last_split)
        sibling_row = tl.load(term + (2 - is_right), is_term, 0)
        scores = own + tl.load(values + sibling_row * cells + sibling_cell, is_used, ZERO)
        pair = tl.load(term, is_term, 0) * pair_stride + span
        found += _share(scores, pairs, pair_gradients, pair, is_used)

    gradient = out + row * out_stride + own_cell
    tl.store(gradient, tl.load(gradient, is_live, 0.0) + found, is_live)
