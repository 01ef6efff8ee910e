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
    """A weight for each column. The defaults are typical of WSJ dev, and serve until a fit."""

    phrases: tuple[float, ...] = (0.0, 0.15, 0.1, 0.25, 0.0, 0.05, 0.0)
    tags: tuple[float, ...] = (0.0, 0.25, 0.05, 0.35, 0.0, 0.0, 0.0)

    def probabilities(self, evidence: Evidence) -> Float[np.ndarray, "constituents"]:
        weights = np.array(self)[evidence.is_tag.astype(int)]
        return logistic((evidence.values * weights).sum(1))

    def fitted(
        self, evidence: Evidence, is_right: Bool[np.ndarray, "constituents"]
    ) -> "Calibration":
        """Return the weights that fit the evidence. With little of it, they stay near these."""
        values, is_tag = evidence
        return Calibration(
            _fit(np.array(self.phrases), values[~is_tag], is_right[~is_tag]),
            _fit(np.array(self.tags), values[is_tag], is_right[is_tag]),
        )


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
    """Fit a logistic regression by Newton's method, with a penalty for leaving the `start`."""
    weights = start
    ridge = _WEIGHT_OF_THE_START * np.eye(len(start))
    for _ in range(_NEWTON_STEPS):
        found = logistic(values @ weights)
        gradient = values.T @ (found - is_right) + ridge @ (weights - start)
        step = np.linalg.solve((values.T * found * (1 - found)) @ values + ridge, gradient)
        # A whole step overshoots where nearly all the constituents are right.
        weights = weights - step / max(np.abs(values @ step).max(initial=0) / 2, 1)
    return tuple(weights.round(4).tolist())
