"""The plain walk, over tensors of rules. A label has one symbol, so labels can stand for rows."""

from abc import abstractmethod

import torch
from jaxtyping import Float, Int
from torch import Tensor

from ipp_torch._chart.base import NEW_PHRASE, Chart, Requests
from ipp_torch._chart.fill.matrix import Matrix
from .plain import ZERO, Frames, Offers, Walker

# The phrases that a frame's next child may have as its parent, and the weight of each.
Parents = Int[Tensor, "requests parents"]
Weights = Float[Tensor, "requests parents"]
ByLabel = Float[Tensor, "requests labels"]
ByEnd = Float[Tensor, "requests ends labels"]


class _TensorWalker(Walker):
    def __init__(
        self, chart: Chart, log_values: Float[Tensor, "rows cells"], requests: Requests
    ) -> None:
        super().__init__(chart, log_values[: chart.program.rows], requests)
        self.tags, self.phrases = chart.program.tags, chart.potentials.unary.shape[-1]
        self.label_rows = self.tables.top_row[:-1].roll(self.phrases)
        # An empty span reads the first cell, and then gets a weight of zero.
        self.by_label = log_values[self.label_rows].T.contiguous()
        self.has_new_phrases = bool((requests.prefixes[..., 0] == NEW_PHRASE).any())

    @abstractmethod
    def _as_first_child(
        self, weights: Weights, parents: Parents, rest: Int[Tensor, "requests ends"]
    ) -> ByEnd:
        """Each label's weight, with any second child over the cell of the rest."""

    @abstractmethod
    def _after(self, weights: Weights, parents: Parents, label: Int[Tensor, "requests"]) -> ByLabel:
        """The weight of each second child, after a first one with this label."""

    @abstractmethod
    def _after_any(self, phrase: Int[Tensor, "requests"]) -> ByLabel: ...

    def _offers(self, frame: Frames, reached: Float[Tensor, "requests rows"]) -> Offers:
        start, end, ends = frame.start[:, None], frame.end[:, None], self.ends[None]
        scores = self._as_first_child(*self._parents(reached), self._cells(ends, end))
        scores = scores.where(((start < ends) & (ends < end))[..., None], ZERO)
        only_child = self._only_child(frame, reached)[:, self.label_rows]
        scores[self.each, frame.end] = only_child.where(start < end, ZERO)
        scores += self.by_label[self._cells(start, ends)]
        stuck = scores.flatten(1).amax(1) == ZERO
        if not self.on_host or stuck.any():
            fragments = self._by_label(self._fragments(frame, self._inside(start, ends)))
            scores = fragments.where(stuck[:, None, None], scores)
        return Offers(scores.flatten(1), stuck, self._row_of_label)

    def _row_of_label(self, label: Tensor, _: Tensor) -> Int[Tensor, "requests"]:
        return self.label_rows[label.clamp(min=0)].where(label >= 0, -1)

    def _siblings(
        self, frame: Frames, reached: Float[Tensor, "requests rows"], label: Int[Tensor, "requests"]
    ) -> list[Float[Tensor, "requests rows"]]:
        after_label = self._after(*self._parents(reached), label).where(label[:, None] >= 0, ZERO)
        phrase = frame.phrase - self.tags
        is_phrase = (phrase >= 0) & (phrase < self.phrases)
        after_any = self._after_any(phrase * is_phrase).where(is_phrase[:, None], ZERO)
        zeros = torch.full_like(reached, ZERO)
        return [zeros.index_copy(1, self.label_rows, x.to(zeros)) for x in (after_label, after_any)]

    def _parents(self, reached: Float[Tensor, "requests rows"]) -> tuple[Weights, Parents]:
        """A frame has one at most, unless its label is new and so may be any phrase."""
        weights = reached[:, self.tags : self.tags + self.phrases]
        if not self.has_new_phrases or ((weights > ZERO).sum(1) <= 1).all():
            return weights.max(1, keepdim=True)
        return weights, torch.arange(weights.shape[1], device=weights.device).expand_as(weights)


class DenseWalker(_TensorWalker):
    """Each sentence has its own cube of rules."""

    def __init__(
        self, chart: Chart, log_values: Float[Tensor, "rows cells"], requests: Requests
    ) -> None:
        super().__init__(chart, log_values, requests)
        self.rules = chart.potentials.cube.detach()
        self.after_any = self.semiring.sum(self.rules.mT)

    def _as_first_child(
        self, weights: Weights, parents: Parents, rest: Int[Tensor, "requests ends"]
    ) -> ByEnd:
        if not self.on_host and parents.shape[1] == 1:
            # Picking out the frames that have a parent would wait for the device.
            rules = Matrix(self.semiring, self.rules[self.sentence, parents[:, 0]])
            return rules.term_by_term(self.by_label[rest].mT).mT + weights[..., None]
        found = weights.new_full((*rest.shape, self.labels), ZERO)
        for slot in range(parents.shape[1]):
            if len(own := (weights[:, slot] > ZERO).nonzero()[:, 0]):
                rules = Matrix(self.semiring, self.rules[self.sentence[own], parents[own, slot]])
                terms = rules.times(self.by_label[rest[own]].mT).mT + weights[own, slot, None, None]
                found[own] = self._either(found[own], terms) if slot else terms
        return found

    def _either(self, first: Tensor, second: Tensor) -> Tensor:
        return self.semiring.sum(torch.stack([first, second], -1))

    def _after(self, weights: Weights, parents: Parents, label: Int[Tensor, "requests"]) -> ByLabel:
        rules = self.rules[self.sentence[:, None], parents, label[:, None]]
        return self.semiring.sum((weights[..., None] + rules).mT)

    def _after_any(self, phrase: Int[Tensor, "requests"]) -> ByLabel:
        return self.after_any[self.sentence, phrase]


class FactoredWalker(_TensorWalker):
    def __init__(
        self, chart: Chart, log_values: Float[Tensor, "rows+2*phrases cells"], requests: Requests
    ) -> None:
        super().__init__(chart, log_values, requests)
        self.left, self.right = chart.potentials.binary.detach()
        self.as_right_child = log_values[-self.phrases :]

    def _as_first_child(
        self, weights: Weights, parents: Parents, rest: Int[Tensor, "requests ends"]
    ) -> ByEnd:
        siblings = self.as_right_child[parents[:, None], rest[..., None]]
        return self._times(siblings + weights[:, None], self.left, parents)

    def _after(self, weights: Weights, parents: Parents, label: Int[Tensor, "requests"]) -> ByLabel:
        weights = weights + self.left[parents, label[:, None]]
        return self._times(weights[:, None], self.right, parents)[:, 0]

    def _after_any(self, phrase: Int[Tensor, "requests"]) -> ByLabel:
        return self.right[phrase]

    def _times(
        self,
        weights: Float[Tensor, "requests ends parents"],
        rules: Float[Tensor, "phrases labels"],
        parents: Parents,
    ) -> ByEnd:
        best, parent = weights.max(2, keepdim=True)
        if parents.shape[1] == 1:
            return best + rules[parents]
        found = best + rules[parent[..., 0]]
        is_open = ((weights > ZERO).sum(2) > 1).nonzero(as_tuple=True)
        if len(is_open[0]):
            found[is_open] = Matrix(self.semiring, rules.T).times(weights[is_open].T).T
        return found
