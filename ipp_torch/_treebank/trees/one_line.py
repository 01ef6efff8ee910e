"""Trees as one line of Penn brackets."""

import re
import string
from collections.abc import Sequence
from itertools import chain
from typing import TYPE_CHECKING
from unicodedata import is_normalized, normalize

import numpy as np

from ipp_torch._support.ragged import cut, offsets
from .corpus import Corpus

if TYPE_CHECKING:
    from nltk import Tree

BRACKETS = dict(zip(("-LRB-", "-RRB-", "-LSB-", "-RSB-", "-LCB-", "-RCB-"), "()[]{}", strict=True))
# White space would cut a token in two, and a no-break space does not.
_ESCAPES = str.maketrans(
    {"(": "-LRB-", ")": "-RRB-", **dict.fromkeys(string.whitespace, "\N{NO-BREAK SPACE}")}
)
_NEEDS_AN_ESCAPE = re.compile(r"[()\s]", re.ASCII)


def escape_token(token: str) -> str:
    """Spell round brackets as the Penn Treebank does, also inside a token such as `f(x)`."""
    return token.translate(_ESCAPES)


def unescape_token(token: str) -> str:
    return token.replace("-LRB-", "(").replace("-RRB-", ")").replace("\N{NO-BREAK SPACE}", " ")


def as_word(token: str) -> str:
    """Spell a token as treebanks do: with its accents composed, and its brackets escaped."""
    return escape_token(normalize("NFC", token))


def as_words(tokens: Sequence[str]) -> list[str]:
    """Apply `as_word` to each token. One look at them all mostly shows that none would change."""
    text = "".join(tokens)
    if _NEEDS_AN_ESCAPE.search(text) or not is_normalized("NFC", text):
        return list(map(as_word, tokens))
    return list(tokens)


def format_tree(tree: "Tree") -> str:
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


def format_corpus(corpus: Corpus) -> list[str]:
    """What `format_tree` makes of each tree, without building it."""
    words = list(chain.from_iterable(corpus.sentences))
    if _NEEDS_AN_ESCAPE.search("".join(words)):
        words = list(map(escape_token, words))
    names, is_tag = list(map(escape_token, corpus.names)), corpus.is_tag
    openings = np.array([f" ({name}{space}" for space in ("", " ") for name in names], object)
    closed = np.bincount(corpus.words_before + corpus.end - 1)
    closings = np.array([")" * count for count in range(closed.max(initial=0) + 1)], object)

    firsts = offsets(1 + 2 * is_tag)  # A tag is followed by its word, and by what closes there.
    pieces, of_tags = np.empty(firsts[-1], object), firsts[:-1][is_tag]
    pieces[firsts[:-1]] = openings[corpus.label + len(names) * is_tag]
    pieces[of_tags + 1], pieces[of_tags + 2] = words, closings[closed]
    by_tree = zip(corpus.roots, cut(pieces.tolist(), firsts[corpus.trees_from]), strict=True)
    return [f"({escape_token(root)}{''.join(own)})" for root, own in by_tree]
