"""Semirings for the plain chart, with torch-struct's method names and an exact zero."""

from typing import Any, Protocol

import torch
from jaxtyping import Float, Int
from torch import Tensor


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
