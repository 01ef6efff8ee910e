"""The tables of all that is read: graph formats, dialects of brackets, and conventions.

How a file is read has a name: that of a format or a dialect, and then any conventions, as in
`penn+lemmas+ignore=LB+root=S1`. Projects store these names.
"""

import re
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any
from urllib.parse import quote, unquote

from ipp_torch._support.errors import InputError, suggest
from . import alpino, conll2012, export, signs, tiger
from .dialect import Dialect, GraphDialect
from .signs import TreeSample

# A file has the first of these formats that recognises it. Otherwise it is read as brackets.
FORMATS = {
    "alpino": alpino.FORMAT,
    "tiger+secedges-in-parents": tiger.WITH_SECEDGES_IN_PARENTS,
    "tiger": tiger.FORMAT,
    "export": export.FORMAT,
    "conll2012": conll2012.FORMAT,
}


class DialectPart:
    """A dialect or a convention: what `--summary` calls it, and the fields that it sets."""

    def __init__(
        self, meaning: str, sign: Callable[[TreeSample], bool] | None = None, **fields: Any
    ) -> None:
        self.meaning = meaning
        self.sign = sign  # A part with none must be named, by the user or by the reader.
        self.fields = fields  # of `Dialect`


# A file of brackets has the first dialect whose sign it shows, and then each such convention.
DIALECTS = {
    "penn": DialectPart(""),
    "corpussearch": DialectPart(
        "IDs and notes, and 0 and starred words are empty",
        signs.is_corpussearch,
        is_corpussearch=True,
        index=re.compile(r"(?<=.)[-=]\d+$"),
    ),
    "floresta": DialectPart(
        "punctuation is its own tag",
        signs.is_floresta,
        bare_punctuation=True,
        index=re.compile(r"(?<=.)\[[-+]?\d+\]"),
    ),
    "cess": DialectPart("*0* is empty", signs.is_cess, elided_subjects=True),
    "sinica": DialectPart("roles before labels", roles_come_first=True),
}
CONVENTIONS = {
    "lemmas": DialectPart("a lemma after each word", signs.has_lemmas, lemma_follows_word=True),
    "hyphen-lemmas": DialectPart(
        "lemmas after a hyphen", signs.has_hyphen_lemmas, lemma_after_hyphen=True
    ),
    "punctuation-lemmas": DialectPart(
        "lemmas on punctuation", signs.has_punctuation_lemmas, punctuation_has_lemmas=True
    ),
    "starred-empties": DialectPart(
        "elements like *T* are empty", signs.has_starred_empties, starred_empties=True
    ),
    "any-starred": DialectPart(
        "whatever is between stars is empty", signs.has_other_starred_empties, any_starred=True
    ),
    "speech": DialectPart(
        "speaker turns and disfluency marks are notes", signs.is_speech, notes={"CODE", "-DFL-"}
    ),
    "speech-units": DialectPart(
        "marks that end a unit of speech are notes", signs.has_speech_units, notes={"SU"}
    ),
    "binarised": DialectPart(
        "binarisation is undone", signs.is_binarised, is_binarised=True, notes={".$$."}
    ),
    "collapsed-tags": DialectPart(
        "tags are taken out of joins", signs.has_collapsed_tags, has_collapsed_tags=True
    ),
    "bare-punctuation": DialectPart("punctuation is its own tag", bare_punctuation=True),
    "spaced-words": DialectPart("words may have spaces", words_have_spaces=True),
    "whole-labels": DialectPart("labels stay as they are written", has_whole_labels=True),
    "leading-ids": DialectPart("an ID before each tree", has_leading_ids=True),
    "secedges-in-parents": DialectPart(
        "a secondary edge is in the parent", format=tiger.WITH_SECEDGES_IN_PARENTS
    ),
}
_SHORT_NAMES = {"lemmas": "cess+lemmas", "icepahc": "corpussearch+hyphen-lemmas"}
DIALECT_NAMES = [*DIALECTS, *(name for name in reversed(FORMATS) if "+" not in name), *_SHORT_NAMES]


def format_of(text: str) -> str | None:
    """Name the first graph format that recognises the text of a file."""
    return next((name for name, each in FORMATS.items() if each.recognises(text)), None)


def detect_dialect(texts: Sequence[str]) -> str:
    """Name the dialect and the conventions of a file that has these bracketed trees."""
    sample = TreeSample(texts)
    name = next(
        (name for name, part in DIALECTS.items() if part.sign and part.sign(sample)), "penn"
    )
    for convention, part in CONVENTIONS.items():
        sample.dialect = dialect_named(name)
        if part.sign and part.sign(sample):
            name = with_convention(name, convention)
    return name


@lru_cache(maxsize=256)
def dialect_named(name: str) -> Dialect:
    """Return what a full name stands for, or raise `InputError` if a part of it is unknown."""
    fields: dict[str, Any] = {"root": name.partition("+root=")[2] or None}
    notes = set[str]()
    for part in parts_of(name):
        fields |= part.fields
        notes |= part.fields.get("notes", set())
    fields["notes"] = frozenset(notes)
    return GraphDialect(**fields) if "format" in fields else Dialect(**fields)


def parts_of(name: str) -> list[DialectPart]:
    first, *conventions = name.partition("+root=")[0].split("+")
    if first not in DIALECT_NAMES:
        raise InputError(f"unknown dialect {first!r}; {suggest(first, DIALECT_NAMES)}")
    first, *implied = _SHORT_NAMES.get(first, first).split("+")
    if format := FORMATS.get(first):
        part = DialectPart(format.meaning, format=format, lemma_follows_word=format.has_lemmas)
    else:
        part = DIALECTS[first]
    return [part, *map(_convention, implied + conventions)]


def _convention(name: str) -> DialectPart:
    kind, _, label = name.partition("=")
    if kind == "ignore" and label:
        return DialectPart(f"{unquote(label)} is a note", notes={unquote(label)})
    if name not in CONVENTIONS:
        raise InputError(f"unknown convention {name!r}; {suggest(name, CONVENTIONS)}")
    return CONVENTIONS[name]


def with_convention(dialect_name: str, convention: str) -> str:
    """Add a convention to a name, and return the short name of the whole if it has one."""
    name, marker, root = dialect_name.partition("+root=")
    if convention not in name.split("+")[1:]:
        name += f"+{convention}"
    short = {full: short for short, full in _SHORT_NAMES.items()} | {"penn+lemmas": "lemmas"}
    return short.get(name, name) + marker + root


def ignoring(dialect_name: str, labels: Sequence[str]) -> str:
    """Return the name of the same dialect in which nodes with these labels are notes."""
    for label in labels:
        dialect_name = with_convention(dialect_name, f"ignore={quote(label, safe='')}")
    return dialect_name
