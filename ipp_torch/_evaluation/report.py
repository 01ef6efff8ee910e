"""Counts of errors and of corrections, and the papers' measures over them."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from jaxtyping import Int
from rapidfuzz import process
from rapidfuzz.distance import Levenshtein

from ipp_torch._support.ragged import Numbering, cut, offsets, previous
from ipp_torch._treebank.trees.constituents import Constituent, phrases
from ipp_torch._treebank.trees.corpus import Corpus


@dataclass(frozen=True)
class Report:
    """What `simulate` returns: counts summed over sentences, and the rates that follow from them.

    Every rate divides such sums; none is a mean of rates. A constituent is a phrase or a tag.
    Phrases are compared with their labels, and in the first proposals.
    """

    sentences: int = 0
    gold_constituents: int = 0
    gold_phrases: int = 0
    proposed_phrases: int = 0
    matched_phrases: int = 0
    edits: int = 0  # to post-edit the first proposals
    phrase_edits: int = 0
    corrections: int = 0  # to reach the gold trees interactively
    phrase_corrections: int = 0  # those that do more than replace one tag with another
    among_alternatives: int = 0  # corrections that were one of the next three choices
    too_long: int = 0  # sentences over the parser's limits, where every constituent is a correction

    @property
    def precision(self) -> float:
        """The share of the proposed phrases that are right."""
        return _share(self.matched_phrases, self.proposed_phrases, of_nothing=1.0)

    @property
    def recall(self) -> float:
        """The share of the gold phrases that were proposed."""
        return _share(self.matched_phrases, self.gold_phrases, of_nothing=1.0)

    @property
    def f1(self) -> float:
        """The harmonic mean of `precision` and `recall`."""
        both = self.gold_phrases + self.proposed_phrases
        return _share(2 * self.matched_phrases, both, of_nothing=1.0)

    @property
    def tcer(self) -> float:
        """Tree constituent error rate: post-edits for each gold phrase."""
        return _share(self.phrase_edits, self.gold_phrases)

    @property
    def tcac(self) -> float:
        """Tree constituent action rate: corrections for each gold phrase."""
        return _share(self.phrase_corrections, self.gold_phrases)

    @property
    def reduction(self) -> float:
        """The share of the effort of post-editing that interaction saves."""
        return 1 - self.phrase_corrections / max(self.phrase_edits, 1)

    @property
    def tcer_with_tags(self) -> float:
        """Post-edits for each gold constituent."""
        return _share(self.edits, self.gold_constituents)

    @property
    def tcac_with_tags(self) -> float:
        """Corrections for each gold constituent."""
        return _share(self.corrections, self.gold_constituents)

    @property
    def in_next_three(self) -> float:
        """The share of corrections that could be picked from the first three alternatives."""
        return _share(self.among_alternatives, self.corrections)

    def as_dict(self) -> dict[str, float]:
        """Return the figures that `ipp-torch simulate --json` prints."""
        keys = "sentences f1 tcer tcac reduction tcer_with_tags tcac_with_tags corrections"
        return {key: getattr(self, key) for key in [*keys.split(), "in_next_three", "too_long"]}


def compare(proposal: Sequence[Constituent], gold: Sequence[Constituent], **effort: int) -> Report:
    """The counts of one sentence."""
    proposed_phrases = phrases(proposal)
    gold_phrases = phrases(gold)
    return Report(
        sentences=1,
        gold_constituents=len(gold),
        gold_phrases=len(gold_phrases),
        proposed_phrases=len(proposed_phrases),
        matched_phrases=(Counter(proposed_phrases) & Counter(gold_phrases)).total(),
        edits=Levenshtein.distance(proposal, gold),
        phrase_edits=Levenshtein.distance(proposed_phrases, gold_phrases),
        **effort,
    )


def compare_corpora(proposed: Corpus, gold: Corpus) -> Report:
    """The total of `compare` over two corpora with the same sentences."""
    if not len(gold):
        return Report()
    names = Numbering[str]()
    posts = int(gold.end.max()) + 1
    labels = [names.of(each.names)[each.label] for each in (gold, proposed)]
    # In preorder these rise, but for the labels of a unary chain, so they are quick to sort.
    spans = [((x.words_before + x.start) * posts - x.end) * 2 + x.is_tag for x in (gold, proposed)]
    keys = np.concatenate(spans) * len(names) + np.concatenate(labels)
    order = keys.argsort(kind="stable")
    in_order = keys[order]
    kinds = offsets(in_order != previous(in_order, in_order[0]))[1:]  # equal for equal constituents
    kind = np.empty_like(order)
    kind[order] = kinds
    # Numbers that start anew in each sentence make short strings, which compare fastest.
    least = kinds[(gold.trees_from + proposed.trees_from)[:-1]]

    strings = []  # for each side: its trees as letters, and their phrases alone
    counts = []  # for each side: how often it has each kind of phrase
    for corpus, own in zip((gold, proposed), np.split(kind, [len(gold.label)]), strict=True):
        letters = own - least.repeat(corpus.sizes)
        of_phrases = np.flatnonzero(~corpus.is_tag)
        phrases_from = of_phrases.searchsorted(corpus.trees_from)
        strings.append([_cut(letters, corpus.trees_from), _cut(letters[of_phrases], phrases_from)])
        counts.append(np.bincount(own[of_phrases], minlength=kinds[-1] + 1))
    edits, phrase_edits = (
        int(process.cpdist(*pair, scorer=Levenshtein.distance).sum())
        for pair in zip(*strings, strict=True)
    )
    return Report(
        sentences=len(gold),
        gold_constituents=len(gold.label),
        gold_phrases=int(counts[0].sum()),
        proposed_phrases=int(counts[1].sum()),
        matched_phrases=int(np.minimum(*counts).sum()),
        edits=edits,
        phrase_edits=phrase_edits,
    )


def _cut(letters: Int[np.ndarray, "letters"], bounds: Int[np.ndarray, "strings+1"]) -> list[str]:
    """Take numbers as code points, and cut their text at the bounds."""
    return cut(letters.astype("<u4").tobytes().decode("utf-32-le", "surrogatepass"), bounds)


def total(reports: Iterable[Report]) -> Report:
    return Report(*map(sum, zip(*(vars(report).values() for report in reports), strict=True)))


def _share(part: int, whole: int, of_nothing: float = 0.0) -> float:
    return part / whole if whole else of_nothing
