"""Binarise a tree as NLTK does, and undo that of NLTK, Stanford's parser and Berkeley's."""

import re

from ipp_torch._treebank.trees.limits import MAX_DEPTH
from ipp_torch._treebank.trees.whole import Node, WholeTree

_BRACKET = re.compile(r"\(\s*([^\s()]*+)(\s*[^\s()])?|\)", re.ASCII)
_ADDED = re.compile(r"@.|.+\|<")  # `@NP`, `NP|<JJ-NN>`
_PARENT_MARK = re.compile(r"(?<=.)\^(?:<.*>|[A-Za-z].*)")
_JOIN = re.compile(r"(?<=[^+])\+(?=[^+])")


def binarised(tree: WholeTree) -> list[Node] | None:
    """Return the nodes of the right-factored tree, or None if it would be too deep to read.

    NLTK's own function stops at a lesser depth than our reader does.
    """
    nodes = []
    depths = {0: 0}
    added_before: dict[int, Node] = {}
    for number, node in enumerate(tree.nodes):
        if number in added_before:
            nodes.append(added_before[number])
        nodes.append(node._replace(depth=depths[number]))
        children = tree.children(number)
        labels = [tree.nodes[child].label for child in children]
        added = max(len(children) - 2, 0)
        if children and depths[number] + added >= MAX_DEPTH:
            return None
        for place, child in enumerate(children):
            depths[child] = depths[number] + min(place, added) + 1
            if 0 < place <= added:
                label = f"{node.label}|<{'-'.join(labels[place:])}>"
                added_before[child] = Node(depths[child] - 1, "phrase", label)
    return nodes


def unbinarised(text: str, has_collapsed_tags: bool) -> str:
    """For one well-formed tree."""
    closings: list[int] = []

    def replaced(bracket: re.Match[str]) -> str:
        if bracket[0] == ")":
            return ")" * closings.pop()
        label, word = bracket[1], bracket[2] or ""
        if closings and not word and _ADDED.match(label):
            labels: list[str] = []
        else:
            label = label if label.startswith("^") else _PARENT_MARK.sub("", label)
            labels = _JOIN.split(label) if has_collapsed_tags or not word else [label]
        closings.append(len(labels))
        return " ".join(f"({each}" for each in labels) + word

    return _BRACKET.sub(replaced, text)
