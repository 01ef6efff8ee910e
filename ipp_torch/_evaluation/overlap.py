"""Say so when a model is measured on trees that it has learnt."""

from collections.abc import Container

import numpy as np

from ipp_torch._models.grammar.counts import fingerprint
from ipp_torch._support.errors import logger
from ipp_torch._treebank.trees.corpus import Corpus

# Headings and set phrases recur in any text, so a few short trees prove nothing.
_LEAST_SHARE_OF_WORDS = 0.01
_TREES_SAMPLED = 128


def report_overlap(learnt: Container[int], trees: Corpus, kind: str = "test") -> None:
    """`learnt` has the fingerprints of the training trees."""
    # Looking at every tree would take a tenth as long as simulating it.
    sample = trees.take(range(0, len(trees), len(trees) // _TREES_SAMPLED + 1))
    if _count_learnt(learnt, sample) and (count := _count_learnt(learnt, trees)):
        logger.warning(
            "The model was trained on %s of the %s %s trees, so it will do worse on new text.",
            f"{count:,}",
            f"{len(trees):,}",
            kind,
        )


def _count_learnt(learnt: Container[int], trees: Corpus) -> int:
    """How many were learnt, or 0 if they are too few to matter."""
    examples = zip(trees.sentences, trees.brackets(), strict=True)
    is_learnt = [fingerprint(words, own) in learnt for words, own in examples]
    lengths = np.fromiter(map(len, trees.sentences), np.int64)
    matters = lengths @ np.array(is_learnt) >= _LEAST_SHARE_OF_WORDS * lengths.sum()
    return sum(is_learnt) if matters else 0
