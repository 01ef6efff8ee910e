"""The signs by which a file of brackets shows its dialect and its conventions.

Counting every leaf would cost as much as reading the file, so a sign first looks for what is rare.
Our own output can show no sign by its words, so it is read back as it was written.
"""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from itertools import chain

from ipp_torch._treebank.spelling import EMPTY_TAG, ROOT_LABELS, is_punctuation
from .dialect import WELL_KNOWN_EMPTY, Dialect

_TREES_SAMPLED = 200
_LEAF = re.compile(r"\(\s*+([^\s()]++)\s*+([^\s()]*+)\s*+([^\s()]*+)\s*+\)", re.ASCII)
_FIELD = r"[^ \t-\r()]++"  # Spelling `\s` out makes a search twice as fast.
_LEAF_WITHOUT_ONE_WORD = re.compile(
    rf"\((?!{_FIELD} (?:\(|{_FIELD}\)))\s*+{_FIELD}\s*+(?:{_FIELD}\s++{_FIELD}|\))", re.ASCII
)
_HYPHEN_IN_A_LEAF = re.compile(r"-(?<=[^\s()]-)[^\s()][^()]{0,500}+\)", re.ASCII)
_STAR_WITHOUT_EMPTY_TAG = re.compile(r"\*(?<=\s\*)(?<!\(-NONE- \*)")
_PHRASE = re.compile(r"\(\s*+([^\s()]++)\s*+(?=\()", re.ASCII)
_OPENING = re.compile(r"\s*\(\s*([^\s()]*)")
# Each starts with one fixed character, which makes a search several times as fast.
_CORPUSSEARCH_CODE = re.compile(r"\(CODE\s+[{<]")
_CORPUSSEARCH_ZERO = re.compile(r"\((C|W[A-Z]+P(-\d+)?)\s+0\)")
_CORPUSSEARCH_EMPTY = re.compile(r"\(\w[^\s()]*+\s++\*(con|pro|exp|arb|T|ICH)\*")
_CORPUSSEARCH_NOTE = re.compile(r"\{(?<=\s\{)(COM|ED|TEXT):")
_CORPUSSEARCH_OPENING = re.compile(r"\s*\(\s*\((ID\s[^()]*\)\s*\(|VERSION\s|CODING\b)")
_CLOSING_ID = re.compile(r"\(ID\s([^()]*)\)\s*\)\s*\Z")


_Leaves = Counter[tuple[str, str, str]]  # tag, word and lemma, of which the last two may be empty
_WordsAndLemmas = Counter[tuple[str, str]]


class TreeSample:
    """Some of a file's trees, as the signs look at them."""

    def __init__(self, texts: Sequence[str]) -> None:
        self.dialect = Dialect()  # what has been found so far
        self.some = spread(texts)
        tops = list(zip(texts, map(top_label, texts), strict=True))
        # Our own output has TOP or ROOT on top, and its words may be anything.
        self.foreign = [text for text, top in tops if top not in ROOT_LABELS]
        self.unlabelled = [text for text, top in tops if not top]
        self.text = "\n".join(self.some)

    @cached_property
    def leaves(self) -> _Leaves:
        return _leaves_of(self.some)

    @cached_property
    def odd_leaves(self) -> _Leaves:
        """The leaves that have no word, or a lemma too."""
        leaves = _leaves_of(filter(_LEAF_WITHOUT_ONE_WORD.search, self.some))
        return Counter({leaf: count for leaf, count in leaves.items() if leaf[2] or not leaf[1]})

    @property
    def hyphenated_leaves(self) -> _Leaves:
        """The leaves that have a hyphen inside their word."""
        text = self.text
        starts = {text.rfind("(", 0, found.start()) for found in _HYPHEN_IN_A_LEAF.finditer(text)}
        leaves = filter(None, (_LEAF.match(text, start) for start in starts))
        return Counter((leaf[1], leaf[2], leaf[3]) for leaf in leaves if "-" in leaf[2][1:-1])

    @cached_property
    def starred(self) -> list[str]:
        """The foreign trees with a word that looks like an empty element, but is not tagged so."""
        return [
            text
            for text in self.foreign
            if "∅" in text or ("*" in text and _STAR_WITHOUT_EMPTY_TAG.search(text))
        ]

    @cached_property
    def phrases(self) -> Counter[str]:
        return Counter(chain.from_iterable(map(_PHRASE.findall, self.some)))

    def has_phrase_with(self, mark: str) -> bool:
        in_a_label = rf"{re.escape(mark)}[^\s()]{{0,500}}+\s*+\("
        return mark in self.text and bool(re.search(in_a_label, self.text, re.ASCII))

    def has_tag(self, tag: str) -> bool:
        return tag in self.text and any(own == tag for own, _, _ in self.leaves)

    def spoken(self, leaves: _Leaves) -> _Leaves:
        """Return the leaves that are words of their sentences."""
        spoken = _Leaves()
        for (tag, word, lemma), count in leaves.items():
            is_silent = self.dialect.is_note(tag, word) or self.dialect.is_empty(tag, word)
            if word not in ("", "*0*") and not is_silent:
                spoken[tag, word, lemma] = count
        return spoken


