"""The log partition of grammars that have every binary rule, in as few operations as can be.

Training asks for nothing else, and its batches are small, so its time goes by the number of
operations. Here a width takes three matrix products, and each sentence may have its own rules.
Weights are plain numbers, with one log scale for each span, which carries no gradient.
"""

import torch
from jaxtyping import Float, Int
from torch import Tensor

from ipp_torch._chart.fill.dense import precision_for
from ipp_torch._chart.fill.semirings import LogSemiring, safe_log

Spans = Float[Tensor, "sentences spans phrases"]  # of one width, by their start
Scales = Float[Tensor, "sentences spans"]


def log_partitions(
    terms: Float[Tensor, "sentences length tags"],
    rules: Float[Tensor, "#sentences phrases symbols symbols"],
    roots: Float[Tensor, "#sentences phrases"],
    lengths: list[int],
) -> Float[Tensor, "sentences"]:
    dtype, length = precision_for(rules, terms), max(2, *lengths)
    sizes: Int[Tensor, "sentences"] = torch.tensor(lengths, device=terms.device)
    words = torch.nn.functional.pad(terms, (0, 0, 0, length - terms.shape[1])).to(dtype)
    words = words.where((torch.arange(length, device=terms.device) < sizes[:, None])[..., None], 0)
    rule_scale = rules.detach().flatten(1).amax(1).to(dtype)
    by_width = _inside(words, (rules.to(dtype) - rule_scale.view(-1, 1, 1, 1)).exp())

    tops = [(at, *by_width[max(size, 2)]) for at, size in enumerate(lengths)]
    top = torch.stack([values[at, 0] for at, values, _ in tops])
    scale = torch.stack([scales[at, 0] for at, _, scales in tops]) + (sizes - 1) * rule_scale
    total = LogSemiring().sum(safe_log(top) + roots.to(dtype)) + scale
    return total.where(sizes > 1, -torch.inf)


def _inside(
    words: Float[Tensor, "sentences length tags"],
    rules: Float[Tensor, "#sentences phrases symbols symbols"],
) -> dict[int, tuple[Spans, Scales]]:
    (sentences, length, tags), phrases = words.shape, rules.shape[1]
    tag_scales = words.detach().amax(2)
    tagged = (words - tag_scales.nan_to_num(neginf=0.0)[..., None]).exp()

    # A tag spans one word, so it is summed into the rules once, for all the spans around it.
    left_phrase, left_tag = rules.split([phrases, tags], 2)
    two_phrases, right_tag = left_phrase.split([phrases, tags], 3)
    two_phrases = two_phrases.flatten(2).mT
    as_first = _times(tagged, left_tag.transpose(1, 2).flatten(2)).unflatten(2, (phrases, -1))
    before_phrase, before_tag = as_first.split([phrases, tags], 3)
    after_phrase = _times(tagged, right_tag.flatten(1, 2).mT).unflatten(2, (phrases, phrases))

    first = (before_tag[:, :-1] * tagged[:, 1:, None]).sum(3)
    chart = {2: _rescaled(first, tag_scales[:, :-1] + tag_scales[:, 1:])}
    # For each span, its left and its right phrase at every split that has two.
    left = right = words.new_zeros(sentences, length - 2, 0, phrases)
    left_scales = right_scales = words.new_zeros(sentences, length - 2, 0)
    for width in range(3, length + 1):
        spans, (shorter, scales) = length - width + 1, chart[width - 1]
        if width > 3:
            inner, inner_scales = chart[width - 2]
            left = torch.cat([left[:, :-1], inner[:, :spans, None]], 2)
            right = torch.cat([inner[:, 2:, None], right[:, 1:]], 2)
            left_scales = torch.cat([left_scales[:, :-1], inner_scales[:, :spans, None]], 2)
            right_scales = torch.cat([inner_scales[:, 2:, None], right_scales[:, 1:]], 2)
        edges = tag_scales[:, :spans] + scales[:, 1:], scales[:, :-1] + tag_scales[:, -spans:]
        splits = torch.cat([torch.stack(edges, 2), left_scales + right_scales], 2)
        scale = splits.amax(2)
        shares = (splits - scale.nan_to_num(neginf=0.0)[..., None]).exp()[..., None]

        total = before_phrase[:, :spans] * (shorter[:, 1:] * shares[:, :, 0])[:, :, None]
        rest = (shorter[:, :-1] * shares[:, :, 1])[:, :, None]
        total = total.addcmul(after_phrase[:, -spans:], rest).sum(3)
        if width > 3:
            pairs = (left * shares[:, :, 2:]).mT @ right
            total = total + _times(pairs.flatten(2), two_phrases)
        chart[width] = _rescaled(total, scale)
    return chart


def _times(
    rows: Float[Tensor, "sentences rows inner"], rules: Float[Tensor, "#sentences inner columns"]
) -> Float[Tensor, "sentences rows columns"]:
    """Shared rules make it one product."""
    return rows @ (rules.squeeze(0) if len(rules) == 1 else rules)


def _rescaled(values: Spans, scales: Scales) -> tuple[Spans, Scales]:
    peak = values.detach().amax(2)
    return values / peak.where(peak > 0, 1)[..., None], scales + peak.log()
