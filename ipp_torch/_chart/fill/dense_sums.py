"""Log partitions over a cube that has every rule, as quick as training needs them.

Weights are plain numbers, with one log scale for each span, which carries no gradient.
"""

from typing import NamedTuple

import torch
from jaxtyping import Float
from torch import Tensor
from torch.nn.functional import pad

from ipp_torch._chart.inputs import ChartInput
from ipp_torch._support.devices import has_doubles
from .semirings import LogSemiring, safe_log, scaled

Cubes = Float[Tensor, "#sentences phrases symbols symbols"]
TagScores = Float[Tensor, "sentences length tags"]

# Each sum has a term within the rules' spread of its scale. Up to these spreads, in nats, whatever
# underflows is too small beside that term to matter, however extreme the words and span scores.
_SINGLE_SPREAD = 40
_DOUBLE_SPREAD = 340


def is_dense(rules: Float[Tensor, "*shape"]) -> bool:
    """Whether no rule is missing, or so weak that a matrix product could lose it."""
    return _spread(rules) <= (_DOUBLE_SPREAD if has_doubles(rules.device) else _SINGLE_SPREAD)


def _spread(rules: Float[Tensor, "*shape"]) -> float:
    least, most = rules.detach().aminmax()
    return float(most - least)


class _Spans(NamedTuple):
    """The spans of one width, by their start. A span with no derivation has a scale of -inf."""

    values: Float[Tensor, "sentences spans symbols"]
    scales: Float[Tensor, "sentences spans"]

    def through(self, gates: Float[Tensor, "sentences spans symbols"] | None) -> "_Spans":
        """Apply the gates, and scale anew so that each span's largest value is one."""
        if gates is not None:
            values, scales = scaled(safe_log(self.values) + gates)
            return _Spans(values, self.scales + scales)
        peak = self.values.detach().amax(2)
        return _Spans(self.values / peak.where(peak > 0, 1)[..., None], self.scales + peak.log())


class _BinaryRules:
    """Applies the rules to one width after another, in three matrix products each.

    Training's batches are small, so its time goes by the number of operations.
    """

    def __init__(self, words: TagScores, rules: Cubes) -> None:
        least = torch.float32 if _spread(rules) <= _SINGLE_SPREAD else torch.float64
        self.dtype = torch.promote_types(words.dtype, least)
        sentences, length, tags = words.shape
        phrases = rules.shape[1]
        self._tags = _Spans(*scaled(words.to(self.dtype)))
        self._rule_scale = rules.detach().flatten(1).amax(1, keepdim=True).to(self.dtype)
        rules = (rules.to(self.dtype) - self._rule_scale[..., None, None]).exp()

        # A tag spans one word, so it is summed into the rules once, for all the spans around it.
        left_phrase, left_tag = rules.split([phrases, tags], 2)
        two_phrases, right_tag = left_phrase.split([phrases, tags], 3)
        self._two_phrases = two_phrases.flatten(2).mT
        first = _times(self._tags.values, left_tag.transpose(1, 2).flatten(2))
        first = first.unflatten(2, (phrases, -1))
        self._before_phrase, self._before_tag = first.split([phrases, tags], 3)
        last = _times(self._tags.values, right_tag.flatten(1, 2).mT)
        self._after_phrase = last.unflatten(2, (phrases, phrases))

        # For each span, its left and its right phrase at every split that has two.
        none = rules.new_zeros(sentences, length - 2, 0, phrases)
        self._left = self._right = [none, rules.new_zeros(none.shape[:3])]
        self._shorter: list[_Spans] = []

    def first_width(self) -> _Spans:
        tags, scales = self._tags
        total = (self._before_tag[:, :-1] * tags[:, 1:, None]).sum(3)
        return _Spans(total, scales[:, :-1] + scales[:, 1:] + self._rule_scale)

    def next_width(self, phrases: _Spans) -> _Spans:
        """Return the next width's spans, given the finished spans that are one word shorter.

        Call it once for each width, in order. A span splits into a tag and a phrase, a phrase and
        a tag, or two phrases.
        """
        self._shorter = [*self._shorter[-1:], phrases]
        shorter, scales = phrases
        tag_scales = self._tags.scales
        spans = shorter.shape[1] - 1
        has_two_phrases = len(self._shorter) > 1
        if has_two_phrases:
            self._add_split(self._shorter[0], spans)
        left, left_scales = self._left
        right, right_scales = self._right
        # Each split's scale becomes its share of the largest, so that the splits can be added.
        tag_first = tag_scales[:, :spans] + scales[:, 1:]
        tag_last = scales[:, :-1] + tag_scales[:, -spans:]
        splits = torch.cat([torch.stack([tag_first, tag_last], 2), left_scales + right_scales], 2)
        shares, scale = scaled(splits)
        shares = shares[..., None]

        total = self._before_phrase[:, :spans] * (shorter[:, 1:] * shares[:, :, 0])[:, :, None]
        rest = (shorter[:, :-1] * shares[:, :, 1])[:, :, None]
        total = total.addcmul(self._after_phrase[:, -spans:], rest).sum(3)
        if has_two_phrases:
            pairs = (left * shares[:, :, 2:]).mT @ right
            total = total + _times(pairs.flatten(2), self._two_phrases)
        return _Spans(total, scale + self._rule_scale)

    def _add_split(self, inner: _Spans, spans: int) -> None:
        left, right = zip(self._left, inner, strict=True), zip(self._right, inner, strict=True)
        self._left = [torch.cat([old[:, :-1], new[:, :spans, None]], 2) for old, new in left]
        self._right = [torch.cat([new[:, 2:, None], old[:, 1:]], 2) for old, new in right]


def _times(
    rows: Float[Tensor, "sentences rows inner"], rules: Float[Tensor, "#sentences inner columns"]
) -> Float[Tensor, "sentences rows columns"]:
    """Multiply by each sentence's rules, or in one product if the rules are shared."""
    return rows @ (rules.squeeze(0) if len(rules) == 1 else rules)


def log_partitions(inputs: ChartInput) -> Float[Tensor, "sentences"] | None:
    """Return the log partitions of `DenseRules`, or None if a rule is missing or too weak."""
    if not is_dense(inputs.rules.binary):
        return None
    gates = inputs.gates_by_width()
    words = inputs.layout.by_sentence(inputs.lexical) + gates.get(1, 0)
    sizes = torch.tensor(inputs.lengths, device=words.device)
    length = max(2, inputs.layout.length)
    is_a_word = torch.arange(length, device=words.device) < sizes[:, None]
    words = pad(words, (0, 0, 0, length - words.shape[1])).where(is_a_word[..., None], 0)

    binary = _BinaryRules(words, inputs.rules.binary)
    chart = {2: binary.first_width().through(gates.get(2))}
    for width in range(3, length + 1):
        chart[width] = binary.next_width(chart[width - 1]).through(gates.get(width))

    whole = (sizes - 2).clamp(min=0), torch.arange(len(sizes), device=words.device)
    top = torch.stack([each.values[:, 0] for each in chart.values()])[whole]
    scale = torch.stack([each.scales[:, 0] for each in chart.values()])[whole]
    total = LogSemiring().sum(safe_log(top) + inputs.rules.unary.to(binary.dtype)) + scale
    return total.where(sizes > 1, -torch.inf).to(inputs.lexical.dtype)
