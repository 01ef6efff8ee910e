"""A linear layer that predicts with oneDNN. On AMD's CPUs, that is up to twice as fast as MKL,
which PyTorch would choose."""

import torch
from jaxtyping import Float
from torch import Tensor, nn

from ipp_torch._support.devices import has_quick_onednn
from ipp_torch._support.torch_modes import is_traced

_LEAST_ROWS = 32
_SIGNIFICANT_BITS = 3  # of the number of rows


class Linear(nn.Linear):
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
