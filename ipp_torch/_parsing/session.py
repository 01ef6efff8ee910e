"""One sentence, corrected a constituent at a time."""

import math
from collections.abc import Sequence
from functools import cached_property

import torch
from nltk import Tree

from ipp_torch._parsing.batch import Words
from ipp_torch._parsing.engine import Engine
from ipp_torch._parsing.posteriors import Posteriors
from ipp_torch._support.errors import InputError
from ipp_torch._treebank.constituents import Constituent, build_tree, check_prefix


class Session:
    """Holds the validated prefix and the proposal that completes it. The chart is filled once."""

    def __init__(self, engine: Engine, words: Words, validated: Sequence[Constituent] = ()) -> None:
        (part,) = engine.parts([words])
        self.words = list(words)
        self._structure = engine.structure
        with torch.no_grad():
            self._batch = engine.batch(part)
            self._chart = self._posteriors.chart if engine.summing else self._batch.chart(False)
        self._history: list[list[Constituent]] = []
        self._predict([self._structure.resolve(constituent) for constituent in validated])

    @property
    def validated(self) -> list[Constituent]:
        """The prefix of `constituents` that the user has vouched for."""
        return self._constituents[: self._validated]

    @property
    def constituents(self) -> list[Constituent]:
        """The current proposal, in preorder."""
        return list(self._constituents)

    @property
    def tree(self) -> Tree:
        return build_tree(self._structure.root, self.words, self._constituents)

    @property
    def confidence(self) -> list[float]:
        """For each of `constituents`, its posterior given the words and the validated prefix."""
        counts = self._posteriors.given([(0, self.validated)])
        return self._posteriors.confidence(counts, 0, self._constituents, self._validated)

    @property
    def corrections(self) -> int:
        """How many corrections stand."""
        return len(self._history)

    def correct(self, constituent: Constituent, at: int | None = None) -> Tree:
        """Put a constituent at a preorder position, validate all before it, and predict the rest.

        Without `at`, it replaces the most similar constituent that starts at the same word. If the
        proposal has it already, it replaces its parent.
        """
        constituent = self._structure.resolve(constituent)
        if at is None:
            at = self._position_for(constituent)
        if not 0 <= at < len(self._constituents):
            raise InputError(f"the proposal has no constituent at position {at}")
        before = self.validated
        self._predict([*self._constituents[:at], constituent])
        self._history.append(before)
        return self.tree

    def alternatives(
        self, at: int | None = None, count: int = 3
    ) -> list[tuple[Constituent, float]]:
        """Other constituents for a preorder position, likeliest first, each with its probability
        given all that comes before it. The default position is the first one not validated."""
        at = self._validated if at is None else at
        if not 0 <= at < len(self._constituents):
            return []
        ranked = self._ranked(at, count + 1)
        return [each for each in ranked if each[0] != self._constituents[at]][:count]

    def undo(self) -> Tree:
        """Take back the last correction."""
        if not self._history:
            raise InputError("there is no correction to undo")
        self._predict(self._history.pop())
        return self.tree

    @cached_property
    def _posteriors(self) -> Posteriors:
        return Posteriors(self._batch)

    def _ranked(self, at: int, count: int) -> list[tuple[Constituent, float]]:
        requests = self._batch.requests([(0, self._constituents[:at])])
        walks, start = self._posteriors.chart.walk(requests, count), self._constituents[at].start
        ranking = [(label, start, end) for label, end in walks.ranking[0, at].tolist() if end]
        probabilities = map(math.exp, walks.ranking_losses[0, at].tolist())
        return list(zip(self._structure.decode(ranking), probabilities, strict=False))

    def _predict(self, prefix: list[Constituent]) -> None:
        check_prefix(prefix, len(self.words))
        with torch.no_grad():
            (proposal,) = self._batch.propose(self._chart, [(0, prefix)])
        self._constituents, self._validated = proposal.constituents, len(prefix)

    def _position_for(self, new: Constituent) -> int:
        proposal = self._constituents
        places = [at for at, old in enumerate(proposal) if old.start == new.start]
        if not places:
            raise InputError(f"{new} is not a span of a sentence of {len(self.words)} words")
        places = [at for at in places if at >= self._validated] or places
        for at in places:
            if proposal[at] == new:
                return max(at - 1, places[0])
        # It has to fit inside the constituent above its place.
        fitting = [at for at in places if at == places[0] or proposal[at - 1].end >= new.end]

        def difference(at: int) -> tuple[bool, bool, bool, int]:
            old = proposal[at]
            distance = abs(old.end - new.end)
            return old.is_tag != new.is_tag, distance > 0, old.label != new.label, distance

        return min(fitting, key=difference)
