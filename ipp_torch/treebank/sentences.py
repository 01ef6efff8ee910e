"""Tokenised sentences, one a line."""

import re

from ipp_torch.treebank.writing import escape_token

# Only ASCII white space separates words: a no-break space is there to hold one together.
_WORD = re.compile(r"\S+", re.ASCII)


def split_words(line: str) -> list[str]:
    """The words of a line, spelt as in a treebank. A blank line has none."""
    return [word for word in _WORD.findall(escape_token(line)) if not word.isspace()]
