"""Number the pieces of a text, without making a string of each: most are short, and repeat."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ipp_torch._support.ragged import Numbering

if TYPE_CHECKING:  # It is slow to import.
    from jaxtyping import Int, UInt8

_HALF = 8  # characters, which are compared as one number
_FIRST_BYTES = np.array([(1 << 8 * count) - 1 for count in range(_HALF + 1)], np.uint64)
_SCRAMBLERS = np.array([0x9E3779B97F4A7C15, 0xC2B2AE3D27D4EB4F], np.uint64)
_FEW = 1000  # pieces, for which arithmetic saves nothing


def numbered_pieces(
    text: str,
    codes: UInt8[np.ndarray, "characters"],
    start: Int[np.ndarray, "pieces"],
    stop: Int[np.ndarray, "pieces"],
) -> tuple[list[str], Int[np.ndarray, "pieces"]]:
    """The distinct pieces, and the number of each. `codes` has `?` for what is not Latin-1."""
    own = np.arange(len(start))
    twin = _twins(codes, start, stop) if len(start) > _FEW else own
    originals = np.flatnonzero(twin == own)
    bounds = zip(start[originals].tolist(), stop[originals].tolist(), strict=True)
    distinct, numbers = Numbering[str](), np.empty_like(own)
    numbers[originals] = distinct.of([text[first:end] for first, end in bounds])
    return list(distinct), numbers[twin]


def _twins(
    codes: UInt8[np.ndarray, "characters"],
    start: Int[np.ndarray, "pieces"],
    stop: Int[np.ndarray, "pieces"],
) -> Int[np.ndarray, "pieces"]:
    """For each piece, one that is certainly the same: at worst, itself."""
    own, length = np.arange(len(start)), stop - start
    padded = np.append(codes, np.zeros(_HALF, np.uint8))
    from_each = np.ndarray(len(codes) + 1, "<u8", padded, strides=1)
    inside = _FIRST_BYTES[np.minimum(length, _HALF)]
    head = from_each[start] & inside
    tail = from_each[np.maximum(stop - _HALF, start)] & inside

    # The two ends say all there is to a piece, unless it is longer or has lost a character.
    length[length > 2 * _HALF] = -1
    lost = np.flatnonzero(codes == ord("?"))
    length[start.searchsorted(lost, side="right") - 1] = -1

    bits = len(start).bit_length()
    scrambled = head * _SCRAMBLERS[0] + tail * _SCRAMBLERS[1]
    slot = (scrambled >> np.uint64(64 - bits)).view(np.int64)
    holder = np.empty(1 << bits, np.int64)
    holder[slot] = own
    twin = holder[slot]
    is_same = (head[twin] == head) & (tail[twin] == tail) & (length[twin] == length) & (length >= 0)
    return np.where(is_same, twin, own)
