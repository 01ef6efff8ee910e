"""The CYK recurrence in plain PyTorch: the definition that the kernels are tested against.

For dense and for factored rules, its binary step is made of matrix products.
"""

from functools import cached_property
from itertools import pairwise

import torch
from jaxtyping import Float
from torch import Tensor
from torch.nn.functional import pad
from torch.utils.checkpoint import checkpoint

from ipp_torch._chart.inputs import ChartInput
from ipp_torch._chart.tables.program import LEFT_NARROW, RIGHT_NARROW, to_device
from ipp_torch._support.torch_modes import can_checkpoint
from .semirings import Semiring, SemiringMatrix

Cells = Float[Tensor, "... rows spans"]  # all the spans of one width
BySentence = Float[Tensor, "... sentences spans symbols"]

# Autograd would keep a term for every pair and split, which is cubic in the sentence length.
_RECOMPUTE_FROM_WIDTH = 8


class Inside:
    """Fills a chart of `SparseRules` over any semiring, on any device, differentiably.

    Another kind of rules overrides `_binary_rules`. Gates, and so constraints, then work as ever.
    """

    recomputes = True  # wide spans, in the backward pass

    def __init__(self, semiring: Semiring, inputs: ChartInput) -> None:
        self.semiring = semiring
        self.inputs = inputs
        self.program = inputs.program
        self.layout = inputs.layout
        self.tables = to_device(inputs.program, inputs.lexical.device)
        edges = inputs.rules.of_edges(self.tables).T
        if not inputs.rules.are_shared:
            edges = edges.repeat(1, self.layout.length)  # one for each cell
        self.edge_weights = semiring.convert(edges)

    def fill(self) -> dict[int, Cells]:
        """Return the cells of each width, which are filled from single words up."""
        words = self.semiring.convert(self.inputs.lexical)
        non_tags = self._zeros(self.program.symbols - self.program.tags, width=1)
        chart = {1: self._unary_chains(torch.cat([words, non_tags], -2), width=1)}
        recomputes = self.recomputes and can_checkpoint()
        for width in range(2, self.layout.length + 1):
            if recomputes and width >= _RECOMPUTE_FROM_WIDTH:
                bare = checkpoint(self._binary_rules, chart, width, use_reentrant=False)
            else:
                bare = self._binary_rules(chart, width)
            chart[width] = self._unary_chains(bare, width)
        return chart

    def log_values(self) -> Float[Tensor, "rows cells"]:
        """Fill the chart in a semiring of log weights, and join its widths as the layout says."""
        widths = zip(self.fill().values(), self.layout.padded_sizes, strict=True)
        padded = [pad(each, (0, size - each.shape[1]), value=-torch.inf) for each, size in widths]
        return torch.cat(padded, 1)

    def _binary_rules(self, chart: dict[int, Cells], width: int) -> Cells:
        """inside[A] = sum over rules A -> B C, and over splits, of weight * left[B] * right[C]."""
        pairs = torch.cat([self._sum_over_splits(chart, width, kind) for kind in range(4)], -2)
        terms = self.semiring.mul(pairs.index_select(-2, self.tables.rule_pair), self._rule_weights)
        return self.semiring.sum_by(terms, self.tables.rule_parent, self.program.symbols)

    @cached_property
    def _rule_weights(self) -> Float[Tensor, "... rules 1"]:
        return self.semiring.convert(self.inputs.rules.binary[self.tables.rule_id, None])

    def _sum_over_splits(self, chart: dict[int, Cells], width: int, kind: int) -> Cells:
        """For each pair of children B C of one kind, sum left[B] * right[C] over the splits."""
        pairs = slice(*self.program.kind_from[kind : kind + 2])
        left_rows = self.tables.pair_left[pairs]
        right_rows = self.tables.pair_right[pairs]
        first = width - 1 if kind & RIGHT_NARROW else 1
        last = 1 if kind & LEFT_NARROW else width - 1
        splits = range(first, last + 1)
        if not splits or not len(left_rows):
            return self._zeros(len(left_rows), width)
        spans = self.layout.spans(width)
        left = [chart[split][..., left_rows, :spans] for split in splits]
        right = [chart[width - split][..., right_rows, -spans:] for split in splits]
        return self._sum_of_products(left, right)

    def _sum_of_products(self, left: list[Cells], right: list[Cells]) -> Cells:
        terms = self.semiring.mul(torch.stack(left, -3), torch.stack(right, -3))
        return self.semiring.sum(terms.movedim(-3, -1))

    def _unary_chains(self, cells: Cells, width: int) -> Cells:
        """Add each stage's rows to the bare ones: each is a sum of gate * weight * source."""
        semiring, tables = self.semiring, self.tables
        gates = self.inputs.gates
        if gates is not None:
            gates = semiring.convert(gates[:, self.layout.of_width(width)])
        for first, stop in pairwise(self.program.stage_from.tolist()):
            edges = slice(*self.program.edges_from[[first, stop]])
            sources = cells.index_select(-2, tables.edge_source[edges])
            terms = semiring.mul(sources, self.edge_weights[..., edges, : cells.shape[-1]])
            if gates is not None:
                terms = semiring.mul(terms, gates.index_select(-2, tables.edge_channel[edges]))
            stage = semiring.sum_by(terms, tables.edge_target[edges] - first, stop - first)
            cells = torch.cat([cells, stage], -2)
        return cells

    def _zeros(self, rows: int, width: int) -> Cells:
        shape = (rows, self.layout.spans(width))
        return self.semiring.convert(self.inputs.lexical.new_full(shape, -torch.inf))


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
