"""What the fused back ends share: one autograd function, whose backward is the outside pass."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any

import torch
from jaxtyping import Float, Int
from torch import Tensor

from ipp_torch.chart.base import Chart, Potentials
from ipp_torch.chart.plain import PlainChart


class FusedChart(Chart):
    @abstractmethod
    def read(
        self, rows: Int[Tensor, "entries"], cells: Int[Tensor, "entries"]
    ) -> Float[Tensor, "entries"]:
        """Log inside values, outside autograd."""

    @abstractmethod
    def outside(
        self,
        rows: Int[Tensor, "entries"],
        cells: Int[Tensor, "entries"],
        seeds: Float[Tensor, "entries"],
        wanted: Sequence[bool],
    ) -> Potentials:
        """The gradient of `read(rows, cells) @ seeds`, for the potentials that are wanted."""

    def log_inside(
        self, rows: Int[Tensor, "entries"], cells: Int[Tensor, "entries"]
    ) -> Float[Tensor, "entries"]:
        if not self.summing:
            return self.read(rows, cells)
        entries: Tensor = _LogInside.apply(self, rows, cells, *self.potentials)
        return entries

    def spread(self) -> float:
        """How far, in nats, rule weights and gates can push the rows of a cell apart."""
        binary, unary, _, gates = self.potentials
        return max(
            _largest(binary), _largest(unary), _largest(gates) * len(self.program.stage_from)
        )


def _largest(log_weights: Tensor | None) -> float:
    if log_weights is None or not log_weights.numel():
        return 0.0
    return float(log_weights.detach().nan_to_num(neginf=0.0).abs().max())


class _LogInside(torch.autograd.Function):
    @staticmethod
    def forward(
        ctx: Any, chart: FusedChart, rows: Tensor, cells: Tensor, *potentials: Any
    ) -> Tensor:
        ctx.chart = chart
        ctx.save_for_backward(rows, cells, *potentials)
        return chart.read(rows, cells)

    @staticmethod
    def backward(ctx: Any, seeds: Tensor) -> tuple[Tensor | None, ...]:
        chart, (rows, cells, *potentials) = ctx.chart, ctx.saved_tensors
        wanted = ctx.needs_input_grad[3:]
        if not torch.is_grad_enabled():
            return None, None, None, *chart.outside(rows, cells, seeds, wanted)
        # The caller means to differentiate the gradient, which takes the plain recurrence.
        # Views keep the gradients apart when one potential was computed from another.
        views: list[Any] = [each if each is None else each.view_as(each) for each in potentials]
        plain = PlainChart(chart.program, chart.layout, Potentials(*views), summing=True)
        entries = plain.log_inside(rows, cells)
        inputs = [view for view, needed in zip(views, wanted, strict=True) if needed]
        found = iter(
            torch.autograd.grad(entries, inputs, seeds, create_graph=True, allow_unused=True)
        )
        return None, None, None, *(next(found) if needed else None for needed in wanted)
