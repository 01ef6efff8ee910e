"""The binary step of the recurrence for dense and for factored rules, as matrix products."""

import torch
from jaxtyping import Float
from torch import Tensor

from ipp_torch._chart.inputs import ChartInput
from .inside import Cells, Inside
from .semirings import Semiring, SemiringMatrix

BySentence = Float[Tensor, "... sentences spans symbols"]


class _TensorInside(Inside):
    """For a grammar whose symbols are tags, phrases and the root, in that order."""

    def __init__(self, semiring: Semiring, inputs: ChartInput) -> None:
        super().__init__(semiring, inputs)
        self._phrases = inputs.rules.unary.shape[-1]
        self._sizes = [self._phrases, self.program.tags]  # of the two parts of a rule's children
        rows = self.tables.top_row.split([self.program.tags, self._phrases, 1])
        self._tag_rows, self._phrase_rows, _ = rows

    def _with_other_symbols(self, phrases: Cells, width: int) -> Cells:
        tags = self._zeros(self.program.tags, width)
        return torch.cat([tags, phrases, self._zeros(1, width)], -2)


class DenseInside(_TensorInside):
    """A tag spans one word, so it is multiplied into the rules once, for all the spans around it.
    Only splits into two phrases then meet the cube."""

    recomputes = False  # No term is kept for each rule, or for each pair and split.

    def __init__(self, semiring: Semiring, inputs: ChartInput) -> None:
        super().__init__(semiring, inputs)
        left_phrase, self._left_tag = semiring.convert(inputs.rules.binary).split(self._sizes, -2)
        two_phrases, self._right_tag = left_phrase.split(self._sizes, -1)
        self._two_phrases = SemiringMatrix(semiring, two_phrases.flatten(-2))
        self._by_width: dict[int, BySentence] = {}  # the finished phrases

    def _binary_rules(self, chart: dict[int, Cells], width: int) -> Cells:
        if width == 2:
            total = self._two_tags(self._by_sentence(chart[1][..., self._tag_rows, :]))
        else:
            shorter = self._by_sentence(chart[width - 1][..., self._phrase_rows, :])
            self._by_width[width - 1] = shorter
            spans = self.layout.length - width + 1
            terms = [
                self._apply(self._before_phrase[..., :spans, :, :], shorter[..., 1:, :]),
                self._apply(self._after_phrase[..., -spans:, :, :], shorter[..., :-1, :]),
            ]
            if width > 3:
                terms.append(self._both_wide(width, spans))
            total = self.semiring.sum(torch.stack(terms, -1))
        return self._with_other_symbols(total.transpose(-3, -1).flatten(-2), width)

    def _two_tags(self, tags: BySentence) -> BySentence:
        def by_word(rules: Tensor) -> Float[Tensor, "... sentences words phrases children"]:
            product = SemiringMatrix(self.semiring, rules.flatten(-3, -2)).times(tags.mT)
            return product.mT.unflatten(-1, rules.shape[-3:-1])

        self._before_phrase, before_tag = by_word(self._left_tag.mT).split(self._sizes, -1)
        self._after_phrase = by_word(self._right_tag)
        return self._apply(before_tag[..., :-1, :, :], tags[..., 1:, :])

    def _both_wide(self, width: int, spans: int) -> BySentence:
        splits = range(2, width - 1)
        left = torch.stack([self._by_width[split][..., :spans, :] for split in splits], -2)
        right = torch.stack(
            [self._by_width[width - split][..., -spans:, :] for split in splits], -2
        )
        pairs = SemiringMatrix(self.semiring, right.mT).times(left).mT
        return self._two_phrases.times(pairs.flatten(-2).mT).mT

    def _apply(
        self, rules: Float[Tensor, "... sentences spans phrases children"], children: BySentence
    ) -> BySentence:
        return self.semiring.sum(self.semiring.mul(rules, children[..., None, :]))

    def _by_sentence(self, cells: Cells) -> BySentence:
        return cells.unflatten(-1, (-1, self.layout.sentences)).transpose(-3, -1).contiguous()


class FactoredInside(_TensorInside):
    """A finished cell is multiplied by the rules once, which gives it more rows: its worth as each
    phrase's left child, and then as each one's right child. Splits only pair those up."""

    def __init__(self, semiring: Semiring, inputs: ChartInput) -> None:
        super().__init__(semiring, inputs)
        rules = semiring.convert(inputs.rules.binary.flatten(0, 1))
        of_phrases, of_tags = rules.split(self._sizes, -1)
        self._of_phrases = SemiringMatrix(semiring, of_phrases)
        self._of_tags = SemiringMatrix(semiring, of_tags)

    def _binary_rules(self, chart: dict[int, Cells], width: int) -> Cells:
        spans = self.layout.spans(width)
        as_left = slice(-2 * self._phrases, -self._phrases)
        as_right = slice(-self._phrases, None)
        left = [chart[split][..., as_left, :spans] for split in range(1, width)]
        right = [chart[width - split][..., as_right, -spans:] for split in range(1, width)]
        return self._with_other_symbols(self._sum_of_products(left, right), width)

    def _unary_chains(self, cells: Cells, width: int) -> Cells:
        cells = super()._unary_chains(cells, width)
        if width == 1:
            as_children = self._of_tags.times(cells[..., self._tag_rows, :])
        else:
            as_children = self._of_phrases.times(cells[..., self._phrase_rows, :])
        return torch.cat([cells, as_children], -2)
