"""The Triton back end as a `Chart`: the kernels fill it, and the plain walk reads it in place."""

from collections.abc import Sequence
from functools import cache, cached_property

import torch
from jaxtyping import Float, Int
from torch import Tensor

from ipp_torch._chart.base import Potentials
from ipp_torch._chart.fused import FusedChart
from ipp_torch._chart.gpu.inside import InsidePass
from ipp_torch._chart.gpu.outside import OutsidePass
from ipp_torch._chart.plain_walk import LogChart
from ipp_torch._chart.program import Program

_SHARE_OF_MEMORY = 0.25  # the rest is for float64, for masks, and for a caller's own model
_INTERPRETER_BYTES = 2**28


class TritonChart(FusedChart, LogChart):
    backend = "triton"

    @staticmethod
    def batch_size(program: Program, length: int) -> int:
        """As many as fit: a step of the walk takes as many launches for one sentence as for all."""
        rows, pairs, labels = program.rows, len(program.pair_left), len(program.label_is_tag)
        # Values, gates, span scores and one width's pairs, each with its gradients, in float32.
        chart = 2 * 4 * ((rows + 2 * labels) * length * (length + 1) // 2 + pairs * length)
        # The stack and what a step holds at once, by row and by pair for each end, in float64.
        walk = 8 * ((length + 2) * (10 * rows + 4 * pairs) + 6 * len(program.rule_id))
        return _batch_bytes() // (chart + walk)

    @cached_property
    def inside(self) -> InsidePass:
        inside = InsidePass(self.program, self.layout, self.potentials, self.summing)
        inside.fill()
        return inside

    @property
    def log_values(self) -> Float[Tensor, "rows cells"]:
        return self.inside.values

    @property
    def tables(self) -> Program:
        return self.inside.tables.program

    def read(
        self, rows: Int[Tensor, "entries"], cells: Int[Tensor, "entries"]
    ) -> Float[Tensor, "entries"]:
        return self.log_values[rows, cells].to(self.potentials.lexical.dtype)

    def outside(
        self,
        rows: Int[Tensor, "entries"],
        cells: Int[Tensor, "entries"],
        seeds: Float[Tensor, "entries"],
        wanted: Sequence[bool],
    ) -> Potentials:
        values = self.log_values
        # A loss on a sentence with no derivation can send back an infinite seed.
        seeds = seeds.to(values.dtype).where(values[rows, cells] > -torch.inf, 0.0)
        gradients = torch.zeros_like(values).index_put_((rows, cells), seeds, accumulate=True)
        return OutsidePass(self.inside, gradients).run(wanted)


@cache
def _batch_bytes() -> int:
    """Batches are cut before their device is known, so they fit the smallest."""
    gpus = map(torch.cuda.get_device_properties, range(torch.cuda.device_count()))
    budgets = (int(gpu.total_memory * _SHARE_OF_MEMORY) for gpu in gpus)
    return min(budgets, default=_INTERPRETER_BYTES)
