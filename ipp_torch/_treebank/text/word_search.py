"""Find words by their spelling."""

from collections.abc import Iterator, Sequence

from ipp_torch._support.errors import InputError
from .sentences import split_words, tokenize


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
