"""More trees from a small treebank: a phrase gives way to one that stood in a place like it."""

from collections import defaultdict
from collections.abc import Sequence
from random import Random
from typing import NamedTuple

from ipp_torch._treebank.trees.bare import Example


class _Phrase(NamedTuple):
    example: Example
    first: int  # its place in preorder
    stop: int
    kind: tuple[str, ...]


class PhraseSwapper:
    def __init__(self, examples: Sequence[Example]) -> None:
        self.examples = examples
        self._donors: dict[tuple[str, ...], list[_Phrase]] = defaultdict(list)
        for example in examples:
            for phrase in _phrases(example):
                self._donors[phrase.kind].append(phrase)

    def varied(self, share: float, chance: Random) -> list[Example]:
        """The examples, with one swap for as long as a coin with this bias says so."""
        varied = []
        for example in self.examples:
            while chance.random() < share and (phrases := _phrases(example)):
                replaced = chance.choice(phrases)
                donors = self._donors.get(replaced.kind, [replaced])
                example = _swap(replaced, chance.choice(donors))
            varied.append(example)
        return varied


def _phrases(example: Example) -> list[_Phrase]:
    """All below the top. Phrases are of a kind if they have the same label and parent's label."""
    tree, found = example[1], []
    above: list[int] = []
    for at, (_, start, _, is_tag) in enumerate([*tree, ("", len(example[0]), 0, True)]):
        while above and tree[above[-1]][2] <= start:
            first = above.pop()
            if above:
                found.append(_Phrase(example, first, at, (tree[first][0], tree[above[-1]][0])))
        if not is_tag:
            above.append(at)
    return found


def _swap(replaced: _Phrase, donor: _Phrase) -> Example:
    (words, tree), (new_words, new_tree) = replaced.example, donor.example
    _, start, end, _ = tree[replaced.first]
    _, new_start, new_end, _ = new_tree[donor.first]
    longer, shift = new_end - new_start - (end - start), start - new_start
    before = [(x, a, b + longer * (b >= end), tag) for x, a, b, tag in tree[: replaced.first]]
    inside = [(x, a + shift, b + shift, tag) for x, a, b, tag in new_tree[donor.first : donor.stop]]
    after = [(x, a + longer, b + longer, tag) for x, a, b, tag in tree[replaced.stop :]]
    return words[:start] + new_words[new_start:new_end] + words[end:], before + inside + after
