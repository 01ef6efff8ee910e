"""Sentences, one a line: already split into words, or as raw text."""

import re
from unicodedata import normalize

from ipp_torch._treebank.trees.one_line import escape_token
from .tokenizer import penn_tokens

# Only ASCII white space separates words: a no-break space is there to hold one together.
_WORD = re.compile(r"\S+", re.ASCII)
_MOST_PARTS_OF_A_WORD = 3  # of one that is alone on its line


def split_words(line: str) -> list[str]:
    """The words of a line, spelt as in a treebank. A blank line has none."""
    words = _WORD.findall(normalize("NFC", line))
    if len(words) == 1 and len(parts := words[0].split()) > _MOST_PARTS_OF_A_WORD:
        words = parts  # Text from a web page can have no-break spaces for all its spaces.
    return [escape_token(word) for word in words if not word.isspace()]


def tokenize(line: str) -> list[str]:
    """Split one sentence of raw text as the Penn Treebank does."""
    return [escape_token(token) for token in penn_tokens(normalize("NFC", line))]
