"""The Triton back end: it gives the kernels their memory, launches them, and fetches results."""

from collections.abc import Sequence
from typing import Any

import torch
from jaxtyping import Float
from torch import Tensor
from torch.nn.functional import pad

from ipp_torch._chart.fill import gpu as passes
from ipp_torch._chart.fill.autograd import Gradients
from ipp_torch._chart.inputs import ChartInput, Indices, Values
from ipp_torch._chart.tables.gpu import TermGroups, fill_tables, walk_tables
from ipp_torch._chart.tables.program import derived_from
from ipp_torch._chart.walk.gpu.candidates import (
    DOUBLE_SUM,
    MAX,
    SINGLE_SUM,
    GpuCandidates,
    GpuStack,
)
from ipp_torch._chart.walk.gpu.steps import GpuWalks, walk
from ipp_torch._chart.walk.requests import Noise, Offers, OpenEntries, Requests, Walks
from ipp_torch._support.devices import download, upload

Pairs = Float[Tensor, "pairs spans"]  # with room for any one width
Factors = tuple[Any, ...]  # sources and their stride, weights, and gates and their stride, or 0


class TritonKernels:
    """The `Kernels` of a GPU. In either pass the host only queues launches, and never waits."""

    def __init__(self, inputs: ChartInput, summing: bool) -> None:
        dtype = torch.promote_types(inputs.lexical.dtype, torch.float32)
        binary, unary, lexical, gates = inputs.map(lambda each: each.detach().to(dtype)).tensors
        self._inputs = inputs
        self._layout = inputs.layout
        self._summing = summing
        self._tables = derived_from(inputs.program, fill_tables, lexical.device)
        self._offsets = upload(inputs.layout.offsets, lexical.device)
        self._binary = binary.flatten().contiguous()
        self._unary = pad(unary.flatten(), (0, 1))
        self._gates = None if gates is None else gates.contiguous()
        self.values = lexical.new_full((inputs.program.rows, inputs.layout.cells), -torch.inf)
        self.values[: inputs.program.tags, inputs.layout.of_width(1)] = lexical
        with torch.cuda.device_of(self.values):
            self.fill()

    def fill(self) -> None:
        """Run `fill/inside.py`, with a launch for the splits, the binary rules, and each stage."""
        pairs = self._new_pairs()
        rules = self._rules(pairs)
        for width in range(1, self._layout.length + 1):
            edges = self._edges(self._layout.of_width(width))
            cells = edges[0]
            if width > 1:
                self._sum_splits(pairs, width)
                self._sum(cells, self._tables.rules_by_parent, rules)
            for rows, into_rows in self._tables.stages:
                self._sum(cells[rows], into_rows, edges)

    def _new_pairs(self) -> Pairs:
        return self.values.new_empty(len(self._tables.pairs), self._layout.spans(2))

    def _parts(self, width: int) -> tuple[Any, ...]:
        """Return the arguments by which a kernel finds the two parts of a width's spans."""
        return self.values, self._layout.cells, self._offsets, self._layout.sentences, width

    def _rules(self, pairs: Pairs) -> Factors:
        return pairs, pairs.stride(0), self._binary, pairs, 0

    def _edges(self, cells: slice) -> Factors:
        sources = self.values[:, cells]
        stride = self._layout.cells
        gates = (sources, 0) if self._gates is None else (self._gates[:, cells], stride)
        return sources, stride, self._unary, *gates

    def _sum_splits(self, pairs: Pairs, width: int) -> None:
        arguments = self._tables.pairs, *self._parts(width), self._summing
        passes.launch(passes.sum_splits, len(pairs), self._layout.spans(width), pairs, *arguments)

    def _sum(self, out: Float[Tensor, "rows spans"], by: TermGroups, factors: Factors) -> None:
        passes.launch(passes.sum_terms, by.size, out.shape[1], out, *by, *factors, self._summing)

    def read(self, rows: Indices, cells: Indices) -> Values:
        return self.values[rows, cells]

    def outside(
        self, rows: Indices, cells: Indices, seeds: Values, wanted: Sequence[bool]
    ) -> Gradients:
        # A loss on a sentence with no derivation can send back an infinite seed.
        seeds = seeds.to(self.values).where(self.values[rows, cells] > -torch.inf, 0.0)
        gradients = torch.zeros_like(self.values).index_put_((rows, cells), seeds, accumulate=True)
        with torch.cuda.device_of(gradients):
            return self._carry_down(gradients, wanted)

    def _carry_down(self, gradients: Tensor, wanted: Sequence[bool]) -> Gradients:
        """Take the launches of `fill` in reverse, each one differentiated."""
        wants_binary, wants_unary, _, wants_gates = wanted
        tables = self._tables
        layout = self._layout

        def gather(
            out: Tensor, by: TermGroups, cells: slice, factors: Factors, totals: bool = False
        ) -> None:
            sums = self.values[:, cells], gradients[:, cells], layout.cells
            lanes = cells.stop - cells.start
            passes.launch(passes.share_terms, by.size, lanes, out, *by, *factors, *sums, totals)

        def count(counts: Tensor, by: TermGroups, cells: slice, factors: Factors) -> None:
            """Add up over the cells too: the kernel within each tile, and PyTorch across them."""
            lanes = cells.stop - cells.start
            by_tile = counts.new_empty(by.size, -(-lanes // passes.tile_for(by.size, lanes).lanes))
            gather(by_tile, by, cells, factors, totals=True)
            counts[: by.size] += by_tile.sum(1)

        binary = torch.zeros_like(self._binary)
        pairs, of_pairs = self._new_pairs(), self._new_pairs()
        for width in range(layout.length, 0, -1):
            cells = layout.of_width(width)
            edges = self._edges(cells)
            for rows, out_of_rows in tables.stages_back:
                gather(gradients[rows, cells], out_of_rows, cells, edges)
            if width > 1:
                self._sum_splits(pairs, width)  # Keeping them would take more than the chart.
                gather(of_pairs.zero_(), tables.rules_by_pair, cells, self._rules(pairs))
                self._share_splits(gradients, pairs, of_pairs, width)
                if wants_binary:
                    count(binary, tables.rules_by_number, cells, self._rules(pairs))

        everywhere = slice(0, layout.cells)
        edges = self._edges(everywhere)
        unary = torch.zeros_like(self._unary[:-1])
        if wants_unary:
            count(unary, tables.edges_by_rule.between(0, len(unary)), everywhere, edges)
        gates = None
        if wants_gates and self._gates is not None:
            gates = torch.zeros_like(self._gates)
            gather(gates, tables.edges_by_channel, everywhere, edges)
        lexical = gradients[: self._inputs.program.tags, layout.of_width(1)].clone()
        return binary, unary, lexical, gates

    def _share_splits(self, gradients: Tensor, pairs: Pairs, of_pairs: Pairs, width: int) -> None:
        spans = self._layout.spans(width)
        shared = pairs, of_pairs, pairs.stride(0), spans, *self._parts(width)
        # One span's left part is another's right part, so the two sides take turns.
        for is_right, by in enumerate([self._tables.pairs_by_left, self._tables.pairs_by_right]):
            arguments = *by, self._tables.top_row, is_right, *shared
            passes.launch(passes.share_splits, by.size, (width - 1) * spans, gradients, *arguments)

    def walk(self, requests: Requests, ranked: int, noise: Noise | None) -> Walks:
        found, _ = self._launch(requests, ranked, noise)
        # Few walks come near their limit, and what is past the longest need not travel.
        steps, log_weight = download([found.steps, found.log_weight])
        by_step = found.constituents, found.ranking, found.ranking_losses
        constituents, ranking, losses = download([each[:, : steps.max()] for each in by_step])
        return Walks(steps, constituents, ranking, losses, log_weight)

    def offers(self, requests: Requests, ranked: int) -> Offers:
        found, _ = self._launch(requests, ranked)
        steps, trees, log_weight = download([found.steps, found.constituents, found.log_weight])
        return Offers(steps, trees, found.ranking, found.ranking_losses, log_weight)

    def open_entries(self, requests: Requests) -> OpenEntries:
        found, stack = self._launch(requests, ranked=1, stops_early=True)
        is_open = found.entry_shares.nonzero(as_tuple=True)
        rows = stack.rows[is_open].long()
        return OpenEntries(rows, found.entry_cells[is_open], found.entry_shares[is_open])

    def _launch(
        self, requests: Requests, ranked: int, noise: Noise | None = None, stops_early: bool = False
    ) -> tuple[GpuWalks, GpuStack]:
        """Queue the walks. With `stops_early`, each lists the open entries after its prefix."""
        program = self._inputs.program
        layout = self._layout
        device = self.values.device
        labels = len(program.label_is_tag)
        limit = requests.step_limit(self._inputs)
        stack_size = requests.stack_size(self._inputs)

        def integers(*shape: int, dtype: torch.dtype = torch.int32) -> Tensor:
            return torch.empty(len(requests), *shape, dtype=dtype, device=device)

        def reals(*shape: int) -> Tensor:
            return integers(*shape, dtype=torch.float64)

        stack = GpuStack(
            frames=integers(layout.length + 2, 6),
            rows=integers(stack_size),
            weights=reals(stack_size),
            sibling_rows=integers(stack_size),
            sibling_weights=reals(program.rows).fill_(-torch.inf),
        )
        entries = stack_size if stops_early else 1
        found = GpuWalks(
            steps=integers(),
            constituents=integers(limit, 3),
            ranking=integers(limit, ranked, 2).zero_(),
            ranking_losses=reals(limit, ranked).fill_(-torch.inf),
            log_weight=reals(),
            entry_cells=integers(entries, dtype=torch.int64),
            entry_shares=reals(entries).zero_(),
        )
        places = layout.length * labels
        weights = torch.cat([self._binary, self._unary, self._tables.log_prior.to(self._unary)])
        summing = DOUBLE_SUM if self.values.dtype == torch.float64 else SINGLE_SUM
        with torch.cuda.device_of(self.values):
            walk[(len(requests),)](
                derived_from(program, walk_tables, device),
                self.values,
                self.values if self._gates is None else self._gates,
                weights,
                self._offsets,
                upload(requests.headers, device),
                upload(requests.prefixes, device),
                found.log_weight if noise is None else upload(noise, device),
                stack,
                GpuCandidates(reals(places), integers(places), reals(places)),
                found,
                layout.cells,
                0 if self._gates is None else layout.cells,
                layout.sentences,
                layout.length,
                labels,
                program.rows,
                program.root_row,
                stack_size,
                requests.prefixes.shape[1],
                limit,
                ranked,
                int(noise is not None),
                int(stops_early),
                (summing if self._summing else MAX).value,
            )
        return found, stack
