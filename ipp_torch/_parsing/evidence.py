"""What speaks for each constituent of a tree, to be weighed into a confidence."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Float, Int

from ipp_torch._models.scorer.calibration import Evidence, log_odds, logistic
from ipp_torch._support.ragged import offsets
from ipp_torch._treebank.trees.corpus import depths, neighbours
from .batch import NumberedTrees
from .mixture import Mixture

Probabilities = Float[np.ndarray, "constituents"]

# A treebank's trees are nearly all right, whatever a model thinks of them. These weigh the two, for
# an error in every fourth tree. `experiments/planted_errors.py --fit` gives them.
_FOR_A_TREEBANK = 6.4
_OF_THE_MODEL = 0.6


def evidence_for(
    mixture: Mixture, trees: NumberedTrees, posteriors: Probabilities, steps: Probabilities
) -> Evidence:
    """Return the columns that a `Calibration` weighs, for each constituent of the trees."""
    # A constituent that is validated casts no doubt on the others.
    steps = np.where(trees.is_given, 1, steps)
    words_before = offsets(trees.lengths)[trees.tree]
    first = words_before + trees.start
    stop = words_before + trees.end
    parent, _ = neighbours(depths(first, stop))
    after_subtree = np.flatnonzero(trees.is_tag)[stop - 1] + 1

    by_chart = log_odds(posteriors)
    labels = mixture.to_network[trees.label]
    by_head = log_odds(mixture.next_steps.span_probabilities(trees.spans, labels))
    columns = [
        np.ones(len(steps)),
        by_chart,
        log_odds(steps),
        np.where(np.isnan(by_head), by_chart, by_head),
        log_odds(_least_above(steps, parent)),
        log_odds(np.where(trees.is_tag, 1, _least_before(steps, after_subtree))),
        np.log(trees.end - trees.start),
    ]
    return Evidence(np.stack(columns, 1), trees.is_tag)


def _least_above(values: Probabilities, parent: Int[np.ndarray, "constituents"]) -> Probabilities:
    """Return the least value among each node's ancestors. Each pass looks twice as far up."""
    least = np.where(parent < 0, 1, values[parent])
    ancestor = parent
    while (ancestor >= 0).any():
        least = np.where(ancestor < 0, least, np.minimum(least, least[ancestor]))
        ancestor = np.where(ancestor < 0, -1, ancestor[ancestor])
    return least


def _least_before(values: Probabilities, stop: Int[np.ndarray, "constituents"]) -> Probabilities:
    """Return the least value between each node and its `stop`, where there is any."""
    bounds = np.stack([np.arange(len(values)) + 1, stop], 1).ravel()
    return np.minimum.reduceat(np.append(values, 1), bounds)[::2]


def given_a_treebank(probabilities: Sequence[float]) -> list[float]:
    """Raise a model's probabilities of constituents, given that a treebank has them."""
    return logistic(_FOR_A_TREEBANK + _OF_THE_MODEL * log_odds(np.array(probabilities))).tolist()
