"""A program, rearranged for the CPU kernels as a list of sums, and the weights of their terms.

    item = gate[channel] * sum of  weight * source

Rules and edges are terms of the same kind here, and an item is a row, a blend of rows, a pair of
children, or the part of a row that passes one gate. Items live in *slots* while a cell is computed.
Only those that another cell or the walk can ask for are *stored*, which leaves out the bare rows.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int, UInt32

from ipp_torch._chart.tables.program import BOTH_NARROW, CellProgram
from .blending import BlendedRules, SumTerms, blend_rules
from .grouping import GROUP, GroupedSums, GroupEntries, group_sums

LogWeights = Float[np.ndarray, "rules"]
Items = Bool[np.ndarray, "items"]

SPARE = 0  # the slot, and the stored row, that take what nothing reads
ROWS_AHEAD = 32  # how far the kernels look along the stored rows


class SumSchedule(NamedTuple):
    """One direction through a cell: groups of four sums, each after those that it reads."""

    word_groups: int  # These come first, and apply over one word. The rest apply over wider spans.
    shared: GroupEntries  # whose sources are slots
    separate: GroupEntries
    is_stored: Bool[np.ndarray, "groups"]
    is_labelled: Bool[np.ndarray, "groups"]
    slots: UInt32[np.ndarray, "groups*4"]
    rows: UInt32[np.ndarray, "groups*4+ahead"]  # in the stored chart
    channels: UInt32[np.ndarray, "groups*4"]  # from 1; 0 is a gate that is always open
    weights: Int[np.ndarray, "entries*4"]  # of the shared entries, then of the separate ones
    first_separate: int  # among the weights
    first_pair_slot: int  # Slots from 1 hold the tags, and the last ones the pairs.


class PairTable(NamedTuple):
    """The pairs of children, by kind. The wide ones come in fours, padded with the spare row."""

    kind_from: UInt32[np.ndarray, "5"]
    wide: int
    sharing_to: int  # Up to here, each four have the same left child.
    left_rows: UInt32[np.ndarray, "pairs"]
    right_rows: UInt32[np.ndarray, "pairs"]


class PlannedWeights(NamedTuple):
    """The weights of a plan's terms, in one semiring and precision."""

    all: Float[np.ndarray, "weights"]  # binary rules, unary ones, a one, and a zero for NOBODY
    of_rules: Float[np.ndarray, "binary_rules"]  # The walk reads these two, in the program's order.
    of_edges: Float[np.ndarray, "edges"]
    inside: Float[np.ndarray, "entries*4"]


class CpuRules:
    """A copy of some log weights, and what was made of them for each semiring and precision."""

    def __init__(self, binary: LogWeights, unary: LogWeights) -> None:
        self.logs = binary.copy(), unary.copy()
        self.planned: dict[tuple[bool, type], PlannedWeights] = {}

    @cached_property
    def spread(self) -> float:
        """How far, in nats, a rule can push the rows of a cell apart."""
        return float(np.abs(np.nan_to_num(np.concatenate([*self.logs, [0]]), neginf=0.0)).max())


