"""The conventions in which bracketed treebanks differ, for reading them and for writing them."""

import re
from dataclasses import dataclass, replace

from ipp_torch._treebank.labels import MarkedLabel, normalise_label

EMPTY_TAG = "-NONE-"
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
    roles_come_first: bool = False  # `agent:NP`, on tags as well as on phrases
    metadata_labels: frozenset[str] = frozenset()
    index: re.Pattern[str] | None = None  # on tags as well as on phrases

    def is_empty(self, tag: str, word: str) -> bool:
        if tag == EMPTY_TAG or (self.elided_subjects and word == _ELIDED_SUBJECT):
            return True
        if not self.untagged_empties:
            return False
        return not _NUMERAL_TAG.match(tag) if word == "0" else bool(_STARRED_EMPTY.fullmatch(word))

    def bare_label(self, label: str, is_tag: bool, keep_function_tags: bool) -> str:
        if self.roles_come_first:
            marked = self.split_label(label, is_tag)
            label = marked.name if is_tag else str(marked)
        elif self.index:
            label = self.index.sub("", label)
        return (label if is_tag else normalise_label(label, keep_function_tags)).rstrip()

    def split_label(self, label: str, is_tag: bool) -> MarkedLabel:
        if self.roles_come_first:
            *roles, name = label.split(":")
            return MarkedLabel(name, tuple(f"-{role}" for role in roles))
        indices = tuple(found[0] for found in self.index.finditer(label)) if self.index else ()
        rest = self.index.sub("", label) if self.index else label
        name, marks = MarkedLabel(rest) if is_tag else MarkedLabel.of(rest)
        return MarkedLabel(name, marks + indices)

    def join_label(self, label: MarkedLabel) -> str:
        if self.roles_come_first:
            return ":".join([*(mark[1:] for mark in label.marks), label.name])
        # Floresta puts its `[-1]` between the function and the form: `ADVL[-1]+advp`.
        inside = [mark for mark in label.marks if mark.startswith("[")]
        after = [mark for mark in label.marks if mark not in inside]
        function, plus, form = label.name.partition("+")
        return "".join([function, *inside, plus, form, *after])

    @property
    def has_lemmas(self) -> bool:
        return self.lemma_follows_word or self.lemma_after_hyphen

    def split_word(self, text: str) -> tuple[str, str]:
        """The word of a leaf, and its lemma if it has one."""
        word, _, lemma = text.partition(" ")
        if not self.lemma_after_hyphen:
            return word, lemma
        # A lemma has as many hyphens as its word, or one fewer, so it starts at the middle one.
        if hyphens := [index for index in range(1, len(word) - 1) if word[index] == "-"]:
            middle = hyphens[len(hyphens) // 2]
            word, lemma = word[:middle], word[middle + 1 :]
        return _DASH.sub("-", word), _DASH.sub("-", lemma)

    def join_word(self, word: str, lemma: str = "") -> str:
        parts = [word, lemma] if lemma else [word]
        if not self.lemma_after_hyphen:
            return " ".join(parts)
        if self.split_word(plain := "-".join(parts)) == (word, lemma):
            return plain
        return "-".join(part.replace("-", "<dash/>") for part in parts)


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
    "sinica": Dialect(roles_come_first=True),  # Its lines are rewritten as Penn brackets first.
}


def is_punctuation(text: str) -> bool:
    return bool(text) and not any(character.isalnum() for character in text)
