"""The word on which each word depends, by a table of head rules."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from ipp_torch._support.errors import InputError, logger
from ipp_torch._treebank.trees.constituents import Constituent
from .heads import COLLINS, HeadRules

_MOST_NAMED = 8  # labels, in a message
_ADVICE = "give rules for this treebank with --heads, or heads= in Python"


class _Subtree(NamedTuple):
    label: str
    head_word: int


class DependencyFinder:
    """Finds the heads of words in bare trees, and counts the phrases that have no rule."""

    def __init__(self, rules: HeadRules | None) -> None:
        # `COLLINS` itself would refuse a whole treebank for one phrase of unusual labels.
        self._rules = rules or HeadRules(COLLINS.lines)
        self._is_default = rules is None
        self._with_a_rule = 0
        self._without_a_rule = Counter[str]()

    def heads(self, root: str, constituents: Sequence[Constituent]) -> list[int]:
        """Return the head of each word. Words count from 1, and the sentence's head has 0."""
        length = constituents[-1].end
        heads = [0] * length
        orphans: list[_Subtree] = []  # The leftmost is last.
        for node in reversed([Constituent(root, 0, length, False), *constituents]):
            if node.is_tag:
                orphans.append(_Subtree(node.label, node.start))
                continue
            children = []
            while orphans and orphans[-1].head_word < node.end:
                children.append(orphans.pop())
            head_word = self._head_child(node.label, children).head_word
            for child in children:
                if child.head_word != head_word:
                    heads[child.head_word] = head_word + 1
            orphans.append(_Subtree(node.label, head_word))
        return heads

    def _head_child(self, label: str, children: Sequence[_Subtree]) -> _Subtree:
        if len(children) == 1:
            return children[0]
        if self._rules.has_rule(label):
            self._with_a_rule += 1
        else:
            self._without_a_rule[label] += 1
        return children[self._rules.head(label, [child.label for child in children])]

    def report_missing_rules(self) -> None:
        """Warn of phrases that had no rule. If Collins's rules fit few phrases, refuse instead."""
        if not self._without_a_rule:
            return
        commonest = self._without_a_rule.most_common(_MOST_NAMED)
        labels = ", ".join(f"{label} ({count:,})" for label, count in commonest)
        if others := len(self._without_a_rule) - len(commonest):
            labels += f" and {others:,} more"
        cause = f"the head rules have no line for {labels}"
        if self._is_default and self._without_a_rule.total() > self._with_a_rule:
            raise InputError(f"{cause}, which are most of the phrases; {_ADVICE}")
        logger.warning("%s, so the first child is the head there; %s", cause, _ADVICE)
