"""Matrix products in any semiring, which is how tensors of rules are applied."""

import math
from functools import cached_property, partial

import torch
from jaxtyping import Float, Int
from torch import Tensor
from torch.utils.checkpoint import checkpoint

from ipp_torch._support.devices import has_doubles
from ipp_torch._support.torch_modes import can_checkpoint, is_transformed
from .semirings import LogSemiring, MaxSemiring, Semiring, safe_log, scaled

Columns = Float[Tensor, "*batch inner spans"]
Product = Float[Tensor, "*batch rows spans"]

_TERMS_IN_CACHE = 2**18
_TERMS_ON_A_GPU = 2**26


class SemiringMatrix:
    """A matrix of a semiring's values, prepared once for many products."""

    def __init__(self, semiring: Semiring, weights: Float[Tensor, "*#batch rows inner"]) -> None:
        self._semiring = semiring
        self._weights = weights
        self._most_terms = _TERMS_IN_CACHE if weights.is_cpu else _TERMS_ON_A_GPU
        if isinstance(semiring, LogSemiring):
            self._values, self._scales = scaled(_widest(weights), -1)

    def times(self, cells: Columns) -> Product:
        if isinstance(self._semiring, LogSemiring):
            return self._sums(cells)
        if isinstance(self._semiring, MaxSemiring) and cells.is_cpu and not is_transformed():
            return self._maxima(cells)
        return self.term_by_term(cells)

    def term_by_term(self, cells: Columns) -> Product:
        """Multiply by the definition, which suits any semiring and never waits for a device."""
        semiring = self._semiring
        by_span = cells.mT.contiguous()[..., None, :, :]
        rows = self._weights[..., None, :].split(max(self._most_terms // cells.numel(), 1), -3)
        return torch.cat([semiring.sum(semiring.mul(each, by_span)) for each in rows], -2)

    def _maxima(self, cells: Columns) -> Product:
        """Multiply in a kernel. Only walks read a max chart, and they take no gradients."""
        from .cpu.max_product import max_product

        return max_product(self._panels, cells.detach())[..., : self._weights.shape[-2], :]

    @cached_property
    def _panels(self) -> Tensor:
        from .cpu.max_product import in_panels

        weights = self._weights.detach()
        return in_panels(weights.to(torch.promote_types(weights.dtype, torch.float32)))

    def _sums(self, cells: Columns) -> Product:
        """Multiply plain numbers. What underflow may have changed is summed again, in logs."""
        values, scales = scaled(_widest(cells), -2)
        product = self._values @ values
        scales = self._scales[..., None] + scales[..., None, :]
        is_lossy = product < least_exact(product.dtype)
        # The second derivative of a logarithm squares its argument, which has no room for that.
        size = product.detach().masked_fill(is_lossy, 1)
        logs = safe_log(product.masked_fill(is_lossy, 0) / size) + size.log()
        total = (logs + scales).to(cells.dtype)
        lossy = (is_lossy & (scales > -torch.inf)).nonzero()
        if not len(lossy):
            return total
        exact = partial(self._in_logs, cells.mT.contiguous())
        if can_checkpoint():
            exact = partial(checkpoint, exact, use_reentrant=False)
        again = [exact(each) for each in lossy.split(max(self._most_terms // cells.shape[-2], 1))]
        return total.index_put(tuple(lossy.T), torch.cat(again).to(total.dtype))

    def _in_logs(
        self, by_span: Float[Tensor, "*batch spans inner"], places: Int[Tensor, "entries batch+2"]
    ) -> Float[Tensor, "entries"]:
        *batch, row, span = places.T
        matrix = [at % size for at, size in zip(batch, self._weights.shape, strict=False)]
        return self._semiring.sum(self._weights[*matrix, row] + by_span[*batch, span])


def _widest(logs: Tensor) -> Tensor:
    return logs.double() if has_doubles(logs.device) else logs.float()


def least_exact(dtype: torch.dtype) -> float:
    """Return the least sum that millions of underflowed terms would not change. Its inverse, which
    the backward pass meets, leaves as much room."""
    return torch.finfo(dtype).tiny * math.exp(30)
