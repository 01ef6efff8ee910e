"""The Triton back end as a `Chart`: the kernels fill it, walk it and differentiate it in place."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import torch
from jaxtyping import Float
from torch import Tensor

from ipp_torch._chart.base import Indices, Offers, OpenEntries, Potentials, Requests, Values, Walks
from ipp_torch._chart.fill.gpu import tiles
from ipp_torch._chart.fill.gpu.inside import InsidePass
from ipp_torch._chart.fill.gpu.outside import OutsidePass
from ipp_torch._chart.tables.program import Program
from ipp_torch._chart.walk.gpu import launch
from . import gpu_batches
from .compiled import CompiledChart


class TritonChart(CompiledChart):
    backend = "triton"

    @staticmethod
    def batch_size(program: Program, length: int) -> int:
        return gpu_batches.most_sentences(program, length)

    @classmethod
    def cut(
        cls, program: Program, lengths: Sequence[int], processes: int, has_network: bool = False
    ) -> list[int]:
        return gpu_batches.cut(program, lengths, processes, has_network) if lengths else []

    @staticmethod
    def workers(threads: int) -> int:
        """While one waits for the device, the other prepares and queues the next batch."""
        return 1 if tiles.is_interpreted() else 2

    @cached_property
    def inside(self) -> InsidePass:
        inside = InsidePass(self.program, self.layout, self.potentials, self.summing)
        inside.fill()
        return inside

    @property
    def log_values(self) -> Float[Tensor, "rows cells"]:
        return self.inside.values

    def walk(self, requests: Requests, ranked: int = 1, noise: np.ndarray | None = None) -> Walks:
        return launch.walks(self, self.inside, requests, ranked, noise)

    def offers(self, requests: Requests, ranked: int, settled: np.ndarray) -> Offers:
        return launch.offers(self, self.inside, requests, ranked)

    def open_entries(self, requests: Requests) -> OpenEntries:
        return launch.open_entries(self, self.inside, requests)

    def read(self, rows: Indices, cells: Indices) -> Values:
        return self.log_values[rows, cells].to(self.potentials.lexical.dtype)

    def outside(
        self, rows: Indices, cells: Indices, seeds: Values, wanted: Sequence[bool]
    ) -> Potentials:
        values = self.log_values
        # A loss on a sentence with no derivation can send back an infinite seed.
        seeds = seeds.to(values.dtype).where(values[rows, cells] > -torch.inf, 0.0)
        gradients = torch.zeros_like(values).index_put_((rows, cells), seeds, accumulate=True)
        with torch.cuda.device_of(values):
            return OutsidePass(self.inside, gradients).run(wanted)
