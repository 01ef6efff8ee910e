"""Read the brackets of some texts into arrays, with what follows each, and find their faults.

A treebank repeats itself, so each distinct token is read once, and the rest is arithmetic.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import cached_property, lru_cache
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

_QUOTED_CHARACTERS = 50
_UNTAGGED = "has a word without a tag"
_NO_LABEL = "a bracket has no label, inside the tree that starts on line {line}"
_BAD_LEAF = "{leaf} {fault}"
_STRAY_WORD = "{word} {fault}"

# ASCII white space only, so that a no-break space stays inside its word.
_FIELDS = re.compile(r"\s*+(\S*+)\s*+(\S*+)\s*+(.*)", re.ASCII | re.DOTALL)
_WORD = re.compile(r"\S+", re.ASCII)

_HALF = 8  # characters, which are compared as one number
_FIRST_BYTES = np.array([(1 << 8 * count) - 1 for count in range(_HALF + 1)], np.uint64)
_SCRAMBLERS = np.array([0x9E3779B97F4A7C15, 0xC2B2AE3D27D4EB4F], np.uint64)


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


class BracketTokens:
    """The brackets of some texts, and the token after each.

    The texts are joined by spaces, each of which counts as a bracket that adds no depth.
    """

    def __init__(self, texts: Sequence[str], dialect_name: str, keep_function_tags: bool) -> None:
        self.dialect_name = dialect_name
        self.keep_function_tags = keep_function_tags
        self._joined = " ".join(["", *texts, ""])
        self._texts_at = offsets(len(text) + 1 for text in texts)
        codes = np.frombuffer(self._joined.encode("latin-1", "replace"), np.uint8)
        is_bracket = codes | 1 == ord(")")  # The code of `(` is one less.
        is_bracket[self._texts_at] = True
        self._at = np.flatnonzero(is_bracket)
        self._texts_from = self._at.searchsorted(self._texts_at)
        self._sizes = np.diff(self._texts_from, append=len(self._at))
        opens = codes[self._at] == ord("(")
        # What each bracket adds to the depth.
        self.step: Int[np.ndarray, "brackets"] = np.where(opens, np.int8(1), np.int8(-1))
        self.step[self._texts_from] = 0
        depth = self.step.astype(np.int32).cumsum(dtype=np.int32)
        self.depth = depth - depth[self._texts_from].repeat(self._sizes)  # after each bracket
        self.is_leaf = np.append((self.step[:-1] > 0) & (self.step[1:] < 0), False)
        self.distinct, self.token = self._read(codes)
        self.fields = dict(zip(_Token._fields, zip(*self.distinct, strict=True), strict=True))

        # Where each tree opens, and where each text starts.
        self._tops = np.flatnonzero((self.step == 0) | (self.step > 0) & (self.depth == 1))
        self._faults = self._find_faults()
        last_first = np.flatnonzero(np.logical_or.reduce(list(self._faults.values())))[::-1]
        texts_of = self.text_of(last_first).tolist()
        # The first bracket with a fault, by the number of its text.
        self.first_faults = dict(zip(texts_of, last_first.tolist(), strict=True))

    def _read(
        self, codes: UInt8[np.ndarray, "characters"]
    ) -> tuple[list[_Token], Int[np.ndarray, "brackets"]]:
        """Return the distinct tokens, and the number of each bracket's token among them."""
        # Half of the brackets close, with at most a space after them. They have token 0.
        has_text = np.diff(self._at) > 1 + (codes[self._at[:-1] + 1] == ord(" "))
        filled = np.flatnonzero(has_text | (self.step[:-1] > 0))
        start = self._at[filled]
        stop = self._at[filled + 1] + 1
        # Most pieces are short and repeat, so only one of each kind is made into a string.
        twin = _twins(codes, start, stop)
        originals = np.flatnonzero(twin == np.arange(len(twin)))
        bounds = zip(start[originals].tolist(), stop[originals].tolist(), strict=True)
        pieces = Numbering[str]()
        numbers = np.empty_like(twin)
        numbers[originals] = pieces.of([self._joined[first:end] for first, end in bounds])
        token = np.zeros(len(self._at), np.int64)
        token[filled] = numbers[twin] + 1
        read = [_read_token(each, self.dialect_name, self.keep_function_tags) for each in pieces]
        return [_Token(), *read], token

    def _by_bracket(self, of_tokens: Sequence[object]) -> Bool[np.ndarray, "brackets"]:
        """Mark the brackets whose tokens have a true value."""
        if not any(of_tokens):
            return np.zeros(len(self.token), bool)
        return np.fromiter(map(bool, of_tokens), bool)[self.token]

    @cached_property
    def _words_before(self) -> Int[np.ndarray, "brackets+1"]:
        return offsets(self._by_bracket([x.kind == TAG and x.bare != "ID" for x in self.distinct]))

    def _find_faults(self) -> dict[str, Bool[np.ndarray, "brackets"]]:
        """Mark the brackets that have each fault. Of several at one bracket, the first counts."""
        is_inner_phrase = (self.step > 0) & (self.depth > 1) & ~self.is_leaf
        is_bad_leaf = self._by_bracket(self.fields["fault"])
        is_nameless = is_inner_phrase & ~self._by_bracket(self.fields["label"])
        is_too_long = np.zeros(len(self.step), bool)
        sizes = np.diff(self._tops, append=len(self.step))
        for top, size in zip(self._tops[sizes > MAX_WORDS], sizes[sizes > MAX_WORDS], strict=True):
            is_too_long[top] = self._words_before[top + size] - self._words_before[top] > MAX_WORDS
        for top in self._tops[self.is_leaf[self._tops]]:  # A root is no tag.
            is_bad_leaf[top] |= self.distinct[self.token[top]].bare in ROOT_LABELS
        # The root that is added counts, so that what is read can be written and read again.
        tops = map(self.distinct.__getitem__, self.token[self._tops].tolist())
        added = np.array([x.label != "" and x.bare not in ROOT_LABELS for x in tops]).repeat(sizes)
        is_left_open = (self.depth > 0) & np.append(self.step[1:] == 0, False)
        return {
            "the tree has more closing than opening brackets": self.depth < 0,
            _NO_LABEL: is_nameless & ~self._are_second_roots(is_nameless & ~added),
            TOO_DEEP: is_inner_phrase & (self.depth + added > MAX_DEPTH),
            TOO_LONG: is_too_long,
            _BAD_LEAF: is_bad_leaf,
            _STRAY_WORD: self._by_bracket(self.fields["stray"]),
            "the tree is not closed: it lacks {depth} ')'": is_left_open,
        }

    def _are_second_roots(
        self, candidates: Bool[np.ndarray, "brackets"]
    ) -> Bool[np.ndarray, "brackets"]:
        """Find the candidates that open straight after their root and hold all its words."""
        found = candidates & (self.depth == 2)
        found[1:] &= self.step[:-1] > 0
        if len(places := np.flatnonzero(found)):
            # Count the words up to where each bracket closes, and up to where its tree does.
            ends = (np.flatnonzero(self.depth <= depth) for depth in (1, 0))
            own, whole = (self._words_before[each[each.searchsorted(places)]] for each in ends)
            found[places] = own == whole
        return found

    def in_sound_texts(self) -> Int[np.ndarray, "brackets"]:
        """Return the brackets of the texts that have no fault."""
        is_sound = np.array([text not in self.first_faults for text in range(len(self._sizes))])
        return np.flatnonzero((self.step != 0) & is_sound.repeat(self._sizes))

    def text_of(self, bracket: int | np.ndarray) -> Int[np.ndarray, "*brackets"]:
        return self._texts_from.searchsorted(bracket, side="right") - 1

    def offset(self, bracket: int | np.ndarray) -> Int[np.ndarray, "*brackets"]:
        """Return where a bracket stands in its own text."""
        return self._at[bracket] - self._texts_at[self.text_of(bracket)] - 1

    def error(self, text: int, first_line: int) -> BracketError | None:
        """Describe the first fault, if any, of the text of this number, which starts on a line."""
        if text not in self.first_faults:
            return None
        bracket = self.first_faults[text]
        cause = next(cause for cause, has_it in self._faults.items() if has_it[bracket])
        token = self.distinct[self.token[bracket]]
        depth = self.depth[bracket]
        offset = int(self.offset(bracket))
        if cause == _BAD_LEAF:
            leaf = _quote(self._joined[self._at[bracket] : self._at[bracket + 1] + 1])
            return BracketError(offset, cause.format(leaf=leaf, fault=token.fault or _UNTAGGED))
        if token.stray and cause == _STRAY_WORD:
            offset += 1 + token.stray.start()
            fault = "has no tag" if depth else "is outside any tree; trees start with '('"
            return BracketError(offset, cause.format(word=_quote(token.stray[0]), fault=fault))
        top = self._tops[self._tops.searchsorted(bracket, side="right") - 1]
        if cause != _NO_LABEL:
            offset = max(int(self.offset(top)), 0)
        line = first_line + self._joined.count("\n", self._texts_at[text], self._at[top])
        return BracketError(offset, cause.format(line=line, depth=depth))


