"""The CYK recurrence in plain PyTorch: the definition that the kernels are tested against."""

from functools import cached_property
from itertools import pairwise

import torch
from jaxtyping import Float
from torch import Tensor
from torch.utils.checkpoint import checkpoint

from ipp_torch._chart.base import Potentials
from ipp_torch._chart.tables.layout import Layout
from ipp_torch._chart.tables.program import LEFT_NARROW, RIGHT_NARROW, Program, to_device
from ipp_torch._support.torch_modes import can_checkpoint
from .semirings import Semiring

Cells = Float[Tensor, "... rows spans"]  # all the spans of one width

# Autograd would keep a term for every pair and split, which is cubic in the sentence length.
_RECOMPUTE_FROM_WIDTH = 8


class Inside:
    """Fills a chart over any semiring, on any device, differentiably."""

    recomputes = True  # wide spans, in the backward pass

    def __init__(
        self, semiring: Semiring, program: Program, layout: Layout, potentials: Potentials
    ) -> None:
        self.semiring, self.program, self.layout = semiring, program, layout
        self.potentials = potentials
        self.tables = to_device(program, potentials.lexical.device)
        edges = potentials.of_edges(self.tables)
        by_cell = edges.T.repeat(1, layout.length) if potentials.are_by_sentence else edges[:, None]
        self.edge_weights = semiring.convert(by_cell)

    @cached_property
    def rule_weights(self) -> Float[Tensor, "... rules 1"]:
        return self.semiring.convert(self.potentials.binary[self.tables.rule_id, None])

    def fill(self) -> dict[int, Cells]:
        """The cells of each width, from single words up."""
        words = self.semiring.convert(self.potentials.lexical)
        non_tags = self._zeros(self.program.symbols - self.program.tags, width=1)
        chart = {1: self._unary_chains(torch.cat([words, non_tags], -2), width=1)}
        recomputes = self.recomputes and can_checkpoint()
        for width in range(2, self.layout.length + 1):
            if recomputes and width >= _RECOMPUTE_FROM_WIDTH:
                bare = checkpoint(self._binary_rules, chart, width, use_reentrant=False)
            else:
                bare = self._binary_rules(chart, width)
            chart[width] = self._unary_chains(bare, width)
        return chart

    def _binary_rules(self, chart: dict[int, Cells], width: int) -> Cells:
        """inside[A] = sum over rules A -> B C, and over splits, of weight * left[B] * right[C]."""
        semiring, tables = self.semiring, self.tables
        pairs = torch.cat([self._sum_over_splits(chart, width, kind) for kind in range(4)], -2)
        terms = semiring.mul(pairs.index_select(-2, tables.rule_pair), self.rule_weights)
        return semiring.sum_by(terms, tables.rule_parent, self.program.symbols)

    def _sum_over_splits(self, chart: dict[int, Cells], width: int, kind: int) -> Cells:
        pairs = slice(*self.program.kind_from[kind : kind + 2])
        left_rows, right_rows = self.tables.pair_left[pairs], self.tables.pair_right[pairs]
        first = width - 1 if kind & RIGHT_NARROW else 1
        last = 1 if kind & LEFT_NARROW else width - 1
        if first > last or not len(left_rows):
            return self._zeros(len(left_rows), width)
        spans, splits = self.layout.spans(width), range(first, last + 1)
        left = [chart[split][..., left_rows, :spans] for split in splits]
        right = [chart[width - split][..., right_rows, -spans:] for split in splits]
        terms = self.semiring.mul(torch.stack(left, -3), torch.stack(right, -3))
        return self.semiring.sum(terms.movedim(-3, -1))

    def _unary_chains(self, cells: Cells, width: int) -> Cells:
        """Add the rows of each stage to the bare rows, applying span scores and masks."""
        semiring, tables, gates = self.semiring, self.tables, self.potentials.gates
        if gates is not None:
            gates = semiring.convert(gates[:, self.layout.of_width(width)])
        for first, stop in pairwise(self.program.stage_from.tolist()):
            edges = slice(*self.program.edges_from[[first, stop]])
            sources = cells.index_select(-2, tables.edge_source[edges])
            terms = semiring.mul(sources, self.edge_weights[..., edges, : cells.shape[-1]])
            if gates is not None:
                terms = semiring.mul(terms, gates.index_select(-2, tables.edge_channel[edges]))
            stage = semiring.sum_by(terms, tables.edge_target[edges] - first, stop - first)
            cells = torch.cat([cells, stage], -2)
        return cells

    def _with_other_symbols(self, phrases: Cells, width: int) -> Cells:
        """For a tensor of rules, whose symbols are tags, phrases and the root in that order."""
        tags, root = self._zeros(self.program.tags, width), self._zeros(1, width)
        return torch.cat([tags, phrases, root], -2)

    def _zeros(self, rows: int, width: int) -> Cells:
        shape = (rows, self.layout.spans(width))
        return self.semiring.convert(self.potentials.lexical.new_full(shape, -torch.inf))
