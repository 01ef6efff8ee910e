"""Viterbi and inside: `fill/inside.py` with a launch for the splits, the rules, and each stage."""

from typing import Any

import torch
import triton.language as tl
from jaxtyping import Float
from torch import Tensor
from torch.nn.functional import pad

from ipp_torch._chart.inputs import ChartInput
from ipp_torch._chart.tables.gpu import TermGroups, tables_for
from ipp_torch._support.devices import upload
from .tiles import ZERO, accumulate, kernel, launch, place_tile, splits_of, terms_of, weigh


class InsidePass:
    """Fills `values`. The host only queues launches, and never waits for one."""

    def __init__(self, inputs: ChartInput, summing: bool) -> None:
        dtype = torch.promote_types(inputs.lexical.dtype, torch.float32)
        binary, unary, lexical, gates = inputs.map(lambda each: each.detach().to(dtype)).tensors
        self.layout = inputs.layout
        self.summing = summing
        self.tags = inputs.program.tags
        self.tables = tables_for(inputs.program, lexical.device)
        self.offsets = upload(self.layout.offsets, lexical.device)
        self.binary = binary.flatten().contiguous()
        self.unary = pad(unary.flatten(), (0, 1))
        self.gates = None if gates is None else gates.contiguous()
        self.values = lexical.new_full((inputs.program.rows, self.layout.cells), -torch.inf)
        self.values[: self.tags, self.layout.of_width(1)] = lexical

    def fill(self) -> None:
        pairs = self.new_pairs()
        tables = self.tables
        rules = self.rules(pairs)
        bounds = [rows.start for rows, _ in tables.stages]
        with torch.cuda.device_of(self.values):
            for width in range(1, self.layout.length + 1):
                edges = self.edges(self.layout.of_width(width))
                bare, *stages = edges[0].tensor_split(bounds)
                spans = self.layout.spans(width)
                if width > 1:
                    self.sum_over_splits(pairs, width)
                    self._sum(bare, spans, tables.rules_by_parent, rules)
                for rows, (_, into_rows) in zip(stages, tables.stages, strict=True):
                    self._sum(rows, spans, into_rows, edges)

    def new_pairs(self) -> Float[Tensor, "pairs spans"]:
        """Make room for the pairs of any one width."""
        return self.values.new_empty(len(self.tables.pairs), self.layout.spans(2))

    def sum_over_splits(self, pairs: Float[Tensor, "pairs spans"], width: int) -> None:
        sizes = pairs.shape[0], self.layout.spans(width)
        launch(_sum_splits, *sizes, pairs, self.tables.pairs, *self.parts(width), self.summing)

    def parts(self, width: int) -> tuple[Any, ...]:
        """Return the arguments by which a kernel finds the two parts of a width's spans."""
        return self.values, self.layout.cells, self.offsets, self.layout.sentences, width

    def rules(self, pairs: Float[Tensor, "pairs spans"]) -> tuple[Any, ...]:
        """Return the arguments by which a kernel weighs binary rules. A stride of 0 is no gates."""
        return pairs, pairs.stride(0), self.binary, pairs, 0

    def edges(self, cells: slice) -> tuple[Any, ...]:
        """Return the arguments by which a kernel weighs edges."""
        sources = self.values[:, cells]
        stride = self.layout.cells
        gates = (sources, 0) if self.gates is None else (self.gates[:, cells], stride)
        return sources, stride, self.unary, *gates

    def _sum(
        self, out: Float[Tensor, "rows spans"], spans: int, by: TermGroups, terms: tuple[Any, ...]
    ) -> None:
        launch(_sum_terms, by.size, spans, out, *by, *terms, self.summing)


@kernel
def _sum_splits(
    groups: tl.int64,
    lanes: tl.int64,
    out: tl.tensor,  # [pairs, spans]
    out_stride: tl.int64,
    pairs: tl.tensor,  # [pairs, 4]
    values: tl.tensor,  # [rows, cells]
    cells: tl.int64,
    offsets: tl.tensor,  # [length + 2]
    sentences: tl.int64,
    width: tl.int64,
    summing: tl.constexpr,
    tile_groups: tl.constexpr,
    tile_terms: tl.constexpr,
    tile_lanes: tl.constexpr,
) -> None:
    """out[B C] = sum over splits of left[B] * right[C]."""
    pair, slot, span = place_tile(groups, tile_groups, tile_terms, tile_lanes)
    is_pair, is_span = pair < groups, span < lanes
    left_row = values + tl.load(pairs + 4 * pair + 1, is_pair, 0) * cells
    right_row = values + tl.load(pairs + 4 * pair + 2, is_pair, 0) * cells
    first, last = splits_of(tl.load(pairs + 4 * pair + 3, is_pair, 0), width)
    count = tl.where(is_pair, last - first + 1, 0)

    best = tl.full((tile_groups, 1, tile_lanes), ZERO, out.dtype.element_ty)
    total = tl.full(best.shape, 1.0, best.dtype)
    for done in range(0, tl.max(count), tile_terms):
        split, is_split = first + done + slot, done + slot < count
        left = tl.load(offsets + split, is_split, 0)
        right = tl.load(offsets + (width - split), is_split, 0) + split * sentences
        scores = tl.load(left_row + left + span, is_split & is_span, ZERO)
        scores += tl.load(right_row + right + span, is_split & is_span, ZERO)
        best, total = accumulate(best, total, scores, summing)
    if summing:
        best += tl.log(tl.where(best == ZERO, 1.0, total))
    tl.store(out + pair * out_stride + span, best, is_pair & is_span)


@kernel
def _sum_terms(
    groups: tl.int64,
    lanes: tl.int64,
    out: tl.tensor,  # [groups, spans]
    out_stride: tl.int64,
    starts: tl.tensor,  # [groups + 1]
    terms: tl.tensor,  # [terms, 4]
    sources: tl.tensor,  # [rows or pairs, spans]
    source_stride: tl.int64,
    weights: tl.tensor,  # [rules]
    gates: tl.tensor,  # [channels, spans]
    gate_stride: tl.int64,
    summing: tl.constexpr,
    tile_groups: tl.constexpr,
    tile_terms: tl.constexpr,
    tile_lanes: tl.constexpr,
) -> None:
    """out[row] = sum over its binary rules, or its edges, of source * weight * gate."""
    row, slot, span = place_tile(groups, tile_groups, tile_terms, tile_lanes)
    first, count = terms_of(starts, row, groups)
    is_span = span < lanes

    best = tl.full((tile_groups, 1, tile_lanes), ZERO, out.dtype.element_ty)
    total = tl.full(best.shape, 1.0, best.dtype)
    for done in range(0, tl.max(count), tile_terms):
        term, is_term = terms + 4 * (first + done + slot), done + slot < count
        scores = weigh(
            term, is_term, span, is_span, sources, source_stride, weights, gates, gate_stride
        )
        best, total = accumulate(best, total, scores, summing)
    if summing:
        best += tl.log(tl.where(best == ZERO, 1.0, total))
    tl.store(out + row * out_stride + span, best, (row < groups) & is_span)
