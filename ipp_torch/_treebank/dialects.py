"""The conventions in which bracketed treebanks differ."""

import re
from dataclasses import dataclass, replace

_EMPTY_TAG = "-NONE-"
_ELIDED_SUBJECT = "*0*"
_STARRED_EMPTY = re.compile(r"\*([^*]+\*)?([-=]\w.*)?")
_NUMERAL_TAG = re.compile(r"NUM(?!P)")
_DASH = re.compile(r"<dash/?>")  # IcePaHC's spelling of a hyphen that starts no lemma.


@dataclass(frozen=True)
class Dialect:
    """What in a tree is not part of the sentence."""

    lemma_follows_word: bool = False
    lemma_after_hyphen: bool = False
    elided_subjects: bool = False
    untagged_empties: bool = False
    bare_punctuation: bool = False
    metadata_labels: frozenset[str] = frozenset()
    index: re.Pattern[str] | None = None  # on tags as well as on phrases

    def is_empty(self, tag: str, word: str) -> bool:
        if tag == _EMPTY_TAG or (self.elided_subjects and word == _ELIDED_SUBJECT):
            return True
        if not self.untagged_empties:
            return False
        return not _NUMERAL_TAG.match(tag) if word == "0" else bool(_STARRED_EMPTY.fullmatch(word))

    def without_index(self, label: str) -> str:
        return self.index.sub("", label) if self.index else label

    def plain_word(self, word: str) -> str:
        if not self.lemma_after_hyphen:
            return word
        # A lemma has as many hyphens as its word, or one fewer, so it starts at the middle one.
        hyphens = [index for index in range(1, len(word) - 1) if word[index] == "-"]
        return _DASH.sub("-", word[: hyphens[len(hyphens) // 2]] if hyphens else word)


_CORPUSSEARCH = Dialect(
    untagged_empties=True,
    metadata_labels=frozenset({"ID", "CODE", "META", "METADATA"}),
    index=re.compile(r"(?<=.)[-=]\d+$"),
)

DIALECTS = {
    "penn": Dialect(),
    "lemmas": Dialect(lemma_follows_word=True, elided_subjects=True),
    "cess": Dialect(elided_subjects=True),
    "corpussearch": _CORPUSSEARCH,
    "icepahc": replace(_CORPUSSEARCH, lemma_after_hyphen=True),
    "floresta": Dialect(bare_punctuation=True, index=re.compile(r"(?<=.)\[[-+]?\d+\]")),
    "sinica": Dialect(),  # Its lines are rewritten as Penn brackets first.
}


def is_punctuation(text: str) -> bool:
    return bool(text) and not any(character.isalnum() for character in text)
