"""How well posteriors tell wrong phrases from right ones, at each step of the interaction."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float
from nltk import Tree

from ipp_torch._evaluation.simulation import Interactions
from ipp_torch._parsing.batch import Batch
from ipp_torch._parsing.parser import Parser, engine_of
from ipp_torch._parsing.posteriors import Posteriors
from ipp_torch._support.errors import InputError
from ipp_torch._treebank.constituents import Constituent, phrases, preorder

Confidences = Float[np.ndarray, "phrases"]


class Phrases(NamedTuple):
    """The confidences of the proposed phrases at one step."""

    right: Confidences
    wrong: Confidences

    @property
    def acer(self) -> float:
        """The share that are wrong."""
        return len(self.wrong) / max(len(self.right) + len(self.wrong), 1)

    def cer(self, thresholds: Any) -> Any:
        """The share that are marked wrongly, if marked right from the threshold up."""
        flagged_right, flagged_wrong = self._below(thresholds)
        mistakes = flagged_right + len(self.wrong) - flagged_wrong
        return mistakes / max(len(self.right) + len(self.wrong), 1)

    def best_threshold(self, near: float = 0.5) -> float:
        """The one with the least CER; among equals, the closest to `near`."""
        values = np.unique(np.concatenate([[0.0, 1.0], *self]))
        thresholds = np.concatenate([[0.0, near], (values[:-1] + values[1:]) / 2])
        return float(thresholds[np.lexsort((abs(thresholds - near), self.cer(thresholds)))[0]])

    def roc(self) -> tuple[Float[np.ndarray, "points"], Float[np.ndarray, "points"]]:
        """The shares of right and of wrong phrases that are flagged, as the threshold rises."""
        right, wrong = self._below(np.append(np.unique(np.concatenate(self)), np.inf))
        return right / max(len(self.right), 1), wrong / max(len(self.wrong), 1)

    @property
    def roc_area(self) -> float:
        false_rejections, true_rejections = self.roc()
        return float(np.trapezoid(true_rejections, false_rejections))

    def calibration(self, bins: int = 10) -> list[dict[str, float]]:
        """For each band of confidence that has phrases: its mean, and the share that are right."""
        right, wrong = (np.histogram(each, bins, (0, 1))[0] for each in self)
        both = np.concatenate(self)
        sums = np.histogram(both, bins, (0, 1), weights=both)[0]
        return [
            {"confidence": total / size, "right": hits / size, "phrases": size}
            for total, hits, size in zip(
                sums.tolist(), right.tolist(), (right + wrong).tolist(), strict=True
            )
            if size
        ]

    def _below(self, thresholds: Any) -> tuple[Any, Any]:
        return np.sort(self.right).searchsorted(thresholds), np.sort(self.wrong).searchsorted(
            thresholds
        )


@dataclass(frozen=True)
class ConfidenceReport:
    conditioned: bool
    steps: list[dict[str, Any]]  # step, acer, and `global` and `per_step`: threshold, cer, detected
    first_proposals: Phrases
    too_long: int  # sentences of either set that are over the parser's limits, and left out

    def as_dict(self) -> dict[str, Any]:
        return {
            "conditioned": self.conditioned,
            "too_long": self.too_long,
            "steps": self.steps,
            "roc_area": self.first_proposals.roc_area,
            "calibration": self.first_proposals.calibration(),
        }


def measure_confidence(
    parser: Parser, dev: Sequence[Tree], test: Sequence[Tree], conditioned: bool = True
) -> ConfidenceReport:
    """Choose thresholds on `dev`, and apply them to `test` for as long as any phrase is wrong."""
    engine = engine_of(parser)
    fitting = [[tree for tree in each if not engine.excess(tree.leaves())] for each in (dev, test)]
    if not all(fitting):
        raise InputError("both the development and the test set need a sentence within the limits")
    tuning, measured = (phrases_by_step(parser, trees, conditioned) for trees in fitting)
    overall = tuning[0].best_threshold()
    steps = []
    for step, found in enumerate(measured):
        own = tuning[step].best_threshold(near=overall) if step < len(tuning) else overall
        marks = {"global": _marks(found, overall), "per_step": _marks(found, own)}
        steps.append({"step": step, "acer": found.acer, **marks})
    too_long = len(dev) + len(test) - sum(map(len, fitting))
    return ConfidenceReport(conditioned, steps, measured[0], too_long)


def _marks(found: Phrases, threshold: float) -> dict[str, float]:
    cer = float(found.cer(threshold))
    return {
        "threshold": threshold,
        "cer": cer,
        "detected": 1 - cer / found.acer if found.acer else 0.0,
    }


def phrases_by_step(parser: Parser, trees: Sequence[Tree], conditioned: bool) -> list[Phrases]:
    engine = engine_of(parser)

    def follow_batch(batch: Batch, places: list[int]) -> list[list[Phrases]]:
        gold, posteriors = [preorder(trees[place]) for place in places], Posteriors(batch)
        decoder = posteriors.decoder(engine.summing)
        counts = posteriors.given()
        steps: list[list[Phrases]] = [[] for _ in places]
        for step, prefixes in enumerate(Interactions(batch, decoder, gold).prefixes()):
            if conditioned and step > 0:
                counts = posteriors.given(prefixes)
            for (at, prefix), (tree, _) in zip(
                prefixes, batch.propose(decoder, prefixes), strict=True
            ):
                confidence = posteriors.confidence(counts, at, tree, len(prefix))
                steps[at].append(_judge(tree, confidence, gold[at]))
        # Once accepted, a sentence stays in, fully validated.
        return [
            [*own, _judge(tree, [1.0] * len(tree), tree)]
            for own, tree in zip(steps, gold, strict=True)
        ]

    sentences = engine.run(follow_batch, [tree.leaves() for tree in trees], "confidence")
    by_step = []
    for step in range(max(map(len, sentences))):
        right, wrong = zip(*(own[min(step, len(own) - 1)] for own in sentences), strict=True)
        by_step.append(Phrases(np.concatenate(right), np.concatenate(wrong)))
    while len(by_step) > 1 and not by_step[-1].acer:
        by_step.pop()
    return by_step


def _judge(
    proposal: Sequence[Constituent], confidence: Sequence[float], gold: Sequence[Constituent]
) -> Phrases:
    unmatched = Counter(phrases(gold))
    right: list[float] = []
    wrong: list[float] = []
    for constituent, value in zip(proposal, confidence, strict=True):
        if not constituent.is_tag:
            (right if unmatched[constituent] > 0 else wrong).append(value)
            unmatched[constituent] -= 1
    return Phrases(np.array(right), np.array(wrong))
