"""Read the brackets of some texts into arrays, with what follows each, and find their faults.

A treebank repeats itself, so each distinct token is read once, and the rest is arithmetic.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ipp_torch._support.ragged import Numbering, offsets
from ipp_torch._treebank.formats.by_name import dialect_named
from ipp_torch._treebank.formats.dialect import Dialect
from ipp_torch._treebank.spelling import ROOT_LABELS, is_punctuation
from ipp_torch._treebank.trees.whole import (
    EMPTY,
    MAX_DEPTH,
    MAX_WORDS,
    NOTE,
    PHRASE,
    TAG,
    TOO_DEEP,
    TOO_LONG,
)

if TYPE_CHECKING:  # It is slow to import.
    from jaxtyping import Bool, Int, UInt8

_AFTER_A_NODE, _OPENING, _LEAF = _PLACES = range(3)  # where a token can stand
# A token has a bit for each of these, so that all the brackets are checked for faults at once.
_NO_LABEL, _NEEDS_A_ROOT, _IS_A_ROOT, _IS_BAD, _HAS_A_STRAY, _IS_A_WORD = (1 << n for n in range(6))
_MOST_KNOWN_TOKENS = 1 << 16
_QUOTED_CHARACTERS = 50
_UNTAGGED = "has a word without a tag"

# ASCII white space only, so that a no-break space stays inside its word.
_FIELDS = re.compile(r"\s*+(\S*+)\s*+(\S*+)\s*+(.*)", re.ASCII | re.DOTALL)
_WORD = re.compile(r"\S+", re.ASCII)

_HALF = 8  # characters, which are compared as one number
_FIRST_BYTES = np.array([(1 << 8 * count) - 1 for count in range(_HALF + 1)], np.uint64)
_SCRAMBLERS = np.array([0x9E3779B97F4A7C15, 0xC2B2AE3D27D4EB4F], np.uint64)
_FEW = 1000  # pieces, for which arithmetic saves nothing


class BracketError(Exception):
    """A fault at an offset in the text. The reader adds the name of the file and the line."""

    def __init__(self, offset: int, cause: str) -> None:
        super().__init__(cause)
        self.offset = offset


class _Token(NamedTuple):
    """The text from one bracket to the next. Most fields are as in a `Node`."""

    kind: int = EMPTY
    label: str = ""
    text: str = ""
    bare: str = ""
    word: str = ""
    fault: str = ""  # of a leaf
    stray: re.Match[str] | None = None  # a word outside any leaf
    signs: int = 0


class _Faults(NamedTuple):
    """The brackets that have each fault. Of several at one bracket, the first is reported."""

    closes_nothing: Bool[np.ndarray, "brackets"]
    has_no_label: Bool[np.ndarray, "brackets"]
    is_too_deep: Bool[np.ndarray, "brackets"]
    is_too_long: Bool[np.ndarray, "brackets"]
    is_bad_leaf: Bool[np.ndarray, "brackets"]
    has_stray_word: Bool[np.ndarray, "brackets"]
    is_left_open: Bool[np.ndarray, "brackets"]


class BracketTokens:
    """The brackets of some texts, and the token after each.

    The texts are joined, with a bracket that neither opens nor closes before and after each.
    """

    def __init__(self, texts: Sequence[str], dialect_name: str, keep_function_tags: bool) -> None:
        self.dialect_name = dialect_name
        self.keep_function_tags = keep_function_tags
        self._joined = joined = ")".join(["", *texts, ""])
        codes = np.frombuffer(joined.encode("latin-1", "replace"), np.uint8)
        self._at = np.flatnonzero(codes | 1 == ord(")"))  # The code of `(` is one less.
        self._texts_at = offsets(map(len, texts)) + np.arange(len(texts) + 1)
        self._texts_from = self._at.searchsorted(self._texts_at)
        brackets = np.diff(self._texts_from, append=len(self._at))
        opens = codes[self._at] == ord("(")
        # What each bracket adds to the depth.
        self.step: Int[np.ndarray, "brackets"] = np.where(opens, np.int8(1), np.int8(-1))
        self.step[self._texts_from] = 0
        depth = self.step.astype(np.int32).cumsum(dtype=np.int32)
        self.depth = depth - depth[self._texts_from].repeat(brackets)  # after each bracket
        self.is_leaf = np.append((self.step[:-1] > 0) & (self.step[1:] < 0), False)
        self.distinct, self.token = self._read(codes)
        self.fields = dict(zip(_Token._fields, zip(*self.distinct, strict=True), strict=True))

        # Where each tree opens, and where each text starts.
        self._tops = np.flatnonzero((self.step == 0) | (self.step > 0) & (self.depth == 1))
        self._faults = self._find_faults()
        last_first = np.flatnonzero(np.logical_or.reduce(self._faults))[::-1]
        texts_of = self.text_of(last_first).tolist()
        # The first bracket with a fault, by the number of its text.
        self.first_faults = dict(zip(texts_of, last_first.tolist(), strict=True))

    def _read(
        self, codes: UInt8[np.ndarray, "characters"]
    ) -> tuple[list[_Token], Int[np.ndarray, "brackets"]]:
        """Return the distinct tokens, and the number of each bracket's token among them."""
        # Half of the brackets have nothing after them but perhaps a space, which counts as nothing.
        start = self._at[:-1] + 1
        stop = self._at[1:]
        filled = np.flatnonzero(stop - start > (codes[start] == ord(" ")))
        written, own = _numbered_pieces(self._joined, codes, start[filled], stop[filled])
        # One key stands for a token's text and its place.
        keys = (self.step > 0).astype(np.int64) + self.is_leaf
        keys[filled] += (own + 1) * len(_PLACES)
        is_used = np.bincount(keys) > 0
        number, place = np.divmod(np.flatnonzero(is_used), len(_PLACES))
        texts = np.array(["", *written], object)[number].tolist()
        known = _known_tokens(self.dialect_name, self.keep_function_tags)
        distinct = list(map(dict.__getitem__, known[place].tolist(), texts))
        return distinct, (is_used.cumsum() - 1)[keys]

    def _find_faults(self) -> _Faults:
        signs = np.frombuffer(bytes(self.fields["signs"]), np.uint8)[self.token]
        needs_a_root = signs & _NEEDS_A_ROOT > 0
        is_word = signs & _IS_A_WORD > 0
        is_inner_phrase = (self.step > 0) & (self.depth > 1) & ~self.is_leaf
        is_nameless = is_inner_phrase & (signs & _NO_LABEL > 0)
        # The root that is added counts, so that what is read can be written and read again.
        sizes = np.diff(self._tops, append=len(signs))
        added = needs_a_root[self._tops].repeat(sizes)
        is_too_long = np.zeros_like(is_word)
        for top, size in zip(self._tops[sizes > MAX_WORDS], sizes[sizes > MAX_WORDS], strict=True):
            is_too_long[top] = is_word[top : top + size].sum() > MAX_WORDS
        is_root_over_a_word = self.is_leaf & (self.depth == 1) & (signs & _IS_A_ROOT > 0)
        return _Faults(
            closes_nothing=self.depth < 0,
            has_no_label=is_nameless & ~self._are_second_roots(is_nameless, needs_a_root, is_word),
            is_too_deep=is_inner_phrase & (self.depth + added > MAX_DEPTH),
            is_too_long=is_too_long,
            is_bad_leaf=(signs & _IS_BAD > 0) | is_root_over_a_word,
            has_stray_word=signs & _HAS_A_STRAY > 0,
            is_left_open=(self.depth > 0) & np.append(self.step[1:] == 0, False),
        )

    def _are_second_roots(
        self,
        is_nameless: Bool[np.ndarray, "brackets"],
        is_named: Bool[np.ndarray, "brackets"],
        is_word: Bool[np.ndarray, "brackets"],
    ) -> Bool[np.ndarray, "brackets"]:
        """Find the unlabelled brackets that open straight below a root and hold all its words."""
        found = is_nameless & (self.depth == 2)
        found[1:] &= ((self.step > 0) & ~is_named)[:-1]
        if len(places := np.flatnonzero(found)):
            # Count the words up to where each bracket closes, and up to where its tree does.
            ends = (np.flatnonzero(self.depth <= depth) for depth in (1, 0))
            own, whole = (offsets(is_word)[each[each.searchsorted(places)]] for each in ends)
            found[places] = own == whole
        return found

    def in_sound_trees(self) -> Int[np.ndarray, "brackets"]:
        """Return the brackets of the trees that are complete before their text's first fault."""
        is_kept = self.step != 0
        for text, fault in self.first_faults.items():
            # A bracket that is not inside a tree ends a sound one, or closes nothing.
            first = self._top_of(fault) if self.depth[fault] > 0 else fault
            if self.depth[fault] == 0:
                first += 1
            is_kept[first : self._texts_from[text + 1]] = False
        return np.flatnonzero(is_kept)

    def _top_of(self, bracket: int) -> int:
        """Return the opening bracket of the latest tree, or else the start of the text."""
        return self._tops[self._tops.searchsorted(bracket, side="right") - 1]

    def text_of(self, bracket: int | np.ndarray) -> Int[np.ndarray, "*brackets"]:
        return self._texts_from.searchsorted(bracket, side="right") - 1

    def offset(self, bracket: int | np.ndarray) -> Int[np.ndarray, "*brackets"]:
        """Return where a bracket stands in its own text."""
        return self._at[bracket] - self._texts_at[self.text_of(bracket)] - 1

    def error(self, text: int, first_line: int) -> BracketError | None:
        """Describe the first fault of a text, if it has any."""
        if text not in self.first_faults:
            return None
        bracket = self.first_faults[text]
        token = self.distinct[self.token[bracket]]
        depth = self.depth[bracket]
        top = self._top_of(bracket)
        offset = int(self.offset(bracket))
        start = max(int(self.offset(top)), 0)
        if self._faults.closes_nothing[bracket]:
            return BracketError(start, "the tree has more closing than opening brackets")
        if self._faults.has_no_label[bracket]:
            line = first_line + self._joined.count("\n", self._texts_at[text], self._at[top])
            cause = f"a bracket has no label, inside the tree that starts on line {line}"
            return BracketError(offset, cause)
        if self._faults.is_too_deep[bracket]:
            return BracketError(start, TOO_DEEP)
        if self._faults.is_too_long[bracket]:
            return BracketError(start, TOO_LONG)
        if self._faults.is_bad_leaf[bracket]:
            leaf = self._joined[self._at[bracket] : self._at[bracket + 1] + 1]
            return BracketError(offset, f"{_quote(leaf)} {token.fault or _UNTAGGED}")
        if token.stray:
            fault = "has no tag" if depth else "is outside any tree; trees start with '('"
            cause = f"{_quote(token.stray[0])} {fault}"
            return BracketError(offset + 1 + token.stray.start(), cause)
        return BracketError(start, f"the tree is not closed: it lacks {depth} ')'")