class CpuPlan:
    """The inside and the outside pass through a cell, and where each row is stored."""

    def __init__(self, program: CellProgram) -> None:
        self._rule_id = program.rule_id
        self._edge_rule = program.edge_rule
        self._latest_rules: CpuRules | None = None
        self._tags = program.tags
        endings = program.edge_rule[program.edge_source < program.symbols]
        one = len(program.rule_id) + int(endings[0])
        blended = blend_rules(program, one)
        self._list_terms(program, blended, one)
        self._first_narrow = self._first_pair + int(blended.kind_from[BOTH_NARROW])
        grouped = self._group(self._is_over_words, self._is_over_spans, is_outside=False)

        self._order_pairs(blended)
        # Wide rows come first, so that a row has one number at every width; and of those, the
        # ones that splits read, in the order in which they do.
        children = blended.pairs[:, self._pair_order]
        wide = children[:, : blended.kind_from[1]]
        items = len(self._level)
        sums = grouped.members.ravel()
        members = np.concatenate([*wide, sums[sums >= items], sums]) % items
        stored = members[np.sort(np.unique(members, return_index=True)[1])]
        stored = stored[self._is_stored[stored]]
        self._row_of = np.zeros(items, dtype=np.uint32)
        self._row_of[stored] = 1 + np.arange(len(stored))
        self.stored_row: UInt32[np.ndarray, "rows"] = self._row_of[: program.rows]
        self.word_rows = 1 + len(stored)
        self.span_rows = 1 + int((self._is_stored & self._is_over_spans).sum())
        rows = np.zeros((2, self._kind_from[-1]), dtype=np.uint32)
        rows[:, self._pair_places] = self._row_of[children]
        self.pairs = PairTable(self._kind_from, int(self._kind_from[1]), self._sharing_to, *rows)

        _, sources, _ = self._terms
        is_read = np.bincount(sources, minlength=items) > 0
        self.inside = self._schedule(grouped, self._slots(is_read))
        self._outside_slot_of = self._slots(self._is_over_words | self._is_over_spans)
        # Where the outside pass has the gradient of each sum of the inside pass.
        self.outside_slots = self._outside_slot_of[sums % items]

    @cached_property
    def outside(self) -> SumSchedule:
        """The same terms, from their targets back to their sources."""
        over_words = self._is_over_words | (np.arange(len(self._level)) < self._tags)
        grouped = self._group(over_words, self._is_over_spans | self._is_pair, is_outside=True)
        return self._schedule(grouped, self._outside_slot_of)

    def rules_of(self, binary: LogWeights, unary: LogWeights) -> CpuRules:
        """Return the latest rules if these are the same, since comparing them costs little."""
        rules = self._latest_rules
        if rules is None or not all(map(np.array_equal, rules.logs, (binary, unary))):
            rules = self._latest_rules = CpuRules(binary, unary)
        return rules

    def weights_of(self, rules: CpuRules, summing: bool, dtype: type) -> PlannedWeights:
        if (summing, dtype) not in rules.planned:
            logs: np.ndarray = np.concatenate([*rules.logs, [0, -np.inf]]).astype(dtype)
            weights = np.exp(logs) if summing else logs
            of_edges = weights[len(self._rule_id) :][self._edge_rule]
            rules.planned[summing, dtype] = PlannedWeights(
                weights, weights[self._rule_id], of_edges, weights[self.inside.weights]
            )
        return rules.planned[summing, dtype]

    def _list_terms(self, program: CellProgram, blended: BlendedRules, one: int) -> None:
        """Number the items and list their terms.

        Items are the rows, the blends, the parts, the pairs, and last one for NOBODY.
        """
        rows = program.rows
        symbols = program.symbols
        rules = len(program.rule_id)
        by_edge = program.edge_target, program.edge_source, program.edge_rule, program.edge_channel
        target, source, rule, channel = np.array(by_edge, np.int64)
        # An item has one gate. So a row whose edges pass several gets a part for each.
        channels = int(channel.max()) + 1
        gates, gate = np.unique(target * channels + channel, return_inverse=True)
        owner = gates // channels
        is_part = np.bincount(owner)[owner] > 1
        first_part = len(blended.is_wide)
        self._first_pair = first_part + int(is_part.sum())
        items = self._first_pair + blended.pairs.shape[1] + 1
        item_of_gate = np.where(is_part, first_part + is_part.cumsum() - 1, owner)
        parts = np.arange(first_part, self._first_pair)
        wholes = owner[is_part]
        self._channel = np.zeros(items, dtype=np.uint32)
        self._channel[item_of_gate] = 1 + gates % channels
        target = item_of_gate[gate]

        # A bare row that only one sum reads is no item: its rules are terms of that sum.
        is_merged = np.zeros(items, dtype=bool)
        readers = np.bincount(source, minlength=symbols)
        is_merged[self._tags : symbols] = readers[self._tags : symbols] == 1
        home = np.arange(items)
        home[source[is_merged[source]]] = target[is_merged[source]]
        edges = np.stack([target, source, rules + rule])[:, ~is_merged[source]]
        parent, pair, weight = blended.rules
        binary = home[parent], self._first_pair + pair, weight
        joins = wholes, parts, np.full_like(parts, one)
        self._terms: SumTerms = np.concatenate([edges, binary, joins, blended.blends], 1)

        numbers = np.arange(items)
        owner = np.pad(np.r_[:first_part, wholes], (0, items - self._first_pair))
        self._is_pair = (numbers >= self._first_pair) & (numbers < items - 1)
        self._is_over_words = (numbers >= symbols) & (numbers < self._first_pair)
        is_sum = (numbers >= self._tags) & (numbers < self._first_pair) & ~is_merged
        self._is_over_spans = is_sum & blended.is_wide[owner]
        # The outside pass reads a gate's posterior off the value that has passed it.
        is_labelled = program.row_label < len(program.label_is_tag)
        self._is_labelled = np.pad(is_labelled, (0, first_part - rows))[owner]
        self._is_stored = self._is_over_words & ((numbers < first_part) | self._is_labelled)
        # Within a stage parts come before rows, and a group is all labelled or all hidden.
        # Blends come after the last stage.
        stage = program.stage_from.searchsorted(owner, side="right")
        in_stage = np.where(numbers < first_part, 2, 0) + np.where(self._is_labelled, 1, 0)
        self._level = np.where(is_sum, 1 + 4 * stage + in_stage, 0)

    def _order_pairs(self, blended: BlendedRules) -> None:
        """Put the wide pairs that make up fours with one left child first, and pad to a four."""
        wide = int(blended.kind_from[1])
        pairs = blended.pairs.shape[1]
        by_left = blended.pairs[0, :wide].argsort(kind="stable")
        lefts = blended.pairs[0, by_left]
        _, first, size = np.unique(lefts, return_index=True, return_counts=True)
        in_a_four = np.arange(wide) - first.repeat(size) < (size - size % 4).repeat(size)
        self._sharing_to = int(in_a_four.sum())
        padding = -wide % 4
        self._pair_order = np.r_[by_left[in_a_four], by_left[~in_a_four], wide:pairs]
        self._pair_places = np.r_[:wide, wide + padding : pairs + padding]
        self._kind_from = np.append(0, blended.kind_from[1:] + padding).astype(np.uint32)

    def _group(self, over_words: Items, over_spans: Items, is_outside: bool) -> GroupedSums:
        """Group the sums. Each item has a second number, past the last item, over wider spans."""
        items = len(self._level)
        target, source, _ = self._terms
        from_words = self._is_over_words[source] | (source < self._tags)
        from_spans = self._is_over_spans[source] | self._is_pair[source]
        applies = self._is_over_words[target] & from_words, self._is_over_spans[target] & from_spans
        copy, term = np.nonzero(np.stack(applies))
        terms = self._terms[:, term]
        terms[:2] += copy * items
        level = self._level
        if is_outside:
            terms = terms[[1, 0, 2]]  # Sources and targets change places.
            level = level.max() - level
        sums = np.flatnonzero(np.append(over_words, over_spans))
        levels = np.append(level, level + level.max() + 1)
        return group_sums(sums, levels, terms, items + self._first_narrow)

    def _slots(self, has_slot: Items) -> UInt32[np.ndarray, "items"]:
        has_slot = has_slot & ~self._is_pair
        has_slot[: self._tags] = True
        slot_of = np.where(has_slot, has_slot.cumsum(), SPARE).astype(np.uint32)
        slot_of[self._first_pair + self._pair_order] = 1 + has_slot.sum() + self._pair_places
        return slot_of

    def _schedule(self, grouped: GroupedSums, slot_of: UInt32[np.ndarray, "items"]) -> SumSchedule:
        numbers, shared, separate = grouped
        items = len(slot_of)
        members = numbers.ravel() % items
        return SumSchedule(
            int((numbers[:, 0] < items).sum()),
            shared._replace(sources=slot_of[shared.sources[:, 0] % items]),
            separate._replace(sources=slot_of[separate.sources.ravel() % items]),
            self._is_stored[members[::GROUP]],
            self._is_labelled[members[::GROUP]],
            slot_of[members],
            np.pad(self._row_of[members], (0, ROWS_AHEAD)),
            self._channel[members],
            np.concatenate([shared.weights, separate.weights]).ravel(),
            first_separate=shared.weights.size,
            first_pair_slot=1 + int(slot_of[: self._first_pair].max()),
        )
