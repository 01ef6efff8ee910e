"""Tell a file's dialect from its trees, one convention at a time.

Every sign is one that our own output cannot show, whatever its words: that output has a root
labelled TOP or ROOT, and one tag and one word in each leaf. So it is always read as `penn`.
"""

import re
from collections import Counter
from collections.abc import Sequence

from rapidfuzz import fuzz

from ipp_torch._treebank.reading.blocks import ROOT_LABELS, Block
from ipp_torch._treebank.reading.brackets import BracketError, parse_trees
from ipp_torch._treebank.trees.dialects import (
    WELL_KNOWN_EMPTY,
    dialect_named,
    is_punctuation,
    with_convention,
)

WELL_KNOWN_ROOT = re.compile(r"S1|V?_?ROOT|VIRTUAL_?ROOT|ROOTP|TOP|START", re.IGNORECASE)

_BLOCKS_SAMPLED = 200

_LEAF = re.compile(r"\(\s*+([^\s()]++)\s*+([^\s()]*+)\s*+([^\s()]*+)\s*+\)", re.ASCII)
_OPENING = re.compile(r"\s*\(\s*([^\s()]*)")
_ELIDED_SUBJECT = re.compile(r"\(sn[^\s()]*+\s++\*0\*\s*+\)")
_CORPUSSEARCH_SIGN = re.compile(
    r"""
      \(ID\s[^()]*\)\s*\)\s*\Z                    # an identifier closes the tree
    | \A\s*\(\s*\((ID\s[^()]*\)\s*\(|VERSION\s|CODING\b)  # or opens it, or a header does
    | \(CODE\s+[{<] | \s\{(COM|ED|TEXT):          # an editor's note
    | \(\w[^\s()]*\s+\*(con|pro|exp|arb|T|ICH)\*  # an empty element that is not tagged -NONE-
    | \((C|W[A-Z]+P(-\d+)?)\s+0\)
    """,
    re.VERBOSE,
)
_STARRED = re.compile(r"\([^\s()-][^\s()]*+\s++([*∅][^\s()]*+)\s*+\)")
_PUNCTUATION = re.compile(r"\s([,.;:!?\"])(-\1)?\s*\)")  # perhaps with itself for a lemma
# What may well be on top of every tree of a small file, and still be a phrase.
_CATEGORY = re.compile(
    r"(?:S|SQ|SINV|SBARQ?|SENT|FRAG|INTJ|UTT|[A-Z]{0,4}P|.)(?:\W.*)?", re.IGNORECASE
)
_CLAUSE = re.compile(r"(?:S|SQ|SINV|SBARQ|SENT|IP|CP|SIMPX|CLAUSE)(?:\W.*)?", re.IGNORECASE)

Leaf = tuple[str, str, str]  # tag, word and lemma, of which the last two may be empty


def detect_dialect(blocks: Sequence[Block]) -> str:
    """The name of one file's dialect."""
    texts = [block.text for block in blocks if block.opens_a_tree()]
    foreign = [text for text in texts if _top_label(text) not in ROOT_LABELS]
    leaves = [leaf for text in _sample(texts) for leaf in _LEAF.findall(text)]
    name = "penn"
    if any(not _top_label(text) and _CORPUSSEARCH_SIGN.search(text) for text in foreign):
        name = "corpussearch"
    elif _are_floresta(leaves):
        name = "floresta"
    elif any(map(_ELIDED_SUBJECT.search, foreign)):
        name = "cess"
    leaves = _with_words(leaves, name)
    if _have_lemmas(leaves):
        name = with_convention(name, "lemmas")
    elif foreign and _have_hyphens(leaves, is_likely=name == "corpussearch"):
        name = with_convention(name, "hyphen-lemmas")
    elif _has_punctuation_lemmas(foreign):
        name = with_convention(name, "punctuation-lemmas")
    starred = (word for text in foreign for word in _STARRED.findall(text))
    if not dialect_named(name).is_corpussearch and any(map(WELL_KNOWN_EMPTY.fullmatch, starred)):
        name = with_convention(name, "starred-empties")
    return name


