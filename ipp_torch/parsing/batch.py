"""Sentences that share a chart: their potentials going in, and their constituents coming out."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from jaxtyping import Float
from torch import Tensor
from torch.nn.functional import pad

from ipp_torch.chart.base import Chart, Potentials, Request, Walks
from ipp_torch.chart.layout import layout_for
from ipp_torch.chart.masks import SentenceMask, masks_for
from ipp_torch.grammar.grammar import Grammar
from ipp_torch.treebank.constituents import Constituent

Words = Sequence[str]
SpanScores = Float[Tensor, "sentences starts ends labels"]


class Proposal(NamedTuple):
    constituents: list[Constituent]
    log_prob: float  # of the tree and its words; -inf if it took the back-off


class Batch:
    def __init__(
        self,
        grammar: Grammar,
        chart_type: type[Chart],
        sentences: Sequence[Words],
        span_scores: SpanScores | None = None,
        masks: Sequence[SentenceMask] | None = None,
    ) -> None:
        self.grammar, self.chart_type, self.sentences = grammar, chart_type, sentences
        self.lengths = [len(words) for words in sentences]
        self.layout = layout_for(len(sentences), max(self.lengths))
        self.masks = masks and masks_for(masks, self.layout, grammar.topology.hidden)
        self.program = grammar.program(self.masks.moves if self.masks else None)
        self.lexical = self._by_cell(grammar.lexicon(sentences))
        self.span_scores = None if span_scores is None else self._pack(span_scores)

    def _by_cell(self, scores: Float[Tensor, "words tags"]) -> Float[Tensor, "tags cells"]:
        lengths, position = np.array(self.lengths), np.arange(self.layout.length)[:, None]
        word = np.where(position < lengths, lengths.cumsum() - lengths + position, len(scores))
        index = torch.from_numpy(word.ravel()).to(scores.device)
        return pad(scores, (0, 0, 0, 1), value=-torch.inf).T.index_select(1, index)

    def _pack(self, span_scores: SpanScores) -> Float[Tensor, "labels cells"]:
        sentence, start, end = self.layout.coordinates
        is_span = (start < end) & (end <= np.array(self.lengths)[sentence])
        device = self.lexical.device
        packed = span_scores[tuple(torch.from_numpy(self.layout.coordinates).to(device))]
        return packed.T.to(self.lexical.dtype).where(torch.from_numpy(is_span).to(device), 0.0)

    def potentials(self, span_scores: Float[Tensor, "labels cells"] | None) -> Potentials:
        gates = None if span_scores is None else pad(span_scores, (0, 0, 0, 1))
        if self.masks:
            is_open = torch.from_numpy(self.masks.is_open).to(self.lexical.device)
            scores = (
                self.lexical.new_zeros(())
                if gates is None
                else gates.repeat(len(self.masks.moves), 1)
            )
            gates = scores.where(is_open, -torch.inf)
        return Potentials(
            self.grammar.binary_weights, self.grammar.unary_weights, self.lexical, gates
        )

    def chart(self, summing: bool) -> Chart:
        return self.chart_type(
            self.program, self.layout, self.potentials(self.span_scores), summing
        )

    def request(self, sentence: int, prefix: Sequence[Constituent] = ()) -> Request:
        return Request(sentence, self.lengths[sentence], self.grammar.encode(prefix))

    def propose(
        self, chart: Chart, prefixes: Sequence[tuple[int, Sequence[Constituent]]] | None = None
    ) -> list[Proposal]:
        """Complete each sentence's prefix; with none given, parse every sentence."""
        if prefixes is None:
            prefixes = [(sentence, ()) for sentence in range(len(self.sentences))]
        walks = chart.walk([self.request(sentence, prefix) for sentence, prefix in prefixes])
        return [self.read(walks, number, prefix) for number, (_, prefix) in enumerate(prefixes)]

    def read(self, walks: Walks, request: int, prefix: Sequence[Constituent] = ()) -> Proposal:
        labels = self.grammar.labels
        predicted = walks.constituents[request, len(prefix) : walks.steps[request]].tolist()
        rest = [
            Constituent(labels[at].name, start, end, labels[at].is_tag)
            for at, start, end in predicted
        ]
        return Proposal([*prefix, *rest], float(walks.log_weight[request]))
