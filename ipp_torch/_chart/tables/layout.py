"""Where each span of each sentence lies along a row of the chart."""

from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from jaxtyping import Float, Int
from torch import Tensor

LANES = 16


class SpanLayout:
    """Cells go by width, then start, then sentence.

    So the cells of one width are contiguous, and so are their left and their right parts at any
    split: a rule applies to all of them in one vector operation.
    """

    def __init__(self, sentences: int, length: int) -> None:
        self.sentences = sentences
        self.length = length
        vectors = [0, 0] + [-(-self.spans(width) // LANES) for width in range(1, length + 1)]
        self.offsets: Int[np.ndarray, "length+2"] = np.cumsum(vectors) * LANES
        # An odd number of vectors a row spreads the rows over all the sets of a cache.
        self.cells = ((sum(vectors) + 1) | 1) * LANES
        self.padded_sizes = np.diff([*self.offsets[1:-1], self.cells]).tolist()  # of each width

    def spans(self, width: int) -> int:
        return (self.length - width + 1) * self.sentences

    def cell(self, sentence: Any, start: Any, end: Any) -> Any:
        """Locate one span, or arrays of them."""
        return self.offsets[end - start] + start * self.sentences + sentence

    def of_width(self, width: int) -> slice:
        first = int(self.offsets[width])
        return slice(first, first + self.spans(width))

    def by_sentence(
        self, cells: Float[Tensor, "rows spans"]
    ) -> Float[Tensor, "sentences starts rows"]:
        """Return a view of the cells of one width."""
        return cells.unflatten(1, (-1, self.sentences)).permute(2, 1, 0)

    def by_width(
        self, chart: Float[Tensor, "rows cells"]
    ) -> dict[int, Float[Tensor, "sentences starts rows"]]:
        """Return a view of each width. One split spares autograd from padding each gradient."""
        parts = chart.split(self.padded_sizes, 1)
        return {
            width: self.by_sentence(part[:, : self.spans(width)])
            for width, part in enumerate(parts, 1)
        }

    @cached_property
    def coordinates(self) -> Int[np.ndarray, "3 cells"]:
        """The sentence, start and end of every cell. Padding gets the empty span from 0 to 0."""
        coordinates = np.zeros((3, self.cells), dtype=np.int64)
        for width in range(1, self.length + 1):
            start, sentence = np.divmod(np.arange(self.spans(width)), self.sentences)
            coordinates[:, self.of_width(width)] = sentence, start, start + width
        return coordinates


layout_for = lru_cache(maxsize=256)(SpanLayout)
