"""Choose how much a network counts beside a grammar, on trees that neither has seen."""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np
from nltk import Tree
from numpy.typing import ArrayLike

from ipp_torch._evaluation.simulation import Interactions, simulate_corpus
from ipp_torch._models.grammar.grammar import Grammar
from ipp_torch._models.network.network import Network
from ipp_torch._models.network.scorer import Mix, NeuralScorer
from ipp_torch._parsing.batch import Batch
from ipp_torch._parsing.engine import Engine
from ipp_torch._parsing.model import Model
from ipp_torch._support.errors import logger
from ipp_torch._treebank.trees.bare import corpus_of
from ipp_torch._treebank.trees.corpus import Corpus

SHARES = [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9]
_STEPS = {"phrase_scale": 0.15, "phrase_bias": 0.5, "phrase_ceiling": 0.5, "tag_scale": 0.3}


def choose_mix(grammar: Grammar, network: Network, dev: Sequence[Tree], start: Mix) -> Mix:
    gold = corpus_of(dev)

    def cost(mix: Mix) -> int:
        return _corrections_by_spans(_model(grammar, network, mix).engine, gold)

    # Beside the head, the span scores' weights matter too little to be chosen from so few trees.
    mix = start if start.spans_help_decode else _climb(cost, start)
    counts = [corrections(grammar, network, dev, mix._replace(next_share=x)) for x in SHARES]
    mix = mix._replace(next_share=best_share(counts, Mix().next_share))
    logger.debug("chose %s from %s corrections", mix, counts)
    return mix


def corrections(grammar: Grammar, network: Network, dev: Sequence[Tree], mix: Mix) -> int:
    return simulate_corpus(_model(grammar, network, mix), corpus_of(dev)).corrections


def _model(grammar: Grammar, network: Network, mix: Mix) -> Model:
    return Model(grammar, NeuralScorer(network, mix), decoder="posterior")


def best_share(counts: ArrayLike, usual: float) -> float:
    """Counts are noisy, so a share is judged with its neighbours. A tie goes to the usual one."""
    smoothed = np.convolve(np.pad(counts, 1, mode="edge"), [1, 2, 1], mode="valid")
    return SHARES[np.lexsort((abs(np.array(SHARES) - usual), smoothed))[0]]


def _corrections_by_spans(engine: Engine, gold: Corpus) -> int:
    """With the chart alone, as forests and confidences have it."""
    gold = engine.fitting(gold)

    def of_batch(batch: Batch, places: list[int]) -> int:
        user = Interactions(batch, batch.chart(summing=True), gold.take(places))
        return user.effort().corrections

    return sum(engine.run_batches(of_batch, gold.sentences))


def _climb(cost: Callable[[Mix], float], mix: Mix) -> Mix:
    """Move one weight at a time, for as long as that lowers the cost."""
    cost = cache(cost)
    for name, step in _STEPS.items():
        for change in step, -step:
            while True:
                moved = mix._replace(**{name: round(getattr(mix, name) + change, 2)})
                if cost(moved) >= cost(mix):
                    break
                mix = moved
    return mix
