"""The forest of a grammar that is given as tensors, also under `torch.compile` and `torch.func`.

Those two take a query as one operator, and never look into it. A derivative of any order is the
same operator, which asks the query again under ordinary autograd.
"""

import ast
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import lru_cache
from typing import Any, Self

import numpy as np
import torch
from jaxtyping import Float, Int
from torch import Tensor
from torch.nn.functional import pad

from ipp_torch._chart.backends.choice import choose_backend
from ipp_torch._chart.chart import Job
from ipp_torch._chart.fill.dense_sums import is_dense
from ipp_torch._chart.inputs import DenseRules, FactoredRules, RuleWeights, SparseRules
from ipp_torch._models.grammar.rules import Kind, NumberedRules, Symbol
from ipp_torch._models.grammar.structure import GrammarStructure
from ipp_torch._models.scorer.protocol import SpanScores, Words
from ipp_torch._support.defaults import BackendName
from ipp_torch._support.errors import InputError
from ipp_torch._support.torch_modes import (
    is_mapped,
    is_traced,
    never_compiled,
    recording,
    without_autocast,
)
from ipp_torch._treebank.trees.constituents import Constituent
from .batch import SentenceWeights
from .constraints import Constraint, ConstraintError, Forbid, Prefix, Require, Tags
from .engine import Engine, RunOptions, SentenceGroup
from .forest import Constraints, Forest

Lengths = Sequence[int] | Int[Tensor, "sentences"]
TensorRules = DenseRules | FactoredRules

_OPERATOR = "ipp_torch::derivative"
# Each order appends seeds to the tensors of the one below. `counts` says how many those had.
torch.library.define(
    _OPERATOR, "(str question, int[] counts, Tensor fixed, Tensor[] tensors) -> Tensor[]"
)


def engine_for(
    lexical: Callable[[SentenceGroup], Float[Tensor, "words tags"]],
    given: TensorRules,
    options: RunOptions,
) -> Engine:
    """Make an engine for tensors of rules, which must not be changed afterwards."""
    phrases = given.unary.shape[-1]
    tags = given.binary.shape[-1] - phrases
    rules = _as_used(given, options.backend)
    # Unbind once, since each indexing would have a gradient as large as the whole.
    by_sentence = [] if rules.are_shared else [rules.binary.unbind(), rules.unary.unbind()]

    def weights_for(group: SentenceGroup) -> SentenceWeights:
        if rules.are_shared:
            return SentenceWeights(rules, lexical(group))
        own = (torch.stack([each[place] for place in group.places]) for each in by_sentence)
        return SentenceWeights(DenseRules(*own), lexical(group))

    binary = rules.binary
    return Engine(
        _structure(phrases, tags, lists_rules=isinstance(given, DenseRules)),
        weights_for,
        choose_backend(type(rules), options.backend, binary.device, Job(binary.dtype)),
        options.decoder == "posterior",
        options,
        # The CPU's kernels find such trees in turn faster than PyTorch does together.
        walks_in_turn=not rules.are_shared and options.backend is None and binary.is_cpu,
    )


def _as_used(rules: TensorRules, backend: BackendName | None) -> RuleWeights:
    """Return one cube as a list, if rules are missing from it or a back end is named."""
    if isinstance(rules, FactoredRules):
        return rules
    cubes = max(len(rules.binary), len(rules.unary))
    if cubes > 1:
        return rules.map(lambda each: each.expand(cubes, *each.shape[1:]))
    if backend is None and is_dense(rules.binary):
        return rules
    return SparseRules(rules.binary.flatten(), rules.unary.flatten())


