"""Cut sentences into batches, and run work over the batches on several threads."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import TypeVar

import torch
from tqdm import tqdm

from ipp_torch.chart.base import Chart
from ipp_torch.errors import InputError
from ipp_torch.grammar.grammar import Grammar
from ipp_torch.parsing.batch import Batch, Words

Item = TypeVar("Item")
Result = TypeVar("Result")


@dataclass(frozen=True)
class Engine:
    """A parser's settings, resolved for the device that it is on."""

    grammar: Grammar
    chart_type: type[Chart]
    summing: bool  # whether the decoder reads a sum chart
    threads: int

    def batch(self, sentences: Sequence[Words]) -> Batch:
        return Batch(self.grammar, self.chart_type, sentences)

    def groups(self, sentences: Sequence[Words]) -> list[list[int]]:
        """Group the places of sentences of similar length, longest first, to a memory budget."""
        for place, words in enumerate(sentences):
            if isinstance(words, str) or not words:
                raise InputError(f"sentence {place} must be a list of one or more words")
        order = sorted(range(len(sentences)), key=lambda place: -len(sentences[place]))
        groups, first, program = [], 0, self.grammar.program()
        while first < len(order):
            size = max(1, self.chart_type.batch_size(program, len(sentences[order[first]])))
            groups.append(order[first : first + size])
            first += size
        return groups

    def run(
        self,
        work: Callable[[Batch, list[int]], Sequence[Result]],
        sentences: Sequence[Words],
        progress: str | None = None,
    ) -> list[Result]:
        """`work` takes a batch and its sentences' places, and gives a result for each sentence."""

        def run_group(places: list[int]) -> list[tuple[int, Result]]:
            with torch.no_grad():
                batch = self.batch([sentences[place] for place in places])
                return list(zip(places, work(batch, places), strict=True))

        results: dict[int, Result] = {}
        with progress_bar(progress, len(sentences)) as bar:
            for done in self.map(run_group, self.groups(sentences)):
                results.update(done)
                bar.update(len(done))
        return [results[place] for place in range(len(sentences))]

    def map(self, function: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
        if self.threads == 1 or len(items) < 2:
            yield from map(function, items)
            return
        pool = ThreadPoolExecutor(self.threads)
        try:
            yield from pool.map(function, items)
        finally:
            pool.shutdown(cancel_futures=True)


def progress_bar(description: str | None, total: int | None, unit: str = "sentence") -> tqdm:
    """Shown only with a description, on a terminal, once the work has taken a second."""
    hidden = None if description else True
    return tqdm(
        desc=description, total=total, unit=f" {unit}s", disable=hidden, delay=1, leave=False
    )
