"""Lists of different lengths, kept one after another in flat arrays."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterable
from itertools import count, pairwise
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

if TYPE_CHECKING:  # It is slow to import.
    from jaxtyping import Int

Items = TypeVar("Items", list[Any], str)
Key = TypeVar("Key", bound=Hashable)


def offsets(sizes: Iterable[int]) -> Int[np.ndarray, "lists+1"]:
    """Return where each list starts, and where the last one stops."""
    sizes = sizes if isinstance(sizes, np.ndarray) else np.fromiter(sizes, np.int64)
    found = np.zeros(len(sizes) + 1, np.int64)
    found[1:] = sizes  # A sum that also converts is several times as slow.
    found.cumsum(out=found)
    return found


def ranges(
    firsts: Int[np.ndarray, "lists"] | int, sizes: Int[np.ndarray, "lists"]
) -> Int[np.ndarray, "items"]:
    """Return the numbers of several ranges, one range after another."""
    before = offsets(sizes)
    return np.arange(before[-1]) + (firsts - before[:-1]).repeat(sizes)


def owners(sizes: Int[np.ndarray, "lists"]) -> Int[np.ndarray, "items"]:
    """Return the number of the list that each item is in."""
    return np.arange(len(sizes)).repeat(sizes)


def previous(items: np.ndarray, before_the_first: int) -> np.ndarray:
    """Return the item before each item."""
    found = np.empty_like(items)
    found[:1] = before_the_first
    found[1:] = items[:-1]
    return found


def cut(items: Items, bounds: Int[np.ndarray, "lists+1"]) -> list[Items]:
    return [items[first:stop] for first, stop in pairwise(bounds.tolist())]


class Numbering(defaultdict[Key, int]):
    """Numbers keys from 0, in the order in which they are first looked up."""

    def __init__(self) -> None:
        super().__init__(count().__next__)

    def of(self, keys: Iterable[Key]) -> Int[np.ndarray, "keys"]:
        return np.fromiter(map(self.__getitem__, keys), np.int64)
