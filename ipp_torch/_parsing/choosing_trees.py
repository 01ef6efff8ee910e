"""Other trees than the most probable: the next best, samples, and those that posteriors choose."""

import heapq
import math
from collections.abc import Sequence

import numpy as np
from jaxtyping import Float

from ipp_torch._models.grammar.structure import GrammarStructure
from ipp_torch._treebank.trees.constituents import Constituent, crosses
from ipp_torch._treebank.trees.corpus import Corpus
from .batch import Batch, Proposal
from .posteriors import Posteriors

Marginals = Float[np.ndarray, "length+1 length+1 labels"]  # of one sentence

_SAMPLES_AT_ONCE = 16
_CERTAIN = 0.999


def k_best(batch: Batch, k: int) -> list[list[Proposal]]:
    """Return each sentence's `k` best trees, by Lawler's method.

    Every other tree turns away from a found one at some step, and a max chart knows the best that
    each such turn can lead to. Each sentence has a heap of turns: a cost, and a prefix.
    """
    chart = batch.chart(summing=False)
    found: list[list[Proposal]] = [[] for _ in batch.sentences]
    turns: list[list[tuple[float, list[Constituent]]]] = [[(0.0, [])] for _ in batch.sentences]
    for rank in range(k):
        prefixes = [(at, heapq.heappop(heap)[1]) for at, heap in enumerate(turns) if heap]
        if not prefixes:
            break
        walks = chart.walk(batch.requests(prefixes), ranked=k - rank)
        for request, proposal in enumerate(batch.read(walks, prefixes)):
            sentence, prefix = prefixes[request]
            tree, log_prob = proposal
            if log_prob == -math.inf:
                continue
            found[sentence].append(proposal)
            # The best tree after each turn, over this tree. So none is above zero.
            log_ratios = walks.ranking_losses[request, len(prefix) : len(tree), 1:]
            for place in np.argsort(-log_ratios, axis=None, kind="stable")[: k - rank - 1]:
                step, other = np.unravel_index(place, log_ratios.shape)
                if log_ratios[step, other] > -math.inf:
                    at = len(prefix) + step
                    label, end = walks.ranking[request, at, other + 1].tolist()
                    turn = tree[:at] + batch.structure.decode([(label, tree[at].start, end)])
                    heapq.heappush(turns[sentence], (-log_prob - log_ratios[step, other], turn))
    return found


def samples(batch: Batch, count: int, seed: int) -> list[list[Proposal]]:
    """Draw `count` trees for each sentence that has a derivation."""
    chart = batch.chart(summing=True)
    random = np.random.default_rng(seed)
    found: list[list[Proposal]] = [[] for _ in batch.sentences]
    for done in range(0, count, _SAMPLES_AT_ONCE):
        prefixes = [(at, ()) for at in range(len(found))] * min(_SAMPLES_AT_ONCE, count - done)
        requests = batch.requests(prefixes)
        noise = random.random((len(requests), requests.step_limit(chart.inputs)))
        proposals = batch.read(chart.walk(requests, noise=noise), prefixes)
        for (sentence, _), proposal in zip(prefixes, proposals, strict=True):
            if proposal.log_prob > -math.inf:
                found[sentence].append(proposal)
    return found


def least_risky(marginals: Marginals, structure: GrammarStructure) -> list[Constituent]:
    """Minimise the expected number of wrong and missing constituents, in no particular order.

    That takes the likeliest tag of each word, and every phrase that is more likely there than not.
    """
    is_tag = structure.topology.label_is_tag
    chosen = _likeliest_tags(marginals, structure)
    likely = np.argwhere((marginals > 0.5) & ~is_tag).tolist()
    for start, end, label in sorted(likely, key=lambda place: -marginals[tuple(place)]):
        # Two such phrases only cross where a label's repeats in a unary chain swell its count.
        (phrase,) = structure.decode([(label, start, end)])
        if not any(crosses(phrase, each) for each in chosen):
            chosen.append(phrase)
    return chosen


def by_brackets(batch: Batch) -> Corpus:
    """Return each sentence's `most_brackets`, or the back-off's tree if it has no derivation."""
    counts = Posteriors(batch).given().T.float().cpu().numpy()
    trees = []
    for sentence, length in enumerate(batch.lengths.tolist()):
        start, end = np.triu_indices(length + 1, 1)
        own = np.zeros((length + 1, length + 1, counts.shape[1]), counts.dtype)
        own[start, end] = counts[batch.layout.cell(sentence, start, end)]
        trees.append(in_preorder(most_brackets(own, batch.structure)) if own.any() else [])
    if not all(trees):
        best, _ = batch.parse(batch.chart(summing=False))
        trees = [tree or own for tree, own in zip(trees, best.constituents(), strict=True)]
    return Corpus.of([batch.structure.root] * len(trees), batch.sentences, trees)


def most_brackets(marginals: Marginals, structure: GrammarStructure) -> list[Constituent]:
    """Choose brackets by CKY over their posteriors (Goodman, 1996), and their likeliest labels."""
    phrases = marginals[..., : (~structure.topology.label_is_tag).sum()]
    length = len(marginals) - 1
    counts = phrases.sum(2, dtype=np.float64).clip(max=1)
    best = np.where(counts > _CERTAIN, counts + length, counts)  # Nothing outweighs a constraint.
    split = np.zeros(best.shape, np.int64)
    for width in range(2, length + 1):
        start = np.arange(length - width + 1)
        middle = start[:, None] + np.arange(1, width)
        totals = best[start[:, None], middle] + best[middle, start[:, None] + width]
        best[start, start + width] += totals.max(1)
        split[start, start + width] = start + 1 + totals.argmax(1)
    spans = [(0, length)]
    for first, end in spans:  # grows as they are split
        if end - first > 1:
            spans += [(first, split[first, end]), (split[first, end], end)]
    chosen = [(phrases[span].argmax(), *span) for span in spans if counts[span] > 0]
    return structure.decode(chosen) + _likeliest_tags(marginals, structure)


def _likeliest_tags(marginals: Marginals, structure: GrammarStructure) -> list[Constituent]:
    words = np.arange(len(marginals) - 1)
    tags = np.where(structure.topology.label_is_tag, marginals[words, words + 1], -1).argmax(1)
    return structure.decode(np.stack([tags, words, words + 1], 1))


def in_preorder(
    constituents: Sequence[Constituent], *models: Sequence[Constituent]
) -> list[Constituent]:
    """Sort constituents. Those over the same words follow the first of `models` that has them."""

    def place(constituent: Constituent) -> tuple[object, ...]:
        places = [tree.index(constituent) if constituent in tree else len(tree) for tree in models]
        return constituent.start, -constituent.end, constituent.is_tag, *places

    return sorted(constituents, key=place)
