"""The choices that development trees make: a grammar's orders, a network's mix, its calibration."""

from collections.abc import Callable, Sequence
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float
from numpy.typing import ArrayLike

from ipp_torch._evaluation.simulation import SimulatedUser, simulate_corpus
from ipp_torch._models.grammar.grammar import Grammar, counted_grammar
from ipp_torch._models.network.network import Network
from ipp_torch._models.network.scorer import Mix, NeuralScorer
from ipp_torch._models.scorer.calibration import COLUMNS, Calibration, Evidence
from ipp_torch._parsing.batch import Batch, NumberedTrees
from ipp_torch._parsing.model import Model
from ipp_torch._parsing.posteriors import Posteriors
from ipp_torch._support.display import progress_bar
from ipp_torch._support.errors import logger
from ipp_torch._treebank.trees.corpus import Corpus

# These are enough to tell the orders apart within seconds.
_MOST_DEV_WORDS = 6000
_LONGEST_DEV_SENTENCE = 50
_MOST_TRIAL_TREES = 6000

_ORDERS = [1, 2]
_WORTH_A_LARGER_GRAMMAR = 0.02  # of the corrections
SHARES = [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9]  # that a mix's `next_share` may take
_MIX_STEPS = {"phrase_scale": 0.15, "phrase_bias": 0.5, "phrase_ceiling": 0.5, "tag_scale": 0.3}


def sample(trees: Corpus) -> Corpus:
    """A few thousand words' worth of the trees that are not long, evenly spread."""
    lengths = np.fromiter(map(len, trees.sentences), np.int64)
    short = np.flatnonzero(lengths <= _LONGEST_DEV_SENTENCE)
    stride = max(lengths[short].sum() // _MOST_DEV_WORDS, 1)
    return trees.take(short[::stride].tolist())


def choose_orders(
    trees: Corpus, dev: Corpus, horizontal: int | None, vertical: int | None
) -> tuple[int, int]:
    """Fill in the orders that are None with the smallest that are about as good as the best."""
    horizontals = _ORDERS if horizontal is None else [horizontal]
    verticals = _ORDERS if vertical is None else [vertical]
    trees = trees.take(range(0, len(trees), len(trees) // _MOST_TRIAL_TREES + 1))
    dev = sample(dev)
    corrections = {}
    with progress_bar("choosing h and v", len(horizontals) * len(verticals), "grammars") as bar:
        for v, h in product(verticals, horizontals):
            model = Model(counted_grammar(trees, "default", h, v), decoder="posterior")
            corrections[h, v] = simulate_corpus(model, dev).corrections
            logger.debug("h=%d, v=%d: %d corrections", h, v, corrections[h, v])
            bar.update()
    good_enough = min(corrections.values()) * (1 + _WORTH_A_LARGER_GRAMMAR)
    return next(orders for orders, count in corrections.items() if count <= good_enough)


class Validation(NamedTuple):
    """Development trees, and a grammar that has not seen them, to try a network beside."""

    grammar: Grammar
    trees: Corpus

    def corrections(self, network: Network, mix: Mix) -> int:
        return simulate_corpus(self._model(network, mix), self.trees).corrections

    def best_mix(self, network: Network, mix: Mix) -> Mix:
        """Search from `mix` for the one that needs the fewest corrections."""
        # Beside the head, span scores' weights matter too little to be chosen from so few trees.
        if not mix.spans_help_decode:
            mix = _climb(lambda other: self._corrections_by_spans(network, other), mix)
        counts = [self.corrections(network, mix._replace(next_share=each)) for each in SHARES]
        mix = mix._replace(next_share=best_share(counts, Mix().next_share))
        logger.debug("chose %s from %s corrections", mix, counts)
        return mix

    def calibration(self, network: Network, mix: Mix) -> Calibration:
        engine = self._model(network, mix).engine
        gold = engine.fitting(self.trees)
        parts = engine.run_batches(
            lambda x, places: Outcomes.of(x, gold.take(places)), gold.sentences
        )
        return Outcomes.joined(parts).fit(Calibration())

    def _model(self, network: Network, mix: Mix) -> Model:
        return Model(self.grammar, NeuralScorer(network, mix), decoder="posterior")

    def _corrections_by_spans(self, network: Network, mix: Mix) -> int:
        """Count corrections with the chart alone, which is all that forests and confidences use."""
        engine = self._model(network, mix).engine
        gold = engine.fitting(self.trees)

        def of_batch(batch: Batch, places: list[int]) -> int:
            user = SimulatedUser(batch, batch.chart(summing=True), gold.take(places))
            return user.effort().corrections

        return sum(engine.run_batches(of_batch, gold.sentences))


def best_share(corrections: ArrayLike, usual: float) -> float:
    """Pick from `SHARES`, judging each with its neighbours. Ties go to the nearest to `usual`."""
    smoothed = np.convolve(np.pad(corrections, 1, mode="edge"), [1, 2, 1], mode="valid")
    return SHARES[np.lexsort((abs(np.array(SHARES) - usual), smoothed))[0]]


def _climb(cost: Callable[[Mix], float], mix: Mix) -> Mix:
    """Move one weight at a time, for as long as that lowers the cost."""
    cost = cache(cost)
    for name, step in _MIX_STEPS.items():
        for change in step, -step:
            while True:
                moved = mix._replace(**{name: round(getattr(mix, name) + change, 2)})
                if cost(moved) >= cost(mix):
                    break
                mix = moved
    return mix


class Outcomes(NamedTuple):
    """The evidence for each constituent of some first proposals, and whether it was right."""

    values: Float[np.ndarray, "constituents columns"] = np.empty((0, len(COLUMNS)))
    is_tag: Bool[np.ndarray, "constituents"] = np.empty(0, bool)
    is_right: Bool[np.ndarray, "constituents"] = np.empty(0, bool)

    @classmethod
    def of(cls, batch: Batch, gold: Corpus) -> "Outcomes":
        posteriors = Posteriors.for_confidence(batch)
        proposals = NumberedTrees.of_corpus(batch.parse(batch.mixture())[0], batch.structure)
        is_right = proposals.are_in(NumberedTrees.of_corpus(gold, batch.structure))
        return cls(*posteriors.evidence(posteriors.given(), proposals), is_right)

    @classmethod
    def joined(cls, parts: Sequence["Outcomes"]) -> "Outcomes":
        return cls(*map(np.concatenate, zip(cls(), *parts, strict=True)))

    def fit(self, start: Calibration) -> Calibration:
        return start.fitted(Evidence(self.values, self.is_tag), self.is_right)
