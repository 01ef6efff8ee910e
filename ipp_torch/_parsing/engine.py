"""Check sentences, cut them into batches, and spread the batches over threads and processes."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import accumulate, chain, pairwise
from typing import Any, NamedTuple, TypeVar

import numpy as np
import torch
from jaxtyping import Bool
from torch import nn

from ipp_torch._chart.chart import Backend, Workload
from ipp_torch._models.grammar.structure import GrammarStructure
from ipp_torch._models.scorer.protocol import Words
from ipp_torch._support import distributed
from ipp_torch._support.defaults import MAX_LENGTH, MAX_MEMORY, BackendName, DecoderName
from ipp_torch._support.display import progress_bar
from ipp_torch._support.errors import InputError, is_out_of_memory
from ipp_torch._support.process import keep_freed_memory, rare_collections
from ipp_torch._support.threads import for_each
from ipp_torch._support.torch_modes import (
    evaluating,
    is_transformed,
    never_compiled,
    without_autocast,
)
from ipp_torch._treebank.spelling import as_words
from ipp_torch._treebank.trees.constituents import are_strings
from ipp_torch._treebank.trees.corpus import Corpus
from .batch import Batch, SentenceWeights
from .constraints import GivenTags, SentenceConstraints, allow_fixed_tags, as_constraints, with_tags

Result = TypeVar("Result")
# Work takes a batch, and the places of its sentences in the input.
BatchWork = Callable[[Batch, list[int]], Result]
SentenceWork = Callable[[Batch, list[int]], Iterable[Result]]  # with one result a sentence


class SentenceGroup(NamedTuple):
    """The sentences of one batch, with their places in the input, and their weights once known."""

    places: list[int]
    sentences: list[Words]
    weights: SentenceWeights | None = None

    def split(self, sizes: Iterable[int]) -> list["SentenceGroup"]:
        return [self._cut(first, stop) for first, stop in pairwise(accumulate(sizes, initial=0))]

    def _cut(self, first: int, stop: int) -> "SentenceGroup":
        group = SentenceGroup(self.places[first:stop], self.sentences[first:stop])
        if self.weights is None:
            return group
        # Only a forest cuts weights, and its queries need no scorer of steps.
        rules, lexical, span_scores, _ = self.weights
        first_word = sum(map(len, self.sentences[:first]))
        weights = SentenceWeights(
            rules.of_sentences(first, stop),
            lexical[first_word : first_word + sum(map(len, group.sentences))],
            None if span_scores is None else span_scores[first:stop],
        )
        return group._replace(weights=weights)


class RunOptions(NamedTuple):
    """How to run a model. What is None is left to the model, the device or PyTorch."""

    backend: BackendName | None = None
    threads: int | None = None
    max_length: int = MAX_LENGTH
    max_memory: float = MAX_MEMORY
    decoder: DecoderName | None = None
    device: torch.device | None = None


@dataclass(frozen=True)
class Engine:
    """A model and its settings, resolved for the device that it is on.

    `parse` shows the way: `groups` sorts the sentences, `batch` asks the model for each group's
    weights, and `each_batch` has the workers fill and walk the charts.
    """

    structure: GrammarStructure
    weights_for: Callable[[SentenceGroup], SentenceWeights]
    backend: Backend
    summing: bool  # whether the decoder reads a sum chart
    options: RunOptions
    scorer: nn.Module | None = None
    walks_in_turn: bool = False  # if trees are quicker to find one sentence at a time

    def parse(
        self,
        sentences: Sequence[Words],
        build: Callable[[Corpus], Iterable[Result]],
        tags: GivenTags | None = None,
    ) -> list[Result]:
        """Return each sentence's first proposal, in the form that `build` gives a batch's trees."""

        def parse_batch(batch: Batch, places: list[int]) -> Iterable[Result]:
            trees, _ = batch.parse(batch.decoder(self.summing))
            if tags:
                trees = with_tags(trees, [tags[place] for place in places])
            return build(trees)  # Meanwhile, other threads fill their charts.

        with rare_collections():
            return self.run(parse_batch, sentences, "parsing", tags)

    def run(
        self,
        work: SentenceWork[Result],
        sentences: Sequence[Words],
        progress: str | None = None,
        tags: GivenTags | None = None,
    ) -> list[Result]:
        """Do the work without gradients, and return the results in the order of the sentences."""
        return in_order(self.run_batches(by_place(work), sentences, progress, tags))

    @never_compiled
    def run_batches(
        self,
        work: BatchWork[Result],
        sentences: Sequence[Words],
        progress: str | None = None,
        tags: GivenTags | None = None,
    ) -> list[Result]:
        """Do the work without gradients, and return one result a batch, in any order."""
        groups = self.groups(sentences)
        given = [] if tags is None else as_constraints(tags, sentences, self.structure)
        # Time is cubic in the length, and a short sentence costs more than its chart.
        costs = [len(group.places) * (len(group.sentences[0]) + 10) ** 3 for group in groups]
        with evaluating(self.scorer), torch.no_grad():
            own = self.each_batch(work, distributed.own_share(groups, costs), given, progress)
        return list(chain.from_iterable(distributed.gathered(own)))

    def groups(self, sentences: Sequence[Words]) -> list[SentenceGroup]:
        """Sort the sentences, longest first, and cut them into batches that suit the back end."""
        lengths = list(map(len, sentences))
        if 0 in lengths:
            raise InputError(f"sentence {lengths.index(0)} must be a list of one or more words")
        fits = self.fits(sentences)
        if not fits.all():
            place = int(fits.argmin())
            raise InputError(f"sentence {place} {self.excess(sentences[place])}")
        order = sorted(range(len(sentences)), key=lengths.__getitem__, reverse=True)
        workload = Workload(
            self.structure.program(),
            sorted(lengths, reverse=True),
            self.backend.device,
            distributed.processes(),
            has_scorer=self.scorer is not None,
        )
        everything = SentenceGroup(order, [sentences[place] for place in order])
        return everything.split(self.backend.batch_sizes(workload))

    def batch(self, group: SentenceGroup, constraints: Sequence[SentenceConstraints] = ()) -> Batch:
        """Make a group's batch, masked to any constraints, which go by place."""
        weights = group.weights or self.weights_for(group)
        own = [constraints[place] for place in group.places] if constraints else []
        masks = None
        if any(each.claims or each.prefix for each in own):
            masks = [each.mask() for each in own]
            weights = weights._replace(lexical=allow_fixed_tags(weights.lexical, own))
        return Batch(self.structure, self.backend, group.sentences, weights, masks)

    def each_batch(
        self,
        work: BatchWork[Result],
        groups: Sequence[SentenceGroup],
        constraints: Sequence[SentenceConstraints],
        progress: str | None = None,
    ) -> list[Result]:
        """Have the workers do the work on each group's `batch`. The results come in any order.

        A group that is too large for the memory gives a result for each of its pieces.
        """
        results: list[Result] = []

        def run(group: SentenceGroup) -> Result:
            batch = self.batch(group, constraints)
            with without_autocast():
                return work(batch, group.places)

        def finish(group: SentenceGroup) -> None:
            results.extend(_halving(run, group))
            bar.update(len(group.places))

        keep_freed_memory()
        workers = self.backend.workers(self.options.threads or torch.get_num_threads())
        if is_transformed():  # A transform holds only for the thread that it was entered in.
            workers = 1
        with progress_bar(progress, sum(len(group.places) for group in groups)) as bar:
            for_each(finish, groups, workers)
        return results

    def excess(self, words: Words) -> str | None:
        """Say how a sentence is over the limits, if it is, in the words after "the sentence"."""
        if excess := excess_of_words(words, self.options.max_length):
            return excess
        gigabytes = self._gigabytes(len(words))
        if gigabytes <= self.options.max_memory:
            return None
        return (
            f"has {len(words):,} words, whose chart takes {gigabytes:.3g} GB with this model, and "
            f"the limit is {self.options.max_memory:g} GB (--max-memory)"
        )

    def fits(self, sentences: Sequence[Words]) -> Bool[np.ndarray, "sentences"]:
        """Return which sentences have no `excess`."""
        lengths = np.fromiter(map(len, sentences), np.int64, len(sentences))
        has_room = self._gigabytes(lengths) <= self.options.max_memory
        return has_room & (lengths <= self.options.max_length)

    def fitting(self, corpus: Corpus) -> Corpus:
        fits = self.fits(corpus.sentences)
        return corpus if fits.all() else corpus.take(np.flatnonzero(fits).tolist())

    def _gigabytes(self, length: Any) -> Any:
        """Return the size of a chart: four bytes for each row of half of length² cells."""
        return 2 * length**2 * self.structure.program().rows / 1e9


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


