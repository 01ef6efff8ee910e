"""A binarised grammar's symbols and rules by number, and the view of them that the chart takes."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from ipp_torch.chart.topology import Topology
from ipp_torch.grammar.symbols import Kind, Label, Rule, Symbol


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

    @property
    def labels(self) -> list[Label]:
        return sorted({symbol.label for symbol in self.symbols if symbol.label})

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

    def topology(self) -> Topology:
        self.check()
        labels = {label: number for number, label in enumerate(self.labels)}
        label = np.array([labels.get(symbol.label, len(labels)) for symbol in self.symbols])  # type: ignore[arg-type]
        return Topology(
            len(self.tags),
            len(self.symbols) - 1,
            label,
            np.array([is_tag for _, is_tag in labels]),
            self.binary,
            self.unary,
            self.max_unary,
            *_contexts(self.symbols, label, len(labels), self.log_prior),
            self.log_prior,
        )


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


def _contexts(
    symbols: Sequence[Symbol],
    label: Int[np.ndarray, "symbols"],
    labels: int,
    log_prior: Float[np.ndarray, "symbols"],
) -> tuple[Int[np.ndarray, "symbols"], Int[np.ndarray, "contexts labels"]]:
    """Under a parent, a label takes the symbol that matches most ancestors, or its commonest."""
    by_ancestors: dict[tuple[str, ...], list[int]] = {}
    for number, symbol in enumerate(symbols):
        if symbol.label:
            by_ancestors.setdefault(symbol.ancestors, []).append(number)
    depth = max(map(len, by_ancestors))
    contexts: dict[tuple[str, ...], int] = {}
    context = [contexts.setdefault((s.name, *s.ancestors)[:depth], len(contexts)) for s in symbols]
    commonest = np.empty(labels + 1, dtype=np.int64)
    for number in log_prior.argsort(kind="stable"):
        commonest[label[number]] = number
    table = np.tile(commonest[:labels], (len(contexts), 1))
    for row, ancestors in zip(table, contexts, strict=True):
        for kept in range(len(ancestors) + 1):
            matching = by_ancestors.get(ancestors[:kept], [])
            row[label[matching]] = matching
    return np.array(context), table