class _KnownTokens(dict[str, _Token]):
    """The tokens of one place, by their text. Files that are read together share most of them."""

    def __init__(self, place: int, dialect: Dialect, keep_function_tags: bool) -> None:
        self._how = place, dialect, keep_function_tags

    def __missing__(self, text: str) -> _Token:
        if len(self) > _MOST_KNOWN_TOKENS:
            self.clear()
        self[text] = token = _with_signs(_read_token(text, *self._how))
        return token


@lru_cache(maxsize=4)
def _known_tokens(dialect_name: str, keep_function_tags: bool) -> np.ndarray:
    """Return the tokens that are known so far, for each place."""
    dialect = dialect_named(dialect_name)
    return np.fromiter((_KnownTokens(x, dialect, keep_function_tags) for x in _PLACES), object)


def _with_signs(token: _Token) -> _Token:
    signs = 0
    if not token.label:
        signs |= _NO_LABEL
    elif token.bare not in ROOT_LABELS:
        signs |= _NEEDS_A_ROOT
    elif token.kind != NOTE:
        signs |= _IS_A_ROOT
    if token.fault:
        signs |= _IS_BAD
    if token.stray:
        signs |= _HAS_A_STRAY
    if token.kind == TAG and token.bare != "ID":
        signs |= _IS_A_WORD
    return _Token._make((*token[:-1], signs))  # `_replace` is much slower.