def detect_root(blocks: Sequence[Block], dialect_name: str) -> str | None:
    """A label that is on top of every tree and nowhere else, with a root's name or its shape."""
    texts = [block.text for block in blocks if block.opens_a_tree()]
    tops = Counter(map(_top_label, texts))
    tops.pop("", None)  # A parser's failures have no label.
    label = max(tops, key=tops.__getitem__, default="")
    is_known = WELL_KNOWN_ROOT.fullmatch(label)
    if not label or label in ROOT_LABELS or (not is_known and _CATEGORY.fullmatch(label)):
        return None
    below = []
    for text in _sample(texts):
        try:
            trees = [tree for tree, _, _ in parse_trees(text, dialect_name) if tree.words]
        except BracketError:
            continue
        for tree in trees:
            places = [at for at, node in enumerate(tree.nodes) if node.label == label]
            if places != [1] and not (is_known and not places):
                return None
            if places and tree.nodes[1].is_leaf:
                return None
            children = [tree.nodes[at] for at in tree.children(1)]
            below.append(
                children[0].label if len(children) == 1 and not children[0].is_leaf else ""
            )
    is_unary = _nearly_all(sum(map(bool, below)), len(below))
    return label if is_known or (is_unary and any(map(_CLAUSE.fullmatch, below))) else None


def _top_label(text: str) -> str:
    found = _OPENING.match(text)
    return found[1].strip() if found else ""


def _sample(texts: Sequence[str]) -> Sequence[str]:
    """From all over the file, since a long preamble need not be like the rest."""
    return texts[:: len(texts) // _BLOCKS_SAMPLED + 1]


def _with_words(leaves: Sequence[Leaf], dialect_name: str) -> list[Leaf]:
    dialect = dialect_named(dialect_name)
    return [
        (tag, word, lemma)
        for tag, word, lemma in leaves
        if word
        and word != "*0*"
        and not (dialect.is_note(tag, word) or dialect.is_empty(tag, word))
    ]


def _have_hyphens(leaves: Sequence[Leaf], is_likely: bool) -> bool:
    """Tell `fell-fall` from `well-known`: lemmas are common, and begin as their words do."""
    words = [
        word.lower()
        for _, word, _ in leaves
        if not is_punctuation(word) and "<dash" not in word[:5]
    ]
    pairs = [word.strip("$").split("-")[:2] for word in words if "-" in word.strip("$")[1:-1]]
    if is_likely and _nearly_all(len(pairs), len(words)):
        return True
    is_reduplication = all(word == lemma for word, lemma in pairs)  # Malay `anak-anak`
    return len(pairs) >= max(3, len(words) / 5) and _are_alike(pairs) and not is_reduplication


def _has_punctuation_lemmas(texts: Sequence[str]) -> bool:
    """Tell them from the odd emoticon."""
    lemmas = [lemma for text in _sample(texts) for _, lemma in _PUNCTUATION.findall(text)]
    return 4 * sum(map(bool, lemmas)) > len(lemmas)


def _have_lemmas(leaves: Sequence[Leaf]) -> bool:
    """Tell `(NNS seas sea)` from `(NNP North Sea)` in the same way."""
    pairs = [[word.lower(), lemma.lower()] for _, word, lemma in leaves if lemma]
    is_common = _nearly_all(len(pairs), len(leaves)) or len(pairs) >= max(3, len(leaves) / 5)
    only_repeat = all(word == lemma and is_punctuation(word) for word, lemma in pairs)
    return bool(pairs) and (only_repeat or (is_common and _are_alike(pairs)))


def _are_alike(pairs: Sequence[Sequence[str]]) -> bool:
    alike = (word[:1] == lemma[:1] and fuzz.ratio(word, lemma) >= 50 for word, lemma in pairs)
    return sum(alike) >= len(pairs) / 2


def _are_floresta(leaves: Sequence[Leaf]) -> bool:
    """Tell `(.)` from a leaf that has lost its word: the other tags read `FUNCTION+form`."""
    tags = [tag for tag, word, _ in leaves if word]
    has_bare_punctuation = any(not word and is_punctuation(tag) for tag, word, _ in leaves)
    return has_bare_punctuation and _nearly_all(sum("+" in tag for tag in tags), len(tags))


def _nearly_all(count: int, total: int) -> bool:
    return count > 0.8 * total
