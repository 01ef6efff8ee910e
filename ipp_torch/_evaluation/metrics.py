"""Counts of errors and of corrections, and the papers' measures over them."""

from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass

from rapidfuzz.distance import Levenshtein

from ipp_torch._treebank.trees.constituents import Constituent, phrases


@dataclass(frozen=True)
class Report:
    """Counts summed over sentences. Every rate divides such sums; none is a mean of rates."""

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
        return _share(self.matched_phrases, self.proposed_phrases, of_nothing=1.0)

    @property
    def recall(self) -> float:
        return _share(self.matched_phrases, self.gold_phrases, of_nothing=1.0)

    @property
    def f1(self) -> float:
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
        return _share(self.edits, self.gold_constituents)

    @property
    def tcac_with_tags(self) -> float:
        return _share(self.corrections, self.gold_constituents)

    @property
    def in_next_three(self) -> float:
        """The share of corrections that could be picked from the first three alternatives."""
        return _share(self.among_alternatives, self.corrections)

    def as_dict(self) -> dict[str, float]:
        keys = "sentences f1 tcer tcac reduction tcer_with_tags tcac_with_tags corrections"
        return {key: getattr(self, key) for key in [*keys.split(), "in_next_three", "too_long"]}


def compare(proposal: Sequence[Constituent], gold: Sequence[Constituent], **effort: int) -> Report:
    """The counts of one sentence."""
    return count_errors(proposal, gold, phrases(proposal), phrases(gold), **effort)


def count_errors(
    proposal: Sequence[Hashable],
    gold: Sequence[Hashable],
    proposed_phrases: Sequence[Hashable],
    gold_phrases: Sequence[Hashable],
    **effort: int,
) -> Report:
    """The same for constituents in any form, such as a number for each."""
    matched = len((distinct := set(gold_phrases)).intersection(proposed_phrases))
    if len(distinct) < len(gold_phrases):  # A unary chain repeats a label.
        matched = (Counter(proposed_phrases) & Counter(gold_phrases)).total()
    return Report(
        sentences=1,
        gold_constituents=len(gold),
        gold_phrases=len(gold_phrases),
        proposed_phrases=len(proposed_phrases),
        matched_phrases=matched,
        edits=Levenshtein.distance(proposal, gold),
        phrase_edits=Levenshtein.distance(proposed_phrases, gold_phrases),
        **effort,
    )


def total(reports: Iterable[Report]) -> Report:
    return Report(*map(sum, zip(*(vars(report).values() for report in reports), strict=True)))


def _share(part: int, whole: int, of_nothing: float = 0.0) -> float:
    return part / whole if whole else of_nothing
