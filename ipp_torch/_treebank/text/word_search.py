"""Find words by their spelling."""

from collections.abc import Iterator, Sequence

from ipp_torch._support.errors import InputError
from .sentences import split_words


class WordSearch:
    """One word, or several in a row, in upper or lower case."""

    def __init__(self, text: str) -> None:
        self.words = [word.casefold() for word in split_words(text)]
        if not self.words:
            raise InputError("there is no word to search for")

    def spans(self, words: Sequence[str]) -> Iterator[tuple[int, int]]:
        folded, length = [word.casefold() for word in words], len(self.words)
        for start, word in enumerate(folded):
            if word == self.words[0] and folded[start : start + length] == self.words:
                yield start, start + length
