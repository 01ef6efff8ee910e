"""Cut sentences into batches, and spread the batches over threads and processes."""

import sys
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import Any, NamedTuple, TypeVar

import numpy as np
import torch
from jaxtyping import Bool
from torch import nn

from ipp_torch._chart.base import Chart
from ipp_torch._models.grammar.structure import Structure
from ipp_torch._models.network.scorer import NeuralScorer
from ipp_torch._support import distributed
from ipp_torch._support.defaults import MAX_LENGTH, MAX_MEMORY
from ipp_torch._support.errors import InputError, is_out_of_memory
from ipp_torch._support.housekeeping import keep_freed_memory, rare_collections
from ipp_torch._support.progress import progress_bar
from ipp_torch._support.threads import for_each
from ipp_torch._support.torch_modes import (
    evaluating,
    is_transformed,
    never_compiled,
    without_autocast,
)
from ipp_torch._treebank.trees.constituents import Constituent, are_strings
from ipp_torch._treebank.trees.corpus import Corpus
from ipp_torch._treebank.trees.one_line import as_words
from .batch import Batch, Weights, Words
from .constraints import SentenceConstraints, allow_fixed_tags
from .given_tags import GivenTags, as_constraints, with_tags

Result = TypeVar("Result")
Work = Callable[[Batch, list[int]], Iterable[Result]]  # from a batch and its places, one a sentence


class Part(NamedTuple):
    """Some of the sentences, with their places in the input, and their weights once known."""

    places: list[int]
    sentences: list[Words]
    weights: Weights | None = None

    def cut(self, first: int, stop: int) -> "Part":
        weights = self.weights
        if weights is not None:
            words = slice(*(sum(map(len, self.sentences[:at])) for at in (first, stop)))
            scores = None if weights.span_scores is None else weights.span_scores[first:stop]
            next_steps = weights.next_steps and weights.next_steps.cut(first, stop)
            binary, unary = weights[:2]
            if weights.has_rules_by_sentence:
                binary, unary = binary[first:stop].squeeze(0), unary[first:stop].squeeze(0)
            weights = Weights(binary, unary, weights.lexical[words], scores, next_steps)
        return Part(self.places[first:stop], self.sentences[first:stop], weights)


class RunOptions(NamedTuple):
    """How to run a model. What is None is left to the model, the device or PyTorch."""

    backend: str | None = None
    threads: int | None = None
    max_length: int = MAX_LENGTH
    max_memory: float = MAX_MEMORY
    decoder: str | None = None
    device: torch.device | None = None


