"""Compile a grammar into the flat tables that every back end runs on each cell.

A cell is a column of *rows*. The first rows, one a symbol, are *bare*: they take what words or
binary rules give. Every later row is a sum over *edges* from earlier rows:

    cell[target] = sum of  gate[channel] * weight[rule] * cell[source]

An edge is either a unary rule, or the step from a symbol's own bare row that ends a unary chain.
Chains are unrolled, so a symbol has a row for each number of unary steps left to it, and for each
state that constraints keep track of. Gates carry span scores and masks. The recurrence therefore
needs to know nothing about cycles or constraints.
"""

import weakref
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np
import torch
from jaxtyping import Bool, Float, Int

Derived = TypeVar("Derived")

STOP = -1
Move = tuple[int, int]  # from a constraint state to the next one down a unary chain, or to STOP

# A narrow symbol spans one word at most, which leaves a pair of children with one split or none.
BOTH_WIDE, RIGHT_NARROW, LEFT_NARROW, BOTH_NARROW = range(4)


@dataclass(frozen=True, eq=False)
class NumberedGrammar:
    """A binarised grammar as the chart sees it: numbered symbols and rules, without weights.

    Symbols below `tags` are tags, and only they produce words.

    A symbol either shows in trees under its label, or is *hidden*: the root, and the symbols that
    binarisation adds. A hidden symbol is never a left child or the child of a unary rule. Among the
    children that a phrase can have in one place, no two symbols share a label. So a tree has one
    derivation for each way of binarising it, and can be read off from left to right.
    """

    tags: int
    root: int
    label: Int[np.ndarray, "symbols"]
    label_is_tag: Bool[np.ndarray, "labels"]
    binary: Int[np.ndarray, "binary_rules 3"]  # parent, left, right
    unary: Int[np.ndarray, "unary_rules 2"]  # parent, child
    max_unary: int  # unary rules in a row over one span; bounding it keeps cycles finite

    # What the back-off needs to carry on from a constituent that the rules do not derive.
    context: Int[np.ndarray, "symbols"]
    symbol_in_context: Int[np.ndarray, "contexts labels"]
    log_prior: Float[np.ndarray, "symbols"]

    @property
    def symbols(self) -> int:
        return len(self.label)

    @property
    def hidden(self) -> int:
        """The label number of hidden symbols: one past the real labels."""
        return len(self.label_is_tag)


class CellProgram(NamedTuple):
    """The sums that fill one cell, as index tables: NumPy arrays, or tensors after `to_device`.

    A table called `x_from` has, at `i`, the place where the x of item `i` start.
    """

    tags: int
    symbols: int
    root_row: int

    # The distinct pairs of children, by kind. Splits are summed once a pair, not once a rule.
    pair_left: Any
    pair_right: Any
    kind_from: Any

    # Binary rules by parent, then kind, then left child. A run shares all three.
    rule_id: Any
    rule_parent: Any
    rule_pair: Any
    rule_right: Any
    runs_from: Any
    run_rules_from: Any
    run_left: Any
    run_kind: Any

    # Rows by stage; edges reach into earlier stages only.
    row_symbol: Any
    row_label: Any
    row_is_wide: Any
    top_row: Any  # by symbol: the row with all unary steps left, which binary rules read
    stage_from: Any

    edge_target: Any
    edge_source: Any
    edge_rule: Any  # one past the unary rules stands for a weight of one
    edge_channel: Any
    edges_from: Any

    label_is_tag: Any
    phrase_symbols: Any  # those that show as phrases, by their top rows
    context: Any
    symbol_in_context: Any
    log_prior: Any

    @property
    def rows(self) -> int:
        return len(self.row_symbol)


