"""Make an outside pass the gradient of the entries that were read from a chart."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress
from typing import Any, Protocol

import torch
from torch import Tensor

from ipp_torch._chart.inputs import ChartInput, Indices, Values
from .inside import Inside
from .semirings import LogSemiring

Gradients = tuple[Tensor, Tensor, Tensor, Tensor | None]  # of `ChartInput.tensors`, maybe flattened


class Passes(Protocol):
    """An inside pass that was made outside autograd, and the outside pass that goes with it."""

    def read(self, rows: Indices, cells: Indices) -> Values:
        """Return the log inside values of some entries."""

    def outside(
        self, rows: Indices, cells: Indices, seeds: Values, wanted: Sequence[bool]
    ) -> Gradients:
        """Return the gradients of `read(rows, cells) @ seeds`. Only the wanted ones are valid."""


@dataclass
class FilledCells:
    """This is no named tuple, because `torch.func` would look into that."""

    passes: Passes
    inside: type[Inside]
    inputs: ChartInput

    def read(self, rows: Indices, cells: Indices) -> Values:
        """Read some entries, differentiably to any order. Orders above one run `inside` instead."""
        entries: Tensor = _Read.apply(self, rows, cells, *self.inputs.tensors)
        return entries


class _Read(torch.autograd.Function):
    @staticmethod
    def forward(filled: FilledCells, rows: Tensor, cells: Tensor, *tensors: Any) -> Any:
        _, _, lexical, _ = tensors
        return filled.passes.read(rows, cells).to(lexical)

    @staticmethod
    def setup_context(ctx: Any, inputs: Any, output: Any) -> None:
        ctx.filled = inputs[0]
        ctx.save_for_backward(*inputs[1:])

    @staticmethod
    def backward(ctx: Any, seeds: Tensor) -> Any:
        rows, cells, *tensors = ctx.saved_tensors
        wanted = ctx.needs_input_grad[3:]
        gradients = iter(_Outside.apply(ctx.filled, wanted, rows, cells, seeds, *tensors))
        return None, None, None, *(next(gradients) if needed else None for needed in wanted)


class _Outside(torch.autograd.Function):
    """Only a caller who differentiates the outside pass pays for the plain recurrence."""

    @staticmethod
    def forward(filled: FilledCells, wanted: Sequence[bool], *arguments: Any) -> Any:
        rows, cells, seeds, *tensors = arguments
        gradients: Any = filled.passes.outside(rows, cells, seeds, wanted)
        pairs = compress(zip(gradients, tensors, strict=True), wanted)
        return tuple(gradient.to(tensor).reshape(tensor.shape) for gradient, tensor in pairs)

    @staticmethod
    def setup_context(ctx: Any, inputs: Any, output: Any) -> None:
        ctx.filled, ctx.wanted = inputs[:2]
        ctx.save_for_backward(*inputs[2:])

    @staticmethod
    def backward(ctx: Any, *upstream: Tensor) -> Any:
        rows, cells, *saved = ctx.saved_tensors
        needed = ctx.needs_input_grad[4:]
        goes_higher = torch.is_grad_enabled()
        with torch.enable_grad():
            # Views keep the gradients apart when one tensor was computed from another.
            views = [None if each is None else each.view_as(each) for each in saved]
            seeds, *tensors = views
            inside = ctx.filled.inside(LogSemiring(), ctx.filled.inputs.with_tensors(*tensors))
            entries = inside.log_values()[rows, cells]
            first = _gradients(entries, list(compress(tensors, ctx.wanted)), seeds, True)
            second = iter(_gradients(first, list(compress(views, needed)), upstream, goes_higher))
        return None, None, None, None, *(next(second) if each else None for each in needed)


def _gradients(outputs: Any, inputs: Any, seeds: Any, with_graph: bool) -> tuple[Tensor, ...]:
    return torch.autograd.grad(
        outputs, inputs, seeds, create_graph=with_graph, materialize_grads=True
    )