@dataclass(frozen=True)
class Engine:
    """A model and its settings, resolved for the device that it is on."""

    structure: Structure
    weights_for: Callable[[Part], Weights]
    chart_type: type[Chart]
    summing: bool = False  # whether the decoder reads a sum chart
    options: RunOptions = field(default_factory=RunOptions)
    most_sentences: int = sys.maxsize  # in one batch
    walks_in_turn: bool = False  # if trees are quicker to find one sentence at a time
    has_own_rules: bool = False  # which nobody else can change
    scorer: nn.Module | None = None

    def excess(self, words: Words) -> str | None:
        """How a sentence is over the limits, if it is: the words that follow "the sentence"."""
        length, most = len(words), self.options.max_memory
        if excess := excess_of_words(words, self.options.max_length):
            return excess
        if (gigabytes := self._gigabytes(length)) > most:
            return (
                f"has {length:,} words, whose chart takes {gigabytes:.3g} GB with this model, and "
                f"the limit is {most:g} GB (--max-memory)"
            )
        return None

    def fits(self, sentences: Sequence[Words]) -> Bool[np.ndarray, "sentences"]:
        """Which have no excess."""
        lengths = np.fromiter(map(len, sentences), np.int64, len(sentences))
        has_room = self._gigabytes(lengths) <= self.options.max_memory
        return has_room & (lengths <= self.options.max_length)

    def fitting(self, corpus: Corpus) -> Corpus:
        fits = self.fits(corpus.sentences)
        return corpus if fits.all() else corpus.take(np.flatnonzero(fits).tolist())

    def _gigabytes(self, length: Any) -> Any:
        return 2 * length**2 * self.structure.program().rows / 1e9

    def parts(self, sentences: Sequence[Words]) -> list[Part]:
        """Group sentences of similar length, longest first, to the back end's memory budget."""
        check_sentences(sentences)
        for place in np.flatnonzero(~self.fits(sentences)).tolist():
            raise InputError(f"sentence {place} {self.excess(sentences[place])}")
        unsorted = list(map(len, sentences))
        order = sorted(range(len(sentences)), key=unsorted.__getitem__, reverse=True)
        lengths, parts, first = sorted(unsorted, reverse=True), [], 0
        program, processes = self.structure.program(), distributed.processes()
        has_network = isinstance(self.scorer, NeuralScorer)
        for size in self.chart_type.cut(program, lengths, processes, has_network):
            for done in range(0, size, self.most_sentences):
                places = order[first + done : first + min(done + self.most_sentences, size)]
                parts.append(Part(places, list(map(sentences.__getitem__, places))))
            first += size
        return parts

    def weigh(self, part: Part) -> Part:
        """Ask the model for a part's weights."""
        weights = self.weights_for(part)
        if not self.has_own_rules:  # They are used later, when an optimiser may have changed them.
            weights = weights._replace(binary=weights.binary.clone(), unary=weights.unary.clone())
        return part._replace(weights=weights)

    def batch(
        self,
        part: Part,
        constraints: Sequence[SentenceConstraints] = (),
        whole_trees: Sequence[Sequence[Constituent]] | None = None,
    ) -> Batch:
        weights, masks = part.weights or self.weights_for(part), None
        if whole_trees or any(each.claims or each.prefix for each in constraints):
            trees = whole_trees or [()] * len(constraints)
            masks = [each.mask(tree) for each, tree in zip(constraints, trees, strict=True)]
            weights = weights._replace(lexical=allow_fixed_tags(weights.lexical, constraints))
        return Batch(self.structure, self.chart_type, part.sentences, weights, masks)

    def parse(
        self,
        sentences: Sequence[Words],
        build: Callable[[Corpus], Iterable[Result]],
        tags: GivenTags | None = None,
    ) -> list[Result]:
        """The first proposals. Each batch's are built while other threads fill their charts."""

        def parse_batch(batch: Batch, places: list[int]) -> Iterable[Result]:
            trees, _ = batch.parse(batch.decoder(self.summing))
            return build(with_tags(trees, [tags[at] for at in places]) if tags else trees)

        with rare_collections():
            return self.run(parse_batch, sentences, "parsing", tags)

    def run(
        self,
        work: Work[Result],
        sentences: Sequence[Words],
        progress: str | None = None,
        tags: GivenTags | None = None,
    ) -> list[Result]:
        """Do the work without gradients, and give the results in the order of the sentences."""

        def placed(batch: Batch, places: list[int]) -> dict[int, Result]:
            return dict(zip(places, work(batch, places), strict=True))

        return in_order(self.run_batches(placed, sentences, progress, tags))

    @never_compiled
    def run_batches(
        self,
        work: Callable[[Batch, list[int]], Result],
        sentences: Sequence[Words],
        progress: str | None = None,
        tags: GivenTags | None = None,
    ) -> list[Result]:
        """The same for work that has one result a batch. They come in any order."""

        def run_part(part: Part) -> Result:
            with torch.no_grad():
                batch = self.batch(part, [given[at] for at in part.places] if given else ())
                with without_autocast():
                    return work(batch, part.places)

        parts = self.parts(sentences)
        given = None if tags is None else as_constraints(tags, sentences, self.structure)
        costs = [len(part.places) * (len(part.sentences[0]) + 10) ** 3 for part in parts]
        with evaluating(self.scorer):
            own = self.results(run_part, distributed.own_share(parts, costs), progress)
        return list(chain.from_iterable(distributed.gathered(own)))

    def results(
        self, run: Callable[[Part], Result], parts: Sequence[Part], progress: str | None = None
    ) -> list[Result]:
        """One for each part, or for each of its pieces if it was too large. In any order."""
        results: list[Result] = []

        def finish(part: Part) -> None:
            results.extend(_halving(run, part))
            bar.update(len(part.places))

        keep_freed_memory()
        workers = self.chart_type.workers(self.options.threads or torch.get_num_threads())
        with progress_bar(progress, sum(len(part.places) for part in parts)) as bar:
            # A transform holds only for the thread that it was entered in.
            for_each(finish, parts, 1 if is_transformed() else workers)
        return results


def in_order(by_place: Iterable[dict[int, Result]]) -> list[Result]:
    results = dict(chain.from_iterable(map(dict.items, by_place)))
    return list(map(results.__getitem__, range(len(results))))


def excess_of_words(words: Words, max_length: int) -> str | None:
    if len(words) <= max_length:
        return None
    return f"has {len(words):,} words, and the limit is {max_length:,} (--max-length)"


def check_sentences(sentences: Sequence[Words]) -> None:
    for place, words in enumerate(sentences):
        if isinstance(words, str) or not words or not are_strings(words):
            raise InputError(f"sentence {place} must be a list of one or more words")


def as_sentences(given: Iterable[Words]) -> list[list[str]]:
    """Check a caller's lists of words, and spell the words as the commands and treebanks do."""
    sentences = list(given)
    check_sentences(sentences)
    for place, words in enumerate(sentences):
        if not all(map(str.strip, words)):
            at = [word.strip() for word in words].index("")
            raise InputError(f"word {at} of sentence {place} is blank: {words[at]!r}")
    return list(map(as_words, sentences))


def _halving(run: Callable[[Part], Result], part: Part) -> list[Result]:
    """Run a part, in halves if the device has too little memory for the whole."""
    size = len(part.places)
    try:
        return [run(part)]
    except (RuntimeError, MemoryError) as error:
        # The exception holds on to the failed chart until this block is left.
        if not is_out_of_memory(error):
            raise
    if size == 1:
        words = len(part.sentences[0])
        raise InputError(f"there is not enough memory for a sentence of {words:,} words")
    return _halving(run, part.cut(0, size // 2)) + _halving(run, part.cut(size // 2, size))