def compile_program(grammar: NumberedGrammar, moves: tuple[Move, ...] | None = None) -> CellProgram:
    """Compile a grammar. Its gates get a block of channels for each move, or else one block."""
    is_wide = _wide_symbols(grammar)
    rows = _unroll_chains(grammar, moves, is_wide)
    tables = rows | _index_binary_rules(grammar, rows["top_row"], is_wide)
    phrases = np.flatnonzero(~np.append(grammar.label_is_tag, True)[grammar.label])
    return CellProgram(
        tags=grammar.tags,
        symbols=grammar.symbols,
        root_row=int(rows["top_row"][grammar.root]),
        label_is_tag=grammar.label_is_tag,
        phrase_symbols=phrases[rows["top_row"][phrases].argsort()],
        context=grammar.context.astype(np.int32),
        symbol_in_context=grammar.symbol_in_context.astype(np.int32),
        log_prior=grammar.log_prior.astype(np.float32),
        # Numba checks signed indices for wrapping around, in the innermost loops.
        **{name: table.astype(np.uint32) for name, table in tables.items()},
    )


_DERIVED: dict[int, dict[Hashable, Any]] = {}


def derived_from(
    program: CellProgram, derive: Callable[..., Derived], *arguments: Hashable
) -> Derived:
    """Return `derive(program, *arguments)`, which is computed once and freed with the program.

    The result must not refer to the program, or neither would be freed.
    """
    # A tuple of arrays has neither a hash nor weak references, so one of its arrays stands for it.
    key = id(program.row_symbol)
    known = _DERIVED.get(key)
    if known is None:
        known = _DERIVED[key] = {}
        weakref.finalize(program.row_symbol, _DERIVED.pop, key, None)
    if (derive, arguments) not in known:
        known[derive, arguments] = derive(program, *arguments)
    return known[derive, arguments]


def most_siblings(program: CellProgram) -> int:
    """Return a bound on the rows that can stand for what follows one child of a phrase."""
    parent = program.rule_parent.astype(np.int64)
    left = program.pair_left[program.rule_pair]
    # If a left child always settles the right one, each row leads to one other at most.
    if len(np.unique(parent * program.rows + left)) == len(parent):
        return int(np.bincount(parent).max(initial=1))
    return len(np.unique(program.pair_right))


def symbol_channels(program: CellProgram) -> Int[np.ndarray, "symbols-1"]:
    """Return the one gate of each symbol but the root. Only the root may have unary rules."""
    return program.edge_channel[program.edges_from[program.top_row[:-1]]].astype(np.int64)


def to_device(program: CellProgram, device: torch.device) -> CellProgram:
    """Return the same tables as tensors."""

    def convert(table: Any) -> Any:
        if isinstance(table, int):
            return table
        is_index = np.issubdtype(table.dtype, np.integer)
        return torch.from_numpy(table.astype(np.int64) if is_index else table).to(device)

    return CellProgram(*map(convert, program))


def _wide_symbols(grammar: NumberedGrammar) -> Bool[np.ndarray, "symbols"]:
    is_wide = np.zeros(grammar.symbols, dtype=bool)
    is_wide[grammar.binary[:, 0]] = True
    parent, child = grammar.unary.T
    for _ in range(grammar.max_unary):
        is_wide[parent[is_wide[child]]] = True
    return is_wide


