"""Fit a network's confidences to how often it is right, on trees that it has not seen."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float
from nltk import Tree

from ipp_torch._models.grammar.grammar import Grammar
from ipp_torch._models.network.calibration import COLUMNS, Calibration, Evidence
from ipp_torch._models.network.network import Network
from ipp_torch._models.network.scorer import Mix, NeuralScorer
from ipp_torch._parsing.batch import Batch
from ipp_torch._parsing.model import Model
from ipp_torch._parsing.numbered_trees import NumberedTrees
from ipp_torch._parsing.posteriors import Posteriors
from ipp_torch._treebank.trees.bare import corpus_of
from ipp_torch._treebank.trees.corpus import Corpus


class Outcomes(NamedTuple):
    """The constituents of some first proposals."""

    values: Float[np.ndarray, "constituents columns"] = np.empty((0, len(COLUMNS)))
    is_tag: Bool[np.ndarray, "constituents"] = np.empty(0, bool)
    is_right: Bool[np.ndarray, "constituents"] = np.empty(0, bool)

    @classmethod
    def joined(cls, parts: Sequence["Outcomes"]) -> "Outcomes":
        return cls(*map(np.concatenate, zip(cls(), *parts, strict=True)))

    def fit(self, start: Calibration) -> Calibration:
        return start.fitted(Evidence(self.values, self.is_tag), self.is_right)


def calibrated(grammar: Grammar, network: Network, dev: Sequence[Tree], mix: Mix) -> Calibration:
    engine = Model(grammar, NeuralScorer(network, mix), decoder="posterior").engine
    gold = engine.fitting(corpus_of(dev))
    found = engine.run_batches(lambda batch, at: outcomes_of(batch, gold.take(at)), gold.sentences)
    return Outcomes.joined(found).fit(Calibration())


def outcomes_of(batch: Batch, gold: Corpus) -> Outcomes:
    posteriors = Posteriors.for_confidence(batch)
    proposals = NumberedTrees.of_corpus(batch.parse(batch.mixture())[0], batch.structure)
    is_right = proposals.are_in(NumberedTrees.of_corpus(gold, batch.structure))
    return Outcomes(*posteriors.evidence(posteriors.given(), proposals), is_right)