def _leaves_of(texts: Iterable[str]) -> _Leaves:
    return Counter(chain.from_iterable(map(_LEAF.findall, texts)))


def top_label(text: str) -> str:
    found = _OPENING.match(text)
    return found[1].strip() if found else ""


def spread(texts: Sequence[str]) -> Sequence[str]:
    """Take trees from all over a file, since a long preamble need not be like the rest."""
    return texts[:: len(texts) // _TREES_SAMPLED + 1]


def _are_alike(pairs: _WordsAndLemmas) -> bool:
    begin_alike = {pair: count for pair, count in pairs.items() if pair[0][:1] == pair[1][:1]}
    if sum(begin_alike.values()) < pairs.total() / 2:
        return False
    from rapidfuzz import fuzz  # It is slow to import, and few files get this far.

    alike = (count for pair, count in begin_alike.items() if fuzz.ratio(*pair) >= 50)
    return sum(alike) >= pairs.total() / 2


def nearly_all(count: int, total: int) -> bool:
    return count > 0.8 * total


def is_corpussearch(sample: TreeSample) -> bool:
    """Look for its notes and empty elements. Below a labelled root, only the IDs count."""
    ids = {found[1] for text in sample.some if (found := _closing_id(text)) and text.count("(") > 3}
    numbered = sum(any(map(str.isdigit, each)) for each in ids)
    starred = set(sample.starred)
    return nearly_all(numbered, len(sample.some)) or any(
        _CORPUSSEARCH_OPENING.match(text)
        or ("{" in text and _CORPUSSEARCH_NOTE.search(text))
        or ("CODE" in text and _CORPUSSEARCH_CODE.search(text))
        or ("0" in text and "0)" in text and _CORPUSSEARCH_ZERO.search(text))
        or (text in starred and _CORPUSSEARCH_EMPTY.search(text))
        or _closing_id(text)
        for text in sample.unlabelled
    )


def _closing_id(text: str) -> re.Match[str] | None:
    return _CLOSING_ID.match(text, text.rfind("("))


def is_floresta(sample: TreeSample) -> bool:
    """Tell `(.)` from a leaf that has lost its word: the other tags read `FUNCTION+form`."""
    if not any(not word and is_punctuation(tag) for tag, word, _ in sample.odd_leaves):
        return False
    tags = [tag for tag, word, _ in sample.leaves.elements() if word]
    return nearly_all(sum("+" in tag for tag in tags), len(tags))


def is_cess(sample: TreeSample) -> bool:
    return any(map(re.compile(r"\(sn[^\s()]*+\s++\*0\*\s*+\)").search, sample.starred))


def has_lemmas(sample: TreeSample) -> bool:
    """Tell `(NNS seas sea)` from `(NNP North Sea)`: lemmas are common, and begin as words do."""
    pairs = _WordsAndLemmas()
    for (_, word, lemma), count in sample.spoken(sample.odd_leaves).items():
        pairs[word.lower(), lemma.lower()] += count
    if not pairs:
        return False
    words = sample.spoken(sample.leaves).total()
    is_common = nearly_all(pairs.total(), words) or pairs.total() >= max(3, words / 5)
    only_repeat = all(word == lemma and is_punctuation(word) for word, lemma in pairs)
    return only_repeat or (is_common and _are_alike(pairs))


def has_hyphen_lemmas(sample: TreeSample) -> bool:
    """Tell `fell-fall` from `well-known`: lemmas are common, and begin as words do."""
    if sample.dialect.has_lemmas or not sample.foreign:
        return False
    pairs = _WordsAndLemmas()
    for word, count in _real_words(sample, sample.hyphenated_leaves):
        if "-" in (text := word.lower().strip("$"))[1:-1]:
            own, lemma, *_ = text.split("-")
            pairs[own, lemma] += count
    is_reduplication = all(word == lemma for word, lemma in pairs)  # Malay `anak-anak`
    look_like_lemmas = pairs.total() >= 3 and not is_reduplication and _are_alike(pairs)
    if not (look_like_lemmas or sample.dialect.is_corpussearch):
        return False
    words = sum(count for _, count in _real_words(sample, sample.leaves))
    if sample.dialect.is_corpussearch and nearly_all(pairs.total(), words):
        return True
    return look_like_lemmas and pairs.total() >= words / 5


def _real_words(sample: TreeSample, leaves: _Leaves) -> Iterator[tuple[str, int]]:
    """Yield each word that is not punctuation, with its count."""
    for (_, word, _), count in sample.spoken(leaves).items():
        if word.isalnum() or not (is_punctuation(word) or word.startswith("<dash")):
            yield word, count


def has_punctuation_lemmas(sample: TreeSample) -> bool:
    """Tell `,-,` from the odd emoticon: over a quarter of the marks are doubled."""
    mark = re.compile(r"([,.;:!?\"])(?<=\s.)(-\1)?\s*\)")  # perhaps with itself for a lemma
    text = "\n".join(spread(sample.foreign))
    if sample.dialect.has_lemmas or not re.search(r"-[,.;:!?\"]", text):
        return False
    lemmas = [lemma for _, lemma in mark.findall(text)]
    return 4 * sum(map(bool, lemmas)) > len(lemmas)


def _starred_words(sample: TreeSample) -> set[str]:
    leaf = re.compile(r"\([^\s()-][^\s()]*+\s++([*∅][^\s()]*+)\s*+\)")
    if sample.dialect.is_corpussearch:
        return set()
    found = (word for text in sample.starred for word in leaf.findall(text))
    return {word for word in found if not sample.dialect.is_empty("", word)}


def has_starred_empties(sample: TreeSample) -> bool:
    return any(map(WELL_KNOWN_EMPTY.fullmatch, _starred_words(sample)))


def has_other_starred_empties(sample: TreeSample) -> bool:
    """Tell `*P*` from `*sigh*`. A treebank that has a tag for empty elements uses that."""
    element = re.compile(r"\*(?:[A-Z]{1,3}|0)\*(?:[-=]\w+)?|\*+[\u3040-\u30ff]+\*+")
    return any(map(element.fullmatch, _starred_words(sample))) and not sample.has_tag(EMPTY_TAG)


def is_speech(sample: TreeSample) -> bool:
    turn = re.compile(r"\(CODE\s*+\(\S+\s++(?:Speaker|<TURN>)")
    has_turns = "CODE" in sample.text and any(map(turn.search, sample.some))
    return has_turns or sample.has_tag("-DFL-")


def has_speech_units(sample: TreeSample) -> bool:
    """Tell `(SU /)` from a subject or a noun: `SU` is on nothing but such marks."""
    if "SU" not in sample.text or not re.search(r"\(\s*+SU\s", sample.text):
        return False
    marks = [word for tag, word, _ in sample.leaves if tag == "SU"]
    are_marks = all("/" in mark and is_punctuation(mark) for mark in marks)
    return bool(marks) and are_marks and "SU" not in sample.phrases


def is_binarised(sample: TreeSample) -> bool:
    """Look for `@NP`, `NP|<JJ>`, `NP^S`, or joins like `S+VP` that leave no unary chain."""
    if not any(map(sample.has_phrase_with, "@^<+")):
        return False
    phrases = sample.phrases
    if any(map(re.compile(r"@\w|.+[|^]<.*>").match, phrases)):
        return True
    marked = sum(count for label, count in phrases.items() if re.match(r".+\^[A-Z]", label))
    if marked > 1 and 2 * marked > phrases.total() - 2 * len(sample.some):
        return True
    joins = [label.split("+") for label in phrases if "+" in label[1:-1]]
    parts = {part for join in joins for part in join}
    are_labels = all(part[:1].isupper() for part in parts)
    are_known = 2 * len(parts & phrases.keys()) >= len(parts)
    return bool(joins) and are_labels and are_known and not _has_chains(sample)


def _with_joins(sample: TreeSample) -> Iterator[str]:
    """Yield the trees that have a join. One that was edited is written back unbinarised."""
    return filter(re.compile(r"\([^\s()+]++\+").search, sample.some)


def _has_chains(sample: TreeSample) -> bool:
    """Whether a phrase below the root has a phrase as its only child, in a tree with a join."""
    for text in _with_joins(sample):
        children: list[list[bool]] = [[]]  # of each open node: whether they are phrases
        for bracket in re.findall(r"[()]", text):
            if bracket == "(":
                children.append([])
            elif len(children) > 1:
                own = children.pop()
                if own == [True] and len(children) > 1:
                    return True
                children[-1].append(bool(own))
    return False


def has_collapsed_tags(sample: TreeSample) -> bool:
    """Tell `NP+NN` from a tag like `P+D`: no phrase is left above a single tag."""
    if not sample.dialect.is_binarised:
        return False
    over_one_tag = re.compile(r"\((?!TOP\s|ROOT\s)[^\s()]++\s*+\([^()]*+\)\s*+\)")
    names = {name for label in sample.phrases for name in re.split(r"[+|^]", label)}
    has_joins = any("+" in tag and tag.split("+")[0] in names for tag, _, _ in sample.leaves)
    return has_joins and not any(map(over_one_tag.search, _with_joins(sample)))
