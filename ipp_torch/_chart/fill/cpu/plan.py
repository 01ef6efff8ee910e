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

from ipp_torch._chart.tables.program import BOTH_NARROW, CellProgram, derived_from
from .arrays import PassWeights
from .blending import BlendedRules, SumTerms, blend_rules
from .grouping import GroupedSums, GroupEntries, group_sums

LogWeights = Float[np.ndarray, "rules"]

SPARE = 0  # the slot, and the stored row, that take what nothing reads
ROWS_AHEAD = 32  # how far the kernels look along the stored rows


class SumSchedule(NamedTuple):
    """Groups of four sums, in an order in which their sources are ready."""

    shared: GroupEntries  # whose sources are slots
    separate: GroupEntries
    is_stored: Bool[np.ndarray, "groups"]
    is_labelled: Bool[np.ndarray, "groups"]
    slots: UInt32[np.ndarray, "groups*4"]
    rows: UInt32[np.ndarray, "groups*4+ahead"]  # in the stored chart
    channels: UInt32[np.ndarray, "groups*4"]  # from 1; 0 is a gate that is always open
    weights: Int[np.ndarray, "entries*4"]  # of the shared entries, then of the separate ones


class PairTable(NamedTuple):
    """The pairs of children, by kind. The wide ones come in fours, padded with the spare row."""

    kind_from: UInt32[np.ndarray, "5"]
    sharing_to: int  # Up to here, each four have the same left child.
    left_rows: UInt32[np.ndarray, "pairs"]
    right_rows: UInt32[np.ndarray, "pairs"]
    first_slot: int


class PassPlan(NamedTuple):
    """One direction through a cell. Slots from 1 hold the tags, and the last ones the pairs."""

    over_words: SumSchedule
    over_spans: SumSchedule
    pairs: PairTable
    slots: int


class CpuPlan:
    """The inside and the outside pass through a cell, and where each row is stored."""

    def __init__(self, program: CellProgram) -> None:
        self.rule_id = program.rule_id
        self.edge_rule = program.edge_rule
        self._tags = program.tags
        endings = program.edge_rule[program.edge_source < program.symbols]
        one = len(program.rule_id) + int(endings[0])
        blended = blend_rules(program, one)
        self._list_terms(program, blended, one)
        self._first_narrow = self._first_pair + int(blended.kind_from[BOTH_NARROW])
        self._word_terms, self._span_terms = self._by_width()
        over_words = self._group(self._is_over_words, self._level, self._word_terms)
        over_spans = self._group(self._is_over_spans, self._level, self._span_terms)

        self._order_pairs(blended)
        # Wide rows come first, so that a row has one number at every width; and of those, the
        # ones that splits read, in the order in which they do.
        children = blended.pairs[:, self._pair_order]
        wide = children[:, : blended.kind_from[1]]
        members = np.concatenate([*wide, over_spans.members.ravel(), over_words.members.ravel()])
        stored = members[np.sort(np.unique(members, return_index=True)[1])]
        stored = stored[self._is_stored[stored]]
        self._row_of = np.zeros(len(self._level), dtype=np.uint32)
        self._row_of[stored] = 1 + np.arange(len(stored))
        self.stored_row: UInt32[np.ndarray, "rows"] = self._row_of[: program.rows]
        self.word_rows = 1 + len(stored)
        self.span_rows = 1 + int((self._is_stored & self._is_over_spans).sum())
        self._children = np.zeros((2, self._kind_from[-1]), dtype=np.uint32)
        self._children[:, self._pair_places] = self._row_of[children]

        is_read = np.zeros(len(self._level), dtype=bool)
        is_read[self._terms.source] = True
        self.inside = self._pass(over_words, over_spans, self._slots(is_read))
        self._outside_slot_of = self._slots(self._is_over_words | self._is_over_spans)
        # Where the outside pass has the gradient of each sum of the inside pass.
        self.outside_slots = (
            self._outside_slot_of[over_words.members.ravel()],
            self._outside_slot_of[over_spans.members.ravel()],
        )

    @cached_property
    def outside(self) -> PassPlan:
        """The same terms, from their targets back to their sources."""
        is_tag = np.arange(len(self._level)) < self._tags
        forwards = self._word_terms, self._span_terms
        words, spans = (SumTerms(each.source, each.target, each.weight) for each in forwards)
        over_words = self._group(self._is_over_words | is_tag, -self._level, words)
        over_spans = self._group(self._is_over_spans | self._is_pair, -self._level, spans)
        return self._pass(over_words, over_spans, self._outside_slot_of)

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
        edges = SumTerms(target, source, rules + rule).where(~is_merged[source])
        parent, pair, weight = blended.rules
        binary = SumTerms(home[parent], self._first_pair + pair, weight)
        joins = SumTerms(wholes, parts, np.full_like(parts, one))
        columns = zip(edges, binary, joins, blended.blends, strict=True)
        self._terms = SumTerms(*map(np.concatenate, columns))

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

    def _by_width(self) -> tuple[SumTerms, SumTerms]:
        """Return the terms that apply over one word, and those that apply over wider spans."""
        target, source, _ = terms = self._terms
        from_words = self._is_over_words[source] | (source < self._tags)
        from_spans = self._is_over_spans[source] | self._is_pair[source]
        return (
            terms.where(self._is_over_words[target] & from_words),
            terms.where(self._is_over_spans[target] & from_spans),
        )

    def _group(
        self, is_sum: Bool[np.ndarray, "items"], level: np.ndarray, terms: SumTerms
    ) -> GroupedSums:
        return group_sums(np.flatnonzero(is_sum), level, *terms, self._first_narrow)

    def _slots(self, has_slot: Bool[np.ndarray, "items"]) -> UInt32[np.ndarray, "items"]:
        has_slot = has_slot & ~self._is_pair
        has_slot[: self._tags] = True
        slot_of = np.where(has_slot, has_slot.cumsum(), SPARE).astype(np.uint32)
        slot_of[self._first_pair + self._pair_order] = 1 + has_slot.sum() + self._pair_places
        return slot_of

    def _pass(
        self, over_words: GroupedSums, over_spans: GroupedSums, slot_of: UInt32[np.ndarray, "items"]
    ) -> PassPlan:
        first_slot = 1 + int(slot_of[: self._first_pair].max())
        pairs = PairTable(
            self._kind_from, self._sharing_to, self._children[0], self._children[1], first_slot
        )
        schedules = self._schedule(over_words, slot_of), self._schedule(over_spans, slot_of)
        return PassPlan(*schedules, pairs, first_slot + int(self._kind_from[-1]))

    def _schedule(self, grouped: GroupedSums, slot_of: UInt32[np.ndarray, "items"]) -> SumSchedule:
        members, shared, separate = grouped
        return SumSchedule(
            shared._replace(sources=slot_of[shared.sources]),
            separate._replace(sources=slot_of[separate.sources.ravel()]),
            self._is_stored[members[:, 0]],
            self._is_labelled[members[:, 0]],
            slot_of[members.ravel()],
            np.pad(self._row_of[members.ravel()], (0, ROWS_AHEAD)),
            self._channel[members.ravel()],
            np.concatenate([shared.weights, separate.weights]).ravel(),
        )