@lru_cache(maxsize=1 << 17)  # Files that are read together share most of their tokens.
def _read_token(piece: str, dialect_name: str, keep_function_tags: bool) -> _Token:
    """Read the text between two brackets. The piece has those at its ends."""
    dialect = dialect_named(dialect_name)
    text = piece[1:-1]
    opens = piece[0] == "("
    fields = _FIELDS.match(text)
    assert fields
    label = fields[1].strip()  # Trees copied from the web have no-break spaces.
    if opens and piece[-1] == ")":
        return _read_leaf(label, fields[2], fields[3], dialect)
    words = _WORD.finditer(text, fields.end(1) if opens else 0)
    stray = next((word for word in words if not word[0].isspace()), None)
    if not opens:
        return _Token(stray=stray)
    bare = dialect.bare_label(label, False, keep_function_tags)
    is_note = dialect.is_note(label) or dialect.bare_label(label, False, False) in dialect.notes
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


def _twins(
    codes: UInt8[np.ndarray, "characters"],
    start: Int[np.ndarray, "pieces"],
    stop: Int[np.ndarray, "pieces"],
) -> Int[np.ndarray, "pieces"]:
    """Find for each piece of a text the first that is certainly the same, or else the piece itself.

    `codes` is the text as Latin-1, with `?` for other characters.
    """
    own = np.arange(len(start))
    length = stop - start
    padded = np.append(codes, np.zeros(_HALF, np.uint8))
    from_each = np.ndarray(len(codes) + 1, "<u8", padded, strides=1)
    inside = _FIRST_BYTES[np.minimum(length, _HALF)]
    head = from_each[start] & inside
    tail = from_each[np.maximum(stop - _HALF, start)] & inside

    # The two ends say all there is to a piece, unless it is longer or has lost a character.
    length[length > 2 * _HALF] = -1
    length[start.searchsorted(np.flatnonzero(codes == ord("?")), side="right") - 1] = -1

    # This is a hash table with one piece in each slot, against which the others are checked.
    bits = len(start).bit_length()
    scrambled = head * _SCRAMBLERS[0] + tail * _SCRAMBLERS[1]
    slot = (scrambled >> np.uint64(64 - bits)).view(np.int64)
    holder = np.full(1 << bits, len(own))
    np.minimum.at(holder, slot, own)
    twin = holder[slot]
    is_same = (head[twin] == head) & (tail[twin] == tail) & (length[twin] == length) & (length >= 0)
    return np.where(is_same, twin, own)
