"""Errors that need no model: dangling indices, and what a project itself rules out."""

from collections.abc import Iterator, Sequence
from functools import lru_cache

from ipp_torch._consistency.findings import Finding
from ipp_torch._consistency.patterns import Pattern
from ipp_torch._project.records import Forbidden
from ipp_torch._project.tagset import Kind, Tagset
from ipp_torch._support.errors import InputError
from ipp_torch._support.files import display_name, read_lines
from ipp_torch._treebank.links import links
from ipp_torch._treebank.whole import WholeTree

_compiled = lru_cache(maxsize=1024)(Pattern)


class Rules:
    def __init__(self, tagset: Tagset, forbidden: Sequence[Forbidden]) -> None:
        self._tagset = tagset._replace(is_closed=True)
        self._patterns = [(_compiled(pattern), reason) for pattern, reason in forbidden]

    def broken_by(self, tree: WholeTree) -> Iterator[Finding]:
        def finding(kind: str, number: int, reason: str) -> Finding:
            node = tree.nodes[number]
            return Finding._make(
                (kind, node.bare or node.label, *tree.spans[number], reason, 1.0, None)
            )

        for link in links(tree):
            if link.antecedent is None:
                yield finding(
                    "index", link.source, f"has the index {link.number}, which leads nowhere"
                )
        for number in tree.bare_nodes if self._tagset.entries else ():
            label = tree.marked_label(number)
            names: list[tuple[str, Kind]] = [(each, "function") for each in label.functions]
            names.insert(0, (label.name, "tag" if tree.nodes[number].kind == "tag" else "phrase"))
            if outside := [name for name, kind in names if self._tagset.refuses(name, kind)]:
                yield finding("tagset", number, f"has {' and '.join(outside)}, outside the tag set")
        for pattern, reason in self._patterns:
            for match in pattern.matches(tree):
                yield finding("pattern", match.node, f"is forbidden: {reason or pattern.text}")


def read_forbidden(path: str) -> list[Forbidden]:
    """A pattern a line. The comment straight above one is its reason."""
    found, comment = [], []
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
