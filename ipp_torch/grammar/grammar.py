"""A grammar whose rule weights are parameters."""

from collections.abc import Iterable

import torch
from nltk import PCFG, Tree
from torch import nn

from ipp_torch.choices import PRESETS
from ipp_torch.errors import InputError, suggest
from ipp_torch.grammar import nltk_pcfg, paper
from ipp_torch.grammar.counts import Counts
from ipp_torch.grammar.lexicon import Lexicon
from ipp_torch.grammar.rules import Rules
from ipp_torch.grammar.structure import Structure
from ipp_torch.grammar.symbols import Label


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
        self.structure = Structure(rules)

    @property
    def labels(self) -> list[Label]:
        """The `(name, is_tag)` of each place along the last axis of span scores and marginals."""
        return list(self.structure.labels)

    def label_index(self, name: str, is_tag: bool | None = None) -> int:
        """The place of a label in `labels`. A name that is both kinds means the phrase."""
        numbers = self.structure.numbers
        for kind in (False, True) if is_tag is None else (is_tag,):
            if (name, kind) in numbers:
                return numbers[name, kind]
        raise InputError(f"the grammar has no label {name!r}")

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

    @classmethod
    def from_nltk(cls, pcfg: PCFG, *, max_unary: int = 8) -> "Grammar":
        """Load any `nltk.PCFG`. `max_unary` cuts unary chains short if the grammar has a cycle."""
        return cls(*nltk_pcfg.from_pcfg(pcfg, max_unary))

    def to_nltk(self) -> PCFG:
        """The binarised grammar, with symbols named as `chomsky_normal_form` names them."""
        return nltk_pcfg.to_pcfg(self.current_rules(), self.lexicon)

    def current_rules(self) -> Rules:
        """The rules with the weights that the parameters have now."""
        return self.rules._replace(
            binary_weights=self.binary_weights.detach().cpu().float().numpy(),
            unary_weights=self.unary_weights.detach().cpu().float().numpy(),
        )

    def extra_repr(self) -> str:
        sizes = len(self.rules.symbols), len(self.binary_weights), len(self.unary_weights)
        return "{:,} symbols, {:,} binary rules, {:,} unary rules".format(*sizes)
