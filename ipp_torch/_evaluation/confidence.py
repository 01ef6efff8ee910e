"""How well posteriors tell wrong phrases from right ones, at each step of the interaction."""

from dataclasses import dataclass
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from ipp_torch._parsing.batch import Batch, NumberedTrees
from ipp_torch._parsing.engine import Engine
from ipp_torch._parsing.posteriors import Posteriors, Probabilities, step_probabilities
from ipp_torch._support.errors import InputError
from ipp_torch._support.ragged import offsets
from ipp_torch._treebank.trees.corpus import Corpus
from .simulation import SimulatedUser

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
        """The threshold with the least CER; among equals, the closest to `near`."""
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
        both = np.concatenate(self)
        sizes = np.histogram(both, bins, (0, 1))[0].tolist()
        sums = np.histogram(both, bins, (0, 1), weights=both)[0].tolist()
        right = np.histogram(self.right, bins, (0, 1))[0].tolist()
        return [
            {"confidence": total / size, "right": hits / size, "phrases": size}
            for total, hits, size in zip(sums, right, sizes, strict=True)
            if size
        ]

    @property
    def calibration_error(self) -> float:
        """The mean gap between confidence and accuracy, over ten bands of equal width."""
        gaps = (x["phrases"] * abs(x["confidence"] - x["right"]) for x in self.calibration())
        return sum(gaps) / max(len(self.right) + len(self.wrong), 1)

    @property
    def errors_in_least_sure_tenth(self) -> float:
        """The share of all errors there. Phrases that tie at its edge count in proportion."""
        both = np.sort(np.concatenate(self))
        tenth = len(both) // 10
        if not (tenth and len(self.wrong)):
            return 0.0
        edge = both[tenth - 1]
        part = (tenth - (both < edge).sum()) / (both == edge).sum()
        return float((self.wrong < edge).mean() + part * (self.wrong == edge).mean())

    def _below(self, thresholds: Any) -> tuple[Any, Any]:
        right, wrong = (np.sort(each).searchsorted(thresholds) for each in self)
        return right, wrong


@dataclass(frozen=True)
class ConfidenceReport:
    conditioned: bool
    steps: list[dict[str, Any]]  # step, acer, and `global` and `per_step`: threshold, cer, detected
    first_proposals: Phrases
    too_long: int  # sentences of either set that are over the parser's limits, and left out
    # On the test set, by measure: the mean place of the first wrong constituent, least sure first.
    first_error_rank: dict[str, float]

    def as_dict(self) -> dict[str, Any]:
        return {
            "conditioned": self.conditioned,
            "too_long": self.too_long,
            "steps": self.steps,
            "roc_area": self.first_proposals.roc_area,
            "calibration": self.first_proposals.calibration(),
            "calibration_error": self.first_proposals.calibration_error,
            "errors_in_least_sure_tenth": self.first_proposals.errors_in_least_sure_tenth,
            "first_error_rank": self.first_error_rank,
        }


def measure_confidence(
    engine: Engine, dev: Corpus, test: Corpus, conditioned: bool = True
) -> ConfidenceReport:
    """Choose thresholds on `dev`, and apply them to `test` for as long as any phrase is wrong."""
    fitting = engine.fitting(dev), engine.fitting(test)
    if not all(fitting):
        raise InputError("both the development and the test set need a sentence within the limits")
    on_dev, on_test = (_follow(engine, trees, conditioned) for trees in fitting)
    tuning = on_dev.by_step()
    measured = on_test.by_step()
    overall = tuning[0].best_threshold()
    steps = []
    for step, found in enumerate(measured):
        own = tuning[step].best_threshold(near=overall) if step < len(tuning) else overall
        marks = {"global": _marks(found, overall), "per_step": _marks(found, own)}
        steps.append({"step": step, "acer": found.acer, **marks})
    too_long = len(dev) + len(test) - sum(map(len, fitting))
    ranks = on_test.ranks.sum(0) / max(len(on_test.ranks), 1)
    means = {"confidence": float(ranks[0]), "step_probability": float(ranks[1])}
    return ConfidenceReport(conditioned, steps, measured[0], too_long, means)


