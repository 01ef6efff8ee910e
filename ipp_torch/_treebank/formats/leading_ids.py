"""An ID before each tree, on its line or on the line above."""

import re
from collections.abc import Sequence

_ID = re.compile(r"\ufeff*+[^\s(#%;<](?:[^(\r\n]*\t *+|[^\s()]*+ ++)(?=\()")
_ID_ALONE = re.compile(r"(?=\D*\d)[^\s()]+\s*")
_OPENS_A_TREE = re.compile(r"\(\s*(?:\(|[^\s()]+\s*(?:\(|$)|$)")


def recognises(lines: Sequence[str]) -> bool:
    """Nearly every tree that starts at the margin has one."""
    if all(line[:1] in ("(", " ", "") for line in lines):
        return False
    with_ids = without = 0
    for before, line in zip(["", *lines], lines, strict=False):
        if _OPENS_A_TREE.match(line, start := len(id_in(line))):
            has_one = bool(start or _ID_ALONE.fullmatch(before))
            with_ids, without = with_ids + has_one, without + (not has_one)
    return with_ids > 4 * without and any(re.search(r"\)\s*\)\s*$", line) for line in lines)


def id_in(line: str) -> str:
    """With the white space after it."""
    return found[0] if (found := _ID.match(line)) else ""


def to_penn(line: str) -> str:
    return "" if _ID_ALONE.fullmatch(line) else line[len(id_in(line)) :]
