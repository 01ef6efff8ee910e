"""Sentences that share a chart: their potentials going in, and their constituents coming out."""

from collections.abc import Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import torch
from jaxtyping import Bool, Float
from torch import Tensor
from torch.nn.functional import pad

from ipp_torch._chart.backends.compiled import CompiledChart
from ipp_torch._chart.backends.plain import PlainChart
from ipp_torch._chart.base import BinaryWeights, Chart, Potentials, Requests, UnaryWeights, Walks
from ipp_torch._chart.tables.layout import layout_for
from ipp_torch._chart.tables.masks import SentenceMask, masks_for
from ipp_torch._models.grammar.structure import Structure
from ipp_torch._models.network.next_step_scorer import NextStepScorer
from ipp_torch._support.devices import upload
from ipp_torch._support.errors import InputError
from ipp_torch._support.threads import alongside_others
from ipp_torch._support.torch_modes import on_plain_tensors
from ipp_torch._treebank.trees.constituents import Constituent
from ipp_torch._treebank.trees.corpus import Corpus
from .mixture import Mixture

Words = Sequence[str]
SpanScores = Float[Tensor, "sentences length+1 length+1 labels"]  # by start, then end
Prefixes = Sequence[tuple[int, Sequence[Constituent]]]  # each with its sentence in the batch
Decoder = Chart | Mixture


class Weights(NamedTuple):
    """What a model says of some sentences, as log weights."""

    binary: BinaryWeights
    unary: UnaryWeights
    lexical: Float[Tensor, "words tags"]  # one sentence after another
    span_scores: SpanScores | None = None
    next_steps: NextStepScorer | None = None

    @property
    def has_rules_by_sentence(self) -> bool:
        return self.unary.dim() > 1

    def in_double_precision(self) -> "Weights":
        binary, unary, lexical = (each.double() for each in self[:3])
        return self._replace(binary=binary, unary=unary, lexical=lexical)


def check_shape(span_scores: SpanScores, sentences: Sequence[Words], labels: int) -> None:
    fenceposts = max(map(len, sentences)) + 1
    expected = [len(sentences), fenceposts, fenceposts, labels]
    if list(span_scores.shape) != expected:
        raise InputError(
            f"span scores are [sentence, start, end, label], here {expected}, "
            f"not {list(span_scores.shape)}"
        )


class Proposal(NamedTuple):
    constituents: list[Constituent]
    log_prob: float  # of the tree and its words; -inf if it took the back-off


