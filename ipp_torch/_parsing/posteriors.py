"""Constituent posteriors: the gradient of the log partition with respect to span scores."""

from typing import Any

import numpy as np
import torch
from jaxtyping import Float
from torch import Tensor

from ipp_torch._chart.base import Potentials, Requests
from ipp_torch._models.network.calibration import Evidence
from ipp_torch._support.devices import with_doubles
from ipp_torch._support.torch_modes import recording, without_autocast
from .batch import Batch, Decoder
from .evidence import Probabilities, evidence_for
from .numbered_trees import NumberedTrees

_RANKED_FOR_A_STEP = 8
_MOST_ROUNDING = 1e-6  # nats of entropy


class Posteriors:
    """One inside pass over a batch, and an outside pass for each set of prefixes."""

    def __init__(
        self, batch: Batch, differentiable: bool = False, short_chains: bool = False
    ) -> None:
        self.batch, self.differentiable = batch, differentiable
        with recording(gradients=True), without_autocast():
            scores = batch.span_scores
            if scores is None:
                scores = batch.lexical.new_zeros(len(batch.structure.labels), batch.layout.cells)
            self.span_scores = _variable(scores, differentiable)
            weights = batch.binary, batch.unary, batch.lexical
            binary, unary, lexical = weights if differentiable else map(_detached, weights)
            potentials = Potentials(binary, unary, lexical, batch.gates(self.span_scores))
            self.chart = batch.chart(True, potentials)
            if short_chains:
                self.chart.expect_short_chains()
            self.log_partition = batch.log_partition(self.chart)

    @classmethod
    def for_confidence(cls, batch: Batch) -> "Posteriors":
        """Our network's scores have a floor, and only so many phrases are fixed over one span. So
        single precision will nearly always do, and is much quicker."""
        if batch.next_steps:
            quick = cls(batch, short_chains=True)
            if (quick.log_partition > -torch.inf).all():
                return quick
        return cls(batch)

    def decoder(self, summing: bool) -> Decoder:
        """As `Batch.decoder`, but this chart if it will do."""
        return self.chart if summing and not self.batch.next_steps else self.batch.decoder(summing)

    def given(self, prefixes: Requests | None = None) -> Float[Tensor, "labels cells"]:
        """Expected counts of labelled spans; given prefixes, of the spans that they leave open."""
        with recording(gradients=True), without_autocast():
            outputs, seeds = self.log_partition, torch.ones_like(self.log_partition)
            if prefixes is not None:
                rows, cells, shares = self.chart.open_entries(prefixes)
                outputs = self.chart.log_inside(rows, cells)
                seeds = shares.to(outputs.dtype)
            (gradient,) = torch.autograd.grad(
                outputs,
                self.span_scores,
                seeds,
                retain_graph=True,
                create_graph=self.differentiable,
            )
        return gradient

    def confidence(
        self,
        counts: Float[Tensor, "labels cells"],
        trees: NumberedTrees,
        steps: Probabilities | None = None,
    ) -> Probabilities:
        """Calibrated, if the model has a calibration. `counts` is the result of `given`."""
        if not (self.batch.next_steps and (calibration := self.batch.next_steps.calibration)):
            return self._look_up(counts, trees)
        calibrated = calibration.probabilities(self.evidence(counts, trees, steps))
        return np.where(trees.is_given, 1.0, calibrated)

    def evidence(
        self,
        counts: Float[Tensor, "labels cells"],
        trees: NumberedTrees,
        steps: Probabilities | None = None,
    ) -> Evidence:
        """What a calibration weighs. A caller who has the step probabilities saves a walk."""
        mixture = self.batch.mixture()
        if steps is None:
            steps = step_probabilities(mixture, trees)
        return evidence_for(mixture, trees, self._look_up(counts, trees), steps)

    def _look_up(
        self, counts: Float[Tensor, "labels cells"], trees: NumberedTrees
    ) -> Probabilities:
        """The posteriors themselves. A label may repeat, so counts are capped."""
        places = np.stack([trees.label.clip(min=0), self.batch.layout.cell(*trees.spans)])
        found = counts.detach()[tuple(self.batch.tensor(places))]
        posteriors = found.cpu().double().numpy().clip(0, 1) * (trees.label >= 0)
        return np.where(trees.is_given, 1.0, posteriors)


def step_probabilities(decoder: Decoder, trees: NumberedTrees) -> Probabilities:
    """Of each constituent, given all before it. One far down the ranking gets 0."""
    walks = decoder.walk(trees.requests(trees.sizes), _RANKED_FOR_A_STEP)
    label, end = walks.flat(walks.ranking).T
    is_it = (label == trees.label) & (end == trees.end)
    return (np.exp(walks.flat(walks.ranking_losses)) * is_it.T).sum(1)


def entropy(batch: Batch) -> Float[Tensor, "sentences"]:
    """Each sentence's entropy, as the limit of its Rényi entropy towards order one.

    Expected counts would give it too, but a batch has only their sum for rules that it shares. The
    Rényi entropy of order `a` takes just a chart whose log weights are `a` times as large. In
    double precision, the orders on both sides of one give the limit to about six decimals. For
    weights that are doubles themselves, a step of Richardson's extrapolation makes that nine.
    """
    given = batch.potentials().to(with_doubles(batch.device))
    doubles = [None if each is None else each.double() for each in given]

    def log_partition(order: float) -> Float[Tensor, "sentences"]:
        scaled: list[Any] = [None if each is None else order * each for each in doubles]
        found = batch.log_partition(batch.chart(True, Potentials(*scaled)))
        return found.where(found > -torch.inf, 0.0)

    def around_one(step: float) -> tuple[Float[Tensor, "sentences"], float]:
        """The mean of the Rényi entropies of the orders `1 - step` and `1 + step`, and about how
        much rounding has spoilt it."""
        below = log_partition(1 - step)
        above = log_partition(1 + step)
        rounding = torch.finfo(below.dtype).eps * below.detach().abs().max().item() / step
        return ((1 + step) * below - (1 - step) * above) / (2 * step), rounding

    is_double = batch.lexical.dtype == torch.float64
    step = 1e-3 if is_double else 1e-4
    found, rounding = around_one(step)
    if is_spoilt := rounding > _MOST_ROUNDING:  # Every tree has some huge score.
        step = min((rounding * step) ** 0.2, 0.2)
        found, _ = around_one(step)
    if is_double or is_spoilt:
        found = (4 * found - around_one(2 * step)[0]) / 3
    return found.clamp(min=0).to(batch.lexical.dtype).to(batch.device)


def _detached(tensor: Tensor) -> Tensor:
    return tensor.clone() if tensor.is_inference() else tensor.detach()


def _variable(tensor: Tensor, keep_history: bool) -> Tensor:
    """The same values, to take a gradient by. The caller's tensor is left as it is."""
    if keep_history and tensor.requires_grad:
        return tensor.view_as(tensor)
    return _detached(tensor).requires_grad_()
