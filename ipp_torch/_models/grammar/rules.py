"""A grammar's symbols and rules. Symbols are values, so no character in a label is special."""

import math
from collections import Counter
from collections.abc import Mapping
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int


class Kind(IntEnum):
    TAG = 0
    PHRASE = 1
    REST = 2  # the remaining children of a phrase, added by binarisation
    ROOT = 3


class NodeLabel(NamedTuple):
    """What a node shows in a tree. A treebank may use one name for both a tag and a phrase."""

    name: str
    is_tag: bool


class Symbol(NamedTuple):
    kind: Kind
    name: str
    ancestors: tuple[str, ...] = ()  # nearest first
    siblings: tuple[str, ...] = ()  # the children that a REST symbol knows of, or a tag's place

    @property
    def label(self) -> NodeLabel | None:
        """None for the symbols that no constituent shows."""
        return NodeLabel(self.name, self.kind == Kind.TAG) if self.kind <= Kind.PHRASE else None

    def __str__(self) -> str:
        text = self.name
        if self.kind == Kind.REST or self.siblings:
            text += f"|<{'-'.join(self.siblings)}>"
        if self.ancestors:
            text += f"^<{'-'.join(self.ancestors)}>"
        return text


Rule = tuple[Symbol, ...]  # the parent, then one child or two
Production = tuple[Symbol, tuple[tuple[str, bool], ...]]  # a parent, and its children's labels
# A tag, its parent, LAST or NOT_LAST among the children, then the parent's ancestors.
TagContext = tuple[str, ...]
TaggedWord = tuple[str, TagContext]
LAST = "last"
NOT_LAST = "not last"


class NumberedRules(NamedTuple):
    """A binarised grammar, whose rules have the numbers of their symbols, parent first."""

    symbols: list[Symbol]  # by kind: tags come first, and the root last
    binary: Int[np.ndarray, "binary_rules 3"]
    unary: Int[np.ndarray, "unary_rules 2"]
    binary_weights: Float[np.ndarray, "binary_rules"]
    unary_weights: Float[np.ndarray, "unary_rules"]
    log_prior: Float[np.ndarray, "symbols"]  # how common each symbol is
    max_unary: int

    @property
    def tags(self) -> list[Symbol]:
        return [symbol for symbol in self.symbols if symbol.kind == Kind.TAG]

    def differs_only_in_weights(self, other: "NumberedRules") -> bool:
        return (
            self.symbols == other.symbols
            and np.array_equal(self.binary, other.binary)
            and np.array_equal(self.unary, other.unary)
        )

    def is_normalised(self) -> bool:
        """Whether the probabilities of each phrase's rules add up to one."""
        parents = np.concatenate([self.binary[:, 0], self.unary[:, 0]])
        weights = np.concatenate([self.binary_weights, self.unary_weights])
        return np.allclose(np.bincount(parents, np.exp(weights))[parents], 1, atol=1e-4)

    def check(self) -> None:
        """The kernels trust their tables, so rules that come from a file are checked here."""
        kinds = np.array([symbol.kind for symbol in self.symbols])
        is_sound = (
            (np.diff(kinds) >= 0).all()
            and (kinds[0], kinds[-1]) == (Kind.TAG, Kind.ROOT)
            and self.log_prior.shape == kinds.shape
            and self.binary.shape == (*self.binary_weights.shape, 3)
            and self.unary.shape == (*self.unary_weights.shape, 2)
            and all(
                ((rules >= 0) & (rules < len(kinds))).all()
                and (kinds[rules[:, 0]] != Kind.TAG).all()
                and (kinds[rules[:, 1]] <= Kind.PHRASE).all()
                for rules in (self.binary, self.unary)
            )
        )
        if not is_sound:
            raise ValueError("its rules do not fit its symbols")


def number_rules(
    log_weights: Mapping[Rule, float], frequency: Counter[Symbol], max_unary: int
) -> NumberedRules:
    """Number the symbols, which `frequency` lists, and sort the rules, so that no order shows."""
    symbols = sorted(frequency)
    numbers = {symbol: number for number, symbol in enumerate(symbols)}
    numbered = sorted(([numbers[s] for s in rule], weight) for rule, weight in log_weights.items())

    def table(size: int) -> np.ndarray:
        rules = [rule for rule, _ in numbered if len(rule) == size]
        return np.array(rules, dtype=np.int64).reshape(-1, size)

    def weights(size: int) -> np.ndarray:
        return np.array([weight for rule, weight in numbered if len(rule) == size])

    log_prior = np.log([frequency[symbol] for symbol in symbols]) - math.log(frequency.total())
    return NumberedRules(symbols, table(3), table(2), weights(3), weights(2), log_prior, max_unary)