def excess_of_words(words: Words, max_length: int) -> str | None:
    """Say how a sentence is too long, if it is, in the words that follow "the sentence"."""
    if len(words) <= max_length:
        return None
    return f"has {len(words):,} words, and the limit is {max_length:,} (--max-length)"


def by_place(work: SentenceWork[Result]) -> BatchWork[dict[int, Result]]:
    """Make work file each result under its sentence's place, for `in_order` to sort."""
    return lambda batch, places: dict(zip(places, work(batch, places), strict=True))


def in_order(of_batches: Iterable[dict[int, Result]]) -> list[Result]:
    results = dict(chain.from_iterable(each.items() for each in of_batches))
    return [results[place] for place in range(len(results))]


def _halving(run: Callable[[SentenceGroup], Result], group: SentenceGroup) -> list[Result]:
    """Run a group, in halves if the device has too little memory for the whole."""
    try:
        return [run(group)]
    except (RuntimeError, MemoryError) as error:
        # The exception holds on to the failed chart until this block is left.
        if not is_out_of_memory(error):
            raise
    size = len(group.places)
    if size == 1:
        words = len(group.sentences[0])
        raise InputError(f"there is not enough memory for a sentence of {words:,} words")
    first, second = group.split([size // 2, size - size // 2])
    return _halving(run, first) + _halving(run, second)
