"""Semirings for the plain chart, with torch-struct's method names and an exact zero.

Matrix products in them apply the rules that come as tensors.
"""

import math
from functools import cached_property, partial
from typing import Any, Protocol

import torch
from jaxtyping import Float, Int
from torch import Tensor
from torch.utils.checkpoint import checkpoint

from ipp_torch._support.devices import has_doubles
from ipp_torch._support.torch_modes import can_checkpoint, is_transformed

Columns = Float[Tensor, "*batch inner spans"]
Product = Float[Tensor, "*batch rows spans"]

_TERMS_IN_CACHE = 2**18
_TERMS_ON_A_GPU = 2**26


class Semiring(Protocol):
    """Values may have leading dimensions of the semiring's own."""

    def convert(self, log_weights: Float[Tensor, "*shape"]) -> Float[Tensor, "..."]: ...

    def mul(self, left: Float[Tensor, "..."], right: Float[Tensor, "..."]) -> Float[Tensor, "..."]:
        """Multiply, broadcasting."""

    def sum(self, terms: Float[Tensor, "*shape terms"]) -> Float[Tensor, "*shape"]: ...

    def sum_by(
        self, terms: Float[Tensor, "... terms cells"], group: Int[Tensor, "terms"], groups: int
    ) -> Float[Tensor, "... groups cells"]:
        """Sum the terms of each group. An empty group gives zero."""


class MaxSemiring:
    """The best derivation, in log weights."""

    def convert(self, log_weights: Tensor) -> Tensor:
        return log_weights

    def mul(self, left: Tensor, right: Tensor) -> Tensor:
        return left + right

    def sum(self, terms: Tensor) -> Tensor:
        return terms.amax(-1)

    def sum_by(self, terms: Tensor, group: Tensor, groups: int) -> Tensor:
        zeros = terms.new_full((*terms.shape[:-2], groups, terms.shape[-1]), -torch.inf)
        return zeros.scatter_reduce(-2, group[:, None].expand_as(terms), terms, "amax")


class LogSemiring(MaxSemiring):
    """All derivations, in log weights. A sum of zeros has zero gradients, of every order."""

    def sum(self, terms: Tensor) -> Tensor:
        shift = super().sum(terms.detach()).nan_to_num(neginf=0.0)
        return safe_log((terms - shift[..., None]).exp().sum(-1)) + shift

    def sum_by(self, terms: Tensor, group: Tensor, groups: int) -> Tensor:
        shift = super().sum_by(terms.detach(), group, groups).nan_to_num(neginf=0.0)
        shifted = (terms - shift.index_select(-2, group)).exp()
        return safe_log(torch.zeros_like(shift).index_add(-2, group, shifted)) + shift


def scaled(logs: Tensor, dim: int = -1) -> tuple[Tensor, Tensor]:
    """Return plain numbers of at most one, and the log scales along `dim` that they lack.

    The scales carry no gradient. Where all the numbers are zero, the scale is -inf.
    """
    scales = logs.detach().amax(dim)
    return (logs - scales.nan_to_num(neginf=0.0).unsqueeze(dim)).exp_(), scales


def safe_log(total: Tensor) -> Tensor:
    is_zero = total == 0
    return total.masked_fill(is_zero, 1.0).log().masked_fill(is_zero, -torch.inf)


class TorchStructSemiring:
    """Adapts one of torch-struct's semirings, whose values have one more, leading, dimension.

    They have no exact zero: a very negative number stands in for it, which takes double precision.
    """

    _LOG_ZERO = -1e9

    def __init__(self, semiring: Any) -> None:
        self.semiring = semiring
        one = semiring.one_(semiring.convert(torch.zeros(1, device="cpu")))
        self.takes_logs = bool(one.flatten()[0] == 0)

    def convert(self, log_weights: Tensor) -> Tensor:
        log_weights = log_weights.double().clamp(min=self._LOG_ZERO)
        return self.semiring.convert(log_weights if self.takes_logs else log_weights.exp())

    def unconvert(self, values: Tensor, is_empty: Tensor) -> Tensor:
        """A sum over no trees is made an exact zero."""
        zero = values.new_full(is_empty.shape, -torch.inf if self.takes_logs else 0)
        exact = values.where(~is_empty.to(values.device), self.semiring.convert(zero))
        return self.semiring.unconvert(exact)

    def mul(self, left: Tensor, right: Tensor) -> Tensor:
        return self.semiring.mul(left, right)

    def sum(self, terms: Tensor) -> Tensor:
        return self.semiring.sum(terms)

    def sum_by(self, terms: Tensor, group: Tensor, groups: int) -> Tensor:
        """The terms must be sorted by group. Groups of similar size are padded to the same."""
        zero = self.convert(terms.new_full((1, terms.shape[-1]), -torch.inf))
        padded = torch.cat([terms, zero], -2)
        sizes = group.bincount(minlength=groups)
        starts = sizes.cumsum(0) - sizes
        rounded = 2 ** sizes.clamp(min=1).log2().ceil().long()
        sums = []
        for size in rounded.unique().tolist():
            slots = torch.arange(size, device=group.device)
            chosen = rounded == size
            index = (starts[chosen, None] + slots).where(slots < sizes[chosen, None], len(group))
            sums.append(self.sum(padded[..., index, :].transpose(-1, -2)))
        return torch.cat(sums, -2)[..., rounded.argsort(stable=True).argsort(), :]


def log_semiring(summing: bool) -> Semiring:
    return LogSemiring() if summing else MaxSemiring()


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
