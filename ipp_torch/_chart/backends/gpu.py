"""The Triton back end: it gives the kernels their memory, launches them, and fetches results."""

from collections.abc import Sequence

import torch
from torch import Tensor

from ipp_torch._chart.fill.autograd import Gradients
from ipp_torch._chart.fill.gpu.inside import InsidePass
from ipp_torch._chart.fill.gpu.outside import OutsidePass
from ipp_torch._chart.inputs import ChartInput, Indices, Values
from ipp_torch._chart.tables.gpu import walk_tables
from ipp_torch._chart.tables.program import derived_from
from ipp_torch._chart.walk.gpu.candidates import GpuCandidates
from ipp_torch._chart.walk.gpu.frames import GpuStack
from ipp_torch._chart.walk.gpu.scores import DOUBLE_SUM, MAX, SINGLE_SUM
from ipp_torch._chart.walk.gpu.steps import GpuWalks, walk
from ipp_torch._chart.walk.requests import Noise, Offers, OpenEntries, Requests, Walks
from ipp_torch._support.devices import download, upload


class TritonKernels:
    """The `Kernels` of a GPU, which fill, walk and differentiate the cells in place."""

    def __init__(self, inputs: ChartInput, summing: bool) -> None:
        self._inputs = inputs
        self.inside = InsidePass(inputs, summing)
        self.inside.fill()

    def read(self, rows: Indices, cells: Indices) -> Values:
        return self.inside.values[rows, cells]

    def outside(
        self, rows: Indices, cells: Indices, seeds: Values, wanted: Sequence[bool]
    ) -> Gradients:
        values = self.inside.values
        # A loss on a sentence with no derivation can send back an infinite seed.
        seeds = seeds.to(values).where(values[rows, cells] > -torch.inf, 0.0)
        gradients = torch.zeros_like(values).index_put_((rows, cells), seeds, accumulate=True)
        with torch.cuda.device_of(values):
            return OutsidePass(self.inside, gradients).run(wanted)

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
        program, layout, inside = self._inputs.program, self._inputs.layout, self.inside
        device = inside.values.device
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
        weights = torch.cat([inside.binary, inside.unary, inside.tables.log_prior.to(inside.unary)])
        summing = DOUBLE_SUM if inside.values.dtype == torch.float64 else SINGLE_SUM
        with torch.cuda.device_of(inside.values):
            walk[(len(requests),)](
                derived_from(program, walk_tables, device),
                inside.values,
                inside.values if inside.gates is None else inside.gates,
                weights,
                inside.offsets,
                upload(requests.headers, device),
                upload(requests.prefixes, device),
                found.log_weight if noise is None else upload(noise, device),
                stack,
                GpuCandidates(reals(places), integers(places), reals(places)),
                found,
                layout.cells,
                0 if inside.gates is None else layout.cells,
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
                (summing if inside.summing else MAX).value,
            )
        return found, stack
