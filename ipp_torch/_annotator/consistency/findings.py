"""What may be wrong with a tree, and the checks that need no model: indices and rules."""

import math
from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

from ipp_torch._annotator.project.rules import Forbidden, Tagset
from ipp_torch._support.errors import InputError
from ipp_torch._treebank.patterns.heads import HeadRules
from ipp_torch._treebank.patterns.pattern import Pattern
from ipp_torch._treebank.trees.constituents import Constituent
from ipp_torch._treebank.trees.decorations import links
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


class RuleChecker:
    """A pattern that fails is given up, and `problems` says why."""

    def __init__(
        self, tagset: Tagset, forbidden: Sequence[Forbidden], heads: HeadRules | None
    ) -> None:
        self._tagset = tagset._replace(is_closed=bool(tagset.entries))
        self._patterns: list[tuple[Pattern, str]] = []
        self.problems: list[str] = []
        for pattern, reason in forbidden:
            try:
                self._patterns.append((Pattern(pattern, heads), reason or pattern))
            except InputError as error:
                self.problems.append(str(error))

    def broken_by(self, tree: WholeTree) -> Iterator[Finding]:
        def finding(kind: FindingKind, number: int, reason: str) -> Finding:
            node = tree.nodes[number]
            return Finding(kind, node.bare or node.label, *tree.spans[number], reason)

        for source, antecedent, number, _ in links(tree):
            if antecedent is None:
                yield finding("index", source, f"has the index {number}, which leads nowhere")
        for number, name, _ in self._tagset.refused_in(tree):
            yield finding("tagset", number, f"has {name}, outside the tag set")
        for number, reason in self._forbidden_in(tree):
            yield finding("pattern", number, f"is forbidden: {reason}")

    def _forbidden_in(self, tree: WholeTree) -> list[tuple[int, str]]:
        """Return the numbers of the forbidden nodes, each once for each reason."""
        found: list[tuple[int, str]] = []
        for pattern, reason in list(self._patterns):
            try:
                found += [(number, reason) for number in pattern.node_numbers(tree)]
            except InputError as error:
                self._patterns.remove((pattern, reason))
                self.problems.append(str(error))
        return list(dict.fromkeys(found))
