"""Where words stand in the text that they came from, which may spell them otherwise."""

import re
import unicodedata
from collections.abc import Sequence
from typing import Any

from ipp_torch._treebank.spelling import BRACKETS
from ipp_torch._treebank.trees.constituents import Constituent
from .words import INVISIBLE, LIGATURES

Offsets = list[tuple[int, int]]  # characters, from the first to one past the last

_SAME = {
    **BRACKETS,
    **dict.fromkeys('"“”„', "''"),
    **dict.fromkeys("`\u2018\u2019\u201a\u02bc\u00b4", "'"),
    **dict.fromkeys("\u2013\u2014\u2015", "--"),
    **dict.fromkeys("\u2010\u2011", "-"),
    **dict.fromkeys(f"{INVISIBLE}\u200b\u200c\u200d", ""),
    **LIGATURES,
    "…": "...",
}
_TO_SAME = str.maketrans({old: new for old, new in _SAME.items() if len(old) == 1})
_PIECE = re.compile(r"-[LR][RSC]B-|\S")
_FURTHEST = 30  # characters that are passed over to find a word


def offsets_in(text: str, words: Sequence[str]) -> Offsets:
    """Find each word in a text. One that is not there, as after an edit, has no characters."""
    found = [each.span() for each in re.finditer(r"\S+", text, re.ASCII)]
    if [text[start:end] for start, end in found] == list(words):
        return found
    pieces = [(_plain(each[0]), each.span()) for each in _PIECE.finditer(text)]
    plain = "".join(piece for piece, _ in pieces)
    spans = [span for piece, span in pieces for _ in piece]  # of each character of `plain`
    found = []
    done = 0
    for word in ("".join(map(_plain, _PIECE.findall(each))) for each in words):
        at = plain.find(word, done, done + len(word) + _FURTHEST) if word else -1
        if at != done and word == "." and plain[done - 1 : done] == ".":
            found.append(spans[done - 1])  # `U.S.` lends its stop to the sentence.
        elif at < 0:
            end = found[-1][1] if found else 0
            found.append((end, end))
        else:
            done = at + len(word)
            found.append((spans[at][0], spans[done - 1][1]))
    return found


def _plain(piece: str) -> str:
    return _SAME.get(piece, unicodedata.normalize("NFD", piece))


def as_one_string(words: Sequence[str]) -> str:
    """Return what is the same in a sentence however its text is tokenised."""
    return "".join("".join(words).translate(_TO_SAME).split()).replace("-", "")


def placed(text: str, offsets: Offsets, constituents: Sequence[Constituent]) -> dict[str, Any]:
    """Describe for JSON where a sentence's words and constituents stand in its text."""
    spans = [
        {"label": label, "start": start, "end": end}
        | {"char_start": offsets[start][0], "char_end": offsets[end - 1][1]}
        for label, start, end, _ in constituents
    ]
    return {"text": text, "offsets": offsets, "constituents": spans}
