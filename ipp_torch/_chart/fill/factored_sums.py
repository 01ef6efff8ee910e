"""The inside and outside passes over factored rules, as quick as training needs them.

Weights are plain numbers, with one log scale for each span. Nothing is kept for any split.
"""

import math
from collections.abc import Sequence

import torch
from jaxtyping import Float
from torch import Tensor

from ipp_torch._chart.inputs import ChartInput, Indices, Values
from ipp_torch._chart.tables.program import symbol_channels
from ipp_torch._support.devices import has_doubles, upload
from ipp_torch._support.torch_modes import on_plain_tensors, without_autocast
from .autograd import FilledCells, Gradients
from .inside import FactoredInside
from .semirings import least_exact, scaled

ByWidth = dict[int, Float[Tensor, "sentences spans symbols"]]
Scales = Float[Tensor, "sentences spans"]
# A span's worth as each phrase's left child is at [start, end], and as its right at [end, start].
Square = Float[Tensor, "sentences length+1 length+1 ..."]


def log_partitions(inputs: ChartInput) -> Float[Tensor, "sentences"] | None:
    """Return the log partitions of `FactoredRules`, or None if underflow may have changed them."""

    def exact_sums(*tensors: Tensor | None) -> FactoredSums | None:
        sums = FactoredSums(inputs.with_tensors(*tensors))
        return sums if sums.is_exact() else None

    sums = on_plain_tensors(exact_sums, *inputs.tensors)
    if sums is None:
        return None
    return FilledCells(sums, FactoredInside, inputs).read(*inputs.roots())


