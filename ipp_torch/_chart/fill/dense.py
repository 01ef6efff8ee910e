"""The recurrence for a cube of rules, `[parent, left, right]`, which may differ by sentence.

Among the children, phrases come before tags. A tag spans one word, so it is multiplied into the
rules once, for all the spans around it. Only splits into two phrases then meet the cube.
"""

import torch
from jaxtyping import Float
from torch import Tensor

from ipp_torch._chart.base import Potentials
from ipp_torch._chart.tables.layout import Layout
from ipp_torch._chart.tables.program import Program
from .inside import Cells, Inside
from .matrix import Matrix
from .semirings import Semiring

BySentence = Float[Tensor, "... sentences spans symbols"]


class DenseInside(Inside):
    """Only the binary step differs from the plain chart's, so gates and masks work as ever."""

    recomputes = False  # no term is kept for each rule, or for each pair and split

    def __init__(
        self, semiring: Semiring, program: Program, layout: Layout, potentials: Potentials
    ) -> None:
        super().__init__(semiring, program, layout, potentials)
        self._sizes = phrases, tags = [potentials.unary.shape[-1], program.tags]
        self._tag_rows, self._phrase_rows, _ = self.tables.top_row.split([tags, phrases, 1])
        left_phrase, self._left_tag = semiring.convert(potentials.cube).split(self._sizes, -2)
        two_phrases, self._right_tag = left_phrase.split(self._sizes, -1)
        self._two_phrases = Matrix(semiring, two_phrases.flatten(-2))
        self._phrases: dict[int, BySentence] = {}  # by width

    def _binary_rules(self, chart: dict[int, Cells], width: int) -> Cells:
        if width == 2:
            total = self._two_tags(self._by_sentence(chart[1][..., self._tag_rows, :]))
        else:
            shorter = self._by_sentence(chart[width - 1][..., self._phrase_rows, :])
            self._phrases[width - 1], spans = shorter, self.layout.length - width + 1
            terms = [
                self._apply(self._before_phrase[..., :spans, :, :], shorter[..., 1:, :]),
                self._apply(self._after_phrase[..., -spans:, :, :], shorter[..., :-1, :]),
                *([self._both_wide(width, spans)] if width > 3 else []),
            ]
            total = self.semiring.sum(torch.stack(terms, -1))
        return self._with_other_symbols(total.transpose(-3, -1).flatten(-2), width)

    def _two_tags(self, tags: BySentence) -> BySentence:
        def by_word(rules: Tensor) -> Float[Tensor, "... sentences words phrases children"]:
            product = Matrix(self.semiring, rules.flatten(-3, -2)).times(tags.mT)
            return product.mT.unflatten(-1, rules.shape[-3:-1])

        self._before_phrase, before_tag = by_word(self._left_tag.mT).split(self._sizes, -1)
        self._after_phrase = by_word(self._right_tag)
        return self._apply(before_tag[..., :-1, :, :], tags[..., 1:, :])

    def _both_wide(self, width: int, spans: int) -> BySentence:
        splits, phrases = range(2, width - 1), self._phrases
        left = torch.stack([phrases[split][..., :spans, :] for split in splits], -2)
        right = torch.stack([phrases[width - split][..., -spans:, :] for split in splits], -2)
        pairs = Matrix(self.semiring, right.mT).times(left).mT
        return self._two_phrases.times(pairs.flatten(-2).mT).mT

    def _apply(
        self, rules: Float[Tensor, "... sentences spans phrases children"], children: BySentence
    ) -> BySentence:
        return self.semiring.sum(self.semiring.mul(rules, children[..., None, :]))

    def _by_sentence(self, cells: Cells) -> BySentence:
        return cells.unflatten(-1, (-1, self.layout.sentences)).transpose(-3, -1).contiguous()
