"""Every dialect and convention: its name, what it changes, and its sign in a file's trees.

A full name is a dialect's, and then any conventions: `penn+lemmas+ignore=LB+root=S1`. Our own
output can show no sign by its words, so it is read back as it was written.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from typing import Any, NamedTuple
from urllib.parse import quote, unquote

from ipp_torch._support.errors import InputError, suggest
from .dialect import EMPTY_TAG, WELL_KNOWN_EMPTY, Dialect, GraphDialect, is_punctuation
from .dialect_sample import Leaves, Sample, WordsAndLemmas, are_alike, nearly_all, spread

Sign = Callable[[Sample], bool]


class Unit(NamedTuple):
    meaning: str
    fields: dict[str, Any]  # of `Dialect`
    sign: Sign = lambda _: False  # One that has none is named by the user, or by its format.


# The first dialect that shows its sign is taken, and then each convention that does, in turn.
DIALECTS: dict[str, Unit] = {"penn": Unit("", {})}
CONVENTIONS: dict[str, Unit] = {}
_SHORT_NAMES = {"lemmas": "cess+lemmas", "icepahc": "corpussearch+hyphen-lemmas"}


def _unit(table: dict[str, Unit], name: str, meaning: str, **fields: Any) -> Callable[[Sign], Sign]:
    return lambda sign: table.setdefault(name, Unit(meaning, fields, sign)).sign


# Each starts with one fixed character, which makes a search several times as fast.
_CORPUSSEARCH_CODE = re.compile(r"\(CODE\s+[{<]")
_CORPUSSEARCH_ZERO = re.compile(r"\((C|W[A-Z]+P(-\d+)?)\s+0\)")
_CORPUSSEARCH_EMPTY = re.compile(r"\(\w[^\s()]*+\s++\*(con|pro|exp|arb|T|ICH)\*")
_CORPUSSEARCH_NOTE = re.compile(r"\{(?<=\s\{)(COM|ED|TEXT):")
_CORPUSSEARCH_OPENING = re.compile(r"\s*\(\s*\((ID\s[^()]*\)\s*\(|VERSION\s|CODING\b)")
_CLOSING_ID = re.compile(r"\(ID\s([^()]*)\)\s*\)\s*\Z")


@_unit(
    DIALECTS,
    "corpussearch",
    "IDs and notes, and 0 and starred words are empty",
    is_corpussearch=True,
    index=re.compile(r"(?<=.)[-=]\d+$"),
)
def _is_corpussearch(sample: Sample) -> bool:
    """Below a labelled root, only an ID of its own on nearly every tree is a sign."""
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


@_unit(
    DIALECTS,
    "floresta",
    "punctuation is its own tag",
    bare_punctuation=True,
    index=re.compile(r"(?<=.)\[[-+]?\d+\]"),
)
def _is_floresta(sample: Sample) -> bool:
    """Tell `(.)` from a leaf that has lost its word: the other tags read `FUNCTION+form`."""
    if not any(not word and is_punctuation(tag) for tag, word, _ in sample.odd_leaves):
        return False
    tags = [tag for tag, word, _ in sample.leaves.elements() if word]
    return nearly_all(sum("+" in tag for tag in tags), len(tags))


@_unit(DIALECTS, "cess", "*0* is empty", elided_subjects=True)
def _is_cess(sample: Sample) -> bool:
    return any(map(re.compile(r"\(sn[^\s()]*+\s++\*0\*\s*+\)").search, sample.starred))


DIALECTS["sinica"] = Unit("roles before labels", {"roles_come_first": True, "format": "sinica"})
DIALECTS["conll2012"] = Unit("a word a line, with columns", {"format": "conll2012"})
for _name in "export", "tiger", "alpino":
    DIALECTS[_name] = Unit("crossing branches", {"format": _name, "lemma_follows_word": True})


@_unit(CONVENTIONS, "lemmas", "a lemma after each word", lemma_follows_word=True)
def _has_lemmas(sample: Sample) -> bool:
    """Tell `(NNS seas sea)` from `(NNP North Sea)`: lemmas are common, and begin as words do."""
    pairs = WordsAndLemmas()
    for (_, word, lemma), count in sample.spoken(sample.odd_leaves).items():
        pairs[word.lower(), lemma.lower()] += count
    if not pairs:
        return False
    words = sample.spoken(sample.leaves).total()
    is_common = nearly_all(pairs.total(), words) or pairs.total() >= max(3, words / 5)
    only_repeat = all(word == lemma and is_punctuation(word) for word, lemma in pairs)
    return only_repeat or (is_common and are_alike(pairs))


@_unit(CONVENTIONS, "hyphen-lemmas", "lemmas after a hyphen", lemma_after_hyphen=True)
def _has_hyphen_lemmas(sample: Sample) -> bool:
    """Tell `fell-fall` from `well-known` in the same way."""
    if sample.dialect.has_lemmas or not sample.foreign:
        return False
    pairs = WordsAndLemmas()
    for word, count in _real_words(sample, sample.hyphenated_leaves):
        if "-" in (text := word.lower().strip("$"))[1:-1]:
            own, lemma, *_ = text.split("-")
            pairs[own, lemma] += count
    is_reduplication = all(word == lemma for word, lemma in pairs)  # Malay `anak-anak`
    look_like_lemmas = pairs.total() >= 3 and not is_reduplication and are_alike(pairs)
    if not (look_like_lemmas or sample.dialect.is_corpussearch):
        return False
    words = sum(count for _, count in _real_words(sample, sample.leaves))
    if sample.dialect.is_corpussearch and nearly_all(pairs.total(), words):
        return True
    return look_like_lemmas and pairs.total() >= words / 5


def _real_words(sample: Sample, leaves: Leaves) -> Iterator[tuple[str, int]]:
    """Without punctuation, and each with its count."""
    for (_, word, _), count in sample.spoken(leaves).items():
        if word.isalnum() or not (is_punctuation(word) or word.startswith("<dash")):
            yield word, count


@_unit(CONVENTIONS, "punctuation-lemmas", "lemmas on punctuation", punctuation_has_lemmas=True)
def _has_punctuation_lemmas(sample: Sample) -> bool:
    """Tell them from the odd emoticon."""
    mark = re.compile(r"([,.;:!?\"])(?<=\s.)(-\1)?\s*\)")  # perhaps with itself for a lemma
    text = "\n".join(spread(sample.foreign))
    if sample.dialect.has_lemmas or not re.search(r"-[,.;:!?\"]", text):
        return False
    lemmas = [lemma for _, lemma in mark.findall(text)]
    return 4 * sum(map(bool, lemmas)) > len(lemmas)


def _starred_words(sample: Sample) -> set[str]:
    leaf = re.compile(r"\([^\s()-][^\s()]*+\s++([*∅][^\s()]*+)\s*+\)")
    texts = () if sample.dialect.is_corpussearch else sample.starred
    found = (word for text in texts for word in leaf.findall(text))
    return {word for word in found if not sample.dialect.is_empty("", word)}


@_unit(CONVENTIONS, "starred-empties", "elements like *T* are empty", starred_empties=True)
def _has_starred_empties(sample: Sample) -> bool:
    return any(map(WELL_KNOWN_EMPTY.fullmatch, _starred_words(sample)))


@_unit(CONVENTIONS, "any-starred", "whatever is between stars is empty", any_starred=True)
def _has_other_starred_empties(sample: Sample) -> bool:
    """Tell `*P*` from `*sigh*`. A treebank that has a tag for empty elements uses that."""
    element = re.compile(r"\*(?:[A-Z]{1,3}|0)\*(?:[-=]\w+)?|\*+[\u3040-\u30ff]+\*+")
    return any(map(element.fullmatch, _starred_words(sample))) and not sample.has_tag(EMPTY_TAG)


@_unit(
    CONVENTIONS,
    "speech",
    "speaker turns and disfluency marks are notes",
    notes=frozenset({"CODE", "-DFL-"}),
)
def _is_speech(sample: Sample) -> bool:
    turn = re.compile(r"\(CODE\s*+\(\S+\s++(?:Speaker|<TURN>)")
    has_turns = "CODE" in sample.text and any(map(turn.search, sample.some))
    return has_turns or sample.has_tag("-DFL-")


@_unit(CONVENTIONS, "speech-units", "marks that end a unit of speech are notes", notes={"SU"})
def _has_speech_units(sample: Sample) -> bool:
    """Tell `(SU /)` from a subject or a noun: `SU` is on nothing but such marks."""
    if "SU" not in sample.text or not re.search(r"\(\s*+SU\s", sample.text):
        return False
    marks = [word for tag, word, _ in sample.leaves if tag == "SU"]
    are_marks = all("/" in mark and is_punctuation(mark) for mark in marks)
    return bool(marks) and are_marks and "SU" not in sample.phrases


@_unit(CONVENTIONS, "binarised", "binarisation is undone", is_binarised=True, notes={".$$."})
def _is_binarised(sample: Sample) -> bool:
    """A join, as in `S+VP`, is a sign if its parts are labels and no other unary chain is left."""
    if not any(map(sample.has_phrase_with, "@^<+")):
        return False
    phrases = sample.phrases
    if any(map(re.compile(r"@\w|.+[|^]<.*>").match, phrases)):
        return True
    marked = sum(count for label, count in phrases.items() if re.match(r".+\^[A-Z]", label))
    joins = [label.split("+") for label in phrases if "+" in label[1:-1]]
    parts = {part for join in joins for part in join}
    are_labels = all(part[:1].isupper() for part in parts) and 2 * len(parts & {*phrases}) >= len(
        parts
    )
    return (marked > 1 and 2 * marked > phrases.total() - 2 * len(sample.some)) or (
        bool(joins) and are_labels and not _has_chains(sample)
    )


def _with_joins(sample: Sample) -> Iterator[str]:
    """The other trees prove nothing, since one that was edited is written back unbinarised."""
    return filter(re.compile(r"\([^\s()+]++\+").search, sample.some)


def _has_chains(sample: Sample) -> bool:
    """Whether a phrase below the root has a phrase as its only child, in a tree with a join."""
    for text in _with_joins(sample):
        children: list[list[bool]] = [[]]  # of each open node: whether they are phrases
        for bracket in re.findall(r"[()]", text):
            if bracket == "(":
                children.append([])
            elif len(children) > 1:
                if (own := children.pop()) == [True] and len(children) > 1:
                    return True
                children[-1].append(bool(own))
    return False


@_unit(CONVENTIONS, "collapsed-tags", "tags are taken out of joins", has_collapsed_tags=True)
def _has_collapsed_tags(sample: Sample) -> bool:
    """Tell `NP+NN` from a tag like `P+D`: no phrase is left above a single tag."""
    if not sample.dialect.is_binarised:
        return False
    over_one_tag = re.compile(r"\((?!TOP\s|ROOT\s)[^\s()]++\s*+\([^()]*+\)\s*+\)")
    names = {name for label in sample.phrases for name in re.split(r"[+|^]", label)}
    has_joins = any("+" in tag and tag.split("+")[0] in names for tag, _, _ in sample.leaves)
    return has_joins and not any(map(over_one_tag.search, _with_joins(sample)))


CONVENTIONS |= {
    "bare-punctuation": Unit("punctuation is its own tag", {"bare_punctuation": True}),
    "spaced-words": Unit("words may have spaces", {"words_have_spaces": True}),
    "whole-labels": Unit("labels stay as they are written", {"has_whole_labels": True}),
    "leading-ids": Unit("an ID before each tree", {"has_leading_ids": True}),
    "secedges-in-parents": Unit(
        "a secondary edge is in the parent", {"format": "tiger+secedges-in-parents"}
    ),
}
DIALECT_NAMES = [*DIALECTS, *_SHORT_NAMES]


def detect_dialect(texts: Sequence[str]) -> str:
    """The name for a file that has these trees."""
    sample = Sample(texts)
    name = next((name for name, unit in DIALECTS.items() if unit.sign(sample)), "penn")
    for convention, unit in CONVENTIONS.items():
        sample.dialect = dialect_named(name)
        name = with_convention(name, convention) if unit.sign(sample) else name
    return name


@lru_cache(maxsize=256)
def dialect_named(name: str) -> Dialect:
    fields: dict[str, Any] = {"root": name.partition("+root=")[2] or None}
    notes = set[str]()
    for unit in units_of(name):
        fields |= unit.fields
        notes |= unit.fields.get("notes", set())
    kind = Dialect if fields.get("format") in (None, "sinica") else GraphDialect
    fields["notes"] = frozenset(notes)
    return kind(**fields)


def units_of(name: str) -> list[Unit]:
    common, *further = name.partition("+root=")[0].split("+")
    if common not in DIALECT_NAMES:
        raise InputError(f"unknown dialect {common!r}; {suggest(common, DIALECT_NAMES)}")
    common, *implied = _SHORT_NAMES.get(common, common).split("+")
    return [DIALECTS[common], *map(_convention, implied + further)]


def _convention(name: str) -> Unit:
    if label := name.startswith("ignore=") and unquote(name.removeprefix("ignore=")):
        return Unit(f"{label} is a note", {"notes": {label}})
    if name not in CONVENTIONS:
        raise InputError(f"unknown convention {name!r}; {suggest(name, CONVENTIONS)}")
    return CONVENTIONS[name]


def with_convention(dialect_name: str, convention: str) -> str:
    """By its short name, if it has one."""
    name, marker, root = dialect_name.partition("+root=")
    name += f"+{convention}" * (convention not in name.split("+")[1:])
    short = {full: short for short, full in _SHORT_NAMES.items()} | {"penn+lemmas": "lemmas"}
    return short.get(name, name) + marker + root


def ignoring(dialect_name: str, labels: Sequence[str]) -> str:
    for label in labels:
        dialect_name = with_convention(dialect_name, f"ignore={quote(label, safe='')}")
    return dialect_name
