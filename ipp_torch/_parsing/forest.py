"""The distribution over the trees of each sentence in a batch."""

import math
import mmap
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import wraps
from typing import Any, TypeVar

import numpy as np
import torch
from jaxtyping import Float
from nltk import Tree
from torch import Tensor

from ipp_torch._chart.backends.plain import PlainChart, filled
from ipp_torch._chart.fill.semirings import TorchStructSemiring
from ipp_torch._models.grammar.structure import Structure
from ipp_torch._support.devices import has_doubles, with_doubles
from ipp_torch._support.errors import InputError
from ipp_torch._support.torch_modes import never_compiled, recording, without_autocast
from ipp_torch._treebank.trees.bare import build_tree, preorder
from ipp_torch._treebank.trees.constituents import Constituent
from .batch import Batch, Proposal, SpanScores, Weights, Words, check_shape
from .constraints import Constraint, ConstraintError, SentenceConstraints
from .engine import Engine, Part, Work, as_sentences, in_order
from .from_marginals import in_preorder, least_risky, most_brackets
from .kbest_and_sampling import k_best, samples
from .posteriors import Posteriors, entropy
from .session import Session

Result = TypeVar("Result")
BatchWork = Callable[[Batch, list[int]], Result]  # from a batch and its sentences' places

_LARGE_SCORE = 100


def _query(method: Callable[..., Result], is_kept: bool = False) -> Callable[..., Result]:
    """It runs in the modes that the forest was made in, whatever the caller's are now."""

    @never_compiled
    @wraps(method)
    def query(forest: "Forest", *arguments: Any, **options: Any) -> Result:
        forest._prepare()
        if method.__name__ in forest._kept:
            return forest._kept[method.__name__]
        with recording(forest._differentiable), without_autocast():
            result = method(forest, *arguments, **options)
        if is_kept:
            forest._kept[method.__name__] = result
        return result

    return query


def _kept(method: Callable[["Forest"], Result]) -> Callable[["Forest"], Result]:
    return _query(method, is_kept=True)


