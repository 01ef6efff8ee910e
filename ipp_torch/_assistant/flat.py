"""What stands in for a parser until there is a tree to learn from."""

from ipp_torch._editing.draft import Draft, Hold
from ipp_torch._editing.growth import Growth
from ipp_torch._treebank.trees.constituents import Constituent, check_prefix

PLACEHOLDER = "X"


class FlatPredictor:
    """As `Predictor`. It adds no phrase, and is sure of nothing."""

    def complete(self, draft: Draft) -> Draft:
        growth = Growth(draft)
        while not growth.is_complete:
            if due := growth.due:
                growth.take_due(due.constituent.label or PLACEHOLDER)
            else:
                growth.offer(Constituent(PLACEHOLDER, growth.position, growth.position + 1, True))
        return growth.draft

    def confidence(self, draft: Draft) -> list[float]:
        return [float(item.hold >= Hold.KEPT) for item in draft.items]

    step_probabilities = confidence

    def alternatives(
        self, constituents: list[Constituent], at: int, count: int
    ) -> list[tuple[Constituent, float]]:
        return []

    def likeliest(
        self, constituents: list[Constituent], at: int, end: int, is_tag: bool | None
    ) -> Constituent:
        found = Constituent(PLACEHOLDER, constituents[at].start, end, False)
        check_prefix([*constituents[:at], found], constituents[-1].end)
        return found
