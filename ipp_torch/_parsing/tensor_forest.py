"""The forest of a grammar that is given as tensors, also under `torch.compile` and `torch.func`."""

import ast
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple, Self

import torch
from jaxtyping import Float, Int
from torch import Tensor
from torch.nn.functional import pad

from ipp_torch._support import opaque
from ipp_torch._support.errors import InputError
from ipp_torch._support.torch_modes import is_mapped, is_traced, never_compiled, recording
from ipp_torch._treebank.trees.constituents import Constituent
from .batch import SpanScores, Words
from .constraints import Constraint, ConstraintError, Forbid, Prefix, Require, Tags
from .engine import Part, RunOptions
from .forest import Forest
from .rule_tensors import RuleTensor, engine_for

Lengths = Sequence[int] | Int[Tensor, "sentences"]
Constraints = Sequence[Iterable[Constraint]]


class Inputs(NamedTuple):
    terms: Float[Tensor, "sentences length tags"]
    rules: RuleTensor
    roots: Float[Tensor, "#sentences phrases"]
    span_scores: SpanScores | None = None


class TensorForest(Forest):
    """While it is traced, it is only its inputs, and a tensor query is one operator on them."""

    def __init__(
        self, inputs: Inputs, lengths: Lengths, constraints: Constraints | None, backend: str | None
    ) -> None:
        self._inputs = self._tensors = [each for each in inputs if each is not None]
        self._differentiable = torch.is_grad_enabled()
        self._lengths = lengths
        self._backend = backend
        self._given = None if constraints is None else _listed(constraints)
        self._words: Sequence[Words] | None = None
        self._is_ready = False

    def _over(self, words: Sequence[Words] | None) -> Self:
        """Give the forest its words, and check its inputs unless it is being traced.

        The compiler reads all the arguments of a constructor, and would compile for these words.
        """
        self._words = words
        if not is_traced():
            self._prepare()
        return self

    @never_compiled
    def _prepare(self) -> None:
        if self._is_ready:
            return
        terms, rules, roots, span_scores = Inputs(*self._tensors)
        lengths, words = self._lengths, self._words
        sizes = list(map(int, lengths.tolist() if isinstance(lengths, Tensor) else lengths))
        if max(sizes, default=0) > terms.shape[1]:
            raise InputError(f"lengths {sizes} do not fit terms of shape {list(terms.shape)}")
        if words is None:
            words = [[str(position) for position in range(size)] for size in sizes]
        if [len(each) for each in words] != sizes:
            raise InputError(f"the words do not have the lengths {sizes}")

        def lexical(part: Part) -> Float[Tensor, "words tags"]:
            return torch.cat([by_sentence[place][: sizes[place]] for place in part.places])

        with recording(self._differentiable):
            by_sentence = terms.unbind()
            engine = engine_for(lexical, rules, roots, RunOptions(self._backend))
            super().__init__(engine, words, self._given, span_scores)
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
        padded, lengths = self._traced("marginals"), self._lengths
        if not isinstance(lengths, Tensor):
            longest = max(lengths)
        elif is_mapped(lengths):
            return padded
        else:
            longest = int(lengths.max())
        return padded.narrow(1, 0, longest + 1).narrow(2, 0, longest + 1)

    def _traced(self, query: str) -> Tensor:
        lengths, given = self._lengths, self._given
        sizes = lengths if isinstance(lengths, Tensor) else torch.tensor(lengths, device="cpu")
        ends: list[int] = []  # In a tensor, they can change with no need to compile again.
        spelt = None if given is None else [[_spelt(each, ends) for each in own] for own in given]
        sizes = torch.cat([sizes.long(), torch.tensor(ends, dtype=torch.long, device=sizes.device)])
        inputs = [each if self._differentiable else each.detach() for each in self._tensors]
        with torch.set_grad_enabled(self._differentiable):
            return opaque.call("forest", repr((query, self._backend, spelt)), sizes, *inputs)


def _listed(constraints: Constraints) -> list[list[Constraint]]:
    if not all(isinstance(each, Iterable) for each in constraints):
        raise ConstraintError("give one list of constraints for each sentence")
    return [list(each) for each in constraints]


def _spelt(constraint: Constraint, ends: list[int]) -> tuple[str, list[Any]]:
    """An operator takes text, but no objects."""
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
    if kind == "Tags":
        return Tags(*fields)
    if kind == "Prefix":
        return Prefix([Constituent(label, next(ends), next(ends), tag) for label, tag in fields])
    return (Require if kind == "Require" else Forbid)(fields[0], next(ends), next(ends), fields[1])


def _answer(question: str, numbers: Int[Tensor, "sentences+ends"], *tensors: Tensor) -> Tensor:
    query, backend, spelt = ast.literal_eval(question)
    lengths, ends = numbers[: len(tensors[0])], iter(numbers[len(tensors[0]) :].tolist())
    constraints = spelt and [[_constraint(kind, x, ends) for kind, x in own] for own in spelt]
    inputs, posts = Inputs(*tensors), int(lengths.max()) + 1
    if inputs.span_scores is not None:
        inputs = inputs._replace(span_scores=inputs.span_scores[:, :posts, :posts])
    found: Tensor = getattr(TensorForest(inputs, lengths, constraints, backend)._over(None), query)
    padding = inputs.terms.shape[1] + 1 - posts
    return pad(found, (0, 0, 0, padding, 0, padding)) if query == "marginals" else found


def _shape_of_answer(question: str, terms: Tensor, rules: Tensor, *_: Tensor) -> Tensor:
    sentences, posts, query = terms.shape[0], terms.shape[1] + 1, ast.literal_eval(question)[0]
    by_span = sentences, posts, posts, rules.shape[2]
    return terms.new_empty(by_span if query == "marginals" else (sentences,))


opaque.register("forest", _answer, _shape_of_answer)
