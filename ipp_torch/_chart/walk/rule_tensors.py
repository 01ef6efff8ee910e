"""The plain walk over dense and factored rules. A label has one symbol, and stands for its row."""

from abc import abstractmethod

import torch
from jaxtyping import Float, Int
from torch import Tensor

from ipp_torch._chart.fill.semirings import SemiringMatrix
from ipp_torch._chart.inputs import ChartInput
from .plain import ZERO, ByRow, FrameTensors, NextChoices, Numbers, Walker
from .requests import NEW_PHRASE, Requests

# The weight and the number of each phrase that a frame's next child may have as its parent.
Parents = tuple[Float[Tensor, "requests parents"], Int[Tensor, "requests parents"]]
ByLabel = Float[Tensor, "requests labels"]
ByEnd = Float[Tensor, "requests ends labels"]


class _TensorWalker(Walker):
    def __init__(
        self, inputs: ChartInput, summing: bool, log_values: Tensor, requests: Requests
    ) -> None:
        super().__init__(inputs, summing, log_values[: inputs.program.rows], requests)
        self.tags = inputs.program.tags
        self.phrases = inputs.rules.unary.shape[-1]
        self.label_rows = self.tables.top_row[:-1].roll(self.phrases)
        # An empty span reads the first cell, and then gets a weight of zero.
        self.by_label = log_values[self.label_rows].T.contiguous()
        self.has_new_phrases = bool((requests.prefixes[..., 0] == NEW_PHRASE).any())

    @abstractmethod
    def _as_first_child(self, parents: Parents, rest: Int[Tensor, "requests ends"]) -> ByEnd:
        """Weigh each label as a first child, with any second child over the cell of the rest."""

    @abstractmethod
    def _after(self, parents: Parents, label: Numbers) -> ByLabel:
        """Weigh each second child, after a first one with this label."""

    @abstractmethod
    def _after_any(self, phrase: Numbers) -> ByLabel:
        """Weigh each second child of a phrase, after any first one."""

    def _choices(self, frame: FrameTensors, reached: ByRow) -> NextChoices:
        start, end, ends = frame.start[:, None], frame.end[:, None], self.ends[None]
        scores = self._as_first_child(self._parents(reached), self._cells(ends, end))
        scores = scores.where(((start < ends) & (ends < end))[..., None], ZERO)
        only_child = self._only_child(frame, reached)[:, self.label_rows]
        scores[self.each, frame.end] = only_child.where(start < end, ZERO)
        scores += self.by_label[self._cells(start, ends)]
        stuck = scores.flatten(1).amax(1) == ZERO
        if not self.on_host or stuck.any():
            fragments = self._by_label(self._fragments(frame, self._inside(start, ends)))
            scores = fragments.where(stuck[:, None, None], scores)
        return NextChoices(scores.flatten(1), stuck, self._row_of_label)

    def _row_of_label(self, label: Tensor, _: Tensor) -> Numbers:
        return self.label_rows[label.clamp(min=0)].where(label >= 0, -1)

    def _siblings(self, frame: FrameTensors, reached: ByRow, label: Numbers) -> list[ByRow]:
        after_label = self._after(self._parents(reached), label).where(label[:, None] >= 0, ZERO)
        phrase = frame.phrase - self.tags
        is_phrase = (phrase >= 0) & (phrase < self.phrases)
        after_any = self._after_any(phrase.where(is_phrase, 0)).where(is_phrase[:, None], ZERO)
        zeros = torch.full_like(reached, ZERO)
        return [zeros.index_copy(1, self.label_rows, x.to(zeros)) for x in (after_label, after_any)]

    def _parents(self, reached: ByRow) -> Parents:
        """Return each frame's parents: one at most, unless its label is new and may be any."""
        weights = reached[:, self.tags : self.tags + self.phrases]
        if not self.has_new_phrases or ((weights > ZERO).sum(1) <= 1).all():
            return weights.max(1, keepdim=True)
        return weights, torch.arange(weights.shape[1], device=weights.device).expand_as(weights)


class DenseWalker(_TensorWalker):
    def __init__(
        self, inputs: ChartInput, summing: bool, log_values: Tensor, requests: Requests
    ) -> None:
        super().__init__(inputs, summing, log_values, requests)
        cubes = inputs.rules.binary.detach()
        self.rules = cubes.expand(inputs.layout.sentences, -1, -1, -1)
        self.after_any = self.semiring.sum(cubes.mT).expand(inputs.layout.sentences, -1, -1)

    def _as_first_child(self, parents: Parents, rest: Int[Tensor, "requests ends"]) -> ByEnd:
        weights, phrases = parents
        if not self.on_host and phrases.shape[1] == 1:
            # Picking out the frames that have a parent would wait for the device.
            rules = SemiringMatrix(self.semiring, self.rules[self.sentence, phrases[:, 0]])
            return rules.term_by_term(self.by_label[rest].mT).mT + weights[..., None]
        found = weights.new_full((*rest.shape, self.labels), ZERO)
        for slot in range(phrases.shape[1]):
            own = (weights[:, slot] > ZERO).nonzero()[:, 0]
            if len(own):
                cube = self.rules[self.sentence[own], phrases[own, slot]]
                rules = SemiringMatrix(self.semiring, cube)
                terms = rules.times(self.by_label[rest[own]].mT).mT + weights[own, slot, None, None]
                found[own] = self._either(found[own], terms) if slot else terms
        return found

    def _after(self, parents: Parents, label: Numbers) -> ByLabel:
        weights, phrases = parents
        rules = self.rules[self.sentence[:, None], phrases, label[:, None]]
        return self.semiring.sum((weights[..., None] + rules).mT)

    def _after_any(self, phrase: Numbers) -> ByLabel:
        return self.after_any[self.sentence, phrase]


class FactoredWalker(_TensorWalker):
    """It reads the further rows that `FactoredInside` gives each cell."""

    def __init__(
        self, inputs: ChartInput, summing: bool, log_values: Tensor, requests: Requests
    ) -> None:
        super().__init__(inputs, summing, log_values, requests)
        self.left, self.right = inputs.rules.binary.detach()
        self.as_right_child = log_values[-self.phrases :]

    def _as_first_child(self, parents: Parents, rest: Int[Tensor, "requests ends"]) -> ByEnd:
        weights, phrases = parents
        siblings = self.as_right_child[phrases[:, None], rest[..., None]]
        return self._times(siblings + weights[:, None], self.left, phrases)

    def _after(self, parents: Parents, label: Numbers) -> ByLabel:
        weights, phrases = parents
        weights = weights + self.left[phrases, label[:, None]]
        return self._times(weights[:, None], self.right, phrases)[:, 0]

    def _after_any(self, phrase: Numbers) -> ByLabel:
        return self.right[phrase]

    def _times(
        self,
        weights: Float[Tensor, "requests ends parents"],
        rules: Float[Tensor, "phrases labels"],
        phrases: Int[Tensor, "requests parents"],
    ) -> ByEnd:
        best, parent = weights.max(2, keepdim=True)
        if phrases.shape[1] == 1:
            return best + rules[phrases]
        found = best + rules[parent[..., 0]]
        is_open = ((weights > ZERO).sum(2) > 1).nonzero(as_tuple=True)
        if len(is_open[0]):
            found[is_open] = SemiringMatrix(self.semiring, rules.T).times(weights[is_open].T).T
        return found
