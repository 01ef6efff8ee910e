"""The conventions in which bracketed treebanks differ, and how to tell them from a file."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from ipp_torch.treebank.blocks import Block

_EMPTY_TAG = "-NONE-"
_ELIDED_SUBJECT = "*0*"  # CESS and AnCora put it directly under a phrase label.
_STARRED_EMPTY = re.compile(r"\*([^*]+\*)?([-=].*)?")
_LEAF = re.compile(r"\(\s*+([^\s()]++)\s++([^\s()]++)\s*+([^\s()]*+)\s*+\)", re.ASCII)
_BARE_WRAPPER = re.compile(r"\s*\(\s*\(")
_CORPUSSEARCH_SIGN = re.compile(
    r"""
      \(ID\s[^()]*\)\s*\)\s*\Z                # an identifier closes the tree
    | \(CODE\s+[{<]                           # an editor's note
    | \(\w[^\s()]*\s+\*(con|pro|exp|T|ICH)\*  # an empty element that is not tagged -NONE-
    """,
    re.VERBOSE,
)
_BLOCKS_SAMPLED = 200


@dataclass(frozen=True)
class Dialect:
    """What in a tree is not part of the sentence."""

    lemma_follows_word: bool = False
    lemma_after_hyphen: bool = False
    untagged_empties: bool = False
    metadata_labels: frozenset[str] = frozenset()

    def is_empty(self, tag: str, word: str) -> bool:
        if tag == _EMPTY_TAG or (
            word == _ELIDED_SUBJECT and (self.lemma_follows_word or tag.startswith("sn"))
        ):
            return True
        if not self.untagged_empties:
            return False
        return not tag.startswith("NUM") if word == "0" else bool(_STARRED_EMPTY.fullmatch(word))

    def without_lemma(self, word: str) -> str:
        if not self.lemma_after_hyphen:
            return word
        # A hyphenated word has a hyphenated lemma, so the middle hyphen is the one between them.
        hyphens = [index for index in range(1, len(word) - 1) if word[index] == "-"]
        return word[: hyphens[(len(hyphens) - 1) // 2]] if hyphens else word


_METADATA = frozenset({"ID", "CODE", "META", "METADATA"})

DIALECTS = {
    "penn": Dialect(),
    "lemmas": Dialect(lemma_follows_word=True),
    "corpussearch": Dialect(untagged_empties=True, metadata_labels=_METADATA),
    "icepahc": Dialect(untagged_empties=True, metadata_labels=_METADATA, lemma_after_hyphen=True),
}


def detect_dialect(blocks: Sequence[Block]) -> Dialect:
    """The dialect of one file, judged from its first trees."""
    sample = [block.text for block in blocks[:_BLOCKS_SAMPLED]]
    is_corpussearch = any(
        _BARE_WRAPPER.match(text) and _CORPUSSEARCH_SIGN.search(text) for text in sample
    )
    dialect = DIALECTS["corpussearch" if is_corpussearch else "penn"]
    leaves = [
        (word, lemma)
        for text in sample
        for tag, word, lemma in _LEAF.findall(text)
        if tag not in dialect.metadata_labels and not dialect.is_empty(tag, word)
    ]
    if is_corpussearch:
        hyphenated = sum("-" in word[1:-1] for word, _ in leaves)
        return DIALECTS["icepahc"] if _nearly_all(hyphenated, len(leaves)) else dialect
    return DIALECTS["lemmas"] if _have_lemmas(leaves) else dialect


def _have_lemmas(leaves: Sequence[tuple[str, str]]) -> bool:
    """Tell `(NNS seas sea)` from `(NNP North Sea)`: lemmas are everywhere and resemble words."""
    pairs = [(word.lower(), lemma.lower()) for word, lemma in leaves if lemma]
    alike = sum(word[0] == lemma[0] for word, lemma in pairs)
    return _nearly_all(len(pairs), len(leaves)) and alike >= len(pairs) / 2


def _nearly_all(count: int, total: int) -> bool:
    return count > 0.8 * total
