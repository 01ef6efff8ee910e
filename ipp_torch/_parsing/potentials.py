"""Forests from tensors of log weights, and a grammar as such tensors."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from jaxtyping import Float
from torch import Tensor
from torch.nn.utils.rnn import pad_sequence

from ipp_torch._chart.fill.semirings import safe_log
from ipp_torch._chart.inputs import DenseRules, FactoredRules
from ipp_torch._models.grammar.grammar import Grammar
from ipp_torch._models.scorer.protocol import SpanScores, Words
from ipp_torch._support.defaults import BackendName
from ipp_torch._support.devices import with_doubles
from ipp_torch._support.errors import InputError
from .engine import as_sentences
from .forest import Constraints, Forest
from .tensor_forest import Lengths, TensorForest

_LOG_ZERO = -1e5  # torch-struct's gradients turn NaN on -inf.


class DensePotentials(NamedTuple):
    """What `from_sentcfg` takes. Among the children of a rule, nonterminals come before tags."""

    terms: Float[Tensor, "sentences length tags"]
    rules: Float[Tensor, "sentences nonterminals symbols symbols"]
    roots: Float[Tensor, "sentences nonterminals"]


class FactoredPotentials(NamedTuple):
    """What `from_factored` takes. The rule `A -> B C` weighs `left[A, B] + right[A, C]`."""

    terms: Float[Tensor, "sentences length tags"]
    left: Float[Tensor, "nonterminals symbols"]
    right: Float[Tensor, "nonterminals symbols"]
    roots: Float[Tensor, "nonterminals"]


def from_sentcfg(
    potentials: tuple[Tensor, Tensor, Tensor],
    lengths: Lengths | None = None,
    *,
    words: Sequence[Words] | None = None,
    constraints: Constraints | None = None,
    span_scores: SpanScores | None = None,
    backend: BackendName | None = None,
) -> Forest:
    """Return the forest of torch-struct's `SentCFG(potentials, lengths)`.

    Its labels are `N0`, `N1`, ..., then `T0`, `T1`, ... It is differentiable in the potentials.

    Args:
        potentials: The log weights `terms [B, N, T]`, `rules [B, NT, NT+T, NT+T]` and
            `roots [B, NT]`. Rules and roots with a batch size of one are shared by all sentences.
        lengths: Of the sentences. The default is that of `words`, or else `N`.
        words: For the leaves of the trees. The default is their positions.
        constraints: For each sentence, the `Require`, `Forbid`, `Tags` and `Prefix` to meet.
        span_scores: Log weights to add, as `[sentence, start, end, label]`.
        backend: With none, sums are matrix products, unless shared rules are missing.
    """
    terms, rules, roots = potentials
    phrases = roots.shape[-1]
    tags = terms.shape[-1]
    if terms.dim() != 3 or rules.shape[1:] != (phrases, phrases + tags, phrases + tags):
        raise InputError("expected terms [B, N, T], rules [B, NT, NT+T, NT+T] and roots [B, NT]")
    if any(len(each) != 1 and len(each) != len(terms) for each in (rules, roots)):
        raise InputError(f"rules and roots need a batch size of 1, or of {len(terms)} like terms")
    copied = DenseRules(rules.clone(), roots.clone())
    forest = TensorForest(terms.clone(), copied, span_scores, constraints, backend)
    return forest._over(lengths, words)


def from_factored(
    potentials: tuple[Tensor, Tensor, Tensor, Tensor],
    lengths: Lengths | None = None,
    *,
    words: Sequence[Words] | None = None,
    constraints: Constraints | None = None,
    span_scores: SpanScores | None = None,
    backend: BackendName | None = None,
) -> Forest:
    """Return the forest of a grammar in which `A -> B C` weighs `left[A, B] + right[A, C]`.

    No cube of rules is built, so there can be thousands of symbols. The forest, and the arguments
    that are not listed here, are those of `from_sentcfg`.

    Args:
        potentials: The log weights `terms [B, N, T]`, `left [NT, NT+T]`, `right [NT, NT+T]` and
            `roots [NT]`. All sentences share the rules.
        backend: "torch" takes the plain recurrence for sums too. "triton" is refused.
    """
    terms, left, right, roots = potentials
    shape = roots.numel(), roots.numel() + terms.shape[-1]
    if terms.dim() != 3 or roots.dim() != 1 or left.shape != shape or right.shape != shape:
        raise InputError("expected terms [B, N, T], left and right [NT, NT+T] and roots [NT]")
    copied = FactoredRules(torch.stack([left, right]), roots.clone())
    forest = TensorForest(terms.clone(), copied, span_scores, constraints, backend)
    return forest._over(lengths, words)


def to_sentcfg(grammar: Grammar, sentences: Sequence[Words]) -> tuple[DensePotentials, Tensor]:
    """Return the potentials and lengths for which `SentCFG` has the grammar's log partitions.

    `SentCFG` has no unary rules, so each chain is summed into the binary rule above it. The phrases
    under a chain's top get no marginals there, and a sentence of one word gets no tree.

    Args:
        grammar: A small one, since the rules take memory that is cubic in its symbols.
        sentences: Lists of words.
    """
    sentences = as_sentences(sentences)
    rules = grammar._rules
    device = with_doubles(grammar.binary_weights.device)
    symbols = len(rules.symbols)
    tags = len(rules.tags)

    def as_array(listed: np.ndarray, log_weights: Tensor) -> Tensor:
        # Weights are multiplied as they are, which double precision has the range for.
        zeros = torch.zeros([symbols] * listed.shape[1], dtype=torch.float64, device=device)
        places = tuple(torch.from_numpy(listed.T))
        return zeros.index_put(places, log_weights.to(device).double().exp())

    unary = as_array(rules.unary, grammar.unary_weights)
    binary = as_array(rules.binary, grammar.binary_weights)
    chains = identity = torch.eye(symbols, dtype=torch.float64, device=device)
    for _ in range(rules.max_unary):
        chains = identity + unary @ chains
    chains = chains.roll(-tags, 1)  # Among the children, the tags come last.
    folded = chains.T @ binary[tags:] @ chains
    lengths = [len(words) for words in sentences]
    terms = pad_sequence(list(grammar.lexicon(sentences).split(lengths)), batch_first=True)

    def for_each_sentence(weights: Tensor) -> Tensor:
        logs = safe_log(weights).clamp(min=_LOG_ZERO).to(terms.dtype).to(terms.device)
        return logs.expand(len(sentences), *logs.shape)

    dense = for_each_sentence(folded), for_each_sentence(chains[-1, :-tags])
    sizes = torch.tensor(lengths, device=terms.device)
    return DensePotentials(terms.clamp(min=_LOG_ZERO), *dense), sizes