def _index_binary_rules(
    grammar: NumberedGrammar,
    top_row: Int[np.ndarray, "symbols"],
    is_wide: Bool[np.ndarray, "symbols"],
) -> dict[str, np.ndarray]:
    symbols = grammar.symbols
    parent, left, right = grammar.binary.T
    kind = LEFT_NARROW * ~is_wide[left] + RIGHT_NARROW * ~is_wide[right]
    pairs, rule_pair = np.unique((kind * symbols + right) * symbols + left, return_inverse=True)
    run_key = (parent * 4 + kind) * symbols + left
    order = np.argsort(run_key, kind="stable")
    _, run_starts = np.unique(run_key[order], return_index=True)
    run_rule = order[run_starts]
    return {
        "pair_left": top_row[pairs % symbols],
        "pair_right": top_row[pairs // symbols % symbols],
        "kind_from": starts_of(pairs // symbols**2, 4),
        "rule_id": order,
        "rule_parent": parent[order],
        "rule_pair": rule_pair[order],
        "rule_right": top_row[right[order]],
        "runs_from": starts_of(parent[run_rule], symbols),
        "run_rules_from": np.append(run_starts, len(order)),
        "run_left": top_row[left[run_rule]],
        "run_kind": kind[run_rule],
    }


def _unroll_chains(
    grammar: NumberedGrammar, moves: tuple[Move, ...] | None, is_wide: Bool[np.ndarray, "symbols"]
) -> dict[str, np.ndarray]:
    """Number the rows that a chain can reach. A row's key is (steps left, state, symbol)."""
    symbols = grammar.symbols
    steps_left = _longest_chains(grammar)
    states = 1 + max(max(move) for move in moves or [(0, STOP)])
    needed = np.zeros((grammar.max_unary + 1, states, symbols), dtype=bool)
    top_key = steps_left * states * symbols + np.arange(symbols)
    needed.flat[top_key] = True
    target_key, source_key, rule, block = np.concatenate(
        list(_edges_down_from(needed, grammar, moves, steps_left)), axis=1
    )

    keys = np.flatnonzero(needed)
    row_symbol = np.concatenate([np.arange(symbols), keys % symbols])
    row_of_key = symbols - 1 + np.cumsum(needed)
    target = row_of_key[target_key]
    source = np.where(rule == len(grammar.unary), row_symbol[target], row_of_key[source_key])
    from_wide = is_wide[row_symbol[source]]
    order = np.lexsort((~from_wide, target))
    return {
        "row_symbol": row_symbol,
        "row_label": np.append(np.full(symbols, grammar.hidden), grammar.label[keys % symbols]),
        "row_is_wide": is_wide[row_symbol],
        "top_row": row_of_key[top_key],
        "stage_from": np.unique(symbols + starts_of(keys // (states * symbols), len(needed))),
        "edge_target": target[order],
        "edge_source": source[order],
        "edge_rule": rule[order],
        "edge_channel": (block * (grammar.hidden + 1) + grammar.label[row_symbol[target]])[order],
        "edges_from": starts_of(target, len(row_symbol)),
    }


def _edges_down_from(
    needed: Bool[np.ndarray, "steps states symbols"],
    grammar: NumberedGrammar,
    moves: tuple[Move, ...] | None,
    steps_left: Int[np.ndarray, "symbols"],
) -> Iterator[Int[np.ndarray, "4 edges"]]:
    """Yield target key, source key, rule and gate block, marking the sources as needed in turn."""
    parent, child = grammar.unary.T
    blocks = list(enumerate(moves)) if moves else [(0, (0, 0)), (0, (0, STOP))]
    for steps in reversed(range(len(needed))):
        for block, (state, after) in blocks:
            if after == STOP:
                owner = np.flatnonzero(needed[steps, state])
                rule = np.full_like(owner, len(parent))
                source = np.zeros_like(owner)
            elif steps > 0:
                # A hidden symbol passes through the constraints unread, and leaves their state.
                can_move = (grammar.label[parent] != grammar.hidden) | (after == state)
                rule = np.flatnonzero(needed[steps, state, parent] & can_move)
                owner = parent[rule]
                below = child[rule]
                key = (np.minimum(steps - 1, steps_left[below]), after, below)
                needed[key] = True
                source = np.ravel_multi_index(key, needed.shape)
            else:
                continue
            target = np.ravel_multi_index((steps, state, owner), needed.shape)
            yield np.stack([target, source, rule, np.full_like(rule, block)])


def _longest_chains(grammar: NumberedGrammar) -> Int[np.ndarray, "symbols"]:
    """Return how many unary steps each symbol can use. Having more would only repeat a row."""
    parent, child = grammar.unary.T
    steps = np.zeros(grammar.symbols, dtype=np.int64)
    for _ in range(grammar.max_unary):
        np.maximum.at(steps, parent, steps[child] + 1)
    return steps


def starts_of(items: Int[np.ndarray, "items"], kinds: int) -> Int[np.ndarray, "kinds+1"]:
    """Return where each kind would start among the sorted items."""
    return np.append(0, np.bincount(items, minlength=kinds).cumsum())
