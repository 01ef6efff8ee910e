"""The Sinica Treebank's notation, rewritten as Penn brackets.

A line reads `#ID S(agent:NP(Head:Nh:word)|Head:VA:word)#。(PERIODCATEGORY)`. As in NLTK, the
identifier and the closing punctuation are not part of the tree.
"""

import re
from collections.abc import Iterable

_LINE = re.compile(r"\s*#\d\S*+\s++(?P<tree>[^\s()]++\([^\s():]*+:.*?\))\s*+(#.*)?")
_NODE = re.compile(r"(?P<fields>[^()|]++)(?P<opens>\()?|\|")


def is_sinica(lines: Iterable[str]) -> bool:
    return bool(_LINE.fullmatch(next(filter(str.strip, lines), "")))


def to_penn(line: str) -> str:
    if match := _LINE.fullmatch(line):
        return _NODE.sub(_rewrite_node, match["tree"])
    # Left as it is, a damaged tree would pass for a comment.
    return re.sub(r"^\s*#(?=\d)", "", line)


def _rewrite_node(node: re.Match[str]) -> str:
    if not node["fields"]:
        return " "
    fields = node["fields"].split(":")
    if node["opens"]:
        *roles, category = fields
        return f"({'-'.join([category, *roles])} "  # Semantic roles serve as function tags.
    return f"({' '.join(fields[-2:])})"
