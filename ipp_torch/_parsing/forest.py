"""The distribution over the trees of each sentence in a batch."""

import math
import mmap
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import wraps
from typing import Any, Concatenate, ParamSpec, TypeVar

import numpy as np
import torch
from jaxtyping import Float
from nltk import Tree
from torch import Tensor

from ipp_torch._chart.backends import batch_sizes
from ipp_torch._chart.chart import Workload
from ipp_torch._chart.fill.semirings import TorchStructSemiring
from ipp_torch._models.grammar.structure import GrammarStructure
from ipp_torch._models.scorer.protocol import SpanScores, Words
from ipp_torch._support.devices import has_doubles, with_doubles
from ipp_torch._support.errors import InputError
from ipp_torch._support.torch_modes import never_compiled, recording, without_autocast
from ipp_torch._treebank.reading.nltk_trees import build_tree
from ipp_torch._treebank.trees.constituents import Constituent
from .batch import Batch, Proposal, SentenceWeights, check_shape
from .choosing_trees import in_preorder, k_best, least_risky, most_brackets, samples
from .constraints import Constraint, ConstraintError, SentenceConstraints
from .engine import Engine, SentenceGroup, SentenceWork, as_sentences, by_place, in_order
from .posteriors import Posteriors, entropy
from .session import Session

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")
Constraints = Sequence[Iterable[Constraint]]  # for each sentence

_LARGE_SCORE = 100


def _query(
    method: Callable[Concatenate["Forest", Arguments], Result],
) -> Callable[Concatenate["Forest", Arguments], Result]:
    """Run a method in the modes that its forest was made in, whatever the caller's are now."""

    @never_compiled
    @wraps(method)
    def query(forest: "Forest", /, *arguments: Arguments.args, **named: Arguments.kwargs) -> Result:
        forest._prepare()
        with recording(forest._differentiable), without_autocast():
            return method(forest, *arguments, **named)

    return query


def _kept_query(method: Callable[["Forest"], Result]) -> Callable[["Forest"], Result]:
    @wraps(method)
    def kept(forest: "Forest") -> Result:
        if method.__name__ not in forest._kept:
            forest._kept[method.__name__] = method(forest)
        return forest._kept[method.__name__]

    return _query(kept)