def _read_token(text: str, place: int, dialect: Dialect, keep_function_tags: bool) -> _Token:
    fields = _FIELDS.match(text)
    assert fields
    label = fields[1].strip()  # Trees copied from the web have no-break spaces.
    if place == _LEAF:
        return _read_leaf(label, fields[2], fields[3], dialect)
    words = _WORD.finditer(text, fields.end(1) if place == _OPENING else 0)
    stray = next((word for word in words if not word[0].isspace()), None)
    if place == _AFTER_A_NODE:
        return _Token(stray=stray)
    bare = dialect.bare_label(label, False, keep_function_tags)
    is_note = dialect.is_note(label) or (
        bool(dialect.notes) and dialect.bare_label(label, False, False) in dialect.notes
    )
    return _Token(NOTE if is_note else PHRASE, label, bare=bare, stray=stray)


def _read_leaf(label: str, word: str, rest: str, dialect: Dialect) -> _Token:
    more = [each for each in _WORD.findall(rest) if not each.isspace()] if rest else []
    text = " ".join([word, *more])
    tag = dialect.bare_label(label, True, False)
    is_an_id = tag == "ID" and dialect.has_ids
    if dialect.is_note(tag, text) or (is_an_id and not word):
        return _Token(NOTE, label, text)
    if not word and is_punctuation(tag) and dialect.bare_punctuation:
        return _Token(TAG, label, "", tag, tag)
    if not word:
        return _Token(fault="has no word")
    lemmas = 1 if dialect.lemma_follows_word else 0
    if len(more) > lemmas and not dialect.words_have_spaces:
        several = "has several words under one tag"
        return _Token(NOTE, label, text) if is_an_id else _Token(fault=several)
    if not tag:
        return _Token(fault=_UNTAGGED)
    if dialect.is_empty(tag, word):
        return _Token(EMPTY, label, text, tag)
    return _Token(TAG, label, text, tag, dialect.split_word(text)[0])


