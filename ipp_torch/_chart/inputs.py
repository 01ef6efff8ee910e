"""What a chart is filled from: rules of one of three kinds, and the weights of words and spans.

All are log weights. The gradients of a log partition with respect to them are expected counts.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
import torch
from jaxtyping import Float, Int
from torch import Tensor
from torch.nn.functional import pad

from ipp_torch._support.devices import upload
from .tables.layout import SpanLayout
from .tables.program import CellProgram, symbol_channels

# Of some entries of a chart.
Indices = Int[Tensor, "entries"]
Values = Float[Tensor, "entries"]


@dataclass(eq=False)
class RuleWeights:
    """The base of the kinds of rules. Each kind has its rows in `backends/choice.py`."""

    binary: Tensor
    unary: Tensor

    @property
    def are_shared(self) -> bool:
        """Whether all the sentences have the same rules."""
        return True

    def of_sentences(self, first: int, stop: int) -> Self:
        return self if self.are_shared else self.map(lambda each: each[first:stop])

    def map(self, change: Callable[[Tensor], Tensor]) -> Self:
        return type(self)(change(self.binary), change(self.unary))

    def of_edges(self, program: CellProgram) -> Float[Tensor, "#sentences edges"]:
        return pad(torch.atleast_2d(self.unary), (0, 1))[:, program.edge_rule]


class SparseRules(RuleWeights):
    """A weight for each rule that a `NumberedGrammar` lists, as a treebank grammar has."""

    binary: Float[Tensor, "binary_rules"]
    unary: Float[Tensor, "unary_rules"]


class DenseRules(RuleWeights):
    """A cube of weights by parent, left child and right child, which may differ by sentence.

    Among the children, phrases come before tags. The unary rules lead from the root to each phrase.
    The grammar lists every triple in the cube's order, so a flattened cube is `SparseRules`.
    """

    binary: Float[Tensor, "#sentences phrases symbols symbols"]
    unary: Float[Tensor, "#sentences phrases"]

    @property
    def are_shared(self) -> bool:
        return len(self.binary) == 1


class FactoredRules(RuleWeights):
    """The rule `A -> B C` weighs `binary[0, A, B] + binary[1, A, C]`, and the grammar lists none.

    Children and unary rules are as in `DenseRules`.
    """

    binary: Float[Tensor, "2 phrases symbols"]
    unary: Float[Tensor, "phrases"]


class ChartInput(NamedTuple):
    """One batch of sentences, with its weights in the order of the chart's cells."""

    program: CellProgram
    layout: SpanLayout
    lengths: Int[np.ndarray, "sentences"]
    rules: RuleWeights
    lexical: Float[Tensor, "tags length*sentences"]
    gates: Float[Tensor, "channels cells"] | None = None
    # If so, a unary chain may be lost whose many low gates underflow single precision together.
    has_short_chains: bool = False

    @property
    def tensors(self) -> tuple[Tensor, Tensor, Tensor, Tensor | None]:
        """All that can have a gradient. An outside pass gives the gradients in this order."""
        return self.rules.binary, self.rules.unary, self.lexical, self.gates

    def with_tensors(self, *tensors: Any) -> "ChartInput":
        binary, unary, lexical, gates = tensors
        return self._replace(rules=type(self.rules)(binary, unary), lexical=lexical, gates=gates)

    def map(self, change: Callable[[Tensor], Tensor]) -> "ChartInput":
        return self.with_tensors(*(None if each is None else change(each) for each in self.tensors))

    def to(self, device: torch.device) -> "ChartInput":
        return self.map(lambda each: each.to(device))

    def roots(self) -> tuple[Indices, Indices]:
        """Return the row and the cell of each sentence's root."""
        places = self.layout.cell(np.arange(len(self.lengths)), 0, self.lengths)
        cells = upload(places, self.lexical.device)
        return torch.full_like(cells, self.program.root_row), cells

    def gates_by_width(self) -> dict[int, Float[Tensor, "sentences starts tags_or_phrases"]]:
        """Return each symbol's gate, if there are gates. Only the root may have unary rules."""
        if self.gates is None:
            return {}
        tags = self.program.tags
        by_symbol = self.gates[upload(symbol_channels(self.program), self.gates.device)]
        of_words = self.layout.by_sentence(by_symbol[:tags, self.layout.of_width(1)])
        return self.layout.by_width(by_symbol[tags:]) | {1: of_words}
