"""Trees as one line of Penn brackets."""

import string
from collections.abc import Iterable, Sequence

from nltk import Tree

from ipp_torch._treebank.trees.constituents import Constituent

# White space would cut a token in two, and a no-break space does not.
_ESCAPES = str.maketrans(
    {"(": "-LRB-", ")": "-RRB-", **dict.fromkeys(string.whitespace, "\N{NO-BREAK SPACE}")}
)


def escape_token(token: str) -> str:
    """Spell round brackets as the Penn Treebank does, also inside a token such as `f(x)`."""
    return token.translate(_ESCAPES)


def format_tree(tree: Tree) -> str:
    """The tree on one line with single spaces, with any brackets in its words and tags escaped."""
    pieces: list[str] = []
    # An explicit stack, because a parse can be as deep as its sentence is long.
    open_nodes = [iter([tree])]
    while open_nodes:
        for node in open_nodes[-1]:
            if isinstance(node, str):
                pieces.append(f" {escape_token(node)}")
            else:
                pieces.append(f" ({escape_token(str(node.label()))}")
                open_nodes.append(iter(node))
                break
        else:
            open_nodes.pop()
            if open_nodes:
                pieces.append(")")
    return "".join(pieces).removeprefix(" ")


def format_constituents(
    root: str, words: Sequence[str], constituents: Iterable[Constituent]
) -> str:
    """What `format_tree` makes of their tree, without building it. Words stay as given."""
    pieces, closing = [f"({root}"], [")"] * (len(words) + 1)
    for label, _, end, is_tag in constituents:
        if is_tag:
            pieces.append(f" ({label} {words[end - 1]}{closing[end]}")
        else:
            pieces.append(f" ({label}")
            closing[end] += ")"
    return "".join(pieces) + ")"
