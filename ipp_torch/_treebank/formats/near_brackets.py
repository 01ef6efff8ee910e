"""Three notations that are nearly Penn brackets, and are rewritten as those to be read.

- Sinica's lines: `#ID S(agent:NP(Head:Nh:word)|Head:VA:word)#。(PERIODCATEGORY)`. As in NLTK, the
  identifier and the closing punctuation are not part of the tree.
- An ID before each tree, on its line or on the line above.
- Trees that were binarised by NLTK, by Stanford's parser or by Berkeley's.
"""

import re
from collections.abc import Iterable, Sequence
from itertools import pairwise

_SINICA_LINE = re.compile(
    r"\ufeff*+\s*#\d(?:[\d:.]*+\[[^\]\s]*+\]\s*+|\S*+\s++)"
    r"(?P<tree>[^\s()]++\([^\s):]*+:.*?\))\s*+(#.*)?"
)
_SINICA_NODE = re.compile(r"(?P<fields>[^()|]++)(?P<opens>\()?|\|")
_PENN_NODE = re.compile(r"\((?P<label>[^ ()]*) ?(?:(?P<word>[^()]*)\))?| ")

_ID = re.compile(r"\ufeff*+[^\s(#%;<](?:[^(\r\n]*\t *+|[^\s()]*+ ++)(?=\()")
_ID_ALONE = re.compile(r"(?=\D*\d)[^\s()]+\s*")
_OPENS_A_TREE = re.compile(r"\(\s*(?:\(|[^\s()]+\s*(?:\(|$)|$)")

_BRACKET = re.compile(r"\(\s*([^\s()]*+)(\s*[^\s()])?|\)", re.ASCII)
_ADDED = re.compile(r"@.|.+\|<")  # `@NP`, `NP|<JJ-NN>`
_PARENT_MARK = re.compile(r"(?<=.)\^(?:<.*>|[A-Za-z].*)")
_JOIN = re.compile(r"(?<=[^+])\+(?=[^+])")


def is_sinica(lines: Iterable[str]) -> bool:
    return bool(_SINICA_LINE.fullmatch(next(filter(str.strip, lines), "")))


def sinica_span(line: str) -> tuple[int, int] | None:
    """Return where the tree stands in a line, if that is one of Sinica's."""
    match = _SINICA_LINE.fullmatch(line)
    return match.span("tree") if match else None


def sinica_to_penn(line: str) -> str:
    def rewritten(node: re.Match[str]) -> str:
        if not node["fields"]:
            return " "
        if node["opens"]:
            return f"({node['fields']} "
        label, _, word = node["fields"].rpartition(":")
        return f"({label} {word})"

    if match := _SINICA_LINE.fullmatch(line):
        return _SINICA_NODE.sub(rewritten, match["tree"])
    # Left as it is, a damaged tree would pass for a comment.
    return re.sub(r"^\s*#(?=\d)", "", line)


def penn_to_sinica(line: str) -> str:
    """Rewrite a tree that is on one line, with single spaces."""

    def rewritten(node: re.Match[str]) -> str:
        if node[0] == " ":
            return "|"
        if node["word"] is None:
            return f"{node['label'] or 'TOP'}("
        return f"{node['label']}:{node['word']}"

    is_a_leaf = line.count("(") == 1  # The notation has no tree without brackets.
    return _PENN_NODE.sub(rewritten, f"(TOP {line})" if is_a_leaf else line)


def has_leading_ids(lines: Sequence[str]) -> bool:
    """Tell whether nearly every tree that starts at the margin has an ID before it."""
    if all(line[:1] in ("(", " ", "") for line in lines):
        return False
    have_ids = [
        bool(leading_id(line) or _ID_ALONE.fullmatch(before))
        for before, line in pairwise(["", *lines])
        if _OPENS_A_TREE.match(line, len(leading_id(line)))
    ]
    closes_a_tree = any(re.search(r"\)\s*\)\s*$", line) for line in lines)
    return closes_a_tree and have_ids.count(True) > 4 * have_ids.count(False)


def leading_id(line: str) -> str:
    """Return the ID at the start of a line, with the white space after it."""
    found = _ID.match(line)
    return found[0] if found else ""


def without_leading_id(line: str) -> str:
    return "" if _ID_ALONE.fullmatch(line) else line.removeprefix(leading_id(line))


def unbinarised(text: str, has_collapsed_tags: bool) -> str:
    """Undo the binarisation in the text of one well-formed tree."""
    closings: list[int] = []  # how many brackets stand for each one that is open

    def replaced(bracket: re.Match[str]) -> str:
        if bracket[0] == ")":
            return ")" * closings.pop()
        label, word = bracket.groups("")
        if closings and not word and _ADDED.match(label):
            labels: list[str] = []
        else:
            label = label if label.startswith("^") else _PARENT_MARK.sub("", label)
            labels = _JOIN.split(label) if has_collapsed_tags or not word else [label]
        closings.append(len(labels))
        return " ".join(f"({each}" for each in labels) + word

    return _BRACKET.sub(replaced, text)
