"""Errors that need no model: dangling indices, and what a project itself rules out."""

from collections.abc import Iterator, Sequence

from ipp_torch._annotator.project.records import Forbidden
from ipp_torch._annotator.project.tagset import Tagset
from ipp_torch._support.errors import InputError
from ipp_torch._support.files import display_name, read_lines
from ipp_torch._treebank.patterns.heads import HeadRules
from ipp_torch._treebank.patterns.pattern import Pattern
from ipp_torch._treebank.trees.decorations import links
from ipp_torch._treebank.trees.whole import WholeTree
from .findings import Finding, FindingKind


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


def read_forbidden(path: str) -> list[Forbidden]:
    """Read a pattern a line. The comment straight above a pattern is its reason."""
    found = []
    comment = []
    for number, line in enumerate(map(str.strip, read_lines(path, None)), 1):
        if line.startswith("#"):
            comment.append(line.lstrip("#").strip())
            continue
        if line:
            try:
                found.append(Forbidden(Pattern(line).text, " ".join(comment)))
            except InputError as error:
                raise InputError(f"{display_name(path)}:{number}: {error}") from None
        comment = []
    return found
