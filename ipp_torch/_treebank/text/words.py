"""Split a line into words, at its spaces or as raw text, and find words by their spelling."""

import re
from collections.abc import Iterator, Sequence
from unicodedata import normalize

from ipp_torch._support.errors import InputError
from ipp_torch._treebank.spelling import escape_token
from .tokenizer import penn_tokens

# Only ASCII white space separates words: a no-break space is there to hold one together.
_WORD = re.compile(r"\S+", re.ASCII)
_MOST_PARTS_OF_A_WORD = 3  # of one that is alone on its line


def split_words(line: str) -> list[str]:
    """Split a line at its spaces, and spell the words as a treebank does."""
    words = _WORD.findall(normalize("NFC", line))
    # Text from a web page can have no-break spaces for all its spaces.
    if len(words) == 1 and len(words[0].split()) > _MOST_PARTS_OF_A_WORD:
        words = words[0].split()
    return [escape_token(word) for word in words if not word.isspace()]


def tokenize(line: str) -> list[str]:
    """Split one sentence of raw text as the Penn Treebank does."""
    return [escape_token(token) for token in penn_tokens(normalize("NFC", line))]


class WordSearch:
    """One word, or several in a row, in upper or lower case. `didn't` also finds `did n't`."""

    def __init__(self, text: str) -> None:
        if not split_words(text):
            raise InputError("there is no word to search for")
        splits = filter(None, (split_words(text), tokenize(text)))
        self.spellings = [[word.casefold() for word in words] for words in splits]

    def spans(self, words: Sequence[str]) -> Iterator[tuple[int, int]]:
        folded = [word.casefold() for word in words]
        ends: dict[int, int] = {}  # by start
        for wanted in self.spellings:
            if wanted[0] in folded:
                for start in range(len(folded)):
                    if folded[start : start + len(wanted)] == wanted:
                        ends.setdefault(start, start + len(wanted))
        return iter(sorted(ends.items()))
