"""The posterior decoder with a network: at each step, its opinion is mixed with the chart's.

The chart completes a prefix, and the network scores all the steps of that tree at once. Up to the
first step where the mixture disagrees, that is the mixture's own tree. So it takes its own choice
there, and the chart completes that prefix, until the two agree to the end.
"""

from collections.abc import Sequence

import numpy as np
import torch
from jaxtyping import Bool, Float, Int

from ipp_torch._chart.base import NEW_PHRASE, NEW_TAG, Chart, Request, Walks
from ipp_torch._grammar.symbols import Label
from ipp_torch._neural.next_head import Choices
from ipp_torch._neural.scorer import Outlook
from ipp_torch._neural.steps import START, Steps
from ipp_torch._support.devices import upload
from ipp_torch._support.threads import alongside_others

_OFFERS = 16  # that the chart makes at each step
_LOG_FLOOR = -7.0  # for what it does not offer, or hardly believes
_LOG_PENALISED = -20.0  # A masked chart says less only of what ignores a fixed constituent.
_MOST_UNARIES = 3  # Below so many phrases over the same words, only the chart may offer another.

Ranking = tuple[Int[np.ndarray, "steps ranked 2"], Float[np.ndarray, "steps ranked"]]


class Mixture:
    """Walks like a sum chart. Under masks, it chooses among the chart's offers while it has any."""

    def __init__(
        self, chart: Chart, outlook: Outlook, labels: Sequence[Label], is_masked: bool
    ) -> None:
        self.chart, self.outlook, self.is_masked = chart, outlook, is_masked
        # The grammar may have learnt labels since the network was trained. New ones come last.
        new = {False: NEW_PHRASE, True: NEW_TAG}
        known = [outlook.numbers.get(label, new[label.is_tag]) for label in labels]
        self.to_network = np.array([*known, NEW_TAG, NEW_PHRASE])
        self.to_grammar = np.full(len(outlook.numbers), -1)
        is_known = self.to_network >= 0
        self.to_grammar[self.to_network[is_known]] = np.flatnonzero(is_known)
        self.first_tag = outlook.head.phrase_output.out_features

    def walk(self, requests: Sequence[Request], ranked: int = 1) -> Walks:
        """As `Chart.walk`. A tree's weight is the grammar's of the words, times the mixture's
        probability of each step that was not given."""
        rankings: list[list[Ranking]] = [[] for _ in requests]
        trees: list[np.ndarray] = [np.empty(0)] * len(requests)
        log_weight = self._log_partition(requests)
        pending = {at: (request, 0) for at, request in enumerate(requests)}  # with its steps so far
        while pending:
            asked, done = zip(*pending.values(), strict=True)
            walks = self.chart.walk(asked, max(ranked, _OFFERS))
            found = zip(list(pending), self._rank(asked, walks, done, ranked), strict=True)
            for row, (at, (ranking, log_probs)) in enumerate(found):
                request, first = pending.pop(at)
                trees[at] = walks.constituents[row, : walks.steps[row]]
                tree = trees[at][:, ::2]
                differs = (ranking[:, 0] != tree[first:]).any(1)
                differs[: len(request.prefix) - first] = False
                agreed = int(differs.argmax()) + 1 if differs.any() else len(ranking)
                rankings[at].append((ranking[:agreed], log_probs[:agreed]))
                given = max(len(requests[at].prefix) - first, 0)
                log_weight[at] += log_probs[given:agreed, 0].sum()
                if differs.any():
                    prefix = [*tree[: first + agreed - 1].tolist(), ranking[agreed - 1, 0].tolist()]
                    pending[at] = request._replace(prefix=prefix), first + agreed
                elif self.is_masked and walks.log_weight[row] == -np.inf:  # No tree fits the masks.
                    log_weight[at] = -np.inf
        joined = [[np.concatenate(part) for part in zip(*own, strict=True)] for own in rankings]
        ranking, log_probs = map(_padded, zip(*joined, strict=True))
        steps = np.array([len(tree) for tree in trees])
        return Walks(steps, _padded(trees), ranking, log_probs, log_weight)

    def rank_next(self, request: Request, ranked: int) -> Ranking:
        """For the step after the prefix, and on along the chart's own tree."""
        walks = self.chart.walk([request], max(ranked, _OFFERS))
        return self._rank([request], walks, [len(request.prefix)], ranked)[0]

    @torch.no_grad()
    def _log_partition(self, requests: Sequence[Request]) -> Float[np.ndarray, "requests"]:
        chart = self.chart
        sentences, lengths = np.array([request[:2] for request in requests]).T
        cells = upload(chart.layout.cell(sentences, 0, lengths), chart.potentials.lexical.device)
        found = chart.log_inside(torch.full_like(cells, chart.program.root_row), cells)
        return found.cpu().double().numpy()

    def _rank(
        self, requests: Sequence[Request], walks: Walks, done: Sequence[int], ranked: int
    ) -> list[Ranking]:
        """Of each walk's steps, after those that are done."""
        is_step = np.arange(walks.steps.max()) < walks.steps[:, None]
        request, step = np.nonzero(is_step)
        label, _, end = walks.constituents[request, step].T
        numbered = np.stack([self.to_network[label], end], 1).tolist()
        stops = walks.steps.cumsum().tolist()
        trees = (
            (each.sentence, each.length, numbered[first:stop])
            for each, first, stop in zip(requests, [0, *stops], stops, strict=False)
        )
        is_wanted = step >= np.array(done)[request]
        wanted = request[is_wanted], step[is_wanted]
        steps = Steps.along(trees, self.first_tag).only(is_wanted)
        if not is_wanted.any():
            return [(np.empty((0, ranked, 2), np.int64), np.empty((0, ranked)))] * len(requests)
        choices, log_probs = self._mix(steps, walks.ranking[wanted], walks.ranking_losses[wanted])
        order = np.argsort(-log_probs, axis=1, kind="stable")[:, :ranked]
        log_probs = np.take_along_axis(log_probs, order, 1)
        choices = (
            np.take_along_axis(choices, order[..., None], 1) * (log_probs > -np.inf)[..., None]
        )
        cuts = (walks.steps - done).cumsum()[:-1]
        return list(zip(np.split(choices, cuts), np.split(log_probs, cuts), strict=True))

    def _mix(
        self,
        steps: Steps,
        offers: Int[np.ndarray, "steps offers 2"],
        of_chart: Float[np.ndarray, "steps offers"],
    ) -> Ranking:
        """The chart's offers and the network's favourite, each with its log probability."""
        start, outlook = steps.fenceposts[:, START, None], self.outlook
        is_stuck = of_chart[:, :1] == -np.inf
        with torch.no_grad(), alongside_others():
            opinion = outlook.head(outlook.roles, outlook.tags, steps)
        favourite, is_added = self._favourite(steps, opinion, offers)
        is_added &= is_stuck[:, 0] | (not self.is_masked)
        choices = np.concatenate([offers, (favourite * is_added[:, None])[:, None]], 1)
        of_chart = np.pad(of_chart, ((0, 0), (0, 1)), constant_values=-np.inf)
        is_ruled_out = (of_chart < _LOG_PENALISED) & self.is_masked
        of_chart = np.where(is_ruled_out, of_chart, of_chart.clip(min=_LOG_FLOOR))
        of_chart = np.where(is_stuck, 0.0, of_chart)
        of_chart = _normalised(of_chart, choices[..., 1] > 0)

        label = self.to_network[choices[..., 0]]
        is_known = (label >= 0) & (of_chart > -np.inf)
        width = np.where(is_known, choices[..., 1] - start, 1)
        of_network = opinion.of(label * is_known, width).cpu().numpy()
        mixed = outlook.share * of_network + (1 - outlook.share) * np.where(is_known, of_chart, 0)
        # The network has no opinion of a label that it never saw, so that keeps the chart's.
        with np.errstate(divide="ignore"):
            left = np.log((np.exp(of_chart) * is_known).sum(1, keepdims=True))
        return choices, np.where(is_known, _normalised(mixed, is_known) + left, of_chart)

    def _favourite(
        self, steps: Steps, opinion: Choices, offers: Int[np.ndarray, "steps offers 2"]
    ) -> tuple[Int[np.ndarray, "steps 2"], Bool[np.ndarray, "steps"]]:
        """In the grammar's numbers, and whether it is a further choice."""
        label, width = opinion.favourite()
        favourite = np.stack([self.to_grammar[label], steps.fenceposts[:, START] + width], 1)
        is_offered = (offers == favourite[:, None]).all(2).any(1)
        is_unary = (label < self.first_tag) & (width == steps.widths)
        runs_away = is_unary & (steps.unaries >= _MOST_UNARIES)
        return favourite, (favourite[:, 0] >= 0) & ~is_offered & ~runs_away


def _normalised(
    scores: Float[np.ndarray, "steps choices"], is_choice: Bool[np.ndarray, "steps choices"]
) -> Float[np.ndarray, "steps choices"]:
    log_probs = torch.from_numpy(np.where(is_choice, scores, -np.inf)).log_softmax(1).numpy()
    return np.where(is_choice, log_probs, -np.inf)


def _padded(arrays: Sequence[np.ndarray]) -> np.ndarray:
    stacked = np.zeros((len(arrays), max(map(len, arrays)), *arrays[0].shape[1:]), arrays[0].dtype)
    for row, array in zip(stacked, arrays, strict=True):
        row[: len(array)] = array
    return stacked
