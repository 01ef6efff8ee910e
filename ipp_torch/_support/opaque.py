"""Functions that `torch.compile` and `torch.func` take as one operator, and never look into.

Such a function may branch on values and use NumPy. Its derivative of any order is the same
operator, which runs the function again under ordinary autograd.
"""

from collections.abc import Callable, Sequence
from typing import Any

import torch
from torch import Tensor

from .torch_modes import as_outside_operators

# Each takes options as text. The first also takes a tensor that has no gradient.
_FUNCTIONS: dict[str, tuple[Callable[..., Tensor], Callable[..., Tensor]]] = {}
_OPERATOR = "ipp_torch::derivative"

# Each order appends seeds to the tensors of the one below. `counts` says how many those had.
torch.library.define(
    _OPERATOR, "(str name, str options, int[] counts, Tensor fixed, Tensor[] tensors) -> Tensor[]"
)


def register(name: str, function: Callable[..., Tensor], empty: Callable[..., Tensor]) -> None:
    """Name a function for `call`. `empty` gives its result's shape, from its inputs' shapes."""
    _FUNCTIONS[name] = function, empty


def call(name: str, options: str, fixed: Tensor, *tensors: Tensor) -> Tensor:
    if torch.compiler.is_compiling():
        _keep_the_tracer_out()
    return _apply(name, options, "", fixed, *tensors)[0]


def _apply(*arguments: Any) -> tuple[Tensor, ...]:
    found: tuple[Tensor, ...] = _Derivative.apply(*arguments)
    return found


def _keep_the_tracer_out() -> None:
    """Keep the compiler out of `_apply`, where it would lose the rules of `vmap` and `jvp`."""
    torch.compiler.allow_in_graph(_apply)


# So it is run while tracing. The public decorators would import the compiler, which takes seconds.
vars(_keep_the_tracer_out)["_dynamo_marked_constant"] = True


class _Derivative(torch.autograd.Function):
    """`torch.func` cannot differentiate an operator by itself."""

    generate_vmap_rule = True

    @staticmethod
    def forward(name: str, options: str, counts: str, fixed: Tensor, *tensors: Tensor) -> Any:
        numbers = [int(each) for each in counts.split()]
        return tuple(torch.ops.ipp_torch.derivative(name, options, numbers, fixed, list(tensors)))

    @staticmethod
    def setup_context(ctx: Any, inputs: Any, output: Any) -> None:
        ctx.name, ctx.options, counts, *tensors = inputs
        ctx.counts = f"{counts} {len(tensors) - 1}"
        ctx.shapes = [each.shape for each in output]
        ctx.save_for_backward(*tensors)
        ctx.save_for_forward(*tensors)

    @staticmethod
    def backward(ctx: Any, *seeds: Tensor) -> Any:
        gradients = _apply(ctx.name, ctx.options, ctx.counts, *ctx.saved_tensors, *seeds)
        return None, None, None, None, *gradients

    @staticmethod
    def jvp(ctx: Any, *tangents: Tensor) -> Any:
        """A gradient is linear in its seeds, so its own gradient by them is the forward product."""
        fixed, *tensors = ctx.saved_tensors
        tensors += [tensors[0].new_zeros(shape) for shape in ctx.shapes]
        counts = f"{ctx.counts} {len(tensors)}"
        gradients = _apply(ctx.name, ctx.options, counts, fixed, *tensors, *tangents[4:])
        return gradients[-len(ctx.shapes) :]


@torch.library.impl(_OPERATOR, "CompositeExplicitAutograd")
def _run(
    name: str, options: str, counts: list[int], fixed: Tensor, tensors: list[Tensor]
) -> list[Tensor]:
    def derivative(order: int, inputs: Sequence[Tensor]) -> Sequence[Tensor]:
        if not order:
            return [_FUNCTIONS[name][0](options, fixed, *inputs)]
        seeds = inputs[counts[order - 1] :]
        inputs = inputs[: counts[order - 1]]
        pairs = zip(derivative(order - 1, inputs), seeds, strict=True)
        outputs, seeds = zip(*(each for each in pairs if each[0].requires_grad), strict=True)
        return torch.autograd.grad(
            outputs, inputs, seeds, create_graph=order < len(counts), materialize_grads=True
        )

    with as_outside_operators(), torch.set_grad_enabled(bool(counts)):
        variables = [each.detach().clone().requires_grad_(bool(counts)) for each in tensors]
        found = derivative(len(counts), variables)
    return [each.detach().clone(memory_format=torch.contiguous_format) for each in found]


@torch.library.register_fake(_OPERATOR)
def _empty(
    name: str, options: str, counts: list[int], fixed: Tensor, tensors: list[Tensor]
) -> list[Tensor]:
    if not counts:
        return [_FUNCTIONS[name][1](options, *tensors)]
    return [each.new_empty(each.shape) for each in tensors[: counts[-1]]]


@torch.library.register_vmap(_OPERATOR)
def _mapped(info: Any, dims: Any, *arguments: Any) -> tuple[list[Tensor], list[int]]:
    *what, fixed, tensors = arguments
    results = []
    for at in range(info.batch_size):
        given = zip([fixed, *tensors], [dims[3], *dims[4]], strict=True)
        own = [each if dim is None else each.select(dim, at) for each, dim in given]
        results.append(torch.ops.ipp_torch.derivative(*what, own[0], own[1:]))
    return [torch.stack(each) for each in zip(*results, strict=True)], [0] * len(results[0])
