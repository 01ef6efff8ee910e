"""Constituent posteriors, and the confidence and entropy that come from a sum chart.

A posterior is the gradient of the log partition with respect to a span score.
"""

import numpy as np
import torch
from jaxtyping import Float, Int
from torch import Tensor

from ipp_torch._chart.walk.requests import Requests
from ipp_torch._models.scorer.calibration import Evidence, log_odds
from ipp_torch._support.devices import with_doubles
from ipp_torch._support.ragged import offsets
from ipp_torch._support.torch_modes import recording, without_autocast
from ipp_torch._treebank.trees.corpus import depths, neighbours
from .batch import Batch, Decoder, NumberedTrees, ScoresByCell

Probabilities = Float[np.ndarray, "constituents"]

_RANKED_FOR_A_STEP = 8
_MOST_ROUNDING = 1e-6  # nats of entropy


class Posteriors:
    """One inside pass over a batch, and an outside pass for each set of prefixes."""

    def __init__(
        self, batch: Batch, differentiable: bool = False, short_chains: bool = False
    ) -> None:
        self.batch = batch
        self.differentiable = differentiable
        with recording(gradients=True), without_autocast():
            scores = batch.span_scores
            if scores is None:
                scores = batch.lexical.new_zeros(len(batch.structure.labels), batch.layout.cells)
            # The gradients are taken by a new tensor, which keeps the scores' history if need be.
            if differentiable and scores.requires_grad:
                self.span_scores = scores.view_as(scores)
            else:
                self.span_scores = _detached(scores).requires_grad_()
            inputs = batch.chart_input(self.span_scores)._replace(has_short_chains=short_chains)
            if not differentiable:
                rules = inputs.rules.map(_detached)
                inputs = inputs._replace(rules=rules, lexical=_detached(inputs.lexical))
            self.chart = batch.chart(summing=True, inputs=inputs)
            self.log_partition = self.chart.log_partitions()

    @classmethod
    def for_confidence(cls, batch: Batch) -> "Posteriors":
        """Make posteriors in single precision if that will do, since it is much quicker.

        It nearly always does with our network, whose span scores have a floor.
        """
        if batch.next_steps:
            quick = cls(batch, short_chains=True)
            if (quick.log_partition > -torch.inf).all():
                return quick
        return cls(batch)

    def decoder(self, summing: bool) -> Decoder:
        """Return what `Batch.decoder` would, but reuse this chart if it will do."""
        return self.chart if summing and not self.batch.next_steps else self.batch.decoder(summing)

    def given(self, prefixes: Requests | None = None) -> ScoresByCell:
        """Return the expected counts of labelled spans, or of those that prefixes leave open."""
        with recording(gradients=True), without_autocast():
            if prefixes is None:
                outputs = self.log_partition
                seeds = torch.ones_like(outputs)
            else:
                rows, cells, seeds = self.chart.open_entries(prefixes)
                outputs = self.chart.log_inside(rows, cells)
            (gradient,) = torch.autograd.grad(
                outputs,
                self.span_scores,
                seeds,
                retain_graph=True,
                create_graph=self.differentiable,
            )
        return gradient

    def confidence(
        self, counts: ScoresByCell, trees: NumberedTrees, steps: Probabilities | None = None
    ) -> Probabilities:
        """Return the probability that each constituent is right, calibrated if the model can be.

        `counts` is the result of `given`.
        """
        calibration = self.batch.next_steps.calibration if self.batch.next_steps else None
        if calibration is None:
            return self._look_up(counts, trees)
        calibrated = calibration.probabilities(self.evidence(counts, trees, steps))
        return np.where(trees.is_given, 1.0, calibrated)

    def evidence(
        self, counts: ScoresByCell, trees: NumberedTrees, steps: Probabilities | None = None
    ) -> Evidence:
        """Return what a calibration weighs. Passing the probabilities of the steps saves a walk."""
        mixture = self.batch.mixture()
        if steps is None:
            steps = step_probabilities(mixture, trees)
        # A constituent that is validated casts no doubt on the others.
        steps = np.where(trees.is_given, 1, steps)
        words_before = offsets(trees.lengths)[trees.tree]
        first = words_before + trees.start
        stop = words_before + trees.end
        parent, _ = neighbours(depths(first, stop))
        after_subtree = np.flatnonzero(trees.is_tag)[stop - 1] + 1

        by_chart = log_odds(self._look_up(counts, trees))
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

    def _look_up(self, counts: ScoresByCell, trees: NumberedTrees) -> Probabilities:
        """Return each constituent's posterior. A chain may repeat a label, so counts are capped."""
        places = np.stack([trees.label.clip(min=0), self.batch.layout.cell(*trees.spans)])
        found = counts.detach()[tuple(self.batch.tensor(places))]
        posteriors = np.where(trees.label >= 0, found.cpu().double().numpy().clip(0, 1), 0)
        return np.where(trees.is_given, 1.0, posteriors)


def step_probabilities(decoder: Decoder, trees: NumberedTrees) -> Probabilities:
    """Return each constituent's probability given all before it, or 0 if it ranks far down."""
    walks = decoder.walk(trees.requests(trees.sizes), _RANKED_FOR_A_STEP)
    label, end = walks.flat(walks.ranking).T
    is_it = (label == trees.label) & (end == trees.end)
    return np.where(is_it.T, np.exp(walks.flat(walks.ranking_losses)), 0).sum(1)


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


def entropy(batch: Batch) -> Float[Tensor, "sentences"]:
    """Return each sentence's entropy, as the limit of its Rényi entropy towards order one.

    Expected counts would give it too, but a batch has only their sum for rules that it shares. The
    Rényi entropy of order `a` takes just a chart whose log weights are `a` times as large. In
    double precision, the orders on both sides of one give the limit to about six decimals. For
    weights that are doubles themselves, a step of Richardson's extrapolation makes that nine.
    """
    doubles = batch.chart_input(batch.span_scores).to(with_doubles(batch.device)).map(Tensor.double)

    def log_partition(order: float) -> Float[Tensor, "sentences"]:
        scaled = doubles.map(lambda each: order * each)
        found = batch.chart(summing=True, inputs=scaled).log_partitions()
        return found.where(found > -torch.inf, 0.0)

    def around_one(step: float) -> tuple[Float[Tensor, "sentences"], float]:
        """Return the mean of the Rényi entropies of the orders `1 - step` and `1 + step`, and
        about how much rounding has spoilt that mean."""
        below = log_partition(1 - step)
        above = log_partition(1 + step)
        rounding = torch.finfo(below.dtype).eps * below.detach().abs().max().item() / step
        return ((1 + step) * below - (1 - step) * above) / (2 * step), rounding

    is_double = batch.lexical.dtype == torch.float64
    step = 1e-3 if is_double else 1e-4
    found, rounding = around_one(step)
    is_spoilt = rounding > _MOST_ROUNDING  # Every tree has some huge score.
    if is_spoilt:
        step = min((rounding * step) ** 0.2, 0.2)
        found, _ = around_one(step)
    if is_double or is_spoilt:
        found = (4 * found - around_one(2 * step)[0]) / 3
    return found.clamp(min=0).to(batch.lexical.dtype).to(batch.device)


def _detached(tensor: Tensor) -> Tensor:
    return tensor.clone() if tensor.is_inference() else tensor.detach()
