"""A session whose history is kept elsewhere, and which can choose the label for a span."""

from collections.abc import Sequence

import numpy as np

from ipp_torch._parsing.session import Session
from ipp_torch._treebank.constituents import Constituent, check_prefix

_MOST_RANKED = 300


class EditorSession(Session):
    def restore(self, constituents: Sequence[Constituent], validated: int) -> None:
        """Go to a stored tree, or to a prefix, whose rest is then predicted."""
        if sum(bool(each.is_tag) for each in constituents) < len(self.words):
            self._predict(list(constituents))
        else:
            self._constituents = list(constituents)
        self._validated = validated

    def likeliest(self, at: int, end: int, is_tag: bool | None) -> Constituent:
        """The constituent for a position, given where it ends, and perhaps that it is a phrase."""
        old = self._constituents[at]
        stretched = Constituent(old.label, old.start, end, False)
        check_prefix([*self._constituents[:at], stretched], len(self.words))
        ranked = [each for each, _ in self._ranked(at, _MOST_RANKED) if each.end == end]
        fitting = [each for each in ranked if is_tag in (None, each.is_tag)]
        if end == old.end:  # The annotator asked for a change.
            fitting = [each for each in fitting if each != old]
        if fitting or not old.is_tag:
            return fitting[0] if fitting else stretched
        structure = self._structure
        commonest = np.where(structure.topology.label_is_tag, -1, structure.label_prior).argmax()
        return stretched._replace(label=structure.labels[commonest].name)

    def confidence_of_label(self, at: int) -> float:
        """The probability of a constituent, given its span and all that comes before it."""
        own = self._constituents[at]
        over_span = {each: p for each, p in self._ranked(at, _MOST_RANKED) if each.end == own.end}
        return over_span[own] / sum(over_span.values()) if over_span.get(own) else 0.0
