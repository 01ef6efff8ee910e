"""Other trees than the best one, from walks over a filled chart."""

import heapq
import math

import numpy as np

from ipp_torch._chart.base import Chart
from ipp_torch._treebank.trees.constituents import Constituent
from .batch import Batch, Proposal

_SAMPLES_AT_ONCE = 16


def k_best(batch: Batch, chart: Chart, k: int) -> list[list[Proposal]]:
    """Lawler's method. Every other tree leaves a found one at some step, and a max chart knows the
    best that each such turn can lead to."""
    found: list[list[Proposal]] = [[] for _ in batch.sentences]
    turns: list[list[tuple[float, list[Constituent]]]] = [[(0.0, [])] for _ in batch.sentences]
    for rank in range(k):
        prefixes = [(at, heapq.heappop(heap)[1]) for at, heap in enumerate(turns) if heap]
        if not prefixes:
            break
        walks = chart.walk(batch.requests(prefixes), ranked=k - rank)
        for request, proposal in enumerate(batch.read(walks, prefixes)):
            (sentence, prefix), (tree, log_prob) = prefixes[request], proposal
            if log_prob == -math.inf:
                continue
            found[sentence].append(proposal)
            losses = walks.ranking_losses[request, len(prefix) : len(tree), 1:]
            for place in np.argsort(-losses, axis=None, kind="stable")[: k - rank - 1]:
                step, other = np.unravel_index(place, losses.shape)
                if losses[step, other] > -math.inf:
                    at = len(prefix) + step
                    label, end = walks.ranking[request, at, other + 1].tolist()
                    turn = tree[:at] + batch.structure.decode([(label, tree[at].start, end)])
                    heapq.heappush(turns[sentence], (-log_prob - losses[step, other], turn))
    return found


def samples(batch: Batch, chart: Chart, count: int, seed: int) -> list[list[Proposal]]:
    """A sentence with no derivation has no samples."""
    random = np.random.default_rng(seed)
    found: list[list[Proposal]] = [[] for _ in batch.sentences]
    for done in range(0, count, _SAMPLES_AT_ONCE):
        prefixes = [*batch.no_prefixes()] * min(_SAMPLES_AT_ONCE, count - done)
        requests = batch.requests(prefixes)
        noise = random.random((len(requests), chart.step_limit(requests)))
        proposals = batch.read(chart.walk(requests, noise=noise), prefixes)
        for (sentence, _), proposal in zip(prefixes, proposals, strict=True):
            if proposal.log_prob > -math.inf:
                found[sentence].append(proposal)
    return found
