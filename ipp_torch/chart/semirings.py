"""Semirings for the plain chart, with torch-struct's method names and an exact zero."""

from typing import Protocol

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
        return _safe_log((terms - shift[..., None]).exp().sum(-1)) + shift

    def sum_by(self, terms: Tensor, group: Tensor, groups: int) -> Tensor:
        shift = super().sum_by(terms.detach(), group, groups).nan_to_num(neginf=0.0)
        shifted = (terms - shift.index_select(-2, group)).exp()
        return _safe_log(torch.zeros_like(shift).index_add(-2, group, shifted)) + shift


def _safe_log(total: Tensor) -> Tensor:
    is_zero = total == 0
    return total.masked_fill(is_zero, 1.0).log().masked_fill(is_zero, -torch.inf)


def log_semiring(summing: bool) -> Semiring:
    return LogSemiring() if summing else MaxSemiring()
