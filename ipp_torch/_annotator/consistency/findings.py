"""What may be wrong with a tree."""

import math
from typing import Literal, NamedTuple

from ipp_torch._treebank.trees.constituents import Constituent
from ipp_torch._treebank.trees.whole import WholeTree

FindingKind = Literal["index", "tagset", "pattern", "label", "tag", "bracket", "missing"]

_MOST_QUOTED = 7  # words
_OF_A_RULE = "index", "tagset", "pattern"
# From the log odds of a doubt to those of an error, by `experiments/planted_errors.py --fit`.
_SHIFT = -3.1
_SLOPE = 0.38
_LEAST_SHARE = 1e-5


class Finding(NamedTuple):
    kind: FindingKind
    label: str
    start: int
    end: int
    reason: str
    doubt: float = 1.0  # by which findings are ranked; 1 for a broken rule
    alternative: Constituent | None = None

    @property
    def breaks_a_rule(self) -> bool:
        return self.kind in _OF_A_RULE

    @property
    def probability(self) -> float:
        """The chance that this is a real error."""
        if self.breaks_a_rule:
            return 1.0
        odds = max(self.doubt, _LEAST_SHARE) / max(1 - self.doubt, _LEAST_SHARE)
        return 1 / (1 + math.exp(-_SHIFT) * odds**-_SLOPE)

    def key(self, tree: WholeTree) -> str:
        """Return a name for this finding that outlasts edits to the rest of the sentence."""
        words = tree.words[self.start : self.end]
        before = tree.words[: self.start].count(words[0]) if words else self.start
        rule = self.reason if self.kind == "pattern" else ""
        return " ".join([self.kind, self.label, str(before), *words, rule]).strip()

    def as_json(self, tree: WholeTree) -> dict[str, object]:
        record = self._asdict()
        if rival := self.alternative:
            record["alternative"] = {"label": rival.label, "start": rival.start, "end": rival.end}
        words = " ".join(tree.words[self.start : self.end])
        return record | {"words": words, "probability": self.probability}


def quoted(words: list[str]) -> str:
    shown = words if len(words) <= _MOST_QUOTED else [*words[:3], "…", *words[-3:]]
    return f"“{' '.join(shown)}”"
