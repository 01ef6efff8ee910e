"""A binarised grammar's symbols and rules by number."""

import math
from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from .symbols import Kind, Rule, Symbol


class Rules(NamedTuple):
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
        )
        for rules in self.binary, self.unary:
            is_sound = is_sound and ((rules >= 0) & (rules < len(kinds))).all()
            is_sound = is_sound and (kinds[rules[:, 0]] != Kind.TAG).all()
            is_sound = is_sound and (kinds[rules[:, 1]] <= Kind.PHRASE).all()
        if not is_sound:
            raise ValueError("its rules do not fit its symbols")


def number_rules(
    log_weights: Mapping[Rule, float], frequency: Counter[Symbol], max_unary: int
) -> Rules:
    """`frequency` lists every symbol. Sorting makes the result independent of the input's order."""
    symbols = sorted(frequency)
    numbers = {symbol: number for number, symbol in enumerate(symbols)}
    numbered = sorted(([numbers[s] for s in rule], weight) for rule, weight in log_weights.items())

    def table(size: int) -> np.ndarray:
        rules = [rule for rule, _ in numbered if len(rule) == size]
        return np.array(rules, dtype=np.int64).reshape(-1, size)

    def weights(size: int) -> np.ndarray:
        return np.array([weight for rule, weight in numbered if len(rule) == size])

    log_prior = np.log([frequency[symbol] for symbol in symbols]) - math.log(frequency.total())
    return Rules(symbols, table(3), table(2), weights(3), weights(2), log_prior, max_unary)
