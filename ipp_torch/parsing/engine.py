"""Cut sentences into batches, and run work over the batches on several threads."""

import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import TypeVar

import torch
from tqdm import tqdm

from ipp_torch.chart.base import Chart
from ipp_torch.errors import InputError
from ipp_torch.grammar.structure import Structure
from ipp_torch.parsing.batch import Batch, SpanScores, Weights, Words
from ipp_torch.parsing.constraints import SentenceConstraints, allow_fixed_tags
from ipp_torch.treebank.constituents import Constituent

Item = TypeVar("Item")
Result = TypeVar("Result")


@dataclass(frozen=True)
class Engine:
    """A model and its settings, resolved for the device that it is on."""

    structure: Structure
    model: Callable[[Sequence[Words], list[int]], Weights]  # takes sentences and their places
    chart_type: type[Chart]
    summing: bool = False  # whether the decoder reads a sum chart
    threads: int = 1
    most_sentences: int = sys.maxsize  # in one batch

    def weigh(
        self, sentences: Sequence[Words], places: list[int], span_scores: SpanScores | None = None
    ) -> Weights:
        """The model's weights for some of the sentences, with a caller's span scores added."""
        weights = self.model([sentences[place] for place in places], places)
        if span_scores is None:
            return weights
        fenceposts = max(len(sentences[place]) for place in places) + 1
        added = span_scores[places, :fenceposts, :fenceposts]
        own = weights.span_scores
        return weights._replace(span_scores=added if own is None else own + added)

    def batch(
        self,
        sentences: Sequence[Words],
        weights: Weights | None = None,
        constraints: Sequence[SentenceConstraints] = (),
        whole_trees: Sequence[Sequence[Constituent]] | None = None,
    ) -> Batch:
        weights = weights or self.weigh(sentences, list(range(len(sentences))))
        masks = None
        if whole_trees or any(each.claims or each.prefix for each in constraints):
            trees = whole_trees or [()] * len(constraints)
            masks = [each.mask(tree) for each, tree in zip(constraints, trees, strict=True)]
            weights = weights._replace(lexical=allow_fixed_tags(weights.lexical, constraints))
        return Batch(self.structure, self.chart_type, sentences, weights, masks)

    def groups(self, sentences: Sequence[Words]) -> list[list[int]]:
        """Group the places of sentences of similar length, longest first, to a memory budget."""
        for place, words in enumerate(sentences):
            if isinstance(words, str) or not words:
                raise InputError(f"sentence {place} must be a list of one or more words")
        order = sorted(range(len(sentences)), key=lambda place: -len(sentences[place]))
        groups, first, program = [], 0, self.structure.program()
        while first < len(order):
            size = self.chart_type.batch_size(program, len(sentences[order[first]]))
            size = max(1, min(size, self.most_sentences))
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
        if self.threads == 1 or len(items) < 2 or not self.chart_type.wants_threads:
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
