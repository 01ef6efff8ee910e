"""Constituent posteriors: the gradient of the log partition with respect to span scores."""

from collections.abc import Sequence

import numpy as np
import torch
from jaxtyping import Float
from torch import Tensor

from ipp_torch._chart.base import Potentials
from ipp_torch._support.torch_modes import recording, without_autocast
from ipp_torch._treebank.trees.constituents import Constituent
from .batch import Batch, Decoder, Prefixes
from .evidence import evidence_for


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

    def decoder(self, summing: bool) -> Decoder:
        """As `Batch.decoder`, but this chart if it will do."""
        return self.chart if summing and not self.batch.next_steps else self.batch.decoder(summing)

    def given(self, prefixes: Prefixes | None = None) -> Float[Tensor, "labels cells"]:
        """Expected counts of labelled spans; given prefixes, of the spans that they leave open."""
        with recording(gradients=True), without_autocast():
            outputs, seeds = self.log_partition, torch.ones_like(self.log_partition)
            if prefixes is not None:
                rows, cells, shares = self.chart.open_entries(self.batch.requests(prefixes))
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
        sentence: int,
        constituents: Sequence[Constituent],
        validated: int = 0,
    ) -> list[float]:
        """Calibrated, if the model has a calibration. `counts` is the result of `given`."""
        found = self.look_up(counts, sentence, constituents, validated)
        if not (self.batch.next_steps and (calibration := self.batch.next_steps.calibration)):
            return found
        evidence = evidence_for(self.batch, sentence, constituents, found, validated)
        return found[:validated] + calibration.probabilities(evidence)[validated:].tolist()

    def look_up(
        self,
        counts: Float[Tensor, "labels cells"],
        sentence: int,
        constituents: Sequence[Constituent],
        validated: int = 0,
    ) -> list[float]:
        """The posteriors themselves. A label may repeat, so counts are capped."""
        batch, unchecked = self.batch, constituents[validated:]
        labels, ends = np.array(batch.structure.encode(unchecked), dtype=np.int64).reshape(-1, 2).T
        starts = np.array([each.start for each in unchecked], dtype=np.int64)
        places = labels * batch.layout.cells + batch.layout.cell(sentence, starts, ends)
        found = counts.flatten()[batch.tensor(places.clip(min=0))] * batch.tensor(labels >= 0)
        return [1.0] * validated + found.clamp(0, 1).tolist()


def entropy(batch: Batch, differentiable: bool) -> Float[Tensor, "sentences"]:
    """The log partition, less the expected log weight of a tree.

    No two sentences may share rules, since the expected counts of a rule would be added up.
    """
    with recording(gradients=True), without_autocast():
        given = [_variable(each, differentiable) for each in batch.potentials() if each is not None]
        potentials = Potentials(*given)
        log_partition = batch.log_partition(batch.chart(True, potentials))
        counts = torch.autograd.grad(
            log_partition.sum(), given, create_graph=differentiable, materialize_grads=True
        )
    terms = [count * x.nan_to_num(neginf=0.0) for count, x in zip(counts, given, strict=True)]
    binary, unary = (each.reshape(len(log_partition), -1).sum(1) for each in terms[:2])
    expected, sentence = binary + unary, batch.layout.coordinates[0]
    for by_cell in terms[2:]:  # of words, which are the first cells, and of gates
        owners = batch.tensor(sentence[: by_cell.shape[1]])
        expected = expected + by_cell.new_zeros(len(expected)).index_add(0, owners, by_cell.sum(0))
    return (log_partition - expected).where(log_partition > -torch.inf, 0.0)


def _detached(tensor: Tensor) -> Tensor:
    return tensor.clone() if tensor.is_inference() else tensor.detach()


def _variable(tensor: Tensor, keep_history: bool) -> Tensor:
    """The same values, to take a gradient by. The caller's tensor is left as it is."""
    if keep_history and tensor.requires_grad:
        return tensor.view_as(tensor)
    return _detached(tensor).requires_grad_()