# `DistributedDataParallel` looks into a dataclass, to see which parameters an output depends on.
@dataclass(init=False, repr=False, eq=False)
class Forest:
    """All the trees of some sentences, with their probabilities.

    A `Parser`, a `NeuralPCFG`, `from_sentcfg` and `from_factored` make forests. A tree's
    probability is its weight over that of all the trees that meet the sentence's constraints.

    Results are computed when first asked for. The tensors among them are differentiable, to any
    order, if gradients were enabled when the forest was made. A sentence with no derivation has a
    log partition of -inf, and marginals and entropy of zero.
    """

    _inputs: list[Any]

    def __init__(
        self,
        engine: Engine,
        sentences: Sequence[Words],
        constraints: Constraints | None = None,
        span_scores: SpanScores | None = None,
    ) -> None:
        self._engine = engine
        self._sentences = as_sentences(sentences)
        groups = engine.groups(self._sentences)
        if not groups:
            raise InputError("a forest needs at least one sentence")
        self._differentiable = torch.is_grad_enabled()
        self._constraints = _check_constraints(engine.structure, self._sentences, constraints)
        if span_scores is not None:
            check_shape(span_scores, self._sentences, len(engine.structure.labels))
        # Unbind once, since each indexing would have a gradient as large as the whole.
        self._span_scores = None if span_scores is None else span_scores.unbind()
        self._inputs = self._weights = list(map(self._weights_for, groups))
        self._groups = _with_weights(groups, self._weights)
        self._kept: dict[str, Any] = {}

    def _weights_for(self, group: SentenceGroup) -> SentenceWeights:
        """Return the model's weights, with the caller's span scores added."""
        weights = self._engine.weights_for(group)
        if self._span_scores is None:
            return weights
        posts = max(map(len, group.sentences)) + 1
        added = torch.stack([self._span_scores[place][:posts, :posts] for place in group.places])
        own = weights.span_scores
        return weights._replace(span_scores=added if own is None else own + added)

    def _prepare(self) -> None:
        """Call `__init__`, in a subclass that has put that off."""

    @property
    @_kept_query
    def log_partition(self) -> Float[Tensor, "sentences"]:
        """The log weight of all the trees of each sentence. Its gradients are expected counts."""
        return self._numbers(_log_partitions, self._groups)

    @property
    @_kept_query
    def marginals(self) -> SpanScores:
        """The expected count of each labelled span, as `[sentence, start, end, label]`.

        That is the span's posterior probability, unless a unary chain can repeat its label.
        """
        posts = max(map(len, self._sentences)) + 1
        shape = len(self._sentences), posts, posts

        def entries(batch: Batch, places: list[int]) -> tuple[Tensor, Tensor]:
            counts = Posteriors(batch, self._differentiable).given().T
            cells = np.flatnonzero(batch.is_span())
            sentence, start, end = batch.layout.coordinates[:, cells]
            spans = np.ravel_multi_index((np.array(places)[sentence], start, end), shape)
            return batch.tensor(spans), counts.contiguous().index_select(0, batch.tensor(cells))

        found = self._engine.each_batch(entries, self._groups, self._constraints)
        spans, counts = map(torch.cat, zip(*found, strict=True))
        flat = _zeros((math.prod(shape), counts.shape[1]), like=counts)
        return flat.index_copy_(0, spans, counts).unflatten(0, shape)

    @property
    @_kept_query
    def entropy(self) -> Float[Tensor, "sentences"]:
        """The entropy of each sentence's distribution over trees, in nats."""
        return self._numbers(entropy, self._groups)

    @property
    @_kept_query
    def argmax(self) -> list[Tree]:
        """The most probable trees. The back-off gives one even where there is no derivation."""
        return [self._tree(place, best) for place, best in enumerate(self._best)]

    @property
    @_kept_query
    def mbr(self) -> list[Tree]:
        """The trees with the fewest wrong and missing labelled spans, in expectation."""
        return self._from_marginals(least_risky)

    @property
    @_kept_query
    def max_brackets(self) -> list[Tree]:
        """The trees with the most right brackets in expectation, whatever their labels."""
        return self._from_marginals(most_brackets)

    @_query
    def topk(self, k: int) -> list[list[Tree]]:
        """Return each sentence's `k` most probable trees, best first, or as many as it has."""
        return self._trees(lambda batch, _: k_best(batch, k))

    @_query
    def sample(self, count: int, generator: torch.Generator | None = None) -> list[list[Tree]]:
        """Return `count` independent trees for each sentence, or none if it has no derivation.

        The draws follow `generator`, or else PyTorch's global seed.
        """
        device = generator.device if generator else "cpu"
        seeds = torch.randint(2**62, (len(self._sentences),), generator=generator, device=device)
        return self._trees(lambda batch, places: samples(batch, count, int(seeds[places[0]])))

    @_query
    def log_prob(self, trees: Sequence[Tree]) -> Float[Tensor, "sentences"]:
        """Return the log probability of each of `trees`, given its words and constraints.

        There must be one tree for each sentence. A tree that the forest lacks gets -inf.
        """
        corpus = self._engine.structure.from_nltk(trees)
        if not self._has_lengths_of(corpus.sentences):
            raise InputError("log_prob needs a tree for each sentence, with as many words")
        if self._needs_doubles():
            doubled = (  # A batch gives its span scores the precision of its words.
                each._replace(rules=each.rules.map(Tensor.double), lexical=each.lexical.double())
                for each in self._weights
            )
            groups = _with_weights(self._groups, doubled)
            total = self._numbers(_log_partitions, groups)
        else:
            groups = self._groups
            total = self.log_partition
        pairs = list(zip(self._constraints, corpus.constituents(), strict=True))
        only_trees = [own.with_prefix(tree) for own, tree in pairs]
        weight = self._numbers(_log_partitions, groups, only_trees)
        has_prefix = [tree[: len(own.prefix)] == own.prefix for own, tree in pairs]
        is_in_forest = (weight > -torch.inf) & torch.tensor(has_prefix, device=weight.device)
        log_probs = (weight - total).where(is_in_forest, -torch.inf)
        return log_probs.to(self._weights[0].lexical.dtype)

    @_query
    def evaluate(self, semiring: type) -> Float[Tensor, "sentences"]:
        """Return each sentence's sum over its trees in one of torch-struct's semirings.

        `semiring` is a class such as `EntropySemiring`. The sum takes the plain chart's time.
        """
        adapter = TorchStructSemiring(semiring)

        def total(batch: Batch) -> Tensor:
            inputs = batch.chart_input(batch.span_scores).to(with_doubles(batch.device))
            by_width = self._engine.backend.inside(adapter, inputs).fill().values()
            size = len(batch.lengths)
            first_spans = [cells[..., batch.program.root_row, :size] for cells in by_width]
            roots = torch.stack(first_spans, -2)[..., batch.lengths - 1, np.arange(size)]
            with torch.no_grad():
                is_empty = _log_partitions(batch) == -torch.inf
            return adapter.unconvert(roots, is_empty)

        groups = []
        for group in self._groups:
            lengths = list(map(len, group.sentences))
            work = Workload(self._engine.structure.program(), lengths, self._engine.backend.device)
            groups += group.split(batch_sizes.for_sparse_rules(work))
        return self._numbers(total, groups)

    @_query
    def interact(self, sentence: int = 0) -> Session:
        """Return a session that corrects the tree of the sentence with this index.

        The session has the forest's weights, and starts from the sentence's `Prefix`, if any.
        """
        engine = self._engine_for([sentence])
        return Session(engine, self._sentences[sentence], self._constraints[sentence].prefix)

    @_query
    def _engine_for_trees(self, sentences: Sequence[Words]) -> Engine:
        """Return an engine with which to simulate the correction of these gold trees' sentences."""
        if not self._has_lengths_of(sentences):
            raise InputError("a forest needs a tree for each sentence, with as many words")
        if any(each.prefix for each in self._constraints):
            raise ConstraintError("a simulation starts from a forest with no constraints")
        return self._engine_for(range(len(sentences)))

    def _engine_for(self, places: Sequence[int]) -> Engine:
        """Return an engine that has the forest's weights for these sentences, and for no others."""
        if any(self._constraints[place].claims for place in places):
            raise ConstraintError("corrections start from a forest with no constraint but a Prefix")

        def weights_for(group: SentenceGroup) -> SentenceWeights:
            own = [places[at] for at in group.places]
            if [len(self._sentences[at]) for at in own] != list(map(len, group.sentences)):
                raise InputError("a forest has weights only for the words that it was made for")
            return self._weights_for(SentenceGroup(own, group.sentences))

        backend = self._engine.backend
        if self._engine.walks_in_turn:
            backend = backend._replace(batch_sizes=batch_sizes.singly)
        return replace(self._engine, weights_for=weights_for, backend=backend)

    def _has_lengths_of(self, sentences: Sequence[Words]) -> bool:
        return list(map(len, sentences)) == list(map(len, self._sentences))

    def _needs_doubles(self) -> bool:
        """Whether a log probability is a small difference between sums of large scores."""
        scores = (each.span_scores for each in self._weights if each.span_scores is not None)
        is_large = any((each.nan_to_num(0, 0, 0).abs() > _LARGE_SCORE).any() for each in scores)
        return is_large and has_doubles(self._weights[0].lexical.device)

    @property
    @_kept_query
    def _best(self) -> list[list[Constituent]]:
        def best(batch: Batch, places: list[int]) -> list[list[Constituent]]:
            prefixes = [(at, self._constraints[place].prefix) for at, place in enumerate(places)]
            proposals = batch.propose(batch.chart(summing=False), prefixes)
            return [each.constituents for each in proposals]

        return self._walk(best)

    def _from_marginals(
        self, choose: Callable[[np.ndarray, GrammarStructure], list[Constituent]]
    ) -> list[Tree]:
        exact = torch.promote_types(self.marginals.dtype, torch.float32)  # NumPy has no bfloat16.
        marginals = self.marginals.detach().to("cpu", exact).numpy()
        trees = []
        for place, words in enumerate(self._sentences):
            own = marginals[place, : len(words) + 1, : len(words) + 1]
            chosen = choose(own, self._engine.structure) if own.any() else self._best[place]
            prefix = self._constraints[place].prefix
            chosen = [*prefix, *(each for each in chosen if each not in prefix)]
            # Marginals do not say in which order a unary chain has its labels. The best tree may.
            has_chains = len({each[1:] for each in chosen}) < len(chosen)
            order = in_preorder(chosen, prefix, self._best[place] if has_chains else [])
            trees.append(self._tree(place, order, own))
        return trees

    def _tree(
        self, place: int, constituents: list[Constituent], marginals: np.ndarray | None = None
    ) -> Tree:
        """Build a sentence's tree. One from outside the chart gets any required phrase it lacks."""
        structure = self._engine.structure
        constraints = self._constraints[place]
        while claim := next(constraints.missing_from(constituents), None):
            label = constraints.likeliest_label(claim, marginals)
            added = structure.decode([(label, claim.start, claim.end)])
            constituents = in_preorder(constituents + added)
        return build_tree(structure.root, self._sentences[place], constituents)

    def _trees(self, work: SentenceWork[list[Proposal]]) -> list[list[Tree]]:
        found = self._walk(work)
        return [[self._tree(at, each.constituents) for each in own] for at, own in enumerate(found)]

    def _walk(self, work: SentenceWork[Result]) -> list[Result]:
        """Do work that finds trees, and return its results in the order of the sentences."""
        groups = self._groups
        if self._engine.walks_in_turn:
            groups = [one for group in groups for one in group.split([1] * len(group.places))]
        with recording(gradients=False):
            return in_order(self._engine.each_batch(by_place(work), groups, self._constraints))

    def _numbers(
        self,
        work: Callable[[Batch], Tensor],
        groups: list[SentenceGroup],
        constraints: Sequence[SentenceConstraints] = (),
    ) -> Float[Tensor, "sentences"]:
        """Do work that gives a number for each sentence, and restore the sentences' order."""
        found = self._engine.each_batch(
            lambda batch, places: (places, work(batch)), groups, constraints or self._constraints
        )
        places, numbers = zip(*found, strict=True)
        return torch.cat(numbers)[np.concatenate(places).argsort()]


