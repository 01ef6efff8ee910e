"""The conventions in which treebanks differ, for reading their brackets and for writing them."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from functools import lru_cache

from ipp_torch._treebank.spelling import NO_BREAK_SPACE, MarkedLabel, normalise_label
from .graph import GraphFormat

INNER_HYPHEN = "\N{NON-BREAKING HYPHEN}"  # in a label, where a plain one starts a function tag
# Spellings that are no word in any treebank. In CorpusSearch's, so is any other starred one.
WELL_KNOWN_EMPTY = re.compile(
    r"\*(?:T|ICH|RNR|EXP|PPA|NOT|U|\?|OP|op|PRO|pro|con|exp|arb|e|NULL|null)\*(?:[-=]\w+)?|\*-\d+|∅"
)
_EMPTY_TAGS = re.compile(r"-(?:NONE|NULL|EMPTY|TRACE)-", re.IGNORECASE)
_ELIDED_SUBJECT = "*0*"
_BETWEEN_STARS = re.compile(r"\*[^*]+\*([-=]\w.*)?|\*\*[^*]+\*\*")
_STARRED_EMPTY = re.compile(rf"\*([-=]\w.*)?|{_BETWEEN_STARS.pattern}")
_PHRASE = re.compile(r"[NPCI]P\b")
_NUMERAL_TAG = re.compile(r"NUM(?!P)|(?:CD|CARD|M)$", re.IGNORECASE)
_METADATA = re.compile(r"ID|CODE|META|METADATA|VERSION|COMMENT|CODING(?:-.*)?")
_EDITORS_NOTE = re.compile(r"\{[A-Z]+:.*\}")
_DASH = re.compile(r"<dash/?>")  # IcePaHC's spelling of a hyphen that starts no lemma.
_OWN_LEMMA = re.compile(r"([^\w\s]+)-\1")
# After a label: `##number=sg##`, `[number=sg]`, `|Number=Sing`, `;{sort}` and `;*SBJ*`.
_FEATURES = re.compile(r"(?<=.)(?:##.*##|[\[{][^\]}]*\w=.*[\]}]|\|\w+=[^\W\d].*|(?<=\w);[{*].*)")
_WITH_HYPHENS = "-(?:[LR][RSC]B|NONE)-"
_GRAPH_LABEL = re.compile(
    rf"(?P<name>(?:{_WITH_HYPHENS}|^[-=]|[^-=])*?)(?P<marks>(?!{_WITH_HYPHENS})[-=].*?|)"
    r"(?P<features>\[[^\[\]=]+=[^\[\]]*\])?"
)


@dataclass(frozen=True)
class Dialect:
    """How a file spells its trees, and what in them is not part of the sentence."""

    lemma_follows_word: bool = False
    lemma_after_hyphen: bool = False
    punctuation_has_lemmas: bool = False  # `,-,`
    elided_subjects: bool = False
    starred_empties: bool = False
    any_starred: bool = False
    words_have_spaces: bool = False
    has_whole_labels: bool = False  # Nothing is cut from them.
    is_binarised: bool = False
    has_collapsed_tags: bool = False  # `NP+NN`
    has_leading_ids: bool = False
    notes: frozenset[str] = frozenset()  # labels
    format: GraphFormat | None = None  # if its files are not brackets
    is_corpussearch: bool = False  # with metadata, `<dash/>`, and `0` for an empty element
    bare_punctuation: bool = False
    roles_come_first: bool = False  # `agent:NP`, on tags as well as on phrases
    index: re.Pattern[str] | None = None  # on tags as well as on phrases
    root: str | None = None  # another label than TOP and ROOT

    def is_empty(self, tag: str, word: str) -> bool:
        """Tell whether a leaf is an empty element."""
        if tag.startswith("-") and _EMPTY_TAGS.match(tag):
            return True
        if self.is_corpussearch and word == "0":
            return not _NUMERAL_TAG.match(tag)
        return word.startswith(("*", "∅")) and bool(
            (self.elided_subjects and word == _ELIDED_SUBJECT)
            or (self.starred_empties and WELL_KNOWN_EMPTY.fullmatch(word))
            or (self.any_starred and _BETWEEN_STARS.fullmatch(word))
            or (self.any_starred and word == "*" and _PHRASE.match(tag))
            or (self.is_corpussearch and _STARRED_EMPTY.fullmatch(word))
        )

    def is_note(self, label: str, text: str = "") -> bool:
        """Tell whether a node is metadata. `ID` is a tag too, so a leaf with it needs a number."""
        if label in self.notes:
            return True
        if label == "ID" and text:
            return self.is_corpussearch and any(map(str.isdigit, text))
        return self.is_corpussearch and bool(
            _METADATA.fullmatch(label) or _EDITORS_NOTE.fullmatch(text)
        )

    @property
    def has_ids(self) -> bool:
        return self.is_corpussearch or self.format is not None

    @property
    def tags_have_functions(self) -> bool:
        return self.roles_come_first or self.format is not None

    def bare_label(self, label: str, is_tag: bool, keep_function_tags: bool) -> str:
        if self.has_whole_labels:
            return label
        if self.roles_come_first:
            marked = self.split_label(label, is_tag)
            label = marked.name if is_tag else str(marked)
        label = _without_features(label)[0]
        label = self.index.sub("", label) if self.index else label
        return (label if is_tag else normalise_label(label, keep_function_tags)).strip()

    def shown_label(self, label: str) -> str:
        """Return a label as pictures and patterns have it."""
        return label

    def split_label(self, label: str, is_tag: bool) -> MarkedLabel:
        if self.has_whole_labels:
            return MarkedLabel(label)
        if self.roles_come_first:
            *roles, name = label.split(":")
            return MarkedLabel(name, tuple(f"-{role}" for role in roles))
        label, features = _without_features(label)
        indices = tuple(found[0] for found in self.index.finditer(label)) if self.index else ()
        rest = self.index.sub("", label) if self.index else label
        name, marks, _ = MarkedLabel(rest) if is_tag else MarkedLabel.of(rest)
        return MarkedLabel(name, marks + indices, features)

    def join_label(self, label: MarkedLabel) -> str:
        if self.roles_come_first:
            return ":".join([*(mark[1:] for mark in label.marks), label.name])
        # Floresta puts its `[-1]` between the function and the form: `ADVL[-1]+advp`.
        inside = [mark for mark in label.marks if mark.startswith("[")]
        after = [mark for mark in label.marks if mark not in inside]
        function, plus, form = label.name.partition("+")
        return "".join([function, *inside, plus, form, *after, label.features])

    @property
    def has_lemmas(self) -> bool:
        return self.lemma_follows_word or self.lemma_after_hyphen

    def split_word(self, text: str) -> tuple[str, str]:
        """Split the text of a leaf into its word and its lemma, which may be empty."""
        if self.words_have_spaces:
            return text.replace(" ", NO_BREAK_SPACE), ""
        word, _, lemma = text.partition(" ")
        if self.lemma_after_hyphen:
            # A lemma has as many hyphens as its word, or one fewer, so it starts at the middle one.
            if hyphens := [index for index in range(1, len(word) - 1) if word[index] == "-"]:
                middle = hyphens[len(hyphens) // 2]
                lemma = word[middle + 1 :]
                word = word[:middle]
        elif self.punctuation_has_lemmas and (mark := _OWN_LEMMA.fullmatch(word)):
            word = mark[1]
        if self.is_corpussearch or self.lemma_after_hyphen:
            return _DASH.sub("-", word), _DASH.sub("-", lemma)
        return word, lemma

    def join_word(self, word: str, lemma: str = "") -> str:
        if self.words_have_spaces:
            return word.replace(NO_BREAK_SPACE, " ")
        parts = [word, lemma] if lemma else [word]
        if not self.lemma_after_hyphen:
            is_doubled = self.punctuation_has_lemmas and _OWN_LEMMA.fullmatch(f"{word}-{word}")
            return f"{word}-{word}" if is_doubled and not lemma else " ".join(parts)
        if self.split_word(plain := "-".join(parts)) == (word, lemma):
            return plain
        return "-".join(part.replace("-", "<dash/>") for part in parts)


class GraphDialect(Dialect):
    """How the formats that are not brackets are held as brackets: `NN-SB-1[morph=Nom]`."""

    def bare_label(self, label: str, is_tag: bool, keep_function_tags: bool) -> str:
        name, marks, _ = self.split_label(label, is_tag).without_numbers()
        if is_tag:
            return name.replace(INNER_HYPHEN, "-")
        return name + "".join(marks) if keep_function_tags else name

    def shown_label(self, label: str) -> str:
        features = self.split_label(label, False).features
        return label.removesuffix(features).replace(INNER_HYPHEN, "-")

    def split_label(self, label: str, is_tag: bool) -> MarkedLabel:
        parts = _GRAPH_LABEL.fullmatch(label)
        assert parts
        marks = tuple(re.findall(r"[-=][^-=]*", parts["marks"]))
        return MarkedLabel(parts["name"], marks, parts["features"] or "")

    def join_label(self, label: MarkedLabel) -> str:
        return str(label._replace(name=with_inner_hyphens(label.name)))

    def respelt(self, new: str, old: str, known_edges: Collection[str]) -> str:
        """Spell a label that was written with plain hyphens, for a node that had the `old` one.

        The new label has an edge if it starts with the old category, or ends with a known edge.
        Otherwise all of it is a category, and the old edge stays.
        """
        if new == old.replace(INNER_HYPHEN, "-"):
            return old
        was = self.split_label(old, is_tag=False)
        name = was.name.replace(INNER_HYPHEN, "-")
        text = re.sub(r"(?<=.)-\d+$", "", new)
        index = new.removeprefix(text) or (f"-{was.number()}" if was.number() else "")
        if text.startswith(f"{name}-"):
            return f"{was.name}-{with_inner_hyphens(text.removeprefix(f'{name}-'))}{index}"
        if text == name:
            return was.name + index
        spelt = with_inner_hyphens(text)
        for edge in sorted(known_edges, key=len, reverse=True):
            if spelt.endswith(INNER_HYPHEN + edge):
                return f"{spelt.removesuffix(INNER_HYPHEN + edge)}-{edge}{index}"
        old_edge = "".join(mark for mark in was.without_numbers().marks if mark[0] == "-")
        return spelt + old_edge + index


def with_inner_hyphens(name: str) -> str:
    return re.sub(f"({_WITH_HYPHENS})|-", lambda found: found[1] or INNER_HYPHEN, name)


@lru_cache(maxsize=1 << 14)
def _without_features(label: str) -> tuple[str, str]:
    found = _FEATURES.search(label)
    return (label[: found.start()], label[found.start() :]) if found else (label, "")