class Batch:
    def __init__(
        self,
        structure: Structure,
        chart_type: type[Chart],
        sentences: Sequence[Words],
        weights: Weights,
        masks: Sequence[SentenceMask] | None = None,
        masked_score: float = -torch.inf,
    ) -> None:
        self.masked_score = masked_score
        self.structure, self.chart_type, self.sentences = structure, chart_type, sentences
        self.lengths = np.fromiter(map(len, sentences), np.int64, len(sentences))
        self.layout = layout_for(len(sentences), int(self.lengths.max()))
        self.masks = masks_for(masks, self.layout, len(structure.labels)) if masks else None
        self.program = structure.program(self.masks.moves if self.masks else None)
        self.device = weights.lexical.device
        self.binary, self.unary, self.next_steps = weights.binary, weights.unary, weights.next_steps
        self._mixture: Mixture | None = None
        self.lexical = self._by_cell(weights.lexical)
        self.span_scores = None
        if weights.span_scores is not None:
            with alongside_others():
                self.span_scores = self._pack(weights.span_scores)

    def _by_cell(self, scores: Float[Tensor, "words tags"]) -> Float[Tensor, "tags cells"]:
        lengths, position = self.lengths, np.arange(self.layout.length)[:, None]
        # Beyond the end of a sentence any word will do, as no span of the sentence has it.
        word = np.minimum(position, lengths - 1) + (lengths.cumsum() - lengths)
        return scores.index_select(0, self.tensor(word.ravel())).T

    def _pack(self, span_scores: SpanScores) -> Float[Tensor, "labels cells"]:
        packed = span_scores[tuple(self.tensor(self.layout.coordinates))].to(self.lexical.dtype)
        # Callers may leave anything at all where there is no span.
        packed = packed.T.where(self.tensor(self.is_span()), 0.0)
        if not (packed < torch.inf).all():
            raise InputError("span scores must not be NaN or +inf; -inf forbids a constituent")
        return packed

    def is_span(self) -> Bool[np.ndarray, "cells"]:
        sentence, start, end = self.layout.coordinates
        return (start < end) & (end <= self.lengths[sentence])

    def tensor(self, array: np.ndarray) -> Tensor:
        return upload(array, self.device)

    def gates(
        self, span_scores: Float[Tensor, "labels cells"] | None
    ) -> Float[Tensor, "channels cells"] | None:
        gates = None if span_scores is None else pad(span_scores, (0, 0, 0, 1))
        if self.masks is None:
            return gates
        moves = len(self.masks.moves)
        scores = self.lexical.new_zeros(()) if gates is None else gates.repeat(moves, 1)
        return scores.where(self.tensor(self.masks.is_open), self.masked_score)

    def potentials(self) -> Potentials:
        return Potentials(self.binary, self.unary, self.lexical, self.gates(self.span_scores))

    def chart(self, summing: bool, potentials: Potentials | None = None) -> Chart:
        def make(*tensors: Any) -> Chart:
            return self.chart_type(self.program, self.layout, Potentials(*tensors), summing)

        potentials = potentials or self.potentials()
        is_compiled = issubclass(self.chart_type, CompiledChart)
        chart = on_plain_tensors(make, *potentials) if is_compiled else make(*potentials)
        if not chart.has_range():
            return PlainChart(self.program, self.layout, potentials, summing)
        if isinstance(chart, CompiledChart):
            chart.depend_on(potentials)
        return chart

    def decoder(self, summing: bool) -> Decoder:
        """What chooses the proposals."""
        return self.mixture() if summing and self.next_steps else self.chart(summing)

    def mixture(self) -> Mixture:
        assert self.next_steps
        if self._mixture is None:
            gates = self.gates(self.span_scores if self.next_steps.spans_help_decode else None)
            chart = self.chart(True, Potentials(self.binary, self.unary, self.lexical, gates))
            is_masked = self.masks is not None
            self._mixture = Mixture(chart, self.next_steps, self.structure.labels, is_masked)
        return self._mixture

    def log_partition(self, chart: Chart) -> Float[Tensor, "sentences"]:
        return chart.log_partitions(self.lengths)

    def no_prefixes(self) -> Prefixes:
        return [(sentence, ()) for sentence in range(len(self.sentences))]

    def requests(self, prefixes: Prefixes) -> Requests:
        sentence, given = np.array([(at, len(prefix)) for at, prefix in prefixes]).T
        steps = self.structure.encode(chain.from_iterable(prefix for _, prefix in prefixes))
        return Requests.of(sentence, self.lengths[sentence], given, np.reshape(steps, (-1, 2)))

    def parse(self, decoder: Decoder) -> tuple[Corpus, Float[np.ndarray, "sentences"]]:
        """Each sentence's first proposal, and its `log_prob`."""
        sentence = np.arange(len(self.lengths))
        requests = Requests.of(sentence, self.lengths, 0 * sentence, np.empty((0, 2)))
        walks = decoder.walk(requests)
        return self.structure.corpus(self.sentences, walks), walks.log_weight

    def propose(self, decoder: Decoder, prefixes: Prefixes) -> list[Proposal]:
        """Complete each prefix."""
        return self.read(decoder.walk(self.requests(prefixes)), prefixes)

    def read(self, walks: Walks, prefixes: Prefixes) -> list[Proposal]:
        proposals = []
        for request, (_, prefix) in enumerate(prefixes):
            predicted = walks.constituents[request, len(prefix) : walks.steps[request]]
            constituents = [*prefix, *self.structure.decode(predicted)]
            proposals.append(Proposal(constituents, float(walks.log_weight[request])))
        return proposals
