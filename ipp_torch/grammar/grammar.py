"""A grammar whose rule weights are parameters."""

from collections.abc import Iterable

import torch
from nltk import Tree
from torch import nn

from ipp_torch.chart.base import NEW_PHRASE, NEW_TAG
from ipp_torch.chart.program import Move, Program, compile_program
from ipp_torch.choices import PRESETS
from ipp_torch.errors import InputError, suggest
from ipp_torch.grammar import paper
from ipp_torch.grammar.counts import Counts
from ipp_torch.grammar.lexicon import Lexicon
from ipp_torch.grammar.rules import Rules
from ipp_torch.grammar.symbols import Label
from ipp_torch.treebank.constituents import Constituent


class Grammar(nn.Module):
    """A sparse weighted grammar with binary, unary and lexical rules.

    `binary_weights`, `unary_weights` and `lexicon.weights` hold one log weight a rule. They start
    as log probabilities, and nothing renormalises them.
    """

    def __init__(
        self, rules: Rules, lexicon: Lexicon, counts: Counts | None = None, horizontal: int = 0
    ) -> None:
        super().__init__()
        self.rules, self.lexicon, self.counts, self.horizontal = rules, lexicon, counts, horizontal
        self.binary_weights = nn.Parameter(torch.tensor(rules.binary_weights, dtype=torch.float32))
        self.unary_weights = nn.Parameter(torch.tensor(rules.unary_weights, dtype=torch.float32))
        self.root = rules.symbols[-1].name
        self.labels = rules.labels
        self.topology = rules.topology()
        self._label_numbers = {label: number for number, label in enumerate(self.labels)}
        self._programs: dict[tuple[Move, ...] | None, Program] = {}

    @classmethod
    def from_trees(
        cls, trees: Iterable[Tree], *, preset: str = "paper", horizontal: int = 0, vertical: int = 1
    ) -> "Grammar":
        """Estimate a grammar that remembers `horizontal` siblings and `vertical` ancestors."""
        if preset not in PRESETS:
            raise InputError(f"there is no preset {preset!r}; {suggest(preset, PRESETS)}")
        if horizontal < 0 or vertical < 0:
            raise InputError("the orders of markovisation cannot be negative")
        counts = Counts(vertical)
        counts.add(trees)
        if not counts.productions:
            raise InputError("a grammar needs at least one tree to learn from")
        return cls(*paper.estimate(counts, horizontal), counts, horizontal)

    def program(self, moves: tuple[Move, ...] | None = None) -> Program:
        if moves not in self._programs:
            self._programs[moves] = compile_program(self.topology, moves)
        return self._programs[moves]

    def resolve(self, constituent: Constituent) -> Constituent:
        """Settle whether a constituent is a tag. If it does not say, the grammar's labels do."""
        label, start, end, is_tag = constituent
        if is_tag is None:
            is_tag = end == start + 1 and Label(label, True) in self._label_numbers
        return Constituent(label, start, end, is_tag)

    def encode(self, constituents: Iterable[Constituent]) -> list[tuple[int, int]]:
        """The label number and end of each resolved constituent."""
        number = self._label_numbers.get
        return [
            (number((label, is_tag), NEW_TAG if is_tag else NEW_PHRASE), end)  # type: ignore[call-overload]
            for label, _, end, is_tag in constituents
        ]

    def extra_repr(self) -> str:
        sizes = len(self.rules.symbols), len(self.binary_weights), len(self.unary_weights)
        return "{:,} symbols, {:,} binary rules, {:,} unary rules".format(*sizes)