class FactoredSums:
    """`Passes` whose only entries are the sentences' roots. Spans of one word are tags."""

    @torch.no_grad()
    def __init__(self, inputs: ChartInput) -> None:
        self._inputs = inputs
        self._lengths = inputs.lengths.tolist()
        dtype = torch.promote_types(inputs.lexical.dtype, torch.float32)
        by_width = inputs.gates_by_width().items()
        self._gates = gates = {width: each.to(dtype).contiguous() for width, each in by_width}
        words = inputs.layout.by_sentence(inputs.lexical).to(dtype).contiguous()
        if gates:
            words = words + gates[1]
        sentences, length, tags = words.shape
        self._length = length
        self._roots, self._root_scale = scaled(inputs.rules.unary.to(dtype))
        rules = inputs.rules.binary.to(dtype)
        phrases = rules.shape[1]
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

        values, scales = scaled(words)
        self._finish(1, values, scales.to(wide))
        for width in range(2, length + 1):
            left, right = _splits(self._children, width)
            shares, scales = self._shares(width)
            values = (shares[:, :, None] @ (left * right)).squeeze(2)
            if gates:
                gate, gate_scales = scaled(gates[width])
                values = values.mul_(gate)
                scales = scales + gate_scales
            self._finish(width, values, scales)
        self._top, self._top_scales = self._whole_sentences()
        self._totals = self._top @ self._roots

    def _finish(self, width: int, values: Tensor, scales: Scales) -> None:
        """Keep a width's spans, and multiply them by the rules for their worth as children."""
        self._inside[width] = values
        self._scales[width] = scales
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
        shares, scales = scaled(torch.add(*_splits(self._child_scales, width)))
        return shares.to(self._children.dtype), scales

    def _whole_sentences(self) -> tuple[Float[Tensor, "sentences phrases"], Tensor]:
        """Return the phrases over each whole sentence, and their scale. One word has none."""
        values = self._children.new_zeros(len(self._lengths), self._children.shape[3])
        scales = self._child_scales.new_full((len(self._lengths),), -math.inf)
        for at, length in enumerate(self._lengths):
            if length > 1:
                values[at] = self._inside[length][at, 0]
                scales[at] = self._scales[length][at, 0]
        return values, scales

    def is_exact(self) -> bool:
        """Whether nothing that underflowed can matter, so that no value or gradient has changed."""
        totals = self._totals.where(self._top_scales > -torch.inf, 1)
        return bool(self._least.minimum(totals.amin()) >= least_exact(totals.dtype))

    def read(self, rows: Indices, cells: Indices) -> Values:
        return (self._totals.log() + self._top_scales + self._root_scale).to(self._totals.dtype)

    @without_autocast()
    def outside(
        self, rows: Indices, cells: Indices, seeds: Values, wanted: Sequence[bool]
    ) -> Gradients:
        wants_rules, _, _, wants_gates = wanted
        # The pass is linear in its seeds, so it can run on seeds of a safe size.
        seeds = seeds.to(self._top.dtype)
        size = seeds.abs().amax().clamp(min=torch.finfo(seeds.dtype).tiny)
        at_the_top = (seeds / size / self._totals).where(self._totals > 0, 0)[:, None] * self._roots
        sizes = torch.tensor(self._lengths, device=seeds.device)
        outside = torch.zeros_like(self._children)
        rules = torch.zeros_like(self._rules if wants_rules else self._rules[:0])
        of_phrases, of_tags = rules.split([self._top.shape[1], self._of_tags.shape[1]], 1)
        counts: ByWidth = {}
        for width in range(self._length, 0, -1):
            inside = self._inside[width]
            if width == self._length:
                values = torch.zeros_like(inside)
            else:
                as_children = torch.cat(_spans(outside, width), 2)
                as_children /= self._peaks[width][..., None]
                values = as_children @ (self._of_tags if width == 1 else self._of_phrases)
                if wants_rules:
                    own = of_tags if width == 1 else of_phrases
                    own.addmm_(as_children.flatten(0, 1).T, inside.flatten(0, 1))
            if width > 1:
                if width in self._lengths:
                    values[:, 0] += at_the_top.where((sizes == width)[:, None], 0)
                self._pass_down(values, outside, width)
            if width == 1 or wants_gates:
                counts[width] = values.mul_(inside).mul_(size)
        if wants_rules:
            rules.mul_(self._rules).mul_(size)
        roots = (at_the_top * self._top).sum(0) * size
        words = counts[1].permute(2, 1, 0).flatten(1)
        return rules, roots, words, self._by_channel(counts) if wants_gates else None

    def _by_channel(self, counts: ByWidth) -> Float[Tensor, "channels cells"]:
        """Lay the expected counts of the spans out as the gates are."""
        program, layout, gates = self._inputs.program, self._inputs.layout, self._inputs.gates
        assert gates is not None
        by_symbol = gates.new_zeros(program.symbols - 1, layout.cells)
        for width, own in layout.by_width(by_symbol).items():
            symbols = slice(program.tags) if width == 1 else slice(program.tags, None)
            own[..., symbols] = counts[width]
        channels = upload(symbol_channels(program), gates.device)
        return torch.zeros_like(gates).index_copy_(0, channels, by_symbol)

    def _pass_down(self, values: Tensor, outside: Square, width: int) -> None:
        if self._gates:
            values = values * scaled(self._gates[width])[0]
        by_split = self._shares(width)[0][..., None] * values[:, :, None]
        (left, right), (to_left, to_right) = _splits(self._children, width), _splits(outside, width)
        to_left.addcmul_(by_split, right)
        to_right.addcmul_(by_split, left)


def _spans(square: Square, width: int) -> tuple[Tensor, Tensor]:
    """Return views of the spans of one width, as left and as right children."""
    left, right = (square.diagonal(offset, 1, 2).movedim(-1, 1) for offset in (width, -width))
    return left, right


def _splits(square: Square, width: int) -> tuple[Tensor, Tensor]:
    """Return views of each span's left and right parts, by sentence, start and split."""
    sentences, posts, _, *rest = square.shape
    sentence, row, column, *more = square.stride()
    shape = sentences, posts - width, width - 1, *rest
    steps = sentence, row + column, column, *more
    left = square.as_strided(shape, steps, column)
    return left, square.as_strided(shape, steps, width * row + column)