@lru_cache(maxsize=4)
def _structure(phrases: int, tags: int, lists_rules: bool) -> GrammarStructure:
    """Number the symbols, with the root above every phrase, and list a cube's rules in order."""
    symbols = [Symbol(Kind.TAG, f"T{number}") for number in range(tags)]
    symbols += [Symbol(Kind.PHRASE, f"N{number}") for number in range(phrases)]
    symbols += [Symbol(Kind.ROOT, "TOP")]
    parents = np.arange(tags, tags + phrases)
    children = np.append(parents, np.arange(tags)) if lists_rules else parents[:0]
    binary = np.stack(np.meshgrid(parents, children, children, indexing="ij"), -1).reshape(-1, 3)
    unary = np.stack([np.full(phrases, tags + phrases), parents], 1)
    weights = np.zeros(len(binary)), np.zeros(phrases)
    return GrammarStructure(
        NumberedRules(symbols, binary, unary, *weights, np.zeros(len(symbols)), max_unary=1)
    )


class TensorForest(Forest):
    """While it is traced, it is only its inputs, and a tensor query is one operator on them."""

    def __init__(
        self,
        terms: Float[Tensor, "sentences length tags"],
        rules: TensorRules,
        span_scores: SpanScores | None,
        constraints: Constraints | None,
        backend: BackendName | None,
    ) -> None:
        """Keep the weights, which must be copies, as an optimiser may step before any query."""
        if torch.is_autocast_enabled(terms.device.type):
            terms = _at_least_single(terms)
            rules = rules.map(_at_least_single)
        self._terms = terms
        self._rules = rules
        self._given_scores = span_scores
        self._inputs = self._tensors = [terms, rules.binary, rules.unary, span_scores]
        self._differentiable = torch.is_grad_enabled()
        self._backend = backend
        self._given = None if constraints is None else _listed(constraints)
        self._is_ready = False

    def _over(self, lengths: Lengths | None, words: Sequence[Words] | None) -> Self:
        """Give the forest its words, and check its inputs unless it is being traced.

        The compiler reads all the arguments of a constructor, and would compile for these words.
        """
        shape = list(self._terms.shape)
        if lengths is None:
            lengths = [shape[1]] * shape[0] if words is None else [len(each) for each in words]
        self._lengths = lengths if isinstance(lengths, Tensor) else list(lengths)
        if len(self._lengths) != shape[0]:
            raise InputError(f"{len(self._lengths)} lengths do not fit terms of shape {shape}")
        self._words = words
        if not is_traced():
            self._prepare()
        return self

    @never_compiled
    def _prepare(self) -> None:
        if self._is_ready:
            return
        terms, lengths, words = self._terms, self._lengths, self._words
        sizes = list(map(int, lengths.tolist() if isinstance(lengths, Tensor) else lengths))
        if max(sizes, default=0) > terms.shape[1]:
            raise InputError(f"lengths {sizes} do not fit terms of shape {list(terms.shape)}")
        if words is None:
            words = [[str(position) for position in range(size)] for size in sizes]
        if [len(each) for each in words] != sizes:
            raise InputError(f"the words do not have the lengths {sizes}")

        def lexical(group: SentenceGroup) -> Float[Tensor, "words tags"]:
            return torch.cat([by_sentence[place][: sizes[place]] for place in group.places])

        with recording(self._differentiable):
            by_sentence = terms.unbind()
            engine = engine_for(lexical, self._rules, RunOptions(self._backend))
            super().__init__(engine, words, self._given, self._given_scores)
        self._is_ready = True

    @property
    def log_partition(self) -> Float[Tensor, "sentences"]:
        return self._traced("log_partition") if is_traced() else super().log_partition

    @property
    def entropy(self) -> Float[Tensor, "sentences"]:
        return self._traced("entropy") if is_traced() else super().entropy

    @property
    def marginals(self) -> SpanScores:
        if not is_traced():
            return super().marginals
        padded = self._traced("marginals")
        lengths = self._lengths
        if not isinstance(lengths, Tensor):
            longest = max(lengths)
        elif is_mapped(lengths):
            return padded
        else:
            longest = int(lengths.max())
        return padded.narrow(1, 0, longest + 1).narrow(2, 0, longest + 1)

    def _traced(self, query: str) -> Tensor:
        """Ask the operator, which takes only a text, one tensor of integers, and the weights."""
        lengths, given = self._lengths, self._given
        sizes = lengths if isinstance(lengths, Tensor) else torch.tensor(lengths, device="cpu")
        ends: list[int] = []  # In a tensor, they can change with no need to compile again.
        spelt = None if given is None else [[_spelt(each, ends) for each in own] for own in given]
        sizes = torch.cat([sizes.long(), torch.tensor(ends, dtype=torch.long, device=sizes.device)])
        tensors = [each for each in self._tensors if each is not None]
        inputs = [each if self._differentiable else each.detach() for each in tensors]
        question = repr((query, isinstance(self._rules, FactoredRules), self._backend, spelt))
        if torch.compiler.is_compiling():
            _keep_the_tracer_out()
        with torch.set_grad_enabled(self._differentiable):
            return _apply(question, "", sizes, *inputs)[0]


