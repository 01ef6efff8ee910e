"""From what a parser says of a constituent to the probability that it is right.

It is a logistic regression, with one set of weights for phrases and one for tags.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

# The columns of the evidence. Each probability is given as log odds.
COLUMNS = "one", "posterior", "step", "span head", "least step above", "least inside", "log width"
_WEIGHT_OF_THE_START = 10.0
_NEWTON_STEPS = 25
_LEAST_PROBABILITY = 1e-5


class Evidence(NamedTuple):
    values: Float[np.ndarray, "constituents columns"]
    is_tag: Bool[np.ndarray, "constituents"]


class Calibration(NamedTuple):
    """The defaults are typical of fits on WSJ dev, and serve until there are trees to fit on."""

    phrases: tuple[float, ...] = (0.0, 0.15, 0.1, 0.25, 0.0, 0.05, 0.0)
    tags: tuple[float, ...] = (0.0, 0.25, 0.05, 0.35, 0.0, 0.0, 0.0)

    def probabilities(self, evidence: Evidence) -> Float[np.ndarray, "constituents"]:
        weights = np.array(self)[evidence.is_tag.astype(int)]
        return logistic((evidence.values * weights).sum(1))

    def fitted(
        self, evidence: Evidence, is_right: Bool[np.ndarray, "constituents"]
    ) -> "Calibration":
        """A few constituents leave it near these weights."""
        values, is_tag = evidence
        kinds = zip(self, (~is_tag, is_tag), strict=True)
        return Calibration(*(_fit(np.array(own), values[at], is_right[at]) for own, at in kinds))


def logistic(log_odds: np.ndarray) -> np.ndarray:
    return np.exp(-np.logaddexp(0, -log_odds))


def log_odds(probabilities: np.ndarray) -> np.ndarray:
    clipped = np.clip(probabilities, _LEAST_PROBABILITY, 1 - _LEAST_PROBABILITY)
    return np.log(clipped / (1 - clipped))


def _fit(
    start: Float[np.ndarray, "columns"],
    values: Float[np.ndarray, "constituents columns"],
    is_right: Bool[np.ndarray, "constituents"],
) -> tuple[float, ...]:
    weights, ridge = start, _WEIGHT_OF_THE_START * np.eye(len(start))
    for _ in range(_NEWTON_STEPS):
        found = logistic(values @ weights)
        gradient = values.T @ (found - is_right) + ridge @ (weights - start)
        step = np.linalg.solve((values.T * found * (1 - found)) @ values + ridge, gradient)
        # A whole step overshoots where nearly all the constituents are right.
        weights = weights - step / max(np.abs(values @ step).max(initial=0) / 2, 1)
    return tuple(weights.round(4).tolist())