def _quote(text: str) -> str:
    return repr(text if len(text) <= _QUOTED_CHARACTERS else f"{text[:_QUOTED_CHARACTERS]}...")


def _numbered_pieces(
    text: str,
    codes: UInt8[np.ndarray, "characters"],
    start: Int[np.ndarray, "pieces"],
    stop: Int[np.ndarray, "pieces"],
) -> tuple[list[str], Int[np.ndarray, "pieces"]]:
    """Return the distinct pieces of a text, and the number of each piece among them.

    Most pieces are short and repeat, so only the first of each kind is made into a string. `codes`
    is the text as Latin-1, with `?` for other characters.
    """
    own = np.arange(len(start))
    twin = _twins(codes, start, stop) if len(start) > _FEW else own
    originals = np.flatnonzero(twin == own)
    bounds = zip(start[originals].tolist(), stop[originals].tolist(), strict=True)
    distinct = Numbering[str]()
    numbers = np.empty_like(own)
    numbers[originals] = distinct.of([text[first:end] for first, end in bounds])
    return list(distinct), numbers[twin]


def _twins(
    codes: UInt8[np.ndarray, "characters"],
    start: Int[np.ndarray, "pieces"],
    stop: Int[np.ndarray, "pieces"],
) -> Int[np.ndarray, "pieces"]:
    """Find for each piece one that is certainly the same: at worst, the piece itself."""
    own = np.arange(len(start))
    length = stop - start
    padded = np.append(codes, np.zeros(_HALF, np.uint8))
    from_each = np.ndarray(len(codes) + 1, "<u8", padded, strides=1)
    inside = _FIRST_BYTES[np.minimum(length, _HALF)]
    head = from_each[start] & inside
    tail = from_each[np.maximum(stop - _HALF, start)] & inside

    # The two ends say all there is to a piece, unless it is longer or has lost a character.
    length[length > 2 * _HALF] = -1
    lost = np.flatnonzero(codes == ord("?"))
    length[start.searchsorted(lost, side="right") - 1] = -1

    # This is a hash table with one piece in each slot, against which the others are checked.
    bits = len(start).bit_length()
    scrambled = head * _SCRAMBLERS[0] + tail * _SCRAMBLERS[1]
    slot = (scrambled >> np.uint64(64 - bits)).view(np.int64)
    holder = np.empty(1 << bits, np.int64)
    holder[slot] = own
    twin = holder[slot]
    is_same = (head[twin] == head) & (tail[twin] == tail) & (length[twin] == length) & (length >= 0)
    return np.where(is_same, twin, own)