def _at_least_single(weights: Tensor) -> Tensor:
    return weights.to(torch.promote_types(weights.dtype, torch.float32))


def _listed(constraints: Constraints) -> list[list[Constraint]]:
    if not all(isinstance(each, Iterable) for each in constraints):
        raise ConstraintError("give one list of constraints for each sentence")
    return [list(each) for each in constraints]


def _spelt(constraint: Constraint, ends: list[int]) -> tuple[str, list[Any]]:
    """Return a constraint as literals. Its starts and ends are appended to `ends` instead."""
    if isinstance(constraint, Tags):
        return "Tags", [list(constraint.tags)]
    if isinstance(constraint, Prefix):
        return "Prefix", [_fields(each, ends) for each in constraint.constituents]
    if not isinstance(constraint, (Require, Forbid)):
        raise ConstraintError(f"{constraint!r} is not a Require, Forbid, Tags or Prefix")
    return "Require" if isinstance(constraint, Require) else "Forbid", _fields(constraint, ends)


def _fields(span: Constituent | Require | Forbid, ends: list[int]) -> list[Any]:
    ends += [span.start, span.end]
    return [span.label, span.is_tag]


def _constraint(kind: str, fields: list[Any], ends: Iterator[int]) -> Constraint:
    """Undo `_spelt`."""
    if kind == "Tags":
        return Tags(*fields)
    if kind == "Prefix":
        return Prefix([Constituent(label, next(ends), next(ends), tag) for label, tag in fields])
    label, is_tag = fields
    make = Require if kind == "Require" else Forbid
    return make(label, next(ends), next(ends), is_tag)


def _answer(question: str, numbers: Int[Tensor, "sentences+ends"], *tensors: Tensor) -> Tensor:
    """Inside the operator, make the forest that `_traced` describes, and ask it the query."""
    query, is_factored, backend, spelt = ast.literal_eval(question)
    terms, binary, unary, *scores = tensors
    rules = FactoredRules(binary, unary) if is_factored else DenseRules(binary, unary)
    lengths = numbers[: len(terms)]
    ends = iter(numbers[len(terms) :].tolist())
    constraints = None
    if spelt is not None:
        constraints = [[_constraint(kind, fields, ends) for kind, fields in own] for own in spelt]
    posts = int(lengths.max()) + 1
    span_scores = scores[0][:, :posts, :posts] if scores else None
    forest = TensorForest(terms, rules, span_scores, constraints, backend)._over(lengths, None)
    found: Tensor = getattr(forest, query)
    padding = terms.shape[1] + 1 - posts
    return pad(found, (0, 0, 0, padding, 0, padding)) if query == "marginals" else found


def _apply(*arguments: Any) -> tuple[Tensor, ...]:
    found: tuple[Tensor, ...] = _Derivative.apply(*arguments)
    return found


def _keep_the_tracer_out() -> None:
    """Keep the compiler out of `_apply`, where it would lose the rules of `vmap` and `jvp`."""
    torch.compiler.allow_in_graph(_apply)


# So it is run while tracing. The public decorators would import the compiler, which takes seconds.
vars(_keep_the_tracer_out)["_dynamo_marked_constant"] = True


