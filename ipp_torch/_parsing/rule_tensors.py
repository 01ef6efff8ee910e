"""An engine for a grammar that is nothing but tensors of rules, over numbered symbols."""

import sys
from collections.abc import Callable
from functools import lru_cache

import numpy as np
import torch
from jaxtyping import Float
from torch import Tensor

from ipp_torch._chart.backends.choice import chart_type, check_backend
from ipp_torch._chart.backends.dense import DenseChart, PlainDenseChart
from ipp_torch._chart.backends.factored import FactoredChart
from ipp_torch._chart.backends.plain import PlainChart
from ipp_torch._chart.base import Chart, Job
from ipp_torch._chart.fill.dense_sums import is_dense
from ipp_torch._models.grammar.rules import Rules
from ipp_torch._models.grammar.structure import Structure
from ipp_torch._models.grammar.symbols import Kind, Symbol
from ipp_torch._support.errors import InputError
from .batch import Weights
from .engine import Engine, Part, RunOptions

# Among the children of a rule, phrases come before tags.
RuleTensor = (
    Float[Tensor, "#sentences phrases symbols symbols"] | Float[Tensor, "2 phrases symbols"]
)


def engine_for(
    lexical: Callable[[Part], Float[Tensor, "words tags"]],
    rules: RuleTensor,
    roots: Float[Tensor, "#sentences phrases"],
    options: RunOptions,
) -> Engine:
    """The tensors must not be changed afterwards."""
    is_factored, (phrases, symbols) = rules.dim() == 3, rules.shape[1:3]
    grammars = 1 if is_factored else max(len(rules), len(roots))
    binary = rules if is_factored else rules.flatten(1).expand(grammars, -1).squeeze(0)
    unary = roots.expand(grammars, -1).squeeze(0)
    # Taken apart once, since each indexing would have a gradient as large as the whole.
    by_sentence = [each.unbind() for each in (binary, unary)] if grammars > 1 else []

    def weights_for(part: Part) -> Weights:
        if grammars == 1:
            return Weights(binary, unary, lexical(part))
        own_binary, own_unary = (
            torch.stack([each[place] for place in part.places]).squeeze(0) for each in by_sentence
        )
        return Weights(own_binary, own_unary, lexical(part))

    charts = _chart_type(rules, grammars, options.backend)
    return Engine(
        _structure(phrases, symbols - phrases, lists_rules=not is_factored),
        weights_for,
        charts,
        options.decoder == "posterior",
        options,
        most_sentences=sys.maxsize if grammars == 1 or issubclass(charts, PlainChart) else 1,
        # The CPU's kernels find such trees in turn faster than PyTorch does together.
        walks_in_turn=grammars > 1 and issubclass(charts, DenseChart) and rules.is_cpu,
        has_own_rules=True,
    )


def _chart_type(rules: RuleTensor, grammars: int, backend: str | None) -> type[Chart]:
    if rules.dim() == 3:  # The kernels need a list of rules.
        check_backend(backend)
        if backend == "triton":
            raise InputError(
                "the triton back end has no kernels for factored rules; name no back end, "
                "and they run as matrix products on the same device"
            )
        return (PlainChart if backend == "torch" else FactoredChart).on(rules.device)
    if backend == "torch" and grammars > 1:
        return PlainDenseChart.on(rules.device)
    if backend is None and (grammars > 1 or is_dense(rules)):
        return DenseChart.on(rules.device)
    return chart_type(backend, rules.device, Job(rules.dtype))


@lru_cache(maxsize=4)
def _structure(phrases: int, tags: int, lists_rules: bool) -> Structure:
    """The root is above every phrase. Binary rules are listed in the order of `rules.flatten()`."""
    symbols = [Symbol(Kind.TAG, f"T{number}") for number in range(tags)]
    symbols += [Symbol(Kind.PHRASE, f"N{number}") for number in range(phrases)]
    symbols += [Symbol(Kind.ROOT, "TOP")]
    parents = np.arange(tags, tags + phrases)
    children = np.append(parents, np.arange(tags))[: len(symbols) * lists_rules]
    binary = np.stack(np.meshgrid(parents, children, children, indexing="ij"), -1).reshape(-1, 3)
    unary = np.stack([np.full(phrases, tags + phrases), parents], 1)
    weights = np.zeros(len(binary)), np.zeros(phrases)
    return Structure(Rules(symbols, binary, unary, *weights, np.zeros(len(symbols)), max_unary=1))
