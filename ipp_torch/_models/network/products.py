"""Matrix products that are quicker on a CPU, with oneDNN, which comes with PyTorch."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import Any

import torch
from jaxtyping import Float
from torch import Tensor, nn
from torch.overrides import TorchFunctionMode
from torch.utils.weak import WeakIdKeyDictionary

from ipp_torch._support.torch_modes import is_traced

_LEAST_ROWS = 32
_SIGNIFICANT_BITS = 3  # of the number of rows
# A CPU without VNNI adds two products in 16 bits, which larger weights would overflow.
_LARGEST_WEIGHT = 63
_LARGEST_INPUT = 255
_LEAST_WEIGHTS = 2**16  # In a smaller matrix, rounding the inputs takes longer than it saves.
_TINY = 1e-12


@cache
def has_quick_onednn() -> bool:
    """Return whether PyTorch's oneDNN has more for this CPU than its slow reference code."""
    has_vectors = torch.backends.cpu.get_cpu_capability() in ("AVX2", "AVX512")
    return has_vectors and torch.backends.mkldnn.is_available()


class Linear(nn.Linear):
    """Predicts with oneDNN. On AMD's CPUs that is up to twice as fast as PyTorch's choice, MKL."""

    def forward(self, inputs: Float[Tensor, "*rows inputs"]) -> Float[Tensor, "*rows outputs"]:
        count = inputs.numel() // self.in_features
        if count < _LEAST_ROWS or not self._only_predicts(inputs):
            return super().forward(inputs)
        # oneDNN compiles code for each new shape, so the rows are padded to one of a few numbers.
        rows = inputs.reshape(count, self.in_features)
        if padding := -count % 2 ** (count.bit_length() - _SIGNIFICANT_BITS):
            rows = torch.cat([rows, rows[:padding]])
        outputs = torch.ops.mkldnn._linear_pointwise(rows, self.weight, self.bias, "none", [], "")
        return outputs[:count].view(*inputs.shape[:-1], -1)

    def _only_predicts(self, inputs: Tensor) -> bool:
        """Return whether oneDNN's operator will do. It has no gradient, and follows no mode."""
        if torch.is_grad_enabled() or torch.is_autocast_enabled("cpu") or is_traced():
            return False
        is_single = inputs.dtype == self.weight.dtype == torch.float32
        return inputs.is_cpu and is_single and has_quick_onednn()


class EightBitProducts(TorchFunctionMode):
    """Inside this context, large linear layers use 8-bit weights, and are several times as fast.

    A copy is made on first use, and again if the weights have changed. Each input row is rounded on
    a scale of its own, so no sentence affects another, and integer sums are the same on every CPU.
    """

    _matrices = WeakIdKeyDictionary()

    def __torch_function__(
        self,
        function: Callable[..., Any],
        _: object,
        arguments: Sequence[Any] = (),
        options: Mapping[str, Any] | None = None,
    ) -> Any:
        if function is torch.nn.functional.linear and len(arguments) == 3:
            inputs, weights, bias = arguments
            if weights.numel() >= _LEAST_WEIGHTS and weights.dtype == torch.float32:
                matrix = self._matrices.get(weights)
                if matrix is None or matrix.state != _state_of(weights):
                    matrix = self._matrices[weights] = _RoundedMatrix(weights)
                return matrix.apply(inputs, bias)
        return function(*arguments, **(options or {}))


def _state_of(weights: Float[Tensor, "outputs inputs"]) -> list[float]:
    """Return numbers that change whenever the weights do."""
    # Writing through `.data` or in inference mode counts no version, so a row is summed too.
    version = 0 if weights.is_inference() else weights._version
    return [version, weights.data_ptr(), weights[0].sum().item()]


class _RoundedMatrix:
    def __init__(self, weights: Float[Tensor, "outputs inputs"]) -> None:
        self.state = _state_of(weights)
        # A few dimensions of an encoder's vectors are huge, and their weights tiny. Moving some of
        # that size into the weights leaves finer steps for the rest.
        self.smoothing = torch.linalg.vector_norm(weights, dim=0).sqrt().clamp(min=_TINY)
        smoothed = weights / self.smoothing
        self.steps = (smoothed.abs().amax(1) / _LARGEST_WEIGHT).clamp(min=_TINY)
        rounded = smoothed.div_(self.steps[:, None]).round_()
        self.sums = rounded.sum(1) * self.steps
        self.packed = torch.ops.onednn.qlinear_prepack(rounded.to(torch.int8), None)
        self.zero_points = torch.zeros(len(weights), dtype=torch.int64, device="cpu")

    def apply(
        self, inputs: Float[Tensor, "*rows inputs"], bias: Float[Tensor, "outputs"] | None
    ) -> Float[Tensor, "*rows outputs"]:
        """Multiply, with each input row rounded to its least value plus a whole number of steps."""
        rows = inputs.flatten(0, -2) * self.smoothing
        least = rows.amin(1, keepdim=True)
        step = ((rows.amax(1, keepdim=True) - least) / _LARGEST_INPUT).clamp_(min=_TINY)
        # By way of 16 bits, the conversion is three times as fast.
        rounded = rows.sub_(least - step / 2).div_(step).to(torch.int16).to(torch.uint8)
        outputs = torch.ops.onednn.qlinear_pointwise(
            qx=rounded,
            x_scale=1.0,
            x_zero_point=0,
            qw=self.packed,
            w_scale=self.steps,
            w_zero_point=self.zero_points,
            bias=None,
            output_scale=1.0,
            output_zero_point=0,
            output_dtype=torch.float32,
            post_op_name="none",
            post_op_args=[],
            post_op_algorithm="",
        )
        outputs.mul_(step).addcmul_(least, self.sums)
        if bias is not None:
            outputs += bias
        return outputs.unflatten(0, inputs.shape[:-1])
