"""Trees that are chosen by the posteriors of their spans."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Float

from ipp_torch._models.grammar.structure import Structure
from ipp_torch._treebank.trees.constituents import Constituent, crosses
from ipp_torch._treebank.trees.corpus import Corpus
from .batch import Batch
from .posteriors import Posteriors

_CERTAIN = 0.999


def least_risky(
    marginals: Float[np.ndarray, "length+1 length+1 labels"], structure: Structure
) -> list[Constituent]:
    """Minimise the expected number of wrong and missing constituents, in no particular order.

    That takes the likeliest tag of each word, and every phrase that is more likely there than not.
    """
    is_tag, chosen = structure.topology.label_is_tag, _likeliest_tags(marginals, structure)
    likely = np.argwhere((marginals > 0.5) & ~is_tag).tolist()
    for start, end, label in sorted(likely, key=lambda place: -marginals[tuple(place)]):
        # Two such phrases only cross where a label's repeats in a unary chain swell its count.
        (phrase,) = structure.decode([(label, start, end)])
        if not any(crosses(phrase, each) for each in chosen):
            chosen.append(phrase)
    return chosen


def by_brackets(batch: Batch) -> Corpus:
    """Each sentence's `most_brackets`, or the back-off's tree if it has no derivation."""
    counts, trees = Posteriors(batch).given().T.float().cpu().numpy(), []
    for sentence, length in enumerate(batch.lengths.tolist()):
        start, end = np.triu_indices(length + 1, 1)
        own = np.zeros((length + 1, length + 1, counts.shape[1]), counts.dtype)
        own[start, end] = counts[batch.layout.cell(sentence, start, end)]
        trees.append(in_preorder(most_brackets(own, batch.structure)) if own.any() else [])
    if underived := [(at, ()) for at, tree in enumerate(trees) if not tree]:
        for (at, _), best in zip(
            underived, batch.propose(batch.chart(False), underived), strict=True
        ):
            trees[at] = best.constituents
    return Corpus.of([batch.structure.root] * len(trees), batch.sentences, trees)


def most_brackets(
    marginals: Float[np.ndarray, "length+1 length+1 labels"], structure: Structure
) -> list[Constituent]:
    """CKY over the spans' posteriors (Goodman, 1996). Each bracket gets its likeliest label."""
    phrases, length = marginals[..., : (~structure.topology.label_is_tag).sum()], len(marginals) - 1
    counts = phrases.sum(2, dtype=np.float64).clip(max=1)
    best = counts + length * (counts > _CERTAIN)  # No sum of others may outweigh a constraint.
    split = np.zeros(best.shape, np.int64)
    for width in range(2, length + 1):
        start = np.arange(length - width + 1)
        middle = start[:, None] + np.arange(1, width)
        totals = best[start[:, None], middle] + best[middle, start[:, None] + width]
        best[start, start + width] += totals.max(1)
        split[start, start + width] = start + 1 + totals.argmax(1)
    spans = [(0, length)]
    for first, end in spans:  # grows as they are split
        spans += [(first, split[first, end]), (split[first, end], end)] * int(end - first > 1)
    chosen = [(phrases[span].argmax(), *span) for span in spans if counts[span] > 0]
    return structure.decode(chosen) + _likeliest_tags(marginals, structure)


def _likeliest_tags(
    marginals: Float[np.ndarray, "length+1 length+1 labels"], structure: Structure
) -> list[Constituent]:
    words = np.arange(len(marginals) - 1)
    tags = np.where(structure.topology.label_is_tag, marginals[words, words + 1], -1).argmax(1)
    return structure.decode(np.stack([tags, words, words + 1], 1))


def in_preorder(
    constituents: Sequence[Constituent], *models: Sequence[Constituent]
) -> list[Constituent]:
    """Sort. Phrases over the same words follow the first of the `models` that has them."""

    def place(constituent: Constituent) -> tuple[object, ...]:
        places = [tree.index(constituent) if constituent in tree else len(tree) for tree in models]
        return constituent.start, -constituent.end, constituent.is_tag, *places

    return sorted(constituents, key=place)
