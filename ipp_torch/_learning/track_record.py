"""How a learning network has done on each tree before it learnt it. That decides how much it counts
beside the grammar, and how far its confidences are believed."""

import numpy as np
import torch

from ipp_torch._models.network.calibration import Calibration
from ipp_torch._models.network.scorer import FROZEN_MIX, Mix, NeuralScorer
from ipp_torch._parsing.model import Model
from ipp_torch._treebank.trees.bare import Example
from ipp_torch._treebank.trees.constituents import as_constituent
from ipp_torch._treebank.trees.corpus import Corpus
from .calibrating import Outcomes, outcomes_of
from .mixture_weights import SHARES, best_share

_FADING = 0.99  # with each tree, since the network goes on improving
_CONSTITUENTS_KEPT = 10_000
_TREES_FOR_THE_USUAL_MIX = 40


class TrackRecord:
    def __init__(self, start: NeuralScorer | None) -> None:
        self._start = start
        self.corrections = np.zeros(len(SHARES))  # that each share would have needed
        self.outcomes = Outcomes()

    @torch.no_grad()
    def note(self, model: Model, example: Example) -> None:
        (words, brackets), engine = example, model.engine
        gold, corrections = list(map(as_constituent, brackets)), []
        batch = engine.batch(engine.parts([words])[0])
        outcomes = outcomes_of(batch, Corpus.of([""], [words], [gold]))
        mixture, along_gold = batch.decoder(summing=True), batch.requests([(0, gold)])
        assert batch.next_steps
        for batch.next_steps.share in SHARES:
            first_choices = mixture.walk(along_gold).ranking[0, : len(gold), 0]
            corrections.append((first_choices != along_gold.prefixes[0, : len(gold)]).any(1).sum())
        self.corrections = _FADING * self.corrections + corrections
        both = Outcomes.joined([self.outcomes, outcomes])
        self.outcomes = Outcomes(*(each[-_CONSTITUENTS_KEPT:] for each in both))

    def mix(self, trees: int) -> Mix:
        """Until the record says otherwise, the network counts by how many trees it has learnt."""
        if self._start:
            mix = self._start.mix
            return mix._replace(next_share=best_share(self.corrections, mix.next_share))
        part, mix = min(trees / _TREES_FOR_THE_USUAL_MIX, 1), FROZEN_MIX
        scales = {
            name: part * getattr(mix, name) for name in ("phrase_scale", "phrase_bias", "tag_scale")
        }
        share = best_share(self.corrections, part * mix.next_share)
        return mix._replace(**scales, next_share=share)

    def calibration(self) -> Calibration:
        return self.outcomes.fit((self._start and self._start.calibration) or Calibration())