def _marks(found: Phrases, threshold: float) -> dict[str, float]:
    cer = float(found.cer(threshold))
    detected = 1 - cer / found.acer if found.acer else 0.0
    return {"threshold": threshold, "cer": cer, "detected": detected}


class _Judged(NamedTuple):
    """The phrases of some proposals. A sentence's last proposal stays in for all later steps."""

    step: Int[np.ndarray, "phrases"]
    is_last: Bool[np.ndarray, "phrases"]
    is_right: Bool[np.ndarray, "phrases"]
    confidence: Confidences
    ranks: Float[np.ndarray, "wrong_proposals measures"]  # of the first wrong constituent

    def by_step(self) -> list[Phrases]:
        """The phrases at each step, until none is wrong. An accepted tree's are sure ones."""
        found = []
        for step in range(self.step[~self.is_right].max(initial=0) + 1):
            is_now = self.step == step
            accepted = np.ones(np.count_nonzero(self.is_last & (self.step < step)))
            right = np.concatenate([self.confidence[is_now & self.is_right], accepted])
            found.append(Phrases(right, self.confidence[is_now & ~self.is_right]))
        return found


def _follow(engine: Engine, trees: Corpus, conditioned: bool) -> _Judged:
    """Judge each sentence's proposals, as the simulated user corrects it."""

    def follow_batch(batch: Batch, places: list[int]) -> list[_Judged]:
        own_trees = trees.take(places)
        posteriors = Posteriors.for_confidence(batch)
        gold = NumberedTrees.of_corpus(own_trees, batch.structure)
        ranker = posteriors.decoder(summing=True)
        counts = posteriors.given()
        decoder = ranker if engine.summing else batch.decoder(summing=False)
        judged = []
        for step, prefixes in enumerate(SimulatedUser(batch, decoder, own_trees).rounds()):
            if conditioned and step > 0:
                counts = posteriors.given(prefixes)
            walks = decoder.walk(prefixes)
            proposals = NumberedTrees.of_walks(prefixes, walks, batch.structure)
            if engine.summing:  # It has taken the first of each ranking.
                as_next = np.exp(walks.flat(walks.ranking_losses)[:, 0])
            else:
                as_next = step_probabilities(ranker, proposals)
            confidence = posteriors.confidence(counts, proposals, as_next)
            judged.append(_judge(step, proposals, gold, confidence, as_next))
        return judged

    parts = chain.from_iterable(engine.run_batches(follow_batch, trees.sentences, "confidence"))
    return _Judged(*map(np.concatenate, zip(*parts, strict=True)))


def _judge(
    step: int,
    proposals: NumberedTrees,
    gold: NumberedTrees,
    confidence: Probabilities,
    as_next: Probabilities,
) -> _Judged:
    tree = proposals.tree
    # Two whole trees differ before either ends, so it does not matter what lies past a gold one.
    wanted = offsets(gold.sizes)[proposals.sentence[tree]] + proposals.step
    differs = proposals.label != gold.label.take(wanted, mode="clip")
    differs |= proposals.end != gold.end.take(wanted, mode="clip")
    wrong_trees, first = np.unique(tree[differs], return_index=True)
    first_wrong = np.full(len(proposals.sizes), -1)
    first_wrong[wrong_trees] = np.flatnonzero(differs)[first]

    def places(measure: Probabilities) -> Float[np.ndarray, "wrong_proposals"]:
        """Rank each first error among the open constituents. Ties share their places."""
        is_below = (1 + np.sign(measure[first_wrong[tree]] - measure)) / 2
        return np.bincount(tree, np.where(proposals.is_given, 0, is_below))[wrong_trees] + 0.5

    is_phrase = ~proposals.is_tag
    return _Judged(
        np.full(is_phrase.sum(), step),
        (first_wrong[tree] < 0)[is_phrase],
        proposals.are_in(gold)[is_phrase],
        confidence[is_phrase],
        np.stack([places(confidence), places(as_next)], 1),
    )