# `DistributedDataParallel` looks into a dataclass, to see which parameters an output depends on.
@dataclass(init=False, repr=False, eq=False)
class Forest:
    """A tree's probability is its weight over that of all the trees that meet the constraints.

    Results are computed when first asked for. The tensors among them are differentiable, to any
    order, if gradients were enabled when the forest was made. A sentence with no derivation has a
    log partition of -inf, and marginals and entropy of zero.
    """

    _inputs: list[Any]

    def __init__(
        self,
        engine: Engine,
        sentences: Sequence[Words],
        constraints: Sequence[Iterable[Constraint]] | None = None,
        span_scores: SpanScores | None = None,
    ) -> None:
        self._engine, self._sentences = engine, as_sentences(sentences)
        parts = engine.parts(self._sentences)
        if not self._sentences:
            raise InputError("a forest needs at least one sentence")
        self._differentiable = torch.is_grad_enabled()
        self._constraints = _check_constraints(engine, self._sentences, constraints)
        fenceposts = max(map(len, self._sentences)) + 1
        self._shape = (len(self._sentences), fenceposts, fenceposts, len(engine.structure.labels))
        if span_scores is not None:
            check_shape(span_scores, self._sentences, self._shape[-1])
        # Taken apart once, since each indexing would have a gradient as large as the whole.
        self._span_scores = None if span_scores is None else span_scores.unbind()
        self._parts = [part._replace(weights=self._weights_for(part)) for part in parts]
        self._inputs = [part.weights[:4] for part in self._parts if part.weights]
        self._kept: dict[str, Any] = {}

    def _weights_for(self, part: Part) -> Weights:
        """The model's weights, with the caller's span scores added."""
        weights = self._engine.weigh(part).weights
        assert weights
        if self._span_scores is None:
            return weights
        posts = max(map(len, part.sentences)) + 1
        added = torch.stack([self._span_scores[place][:posts, :posts] for place in part.places])
        own = weights.span_scores
        return weights._replace(span_scores=added if own is None else own + added)

    def _prepare(self) -> None:
        """For a subclass that puts off calling `__init__`."""

    @property
    @_kept
    def log_partition(self) -> Float[Tensor, "sentences"]:
        """The log weight of all the trees. Its gradients are expected counts."""
        return self._stack(lambda batch, _: batch.log_partition(batch.chart(summing=True)))

    @property
    @_kept
    def marginals(self) -> SpanScores:
        """The expected count of each labelled span: its posterior, unless a chain can repeat it."""

        def entries(batch: Batch, places: list[int]) -> tuple[Tensor, Tensor]:
            counts = Posteriors(batch, self._differentiable).given().T
            cells = np.flatnonzero(batch.is_span())
            sentence, start, end = batch.layout.coordinates[:, cells]
            spans = np.ravel_multi_index((np.array(places)[sentence], start, end), self._shape[:3])
            return batch.tensor(spans), counts.contiguous().index_select(0, batch.tensor(cells))

        spans, counts = map(torch.cat, zip(*self._run_batches(entries), strict=True))
        flat = _zeros((math.prod(self._shape[:3]), self._shape[3]), like=counts)
        return flat.index_copy_(0, spans, counts).view(self._shape)

    @property
    @_kept
    def entropy(self) -> Float[Tensor, "sentences"]:
        """In nats."""
        return self._stack(lambda batch, _: entropy(batch))

    @property
    @_kept
    def argmax(self) -> list[Tree]:
        """The most probable trees. The back-off gives one even where there is no derivation."""
        return [self._tree(place, best) for place, best in enumerate(self._best)]

    @property
    @_kept
    def mbr(self) -> list[Tree]:
        """The trees with the fewest wrong and missing labelled spans, in expectation."""
        return self._from_marginals(least_risky)

    @property
    @_kept
    def max_brackets(self) -> list[Tree]:
        """The trees with the most right brackets in expectation, whatever their labels."""
        return self._from_marginals(most_brackets)

    def _from_marginals(
        self, choose: Callable[[np.ndarray, Structure], list[Constituent]]
    ) -> list[Tree]:
        exact = torch.promote_types(self.marginals.dtype, torch.float32)  # NumPy has no bfloat16.
        trees, marginals = [], self.marginals.detach().to("cpu", exact).numpy()
        for place, words in enumerate(self._sentences):
            own = marginals[place, : len(words) + 1, : len(words) + 1]
            chosen = choose(own, self._engine.structure) if own.any() else self._best[place]
            prefix = self._constraints[place].prefix
            chosen = [*prefix, *(each for each in chosen if each not in prefix)]
            has_chains = len({each[1:] for each in chosen}) < len(chosen)
            order = in_preorder(chosen, prefix, self._best[place] if has_chains else [])
            trees.append(self._tree(place, order, own))
        return trees

    @_query
    def interact(self, sentence: int = 0) -> Session:
        """Correct one sentence's tree, with the forest's weights and any `Prefix` that it has."""
        engine = self._engine_for([sentence])
        return Session(engine, self._sentences[sentence], self._constraints[sentence].prefix)

    @_query
    def _engine_for_trees(self, sentences: Sequence[Words]) -> Engine:
        if list(map(len, sentences)) != list(map(len, self._sentences)):
            raise InputError("a forest needs a tree for each sentence, with as many words")
        if any(each.prefix for each in self._constraints):
            raise ConstraintError("a simulation starts from a forest with no constraints")
        return self._engine_for(range(len(sentences)))

    def _engine_for(self, places: Sequence[int]) -> Engine:
        """For some of the sentences, and no others."""
        if any(self._constraints[place].claims for place in places):
            raise ConstraintError("corrections start from a forest with no constraint but a Prefix")

        def weights_for(part: Part) -> Weights:
            own = [places[at] for at in part.places]
            if any(
                len(self._sentences[at]) != len(x)
                for at, x in zip(own, part.sentences, strict=True)
            ):
                raise InputError("a forest has weights only for the words that it was made for")
            return self._weights_for(Part(own, part.sentences))

        most = 1 if self._engine.walks_in_turn else self._engine.most_sentences
        return replace(self._engine, weights_for=weights_for, most_sentences=most)

    @_query
    def topk(self, k: int) -> list[list[Tree]]:
        """Each sentence's `k` most probable trees, best first, or as many as it has."""
        return self._trees(lambda batch, _: k_best(batch, batch.chart(summing=False), k))

    @_query
    def sample(self, count: int, generator: torch.Generator | None = None) -> list[list[Tree]]:
        """`count` independent trees for each sentence that has a derivation."""
        device = generator.device if generator else "cpu"
        seeds = torch.randint(2**62, (len(self._sentences),), generator=generator, device=device)
        return self._trees(
            lambda batch, places: samples(batch, batch.chart(True), count, int(seeds[places[0]]))
        )

    @_query
    def log_prob(self, trees: Sequence[Tree]) -> Float[Tensor, "sentences"]:
        """The log probability of one tree for each sentence, given its words and constraints."""
        trees = self._engine.structure.normalised(trees)
        if [len(tree.leaves()) for tree in trees] != [len(words) for words in self._sentences]:
            raise InputError("log_prob needs a tree for each sentence, with as many words")

        def log_weight(batch: Batch, _: list[int]) -> Tensor:
            return batch.log_partition(batch.chart(summing=True))

        parts = self._precise_parts()
        weight = self._stack(log_weight, trees=trees, parts=parts)
        total = self.log_partition if parts is self._parts else self._stack(log_weight, parts=parts)
        return self._in_own_precision((weight - total).where(weight > -torch.inf, -torch.inf))

    @_query
    def evaluate(self, semiring: Any) -> Float[Tensor, "sentences"]:
        """Sum over the trees in one of torch-struct's semirings, such as `EntropySemiring`."""
        adapter = TorchStructSemiring(semiring)

        def total(batch: Batch, _: list[int]) -> Tensor:
            potentials = batch.potentials().to(with_doubles(batch.device))
            chart = filled(adapter, batch.program, batch.layout, potentials)
            size = len(batch.lengths)
            first_spans = [cells[..., batch.program.root_row, :size] for cells in chart.values()]
            roots = torch.stack(first_spans, -2)[..., batch.lengths - 1, np.arange(size)]
            with torch.no_grad():
                is_empty = batch.log_partition(batch.chart(summing=True)) == -torch.inf
            return adapter.unconvert(roots, is_empty)

        # This is the plain recurrence on any back end, so it takes the plain chart's batches.
        program, parts = self._engine.structure.program(), []
        for part in self._parts:
            assert part.weights
            plain = PlainChart.on(part.weights.lexical.device)
            size = max(1, plain.batch_size(program, len(part.sentences[0])))
            parts += [part.cut(at, at + size) for at in range(0, len(part.places), size)]
        return self._stack(total, parts=parts)

    @property
    @_kept
    def _best(self) -> list[list[Constituent]]:
        def best(batch: Batch, places: list[int]) -> list[list[Constituent]]:
            prefixes = [(at, self._constraints[place].prefix) for at, place in enumerate(places)]
            return [each.constituents for each in batch.propose(batch.chart(False), prefixes)]

        return self._walk(best)

    def _tree(
        self, place: int, constituents: list[Constituent], marginals: np.ndarray | None = None
    ) -> Tree:
        """A tree from outside the chart may lack a required phrase, which is then put in."""
        structure, constraints = self._engine.structure, self._constraints[place]
        while claim := next(constraints.missing_from(constituents), None):
            label = constraints.likeliest_label(claim, marginals)
            added = structure.decode([(label, claim.start, claim.end)])
            constituents = in_preorder(constituents + added)
        return build_tree(structure.root, self._sentences[place], constituents)

    def _trees(self, work: Work[list[Proposal]]) -> list[list[Tree]]:
        found = self._walk(work)
        return [[self._tree(at, each.constituents) for each in own] for at, own in enumerate(found)]

    def _walk(self, work: Work[Result]) -> list[Result]:
        def by_place(batch: Batch, places: list[int]) -> dict[int, Result]:
            return dict(zip(places, work(batch, places), strict=True))

        parts = self._parts
        if self._engine.walks_in_turn:
            parts = [part.cut(at, at + 1) for part in parts for at in range(len(part.places))]
        return in_order(self._run_batches(by_place, with_gradients=False, parts=parts))

    def _precise_parts(self) -> list[Part]:
        """For a result that is a small difference between sums of large scores."""
        weights = [part.weights for part in self._parts if part.weights]
        scores = (each.span_scores for each in weights if each.span_scores is not None)
        is_large = any((each.nan_to_num(0, 0, 0).abs() > _LARGE_SCORE).any() for each in scores)
        if not is_large or not has_doubles(weights[0].lexical.device):
            return self._parts
        return [
            part._replace(weights=own.in_double_precision())
            for part, own in zip(self._parts, weights, strict=True)
        ]

    def _in_own_precision(self, result: Tensor) -> Tensor:
        weights = self._parts[0].weights
        return result.to(weights.lexical.dtype) if weights else result

    def _stack(self, work: BatchWork[Tensor], **options: Any) -> Float[Tensor, "sentences"]:
        """Do work that gives a number for each sentence, and restore the sentences' order."""
        found = self._run_batches(lambda batch, places: (places, work(batch, places)), **options)
        places, numbers = zip(*found, strict=True)
        return torch.cat(numbers)[np.concatenate(places).argsort()]

    def _run_batches(
        self,
        work: BatchWork[Result],
        with_gradients: bool = True,
        trees: Sequence[Tree] | None = None,
        parts: Sequence[Part] | None = None,
    ) -> list[Result]:
        """Do the work on each batch, masked to `trees` if there are any. Any may finish first."""

        def run_part(part: Part) -> Result:
            constraints = [self._constraints[place] for place in part.places]
            whole_trees = [preorder(trees[place]) for place in part.places] if trees else None
            with recording(with_gradients and self._differentiable):
                return work(self._engine.batch(part, constraints, whole_trees), part.places)

        return self._engine.results(run_part, parts or self._parts)


def _zeros(shape: tuple[int, int], like: Tensor) -> Tensor:
    """Most marginals stay zero, and the system's own zero pages cost nothing until written."""
    if like.device.type != "cpu":
        return like.new_zeros(shape)
    pages = mmap.mmap(-1, math.prod(shape) * like.element_size(), access=mmap.ACCESS_COPY)
    return torch.frombuffer(pages, dtype=like.dtype).view(shape)


def _check_constraints(
    engine: Engine, sentences: Sequence[Words], given: Sequence[Iterable[Constraint]] | None
) -> list[SentenceConstraints]:
    given = [()] * len(sentences) if given is None else given
    if len(given) != len(sentences) or not all(isinstance(each, Iterable) for each in given):
        raise ConstraintError("give one list of constraints for each sentence")
    checked = []
    for place, (constraints, words) in enumerate(zip(given, sentences, strict=True)):
        try:
            checked.append(SentenceConstraints(constraints, len(words), engine.structure))
        except ConstraintError as error:
            raise ConstraintError(f"sentence {place}: {error}") from None
    return checked