class _Derivative(torch.autograd.Function):
    """`torch.func` cannot differentiate an operator by itself."""

    generate_vmap_rule = True

    @staticmethod
    def forward(question: str, counts: str, fixed: Tensor, *tensors: Tensor) -> Any:
        numbers = [int(each) for each in counts.split()]
        return tuple(torch.ops.ipp_torch.derivative(question, numbers, fixed, list(tensors)))

    @staticmethod
    def setup_context(ctx: Any, inputs: Any, output: Any) -> None:
        ctx.question, counts, *tensors = inputs
        ctx.counts = f"{counts} {len(tensors) - 1}"
        ctx.shapes = [each.shape for each in output]
        ctx.save_for_backward(*tensors)
        ctx.save_for_forward(*tensors)

    @staticmethod
    def backward(ctx: Any, *seeds: Tensor) -> Any:
        gradients = _apply(ctx.question, ctx.counts, *ctx.saved_tensors, *seeds)
        return None, None, None, *gradients

    @staticmethod
    def jvp(ctx: Any, *tangents: Tensor) -> Any:
        """A gradient is linear in its seeds, so its own gradient by them is the forward product."""
        fixed, *tensors = ctx.saved_tensors
        tensors += [tensors[0].new_zeros(shape) for shape in ctx.shapes]
        counts = f"{ctx.counts} {len(tensors)}"
        gradients = _apply(ctx.question, counts, fixed, *tensors, *tangents[3:])
        return gradients[-len(ctx.shapes) :]


@torch.library.impl(_OPERATOR, "CompositeExplicitAutograd")
def _run(question: str, counts: list[int], fixed: Tensor, tensors: list[Tensor]) -> list[Tensor]:
    def derivative(order: int, inputs: Sequence[Tensor]) -> Sequence[Tensor]:
        if not order:
            return [_answer(question, fixed, *inputs)]
        seeds = inputs[counts[order - 1] :]
        inputs = inputs[: counts[order - 1]]
        pairs = zip(derivative(order - 1, inputs), seeds, strict=True)
        outputs, seeds = zip(*(each for each in pairs if each[0].requires_grad), strict=True)
        return torch.autograd.grad(
            outputs, inputs, seeds, create_graph=order < len(counts), materialize_grads=True
        )

    # Inside an operator, `set_grad_enabled` alone does not switch autograd on.
    with (
        torch.inference_mode(False),
        torch._C._SetExcludeDispatchKeyGuard(torch._C.DispatchKey.AutogradFunctionality, False),
        torch._C._SetExcludeDispatchKeyGuard(torch._C.DispatchKey.ADInplaceOrView, False),
        without_autocast(),
        torch.set_grad_enabled(bool(counts)),
    ):
        variables = [each.detach().clone().requires_grad_(bool(counts)) for each in tensors]
        found = derivative(len(counts), variables)
    return [each.detach().clone(memory_format=torch.contiguous_format) for each in found]


@torch.library.register_fake(_OPERATOR)
def _empty(question: str, counts: list[int], fixed: Tensor, tensors: list[Tensor]) -> list[Tensor]:
    if counts:
        return [each.new_empty(each.shape) for each in tensors[: counts[-1]]]
    terms, binary = tensors[:2]
    sentences, length, _ = terms.shape
    if ast.literal_eval(question)[0] == "marginals":
        return [terms.new_empty(sentences, length + 1, length + 1, binary.shape[-1])]
    return [terms.new_empty(sentences)]


@torch.library.register_vmap(_OPERATOR)
def _mapped(info: Any, dims: Any, *arguments: Any) -> tuple[list[Tensor], list[int]]:
    *what, fixed, tensors = arguments
    results = []
    for at in range(info.batch_size):
        given = zip([fixed, *tensors], [dims[2], *dims[3]], strict=True)
        own = [each if dim is None else each.select(dim, at) for each, dim in given]
        results.append(torch.ops.ipp_torch.derivative(*what, own[0], own[1:]))
    return [torch.stack(each) for each in zip(*results, strict=True)], [0] * len(results[0])
