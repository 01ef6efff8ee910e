"""Forests from tensors of log weights, and a grammar as such tensors."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import torch
from jaxtyping import Float, Int
from torch import Tensor
from torch.nn.utils.rnn import pad_sequence

from ipp_torch._chart.fill.semirings import safe_log
from ipp_torch._models.grammar.grammar import Grammar
from ipp_torch._support.devices import with_doubles
from ipp_torch._support.errors import InputError
from .batch import SpanScores, Words
from .constraints import Constraint
from .engine import as_sentences
from .forest import Forest
from .tensor_forest import Inputs, Lengths, TensorForest


class DensePotentials(NamedTuple):
    """Log weights. Among the children of a rule, nonterminals come before tags."""

    terms: Float[Tensor, "sentences length tags"]
    rules: Float[Tensor, "sentences nonterminals symbols symbols"]
    roots: Float[Tensor, "sentences nonterminals"]


class FactoredPotentials(NamedTuple):
    """The rule `A -> B C` weighs `left[A, B] + right[A, C]`."""

    terms: Float[Tensor, "sentences length tags"]
    left: Float[Tensor, "nonterminals symbols"]
    right: Float[Tensor, "nonterminals symbols"]
    roots: Float[Tensor, "nonterminals"]


def from_sentcfg(
    potentials: tuple[Tensor, Tensor, Tensor],
    lengths: Sequence[int] | Int[Tensor, "sentences"] | None = None,
    *,
    words: Sequence[Words] | None = None,
    constraints: Sequence[Iterable[Constraint]] | None = None,
    span_scores: SpanScores | None = None,
    backend: str | None = None,
) -> Forest:
    """The forest of `SentCFG(potentials, lengths)`, differentiable with respect to the potentials.

    Its labels are `N0`, `N1`, ..., then `T0`, `T1`, ..., and without `words`, its words are their
    positions. Rules and roots with a batch size of one are shared by all the
    sentences. Sums go through matrix products, unless shared rules are missing or a `backend` is
    named.
    """
    terms, rules, roots = potentials
    phrases, tags = roots.shape[-1], terms.shape[-1]
    if terms.dim() != 3 or rules.shape[1:] != (phrases, phrases + tags, phrases + tags):
        raise InputError("expected terms [B, N, T], rules [B, NT, NT+T, NT+T] and roots [B, NT]")
    if any(len(each) != 1 and len(each) != len(terms) for each in (rules, roots)):
        raise InputError(f"rules and roots need a batch size of 1, or of {len(terms)} like terms")
    inputs = Inputs(terms.clone(), rules.clone(), roots.clone(), span_scores)
    return _forest(inputs, lengths, words, constraints, backend)


def from_factored(
    potentials: tuple[Tensor, Tensor, Tensor, Tensor],
    lengths: Sequence[int] | Int[Tensor, "sentences"] | None = None,
    *,
    words: Sequence[Words] | None = None,
    constraints: Sequence[Iterable[Constraint]] | None = None,
    span_scores: SpanScores | None = None,
    backend: str | None = None,
) -> Forest:
    """As `from_sentcfg`, for `(terms, left, right, roots)`, where the rule `A -> B C` has the log
    weight `left[A, B] + right[A, C]`. All sentences share the rules.

    The cube of rules is never built, so there can be thousands of symbols.
    """
    terms, left, right, roots = potentials
    shape = roots.numel(), roots.numel() + terms.shape[-1]
    if terms.dim() != 3 or roots.dim() != 1 or left.shape != shape or right.shape != shape:
        raise InputError("expected terms [B, N, T], left and right [NT, NT+T] and roots [NT]")
    inputs = Inputs(terms.clone(), torch.stack([left, right]), roots[None].clone(), span_scores)
    return _forest(inputs, lengths, words, constraints, backend)


def _forest(
    inputs: Inputs,
    lengths: Lengths | None,
    words: Sequence[Words] | None,
    constraints: Sequence[Iterable[Constraint]] | None,
    backend: str | None,
) -> Forest:
    """The inputs are copies, since an optimiser may step before the forest is asked."""
    terms, span_scores = inputs.terms, inputs.span_scores
    if lengths is None:
        lengths = [terms.shape[1]] * len(terms) if words is None else [len(each) for each in words]
    lengths = lengths if isinstance(lengths, Tensor) else list(lengths)
    if len(lengths) != len(terms):
        raise InputError(f"{len(lengths)} lengths do not fit terms of shape {list(terms.shape)}")
    if torch.is_autocast_enabled(terms.device.type):
        wide = [each.to(torch.promote_types(each.dtype, torch.float)) for each in inputs[:3]]
        inputs = Inputs(wide[0], wide[1], wide[2], span_scores)
    return TensorForest(inputs, lengths, constraints, backend)._over(words)


def to_sentcfg(grammar: Grammar, sentences: Sequence[Words]) -> tuple[DensePotentials, Tensor]:
    """The potentials and lengths that give `SentCFG` the same log partitions as the grammar.

    `SentCFG` has no unary rules, so each chain is summed into the binary rule above it. The phrases
    under a chain's top get no marginals there, and a sentence of one word gets no tree.
    """
    sentences = as_sentences(sentences)
    rules, device = grammar._rules, with_doubles(grammar.binary_weights.device)
    symbols, tags = len(rules.symbols), len(rules.tags)
    # Weights are multiplied as they are, which double precision has the range for.
    unary = torch.zeros(symbols, symbols, dtype=torch.float64, device=device)
    unary = unary.index_put(
        tuple(torch.from_numpy(rules.unary.T)), grammar.unary_weights.to(device).double().exp()
    )
    chains = identity = torch.eye(symbols, dtype=torch.float64, device=device)
    for _ in range(rules.max_unary):
        chains = identity + unary @ chains
    chains = chains.roll(-tags, 1)

    binary = unary.new_zeros(symbols, symbols, symbols)
    binary = binary.index_put(
        tuple(torch.from_numpy(rules.binary.T)), grammar.binary_weights.to(device).double().exp()
    )
    folded = chains.T @ binary[tags:] @ chains
    lengths = [len(words) for words in sentences]
    terms = pad_sequence(list(grammar.lexicon(sentences).split(lengths)), batch_first=True)

    def for_each_sentence(weights: Tensor) -> Tensor:
        logs = safe_log(weights).clamp(min=_LOG_ZERO).to(terms.dtype).to(terms.device)
        return logs.expand(len(sentences), *logs.shape)

    dense = for_each_sentence(folded), for_each_sentence(chains[-1, :-tags])
    sizes = torch.tensor(lengths, device=terms.device)
    return DensePotentials(terms.clamp(min=_LOG_ZERO), *dense), sizes


# torch-struct's gradients turn NaN on -inf.
_LOG_ZERO = -1e5
