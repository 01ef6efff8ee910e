"""The recurrence for factored rules: `A -> B C` weighs `left[A, B] * right[A, C]`.

A finished span is multiplied by the rules once, which says what it is worth as the left and as the
right child of each phrase. Splits then only pair those up, and there is no cube of symbols.
"""

import torch

from ipp_torch._chart.base import Potentials
from ipp_torch._chart.tables.layout import Layout
from ipp_torch._chart.tables.program import Program
from .inside import Cells, Inside
from .matrix import Matrix
from .semirings import Semiring


class FactoredInside(Inside):
    """Below its own rows, a cell has its worth as each phrase's left child, then right child."""

    def __init__(
        self, semiring: Semiring, program: Program, layout: Layout, potentials: Potentials
    ) -> None:
        super().__init__(semiring, program, layout, potentials)
        self._phrases = phrases = potentials.binary.shape[1]
        self._tag_rows, self._phrase_rows, _ = self.tables.top_row.split([program.tags, phrases, 1])
        rules = semiring.convert(potentials.binary.flatten(0, 1))
        of_phrases, of_tags = rules.split([phrases, program.tags], -1)
        self._of_phrases, self._of_tags = Matrix(semiring, of_phrases), Matrix(semiring, of_tags)

    def _binary_rules(self, chart: dict[int, Cells], width: int) -> Cells:
        spans, splits, phrases = self.layout.spans(width), range(1, width), self._phrases
        left = [chart[split][..., -2 * phrases : -phrases, :spans] for split in splits]
        right = [chart[width - split][..., -phrases:, -spans:] for split in splits]
        terms = self.semiring.mul(torch.stack(left, -3), torch.stack(right, -3))
        return self._with_other_symbols(self.semiring.sum(terms.movedim(-3, -1)), width)

    def _unary_chains(self, cells: Cells, width: int) -> Cells:
        cells = super()._unary_chains(cells, width)
        if width == 1:
            as_children = self._of_tags.times(cells[..., self._tag_rows, :])
        else:
            as_children = self._of_phrases.times(cells[..., self._phrase_rows, :])
        return torch.cat([cells, as_children], -2)
