"""Tell a file's dialect from its trees.

Every sign is one that our own output cannot show, whatever its words: that output has a labelled
root, and one tag and one word in each leaf. So it is always read as `penn`.
"""

import re
from collections.abc import Sequence

from ipp_torch._treebank.blocks import ROOT_LABELS, Block
from ipp_torch._treebank.dialects import DIALECTS, is_punctuation

_BLOCKS_SAMPLED = 200

_LEAF = re.compile(r"\(\s*+([^\s()]++)\s*+([^\s()]*+)\s*+([^\s()]*+)\s*+\)", re.ASCII)
_BARE_WRAPPER = re.compile(r"\s*\(\s*\(")
_LABELLED_ROOT = re.compile(rf"\s*\(({'|'.join(ROOT_LABELS)})\s")
_ELIDED_SUBJECT = re.compile(r"\(sn[^\s()]*+\s++\*0\*\s*+\)")
_CORPUSSEARCH_SIGN = re.compile(
    r"""
      \(ID\s[^()]*\)\s*\)\s*\Z                    # an identifier closes the tree
    | \(CODE\s+[{<]                               # an editor's note
    | \(\w[^\s()]*\s+\*(con|pro|exp|arb|T|ICH)\*  # an empty element that is not tagged -NONE-
    """,
    re.VERBOSE,
)

Leaf = tuple[str, str, str]  # tag, word and lemma, of which the last two may be empty


def detect_dialect(blocks: Sequence[Block]) -> str:
    """The name of one file's dialect."""
    texts = [block.text for block in blocks if block.opens_a_tree()]
    sample = texts[:_BLOCKS_SAMPLED]
    leaves = [leaf for text in sample for leaf in _LEAF.findall(text)]
    if any(_BARE_WRAPPER.match(text) and _CORPUSSEARCH_SIGN.search(text) for text in sample):
        return "icepahc" if _have_hyphens(_with_words(leaves, "corpussearch")) else "corpussearch"
    if _have_lemmas(_with_words(leaves, "lemmas")):
        return "lemmas"
    if _are_floresta(leaves):
        return "floresta"
    if any(_ELIDED_SUBJECT.search(text) and not _LABELLED_ROOT.match(text) for text in texts):
        return "cess"
    return "penn"


def _with_words(leaves: Sequence[Leaf], dialect_name: str) -> list[Leaf]:
    dialect = DIALECTS[dialect_name]
    return [
        (tag, word, lemma)
        for tag, word, lemma in leaves
        if word and tag not in dialect.metadata_labels and not dialect.is_empty(tag, word)
    ]


def _have_hyphens(leaves: Sequence[Leaf]) -> bool:
    words = [word for _, word, _ in leaves if word not in ("-", "<dash>", "<dash/>")]
    return _nearly_all(sum("-" in word[1:-1] for word in words), len(words))


def _have_lemmas(leaves: Sequence[Leaf]) -> bool:
    """Tell `(NNS seas sea)` from `(NNP North Sea)`: lemmas are everywhere and resemble words."""
    pairs = [(word.lower(), lemma.lower()) for _, word, lemma in leaves if lemma]
    alike = sum(word[0] == lemma[0] for word, lemma in pairs)
    return _nearly_all(len(pairs), len(leaves)) and alike >= len(pairs) / 2


def _are_floresta(leaves: Sequence[Leaf]) -> bool:
    """Tell `(.)` from a leaf that has lost its word: the other tags read `FUNCTION+form`."""
    tags = [tag for tag, word, _ in leaves if word]
    has_bare_punctuation = any(not word and is_punctuation(tag) for tag, word, _ in leaves)
    return has_bare_punctuation and _nearly_all(sum("+" in tag for tag in tags), len(tags))


def _nearly_all(count: int, total: int) -> bool:
    return count > 0.8 * total