def _log_partitions(batch: Batch) -> Float[Tensor, "sentences"]:
    return batch.chart(summing=True).log_partitions()


def _with_weights(
    groups: Iterable[SentenceGroup], weights: Iterable[SentenceWeights]
) -> list[SentenceGroup]:
    return [group._replace(weights=own) for group, own in zip(groups, weights, strict=True)]


def _zeros(shape: tuple[int, int], like: Tensor) -> Tensor:
    """Return zeros in the system's own zero pages, which cost nothing until they are written."""
    if like.device.type != "cpu":
        return like.new_zeros(shape)
    pages = mmap.mmap(-1, math.prod(shape) * like.element_size(), access=mmap.ACCESS_COPY)
    return torch.frombuffer(pages, dtype=like.dtype).view(shape)


def _check_constraints(
    structure: GrammarStructure, sentences: Sequence[Words], given: Constraints | None
) -> list[SentenceConstraints]:
    given = [()] * len(sentences) if given is None else given
    if len(given) != len(sentences) or not all(isinstance(each, Iterable) for each in given):
        raise ConstraintError("give one list of constraints for each sentence")
    checked = []
    for place, (constraints, words) in enumerate(zip(given, sentences, strict=True)):
        try:
            checked.append(SentenceConstraints(constraints, len(words), structure))
        except ConstraintError as error:
            raise ConstraintError(f"sentence {place}: {error}") from None
    return checked
