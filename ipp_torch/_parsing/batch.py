"""Sentences that share a chart: their weights going in, and their constituents coming out."""

from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np
import torch
from jaxtyping import Bool, Float, Int
from torch import Tensor
from torch.nn.functional import pad

from ipp_torch._chart.chart import Backend, Chart
from ipp_torch._chart.inputs import ChartInput, RuleWeights
from ipp_torch._chart.tables.layout import layout_for
from ipp_torch._chart.tables.masks import SentenceMask, masks_for
from ipp_torch._chart.walk.requests import NEW_TAG, Requests, Walks
from ipp_torch._models.grammar.structure import GrammarStructure
from ipp_torch._models.scorer.protocol import SpanScores, StepScorer, Words
from ipp_torch._support.devices import upload
from ipp_torch._support.errors import InputError
from ipp_torch._support.ragged import offsets, owners, ranges
from ipp_torch._support.threads import alongside_others
from ipp_torch._treebank.trees.constituents import Constituent
from ipp_torch._treebank.trees.corpus import Corpus
from .mixture import Mixture

ScoresByCell = Float[Tensor, "labels cells"]
Prefixes = Sequence[tuple[int, Sequence[Constituent]]]  # each with its sentence in the batch
Decoder = Chart | Mixture


class SentenceWeights(NamedTuple):
    """What a model says of some sentences, as log weights."""

    rules: RuleWeights
    lexical: Float[Tensor, "words tags"]  # one sentence after another
    span_scores: SpanScores | None = None
    next_steps: StepScorer | None = None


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
    """Lays some sentences out as cells, makes their charts, and reads the walks over those.

    `masks` has the constraints of each sentence. A gate that they shut gets `masked_score`.
    """

    def __init__(
        self,
        structure: GrammarStructure,
        backend: Backend,
        sentences: Sequence[Words],
        weights: SentenceWeights,
        masks: Sequence[SentenceMask] | None = None,
        masked_score: float = -torch.inf,
    ) -> None:
        self.structure = structure
        self.sentences = sentences
        self.lengths = np.fromiter(map(len, sentences), np.int64, len(sentences))
        self.layout = layout_for(len(sentences), int(self.lengths.max()))
        self._backend = backend
        self._masks = masks_for(masks, self.layout, len(structure.labels)) if masks else None
        self._masked_score = masked_score
        self._mixture: Mixture | None = None
        self.program = structure.program(self._masks.moves if self._masks else None)
        self.device = weights.lexical.device
        self.rules = weights.rules
        self.next_steps = weights.next_steps
        self.lexical = self._words_by_cell(weights.lexical)
        self.span_scores: ScoresByCell | None = None
        if weights.span_scores is not None:
            with alongside_others():
                self.span_scores = self._spans_by_cell(weights.span_scores)

    def _words_by_cell(self, scores: Float[Tensor, "words tags"]) -> Float[Tensor, "tags cells"]:
        first_words = self.lengths.cumsum() - self.lengths
        position = np.arange(self.layout.length)[:, None]
        # Beyond the end of a sentence any word will do, as no span of the sentence has it.
        word = first_words + np.minimum(position, self.lengths - 1)
        return scores.index_select(0, self.tensor(word.ravel())).T

    def _spans_by_cell(self, span_scores: SpanScores) -> ScoresByCell:
        sentence, start, end = self.tensor(self.layout.coordinates)
        by_cell = span_scores[sentence, start, end].to(self.lexical.dtype).T
        # Callers may leave anything at all where there is no span.
        by_cell = by_cell.where(self.tensor(self.is_span()), 0.0)
        if not (by_cell < torch.inf).all():
            raise InputError("span scores must not be NaN or +inf; -inf forbids a constituent")
        return by_cell

    def is_span(self) -> Bool[np.ndarray, "cells"]:
        """Return which cells are spans of their sentence, and not padding."""
        sentence, start, end = self.layout.coordinates
        return (start < end) & (end <= self.lengths[sentence])

    def tensor(self, array: np.ndarray) -> Tensor:
        return upload(array, self.device)

    def chart_input(self, span_scores: ScoresByCell | None) -> ChartInput:
        """Return the batch's weights, with gates made of its masks and of these span scores."""
        gates = None
        if span_scores is not None:
            gates = pad(span_scores, (0, 0, 0, 1))  # The hidden label scores zero.
        if self._masks:
            moves = len(self._masks.moves)
            if_open = self.lexical.new_zeros(()) if gates is None else gates.repeat(moves, 1)
            gates = if_open.where(self.tensor(self._masks.is_open), self._masked_score)
        return ChartInput(self.program, self.layout, self.lengths, self.rules, self.lexical, gates)

    def chart(self, summing: bool, inputs: ChartInput | None = None) -> Chart:
        """Make a sum chart or a max chart, of the batch's own weights unless others are given."""
        return Chart(self._backend, inputs or self.chart_input(self.span_scores), summing)

    def decoder(self, summing: bool) -> Decoder:
        """Return what chooses the proposals: a chart, or its mixture with a scorer of steps."""
        return self.mixture() if summing and self.next_steps else self.chart(summing)

    def mixture(self) -> Mixture:
        assert self.next_steps
        if self._mixture is None:
            span_scores = self.span_scores if self.next_steps.spans_help_decode else None
            chart = self.chart(summing=True, inputs=self.chart_input(span_scores))
            is_masked = self._masks is not None
            self._mixture = Mixture(chart, self.next_steps, self.structure.labels, is_masked)
        return self._mixture

    def requests(self, prefixes: Prefixes) -> Requests:
        sentence, given = np.array([(at, len(prefix)) for at, prefix in prefixes]).T
        steps = self.structure.encode(chain.from_iterable(prefix for _, prefix in prefixes))
        return Requests.of(sentence, self.lengths[sentence], given, np.reshape(steps, (-1, 2)))

    def parse(self, decoder: Decoder) -> tuple[Corpus, Float[np.ndarray, "sentences"]]:
        """Return each sentence's first proposal, and the `log_prob` of that."""
        sentence = np.arange(len(self.lengths))
        requests = Requests.of(sentence, self.lengths, np.zeros_like(sentence), np.empty((0, 2)))
        walks = decoder.walk(requests)
        return self.structure.corpus(self.sentences, walks), walks.log_weight

    def propose(self, decoder: Decoder, prefixes: Prefixes) -> list[Proposal]:
        """Complete each prefix."""
        return self.read(decoder.walk(self.requests(prefixes)), prefixes)

    def read(self, walks: Walks, prefixes: Prefixes) -> list[Proposal]:
        """Join each prefix to the steps that its walk took afterwards."""
        proposals = []
        for request, (_, prefix) in enumerate(prefixes):
            predicted = walks.constituents[request, len(prefix) : walks.steps[request]]
            constituents = [*prefix, *self.structure.decode(predicted)]
            proposals.append(Proposal(constituents, float(walks.log_weight[request])))
        return proposals


