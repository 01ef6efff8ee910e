"""The posterior decoder with a network: at each step, its opinion is mixed with the chart's.

It works in rounds. The chart completes a prefix, and the network scores all the steps of that tree
at once. Up to the first step where the mixture disagrees, that is the mixture's own tree. So it
takes its own choice there, and the chart completes that prefix, until the two agree to the end.

Most disagreements are about a label alone, and leave the rest of the tree as it is. So a round
mends those further on too, as a guess that the next round checks like any other step.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from jaxtyping import Bool, Float, Int
from torch import Tensor
from torch.nn.functional import pad

from ipp_torch._chart.chart import Chart
from ipp_torch._chart.walk.requests import NEW_PHRASE, NEW_TAG, Offers, Requests, Walks
from ipp_torch._models.grammar.rules import NodeLabel
from ipp_torch._models.scorer.protocol import StepScorer
from ipp_torch._models.scorer.steps import START, Steps
from ipp_torch._support.devices import download, upload
from ipp_torch._support.ragged import offsets, owners, ranges

_OFFERS = 16  # that the chart makes at each step
_LOG_FLOOR = -7.0  # for what it does not offer, or hardly believes
_LOG_PENALISED = -20.0  # A masked chart says less only of what ignores a fixed constituent.
_MOST_UNARIES = 3  # Below so many phrases over the same words, only the chart may offer another.


class RankedSteps(NamedTuple):
    """Some steps of some walks, and what the mixture would take at each."""

    walk: Int[np.ndarray, "steps"]
    step: Int[np.ndarray, "steps"]
    taken: Int[np.ndarray, "steps 3"]  # label, start, end
    ranking: Int[np.ndarray, "steps ranked 2"]  # label, end; an end of 0 pads
    log_probs: Float[np.ndarray, "steps ranked"]


class Mixture:
    """Walks like a sum chart. Under masks, it chooses among the chart's offers while it has any."""

    def __init__(
        self, chart: Chart, next_steps: StepScorer, labels: Sequence[NodeLabel], is_masked: bool
    ) -> None:
        self.chart = chart
        self.next_steps = next_steps
        self.is_masked = is_masked
        self.device = next_steps.device
        is_phrase = np.array([not label.is_tag for label in next_steps.labels])
        self._is_phrase = upload(is_phrase, self.device)
        numbers = {label: at for at, label in enumerate(next_steps.labels)}
        # The grammar may have learnt labels since the network was trained. New ones come last.
        known = [numbers.get(label, NEW_TAG if label.is_tag else NEW_PHRASE) for label in labels]
        self.to_network = np.array([*known, NEW_TAG, NEW_PHRASE])
        to_grammar = np.full(len(numbers), -1)
        is_known = self.to_network >= 0
        to_grammar[self.to_network[is_known]] = np.flatnonzero(is_known)
        self._to_network = upload(self.to_network, self.device)
        self._to_grammar = upload(to_grammar, self.device)

    def walk(self, requests: Requests, ranked: int = 1) -> Walks:
        """Complete each request's prefix, as a chart's `walk` does.

        A tree's weight is the grammar's for the words, times the mixture's probability of each
        step that was not given.
        """
        with torch.no_grad():
            log_weight = self.chart.log_partitions().cpu().double().numpy()[requests.sentence]
        settled: list[RankedSteps] = []
        asked = requests
        pending = np.arange(len(requests))
        done = np.zeros_like(pending)  # steps that are settled
        while True:
            offers = self.chart.offers(asked, max(ranked, _OFFERS))
            found = self._rank(asked, offers, done, offers.steps - done, ranked)
            is_free = found.step >= requests.given[pending[found.walk]]
            done, given = self._mend(offers, found, is_free)
            is_settled = found.step < done[found.walk]
            found = found._replace(walk=pending[found.walk])
            settled.append(RankedSteps(*(field[is_settled] for field in found)))

            goes_on = given > 0
            if self.is_masked:  # No tree fits the masks.
                log_weight[pending[~goes_on & (offers.log_weight == -np.inf)]] = -np.inf
            if not goes_on.any():
                break
            steps = offers.constituents[owners(given), ranges(0, given), ::2]
            pending = pending[goes_on]
            done = done[goes_on]
            sentence = requests.sentence[pending]
            asked = Requests.of(sentence, requests.length[pending], given[goes_on], steps)
        return _as_walks(requests, settled, log_weight)

    def rank_next(self, request: Requests, ranked: int) -> RankedSteps:
        """Rank the choices for the step after one prefix, if there is such a step."""
        offers = self.chart.offers(request, max(ranked, _OFFERS))
        counts = (offers.steps - request.given).clip(max=1)
        return self._rank(request, offers, request.given, counts, ranked)

    def _mend(
        self, offers: Offers, found: RankedSteps, is_free: Bool[np.ndarray, "steps"]
    ) -> tuple[Int[np.ndarray, "walks"], Int[np.ndarray, "walks"]]:
        """Put the mixture's choices into the trees, as far as the first that changes their shape.

        Return how many steps of each are settled, and how many to give the chart next: 0 where
        the mixture agrees to the end.
        """
        choice = found.ranking[:, 0]
        is_tag = self.chart.program.label_is_tag
        differs = np.flatnonzero(is_free & (choice != found.taken[:, ::2]).any(1))
        walk = found.walk[differs]
        step = found.step[differs]
        label, end = choice[differs].T
        old_label, _, old_end = found.taken[differs].T
        reshapes = (end != old_end) | (is_tag[label] != is_tag[old_label])

        last = offers.steps.astype(np.int64)
        np.minimum.at(last, walk[reshapes], step[reshapes])
        is_kept = step <= last[walk]
        found.taken[differs, ::2] = choice[differs]
        offers.constituents[walk, step] = found.taken[differs]
        done = offers.steps.astype(np.int64)
        np.minimum.at(done, walk, step + 1)
        given = np.zeros_like(last)
        np.maximum.at(given, walk[is_kept], step[is_kept] + 1)
        return done, given

    def _rank(
        self,
        requests: Requests,
        offers: Offers,
        first: Int[np.ndarray, "requests"],
        counts: Int[np.ndarray, "requests"],
        ranked: int,
    ) -> RankedSteps:
        """Rank the mixture's choices at `counts` steps of each walk, from its `first` on."""
        walk = owners(counts)
        step = ranges(first, counts)
        taken = offers.constituents[walk, step]
        if not len(walk):
            nothing = np.empty((0, ranked, 2), np.int64), np.empty((0, ranked))
            return RankedSteps(walk, step, taken, *nothing)
        sizes = offers.steps.astype(np.int64)
        trees = offers.constituents[owners(sizes), ranges(0, sizes)]
        trees[:, 0] = self.to_network[trees[:, 0]]
        steps = Steps.along(requests.sentence, requests.length, sizes, trees)

        places = upload(walk * offers.ranking.shape[1] + step, offers.ranking.device)
        offered = offers.ranking.flatten(0, 1).index_select(0, places)
        of_chart = offers.ranking_losses.flatten(0, 1).index_select(0, places)
        choices, log_probs = self._mix(
            steps.only(offsets(sizes)[walk] + step),
            offered.to(self.device, torch.int64),
            of_chart.float().to(self.device),
        )
        if ranked == 1:
            log_probs, best = log_probs.max(1, keepdim=True)
        else:
            log_probs, best = log_probs.sort(dim=1, descending=True, stable=True)
            log_probs = log_probs[:, :ranked]
        ranking = choices.gather(1, best[:, :ranked, None].expand(-1, -1, 2))
        ranking *= (log_probs > -torch.inf)[..., None]
        return RankedSteps(walk, step, taken, *download([ranking, log_probs]))

    def _mix(
        self,
        steps: Steps,
        offered: Int[Tensor, "steps offers 2"],
        of_chart: Float[Tensor, "steps offers"],
    ) -> tuple[Int[Tensor, "steps offers+1 2"], Float[Tensor, "steps offers+1"]]:
        """Return the chart's offers and the scorer's favourite, with mixed log probabilities."""
        of_scorer = self.next_steps.step_scores(steps)
        start = upload(steps.fenceposts[:, START, None], self.device)
        is_stuck = of_chart[:, :1] == -torch.inf
        favourite, is_added = self._favourite(steps, start, of_scorer.favourites, offered)
        if self.is_masked:
            is_added &= is_stuck
        choices = torch.cat([offered, (favourite * is_added)[:, None]], 1)
        label, end = choices.unbind(2)

        of_chart = pad(of_chart, (0, 1), value=-torch.inf)
        floored = of_chart.clamp(min=_LOG_FLOOR)
        if self.is_masked:
            floored = floored.where(of_chart >= _LOG_PENALISED, of_chart)
        of_chart = _normalised(floored.masked_fill(is_stuck, 0.0), end > 0)

        label = self._to_network.take(label)
        is_known = (label >= 0) & (of_chart > -torch.inf)
        # The head's own total would cancel out, so its logits will do.
        logits = of_scorer.logits(label * is_known, (end - start).clamp(min=1))
        share = self.next_steps.share
        mixed = _normalised(share * logits + (1 - share) * of_chart, is_known)
        # The network has no opinion of a label that it never saw, so that keeps the chart's.
        left = (of_chart.exp() * is_known).sum(1, keepdim=True).log()
        return choices, (mixed + left).where(is_known, of_chart)

    def _favourite(
        self,
        steps: Steps,
        start: Int[Tensor, "steps 1"],
        favourites: Int[Tensor, "steps 2"],
        offered: Int[Tensor, "steps offers 2"],
    ) -> tuple[Int[Tensor, "steps 2"], Bool[Tensor, "steps 1"]]:
        """Return the scorer's favourite as a grammar's label and an end, and whether to add it."""
        own_label, width = favourites.split(1, 1)
        label = self._to_grammar.take(own_label)
        end = start + width
        is_offered = ((offered[..., 0] == label) & (offered[..., 1] == end)).any(1, keepdim=True)
        too_wide = np.where(steps.unaries >= _MOST_UNARIES, steps.widths, 0)[:, None]
        runs_away = self._is_phrase.take(own_label) & (width == upload(too_wide, self.device))
        return torch.cat([label, end], 1), (label >= 0) & ~(is_offered | runs_away)


def _normalised(
    scores: Float[Tensor, "steps choices"], is_choice: Bool[Tensor, "steps choices"]
) -> Float[Tensor, "steps choices"]:
    """Return log probabilities. The second mask keeps NaN out of a step that has no choice."""
    return scores.where(is_choice, -torch.inf).log_softmax(1).where(is_choice, -torch.inf)


def _as_walks(
    requests: Requests, settled: Sequence[RankedSteps], log_weight: Float[np.ndarray, "requests"]
) -> Walks:
    """Gather the steps that the rounds have settled into one walk for each request."""
    found = RankedSteps(*map(np.concatenate, zip(*settled, strict=True)))
    is_chosen = found.step >= requests.given[found.walk]
    np.add.at(log_weight, found.walk[is_chosen], found.log_probs[is_chosen, 0])
    shape = len(requests), found.step.max() + 1

    def by_walk(values: np.ndarray) -> np.ndarray:
        padded = np.zeros(shape + values.shape[1:], values.dtype)
        padded[found.walk, found.step] = values
        return padded

    rankings = by_walk(found.ranking), by_walk(found.log_probs.astype(np.float64))
    return Walks(np.bincount(found.walk), by_walk(found.taken), *rankings, log_weight)