class PlannedWeights:
    """The weights of a plan's terms, in one semiring and precision."""

    def __init__(self, plan: CpuPlan, weights: Float[np.ndarray, "weights"]) -> None:
        self.plan = plan
        self.all = weights  # the binary rules, the unary ones, a one, and last a zero, for NOBODY
        # The walk reads these two, in the program's order.
        self.of_rules = weights[plan.rule_id]
        self.of_edges = weights[len(plan.rule_id) :][plan.edge_rule]
        self.inside = self._for(plan.inside)

    @cached_property
    def outside(self) -> PassWeights:
        return self._for(self.plan.outside)

    def _for(self, steps: PassPlan) -> PassWeights:
        return PassWeights(self.all[steps.over_words.weights], self.all[steps.over_spans.weights])


class CpuRules:
    """A copy of some log weights, and all the `PlannedWeights` that were made of them."""

    def __init__(self, plan: CpuPlan, binary: LogWeights, unary: LogWeights) -> None:
        self._plan = plan
        self._binary = binary.copy()
        self._unary = unary.copy()
        self._planned: dict[tuple[bool, type], PlannedWeights] = {}

    @cached_property
    def spread(self) -> float:
        """How far, in nats, a rule can push the rows of a cell apart."""
        both = np.concatenate([self._binary, self._unary, [0]])
        return float(np.abs(np.nan_to_num(both, neginf=0.0)).max())

    def are(self, binary: LogWeights, unary: LogWeights) -> bool:
        return np.array_equal(self._binary, binary) and np.array_equal(self._unary, unary)

    def planned(self, summing: bool, dtype: type[np.floating]) -> PlannedWeights:
        if (summing, dtype) not in self._planned:
            logs = np.concatenate([self._binary, self._unary, [0, -np.inf]]).astype(dtype)
            weights = np.exp(logs) if summing else logs
            self._planned[summing, dtype] = PlannedWeights(self._plan, weights)
        return self._planned[summing, dtype]


def latest_rules(program: CellProgram, binary: LogWeights, unary: LogWeights) -> CpuRules:
    """Return the program's last rules if these are the same, since comparing them costs little."""
    latest: list[CpuRules] = derived_from(program, _no_rules_yet)
    rules = latest[0] if latest else None
    if rules is None or not rules.are(binary, unary):
        rules = CpuRules(derived_from(program, CpuPlan), binary, unary)
        latest[:] = [rules]
    return rules


def _no_rules_yet(_: CellProgram) -> list[CpuRules]:
    return []