class NumberedTrees(NamedTuple):
    """One tree after another, each in preorder. Unlike in a `Corpus`, several trees may be over one
    sentence of the batch, and each has a prefix that is validated."""

    sentence: Int[np.ndarray, "trees"]  # in the batch
    sizes: Int[np.ndarray, "trees"]
    given: Int[np.ndarray, "trees"]  # how many of its constituents are validated
    label: Int[np.ndarray, "constituents"]
    start: Int[np.ndarray, "constituents"]
    end: Int[np.ndarray, "constituents"]
    is_tag: Bool[np.ndarray, "constituents"]

    @classmethod
    def of_corpus(
        cls, corpus: Corpus, structure: GrammarStructure, given: int = 0
    ) -> "NumberedTrees":
        """Number a corpus that has a tree for each sentence of the batch."""
        by_tree = np.arange(len(corpus)), corpus.sizes, np.full(len(corpus), given)
        return cls(*by_tree, structure.numbered(corpus), corpus.start, corpus.end, corpus.is_tag)

    @classmethod
    def of_walks(
        cls, requests: Requests, walks: Walks, structure: GrammarStructure
    ) -> "NumberedTrees":
        label, start, end = walks.flat(walks.constituents).T.astype(np.int64)
        is_tag = np.where(label < 0, label == NEW_TAG, structure.topology.label_is_tag[label])
        by_tree = requests.sentence, walks.steps.astype(np.int64), requests.given
        return cls(*by_tree, label, start, end, is_tag)

    @property
    def lengths(self) -> Int[np.ndarray, "trees"]:
        return self.end[self.sizes.cumsum() - 1]

    @property
    def tree(self) -> Int[np.ndarray, "constituents"]:
        return owners(self.sizes)

    @property
    def step(self) -> Int[np.ndarray, "constituents"]:
        return ranges(0, self.sizes)

    @property
    def is_given(self) -> Bool[np.ndarray, "constituents"]:
        return self.step < self.given.repeat(self.sizes)

    @property
    def spans(self) -> Int[np.ndarray, "3 constituents"]:
        """The sentence, start and end of each constituent."""
        return np.stack([self.sentence.repeat(self.sizes), self.start, self.end])

    def requests(self, steps: Int[np.ndarray, "trees"]) -> Requests:
        """Ask for walks that follow so many steps of each tree. A tree with -1 gets no walk."""
        asked = np.flatnonzero(steps >= 0)
        given = ranges(offsets(self.sizes)[asked], steps[asked])
        prefixes = np.stack([self.label[given], self.end[given]], 1)
        return Requests.of(self.sentence[asked], self.lengths[asked], steps[asked], prefixes)

    def are_in(self, gold: "NumberedTrees") -> Bool[np.ndarray, "constituents"]:
        """Return which constituents are right. A repeated one is right as often as gold has it."""
        fields = [np.vstack([each.spans, each.label - NEW_TAG]) for each in (self, gold)]
        sizes = np.maximum(fields[0].max(1), fields[1].max(1)) + 1
        keys, gold_keys = (np.ravel_multi_index(tuple(each), sizes) for each in fields)
        order = keys.argsort(kind="stable")
        repeats = np.empty_like(order)  # how many equal constituents come before each
        repeats[order] = np.arange(len(keys)) - keys[order].searchsorted(keys[order])
        gold_keys.sort()
        return repeats < gold_keys.searchsorted(keys, "right") - gold_keys.searchsorted(keys)
