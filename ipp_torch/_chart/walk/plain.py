"""Read trees off a chart in preorder, all requests in step, without leaving the device.

A *frame* is what is left of a phrase: a span, and a weight for each row that may cover it. A phrase
that was just *opened* has only its own row. Taking a child opens a frame for that child, and pushes
a frame for the siblings to its right. This is the definition of `Chart.walk`.

Where the rules run out, the walk backs off, and only there:
- a constituent that they do not derive takes the symbol that its context calls for;
- a phrase with a label that they lack may be any known phrase, as likely as that is common;
- siblings that cannot follow a child continue as they would after any first child;
- a span that still has no derivation starts with the longest fragment in the chart.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import torch
from jaxtyping import Bool, Float, Int
from torch import Tensor

from ipp_torch._chart.fill.semirings import log_semiring
from ipp_torch._chart.inputs import ChartInput
from ipp_torch._chart.tables.program import to_device
from ipp_torch._support.devices import has_doubles
from .requests import NEW_TAG, ROW_TOLERANCE, Noise, OpenEntries, Requests, Walks, tie_tolerance

Numbers = Int[Tensor, "requests"]
Flags = Bool[Tensor, "requests"]
ByRow = Float[Tensor, "requests rows"]
ByRowAndEnd = Float[Tensor, "requests rows ends"]

ZERO = -torch.inf
# Asking whether every walk is over makes the host wait for the device, unless that is the CPU.
_STEPS_BETWEEN_CHECKS = 8


class FrameTensors(NamedTuple):
    """One frame for each request, or a stack of frames for each."""

    start: Int[Tensor, "requests ..."]
    end: Int[Tensor, "requests ..."]
    phrase: Int[Tensor, "requests ..."]  # its symbol, or -1 if it has none
    opened: Bool[Tensor, "requests ..."]
    weights: Float[Tensor, "requests ... rows"]


class NextChoices(NamedTuple):
    """What can come next in some frames."""

    scores: Float[Tensor, "requests ends*labels"]  # in the order of the tie rule
    stuck: Flags  # The rules offer nothing, so these are fragments.
    row_for: Callable[[Tensor, Tensor], Numbers]  # the chosen label and end


class Walker:
    """The walk over `SparseRules`. Another kind of rules overrides `_choices` and `_siblings`."""

    def __init__(
        self,
        inputs: ChartInput,
        summing: bool,
        log_values: Float[Tensor, "rows cells"],
        requests: Requests,
    ) -> None:
        device = log_values.device
        self.inputs = inputs
        self.summing = summing
        self.log_values = log_values
        self.on_host = device.type == "cpu"
        self.semiring = log_semiring(summing)
        self.dtype = torch.float64 if has_doubles(device) else torch.float32
        self.tables = tables = to_device(inputs.program, device)
        self.offsets = torch.from_numpy(inputs.layout.offsets).to(device)
        self.step_limit = requests.step_limit(inputs)
        headers, self.prefixes = (
            torch.from_numpy(array).long().to(device)
            for array in (requests.headers, requests.prefixes)
        )
        self.sentence, self.length, self.prefix_length = headers.unbind(1)
        edges = inputs.rules.of_edges(tables)
        self.edge_weights = edges if inputs.rules.are_shared else edges[self.sentence]

        self.each = torch.arange(len(requests), device=device)
        self.rows = torch.arange(tables.rows, device=device)
        self.ends = torch.arange(inputs.layout.length + 1, device=device)
        self.labels = len(tables.label_is_tag)
        self.is_labelled = tables.row_label < self.labels
        self.is_top = tables.top_row[tables.row_symbol] == self.rows
        self.row_is_tag = tables.row_symbol < tables.tags
        self.row_prior = tables.log_prior[tables.row_symbol]
        self.any_phrase = torch.full_like(self.rows, ZERO, dtype=self.dtype)
        phrases = tables.phrase_symbols
        self.any_phrase[tables.top_row[phrases]] = tables.log_prior[phrases].to(self.dtype)

        start = torch.zeros_like(self.length)
        root = self._opened(start + tables.root_row, start, self.length)
        slots = inputs.layout.length + 2
        self.stack = FrameTensors(*(torch.stack([field] * slots, 1) for field in root))
        self.depth = start + 1

    @cached_property
    def rule_weights(self) -> Float[Tensor, "rules"]:
        return self.inputs.rules.binary[self.tables.rule_id]

    @torch.no_grad()
    def walks(self, ranked: int, noise: Noise | None) -> Walks:
        """Take steps until every request's stack is empty."""
        draws = None if noise is None else torch.from_numpy(noise).to(self.rows.device, self.dtype)
        steps = torch.zeros_like(self.depth)
        records = []
        log_weight = self._inside(torch.zeros_like(steps), self.length)[:, self.tables.root_row]
        for step in range(self.step_limit):
            may_wait = self.on_host or step % _STEPS_BETWEEN_CHECKS == 0
            if may_wait and not self.depth.any():
                break
            active = self.depth > 0
            draw = None if draws is None else draws[:, step]
            constituent, loss, *ranking = self.step(step, active, ranked, draw)
            records.append((constituent, *ranking))
            steps += active
            log_weight = log_weight + loss.where(active, 0.0)
        columns = [torch.stack(column, 1) for column in zip(*records, strict=True)]
        return Walks(*(result.cpu().numpy() for result in (steps, *columns, log_weight)))

    @torch.no_grad()
    def open_entries(self) -> OpenEntries:
        """Follow the prefixes, and list the rows of all the frames that they leave."""
        for step in range(self.prefixes.shape[1] - 1):
            self.step(step, step < self.prefix_length, 1, None)
        start, end, _, _, weights = self.stack
        in_use = torch.arange(start.shape[1], device=start.device) < self.depth[:, None]
        scores = weights + self._inside(start, end).transpose(1, 2)
        shares = scores.softmax(-1).nan_to_num() * in_use[..., None]
        request, slot, rows = shares.nonzero(as_tuple=True)
        cells = self._cells(start, end)[request, slot]
        return OpenEntries(rows, cells, shares[request, slot, rows])

    def step(
        self, step: int, active: Flags, ranked: int, draw: Tensor | None
    ) -> tuple[Tensor, Tensor, Tensor, Tensor]:
        """Take one constituent in each walk. Return it, its loss, the ranking and its losses."""
        frame = FrameTensors(
            *(field[self.each, (self.depth - 1).clamp(min=0)] for field in self.stack)
        )
        reached = self._follow_edges(frame)
        scores, stuck, row_for = self._choices(frame, reached)
        losses = scores - self.semiring.sum(scores)[:, None]
        order = _rank(scores, ranked, self.summing)

        # The prefix decides while it lasts. A choice is numbered by its end, then its label.
        choice = order[:, 0]
        if draw is not None:
            cumulative = losses.exp().cumsum(1)
            choice = (cumulative <= draw[:, None] * cumulative[:, -1:]).sum(1)
        given = self.prefixes[:, min(step, self.prefixes.shape[1] - 1)]
        is_given = step < self.prefix_length
        label = torch.where(is_given, given[:, 0], choice % self.labels)
        end = torch.where(is_given, given[:, 1], choice // self.labels)

        # Swap the top frame for those of the child's right siblings and of the child.
        self.depth = self.depth - active.long()
        self._push(self._rest(frame, reached, label, end), active & (end < frame.end))
        is_tag = self.tables.label_is_tag[label.clamp(min=0)].where(label >= 0, label == NEW_TAG)
        self._push(self._opened(row_for(label, end), frame.start, end), active & ~is_tag)

        is_offered = (scores.gather(1, order) > ZERO)[..., None]
        ranking = torch.stack([order % self.labels, order // self.labels], -1).where(is_offered, 0)
        losses = losses.masked_fill(stuck[:, None], ZERO)
        loss = losses[self.each, end * self.labels + label.clamp(min=0)].where(label >= 0, ZERO)
        return torch.stack([label, frame.start, end], -1), loss, ranking, losses.gather(1, order)

    def _choices(self, frame: FrameTensors, reached: ByRow) -> NextChoices:
        """Score what the rules allow next, or the chart's fragments where they allow nothing."""
        from_start = self._inside(frame.start[:, None], self.ends[None])
        by_row = self._candidates(frame, from_start, reached)
        stuck = by_row.flatten(1).amax(1) == ZERO
        if not self.on_host or stuck.any():
            by_row = torch.where(stuck[:, None, None], self._fragments(frame, from_start), by_row)
        scores = self._by_label(by_row).flatten(1)

        def row_for(label: Tensor, end: Tensor) -> Tensor:
            offered = by_row[self.each, :, end]
            # A phrase with no symbol gives its children no context. A mask may shut every top row.
            by_prior = self.any_phrase + from_start[self.each, :, end]
            by_prior = by_prior.where(self.tables.row_label == label[:, None], ZERO)
            is_offered = scores[self.each, end * self.labels + label.clamp(min=0)] > ZERO
            takes_prior = (frame.phrase < 0) & is_offered & (by_prior.amax(1) > ZERO)
            offered = by_prior.where(takes_prior[:, None], offered)
            return self._row_for(label, frame, offered)

        return NextChoices(scores, stuck, row_for)

    def _by_label(self, by_row: ByRowAndEnd) -> Float[Tensor, "requests ends labels"]:
        return self.semiring.sum_by(by_row, self.tables.row_label, self.labels + 1)[:, :-1].mT

    def _follow_edges(self, frame: FrameTensors) -> ByRow:
        """Go down one edge from the rows that are not themselves the next constituent."""
        tables, gates = self.tables, self.inputs.gates
        expanded = frame.weights.masked_fill(self.is_labelled & ~frame.opened[:, None], ZERO)
        terms = expanded[:, tables.edge_target] + self.edge_weights
        if gates is not None:
            terms = terms + gates[tables.edge_channel, self._cells(frame.start, frame.end)[:, None]]
        return self._sum_by(terms, tables.edge_source, tables.rows)

    def _candidates(
        self, frame: FrameTensors, from_start: ByRowAndEnd, reached: ByRow
    ) -> ByRowAndEnd:
        """Score each next constituent by all the ways of finishing the frame after it."""
        tables = self.tables
        to_end = self._inside(self.ends[None], frame.end[:, None])
        rule_weights = reached[:, tables.rule_parent] + self.rule_weights
        pairs = self._sum_by(rule_weights, tables.rule_pair, len(tables.pair_left))
        with_siblings = pairs[..., None] + to_end[:, tables.pair_right]
        first_child = self.semiring.sum_by(with_siblings, tables.pair_left, tables.rows)
        is_last = self.ends == frame.end[:, None]
        only_child = self._only_child(frame, reached)
        return torch.where(is_last[:, None], only_child[..., None], first_child) + from_start

    def _only_child(self, frame: FrameTensors, reached: ByRow) -> ByRow:
        """Weigh the rows that would cover all the rest of the frame as one constituent."""
        itself = frame.weights.masked_fill(frame.opened[:, None], ZERO)
        return self._either(itself, reached).masked_fill(~self.is_labelled, ZERO)

    def _either(self, first: Tensor, second: Tensor) -> Tensor:
        return self.semiring.sum(torch.stack([first, second], -1))

    def _fragments(self, frame: FrameTensors, from_start: ByRowAndEnd) -> ByRowAndEnd:
        """Score whatever the chart has over the longest stretch from the start of the frame."""
        # An opened phrase needs a smaller child, or the walk might never end.
        last_end = frame.end[:, None] - (frame.opened[:, None] & ~self.row_is_tag).long()
        usable = (self.is_top & self.is_labelled)[:, None] & (self.ends <= last_end[..., None])
        scores = (from_start + self.row_prior[:, None]).masked_fill(~usable, ZERO)
        longest = ((scores > ZERO).any(1) * self.ends).amax(1)
        scores = scores.masked_fill((self.ends != longest[:, None])[:, None], ZERO)
        is_first_tag = self.rows == self.tables.top_row[0]
        last_resort = is_first_tag[:, None] & (self.ends == frame.start[:, None] + 1)[:, None]
        return scores.masked_fill(last_resort & (longest == 0)[:, None, None], 0.0)

    def _row_for(self, label: Numbers, frame: FrameTensors, offered: ByRow) -> Numbers:
        """Return the row that stands for a constituent, or -1 for a label the grammar lacks."""
        tables = self.tables
        offered = offered.where(tables.row_label == label[:, None], ZERO)
        best = offered.amax(1)
        row = (offered >= best[:, None] - ROW_TOLERANCE).int().argmax(1)
        symbol = tables.symbol_in_context[tables.context[frame.phrase], label.clamp(min=0)]
        return row.where(best > ZERO, tables.top_row[symbol]).where(label >= 0, -1)

    def _rest(
        self, frame: FrameTensors, reached: ByRow, label: Numbers, end: Numbers
    ) -> FrameTensors:
        """Return the frame of what follows a child."""
        is_dead = self._inside(end, frame.end) == ZERO
        after_label, after_any = (
            each.masked_fill(is_dead, ZERO) for each in self._siblings(frame, reached, label)
        )
        weights = after_label.where(after_label.amax(1, keepdim=True) > ZERO, after_any)
        weights = weights - weights.amax(1, keepdim=True).nan_to_num(neginf=0.0)
        return FrameTensors(end, frame.end, frame.phrase, torch.zeros_like(frame.opened), weights)

    def _siblings(self, frame: FrameTensors, reached: ByRow, label: Numbers) -> list[ByRow]:
        """Weigh the rows that follow a first child with this label, and those that follow any."""
        tables = self.tables
        left_label = tables.row_label[tables.pair_left[tables.rule_pair]]
        rule_weights = reached[:, tables.rule_parent] + self.rule_weights
        return [
            self._sum_by(terms, tables.rule_right, tables.rows)
            for terms in (
                rule_weights.where(left_label == label[:, None], ZERO),
                self.rule_weights.where(tables.rule_parent == frame.phrase[:, None], ZERO),
            )
        ]

    def _push(self, frame: FrameTensors, wanted: Flags) -> None:
        for stack, field in zip(self.stack, frame, strict=True):
            stack[self.each, self.depth] = field
        self.depth = self.depth + wanted

    def _opened(self, row: Tensor, start: Tensor, end: Tensor) -> FrameTensors:
        weights = (self.rows == row[:, None]).to(self.dtype).log()
        weights = weights.where(row[:, None] >= 0, self.any_phrase)
        phrase = self.tables.row_symbol[row].where(row >= 0, -1)
        return FrameTensors(start, end, phrase, torch.ones_like(row, dtype=torch.bool), weights)

    def _cells(self, start: Tensor, end: Tensor) -> Int[Tensor, "requests ..."]:
        sentence = self.sentence.view(-1, *[1] * (start.dim() - 1))
        cells = self.offsets[(end - start).clamp(min=0)] + start * self.inputs.layout.sentences
        return (cells + sentence).where(end > start, 0)

    def _inside(self, start: Tensor, end: Tensor) -> Float[Tensor, "requests rows ..."]:
        """Read the cells of some spans, one or more a request. An empty span has zeros."""
        values = self.log_values[:, self._cells(start, end)].to(self.dtype)
        return values.where(end > start, ZERO).transpose(0, 1)

    def _sum_by(self, terms: Tensor, group: Tensor, groups: int) -> Tensor:
        return self.semiring.sum_by(terms[..., None].to(self.dtype), group, groups)[..., 0]


def _rank(
    scores: Float[Tensor, "requests choices"], ranked: int, summing: bool
) -> Int[Tensor, "requests ranked"]:
    """Return the best choices in order. Those that tie with the best keep their own order."""
    best = scores.amax(1, keepdim=True)
    scores = scores.where(best - scores > tie_tolerance(summing, best), best)
    if ranked == 1:
        return scores.argmax(1, keepdim=True)
    # The first choices end at word 0. They are never offered, so they can pad.
    order = scores.argsort(dim=1, descending=True, stable=True)
    return torch.nn.functional.pad(order, (0, ranked))[:, :ranked]
