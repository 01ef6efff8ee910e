"""The inside and outside passes over factored rules, as quick as training needs them.

Weights are plain numbers, with one log scale for each span. Nothing is kept for any split.
"""

import math

import torch
from jaxtyping import Float, Int
from torch import Tensor

from ipp_torch._support.devices import has_doubles
from .matrix import least_exact

ByWidth = dict[int, Float[Tensor, "sentences spans symbols"]]
Scales = Float[Tensor, "sentences spans"]
# A span's worth as each phrase's left child is at [start, end], and as its right at [end, start].
Square = Float[Tensor, "sentences length+1 length+1 ..."]


class FactoredSums:
    """`words` has log weights by tag, and `gates` by phrase. Spans of one word are tags."""

    @torch.no_grad()
    def __init__(
        self,
        words: Float[Tensor, "sentences length tags"],
        rules: Float[Tensor, "2 phrases phrases+tags"],
        gates: ByWidth | None,
    ) -> None:
        (sentences, length, tags), phrases = words.shape, rules.shape[1]
        self._gates, self._length = gates, length
        self._rule_scale = rules.amax().nan_to_num(neginf=0.0)
        self._rules = (rules.flatten(0, 1) - self._rule_scale).exp_()
        self._of_phrases, self._of_tags = self._rules.split([phrases, tags], 1)
        self._children = words.new_empty(sentences, length + 1, length + 1, phrases)
        # Scales add up over a sentence, and only their differences matter.
        wide = torch.float64 if has_doubles(words.device) else words.dtype
        self._child_scales = words.new_empty(self._children.shape[:3], dtype=wide)
        self._inside: ByWidth = {}
        self._scales: dict[int, Scales] = {}
        self._peaks: dict[int, Scales] = {}
        self._least = words.new_ones(())

        values, scales = _from_logs(words)
        self._finish(1, values, scales.to(wide))
        for width in range(2, length + 1):
            left, right = _splits(self._children, width)
            shares, scales = self._shares(width)
            values = (shares[:, :, None] @ (left * right)).squeeze(2)
            if gates:
                gate, gate_scales = _from_logs(gates[width])
                values, scales = values.mul_(gate), scales + gate_scales
            self._finish(width, values, scales)

    def _finish(self, width: int, values: Tensor, scales: Scales) -> None:
        """The one matrix product of each span."""
        self._inside[width], self._scales[width] = values, scales
        if width == self._length:
            return
        as_children = values @ (self._of_tags if width == 1 else self._of_phrases).T
        least = as_children.amin(2).where(scales > -torch.inf, 1).amin()
        self._least = self._least.minimum(least)
        self._peaks[width] = peaks = as_children.amax(2).clamp_(min=torch.finfo(values.dtype).tiny)
        halves = as_children.chunk(2, 2)
        for place, half in zip(_spans(self._children, width), halves, strict=True):
            torch.div(half, peaks[..., None], out=place)
        for place in _spans(self._child_scales, width):
            place.copy_(scales + peaks.log() + self._rule_scale)

    def _shares(self, width: int) -> tuple[Float[Tensor, "sentences spans splits"], Scales]:
        shares, scales = _from_logs(torch.add(*_splits(self._child_scales, width)))
        return shares.to(self._children.dtype), scales

    def is_exact(self, roots: Float[Tensor, "phrases"], lengths: list[int]) -> bool:
        """Whether nothing that underflowed can matter, so that no value or gradient has changed."""
        top, scales = self._tops(lengths)
        totals = (top @ _from_logs(roots)[0]).where(scales > -torch.inf, 1)
        return bool(self._least.minimum(totals.amin()) >= least_exact(top.dtype))

    def log_partitions(
        self, roots: Float[Tensor, "phrases"], lengths: list[int]
    ) -> Float[Tensor, "sentences"]:
        (top, scales), (weights, scale) = self._tops(lengths), _from_logs(roots)
        return ((top @ weights).log() + scales + scale).to(top.dtype)

    def _tops(self, lengths: list[int]) -> tuple[Float[Tensor, "sentences phrases"], Tensor]:
        zero = self._children.new_zeros(self._children.shape[3])
        none = zero, self._child_scales.new_full((), -math.inf)
        tops = [
            (self._inside[length][at, 0], self._scales[length][at, 0]) if length > 1 else none
            for at, length in enumerate(lengths)
        ]
        values, scales = map(torch.stack, zip(*tops, strict=True))
        return values, scales

    @torch.no_grad()
    def expected_counts(
        self,
        roots: Float[Tensor, "phrases"],
        lengths: list[int],
        seeds: Float[Tensor, "sentences"],
        of_rules: bool,
    ) -> tuple[ByWidth, Float[Tensor, "2 phrases phrases+tags"], Float[Tensor, "phrases"]]:
        """Of spans, rules and roots: the gradient of `log_partitions @ seeds`."""
        top, weights = self._tops(lengths)[0], _from_logs(roots)[0]
        totals, size = top @ weights, seeds.abs().amax().clamp(min=torch.finfo(top.dtype).tiny)
        at_the_top = (seeds / size / totals).where(totals > 0, 0)[:, None] * weights
        sizes: Int[Tensor, "sentences"] = torch.tensor(lengths, device=top.device)
        outside, rules = (
            torch.zeros_like(self._children),
            torch.zeros_like(self._rules[: of_rules * len(self._rules)]),
        )
        of_phrases, of_tags = rules.split([top.shape[1], self._of_tags.shape[1]], 1)
        counts: ByWidth = {}
        for width in range(self._length, 0, -1):
            inside = self._inside[width]
            if width == self._length:
                values = torch.zeros_like(inside)
            else:
                as_children = torch.cat(_spans(outside, width), 2).div_(
                    self._peaks[width][..., None]
                )
                values = as_children @ (self._of_tags if width == 1 else self._of_phrases)
                if of_rules:
                    own = of_tags if width == 1 else of_phrases
                    own.addmm_(as_children.flatten(0, 1).T, inside.flatten(0, 1))
            if width > 1:
                if width in lengths:
                    values[:, 0] += at_the_top * (sizes == width)[:, None]
                self._pass_down(values, outside, width)
            if width == 1 or self._gates:  # Those of phrases are the gradient of nothing else.
                counts[width] = values.mul_(inside).mul_(size)
        rules = rules.mul_(self._rules).mul_(size) if of_rules else rules
        return counts, rules.unflatten(0, (2, len(rules) // 2)), (at_the_top * top).sum(0) * size

    def _pass_down(self, values: Tensor, outside: Square, width: int) -> None:
        if self._gates:
            values = values * _from_logs(self._gates[width])[0]
        by_split = self._shares(width)[0][..., None] * values[:, :, None]
        (left, right), (to_left, to_right) = _splits(self._children, width), _splits(outside, width)
        to_left.addcmul_(by_split, right)
        to_right.addcmul_(by_split, left)


def _from_logs(logs: Float[Tensor, "*shape terms"]) -> tuple[Tensor, Float[Tensor, "*shape"]]:
    scales = logs.amax(-1)
    return (logs - scales.nan_to_num(neginf=0.0)[..., None]).exp_(), scales


def _spans(square: Square, width: int) -> tuple[Tensor, Tensor]:
    """Those of one width, as left and as right children."""
    left, right = (square.diagonal(offset, 1, 2).movedim(-1, 1) for offset in (width, -width))
    return left, right


def _splits(square: Square, width: int) -> tuple[Tensor, Tensor]:
    """Views of each span's left and right parts, by sentence, start and split."""
    (sentences, posts, _, *rest), (sentence, row, column, *more) = square.shape, square.stride()
    shape = sentences, posts - width, width - 1, *rest
    steps = sentence, row + column, column, *more
    return square.as_strided(shape, steps, column), square.as_strided(
        shape, steps, width * row + column
    )
