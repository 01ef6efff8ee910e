"""Sentences, one a line: already split into words, or as raw text."""

import re
from unicodedata import normalize

from ipp_torch._treebank.trees.one_line import escape_token
from .tokenizer import penn_tokens

# Only ASCII white space separates words: a no-break space is there to hold one together.
_WORD = re.compile(r"\S+", re.ASCII)


def split_words(line: str) -> list[str]:
    """The words of a line, spelt as in a treebank. A blank line has none."""
    return [
        escape_token(word) for word in _WORD.findall(normalize("NFC", line)) if not word.isspace()
    ]


def tokenize(line: str) -> list[str]:
    """Split one sentence of raw text as the Penn Treebank does."""
    return [escape_token(token) for token in penn_tokens(normalize("NFC", line))]
