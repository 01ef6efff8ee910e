"""One sentence, corrected a constituent at a time."""

import copy
from collections.abc import Sequence

from nltk import Tree

from ipp_torch._models.scorer.protocol import Words
from ipp_torch._support.errors import InputError
from ipp_torch._treebank.editing import bare_edits
from ipp_torch._treebank.editing.bare_edits import reword
from ipp_torch._treebank.editing.draft import ANY_LABEL, Draft, Fixity, lost
from ipp_torch._treebank.reading.nltk_trees import build_tree
from ipp_torch._treebank.trees.constituents import Constituent, check_prefix
from .engine import Engine, as_sentences
from .predictor import Predictor


class Session:
    """A sentence's `words`, what a person has fixed, and the proposal that completes it.

    `Parser.interact` makes one. A position is an index into `constituents`. Each edit returns the
    new tree. Apart from `correct` without `keep`, it removes only the fixed constituents that it
    contradicts, and `removed` lists them.
    """

    def __init__(self, engine: Engine, words: Words, validated: Sequence[Constituent] = ()) -> None:
        (words,) = as_sentences([words])
        self._engine = engine
        self._predictor = Predictor(engine, words)
        self.words = list(words)
        prefix = [engine.structure.resolve(constituent) for constituent in validated]
        check_prefix(prefix, len(words))
        self._draft = self._predictor.complete(Draft.of(words, prefix, Fixity.VOUCHED))
        self._history: list[Draft] = []

    def __deepcopy__(self, _: object) -> "Session":
        """Return a branch that is edited on its own, but shares the model and the charts."""
        other = copy.copy(self)
        other._predictor = copy.copy(self._predictor)
        other._history = list(self._history)
        other.words = list(self.words)
        return other

    @property
    def validated(self) -> list[Constituent]:
        """The prefix of `constituents` that the user has vouched for."""
        return self.constituents[: self._draft.validated]

    @property
    def fixed(self) -> list[Constituent]:
        """The constituents that the parser leaves alone: the validated ones, and any others."""
        return [item.constituent for item in self._draft.items if item.fixity]

    @property
    def removed(self) -> list[Constituent]:
        """The fixed constituents that the latest edit removed."""
        if not self._history:
            return []
        before = self._history[-1]
        return [before.items[at].constituent for at in lost(before, self._draft)]

    @property
    def constituents(self) -> list[Constituent]:
        """The current proposal, in preorder."""
        return self._draft.constituents

    @property
    def tree(self) -> Tree:
        """The current proposal, as a new tree."""
        return build_tree(self._engine.structure.root, self.words, self.constituents)

    @property
    def confidence(self) -> list[float]:
        """For each of `constituents`, its posterior given the words and what is fixed."""
        return self._predictor.confidence(self._draft)

    @property
    def step_probabilities(self) -> list[float]:
        """For each of `constituents`, the probability that it comes next if all before it are
        right. The first wrong one is found sooner by this than by `confidence`."""
        return self._predictor.step_probabilities(self._draft)

    @property
    def corrections(self) -> int:
        """How many edits have been made and not undone."""
        return len(self._history)

    def correct(self, constituent: Constituent, at: int | None = None, keep: bool = False) -> Tree:
        """Put a constituent at a preorder position, validate all before it, and predict the rest.

        Args:
            constituent: The right one.
            at: The position to replace. By default it is that of the most similar constituent
                that starts at the same word, or of its parent if the two are equal.
            keep: Keep what is fixed later in the tree.
        """
        constituent = self._engine.structure.resolve(constituent)
        if at is None:
            at = self._position_for(constituent)
        bare_edits.constituent_at(self._draft, at)
        draft = self._draft if keep else bare_edits.forget_after(self._draft, at)
        return self._make(bare_edits.correct(draft, at, constituent))

    def fix(self, label: str | None, start: int, end: int, is_tag: bool | None = None) -> Tree:
        """Put a constituent over some words, and validate nothing before it.

        With no label it is a phrase, which the parser labels. Over one word, `is_tag` says which
        is meant if the label can be either.
        """
        new = Constituent(label or ANY_LABEL, start, end, is_tag if label else False)
        return self._make(bare_edits.fix(self._draft, self._engine.structure.resolve(new)))

    def insert(self, label: str, at: int) -> Tree:
        """Put a phrase directly above the constituent at a position, and validate nothing."""
        return self._make(bare_edits.insert(self._draft, at, label, Fixity.VOUCHED, alone=True))

    def delete(self, at: int) -> Tree:
        """Remove the phrase at a position for good, and validate nothing."""
        return self._make(bare_edits.delete(self._draft, at, alone=True))

    def move(self, at: int, to: int) -> Tree:
        """Give a constituent to the neighbouring phrase at position `to`, or to the root for -1."""
        return self._make(bare_edits.move(self._draft, at, to))

    def release(self, at: int) -> Tree:
        """Have the constituent at a position, and all below it, predicted again."""
        return self._make(bare_edits.release(self._draft, at))

    def change_words(self, words: Words) -> Tree:
        """Add, remove, split, join or respell words, and keep what is fixed around them."""
        (words,) = as_sentences([words])
        return self._make(reword(self._draft, words))

    def alternatives(
        self, at: int | None = None, count: int = 3
    ) -> list[tuple[Constituent, float]]:
        """Return up to `count` other constituents for a position, likeliest first.

        Each comes with its probability, given all that is before the position. By default that is
        the first position that is not validated.
        """
        at = self._draft.validated if at is None else at
        return self._predictor.alternatives(self.constituents, at, count)

    def undo(self) -> Tree:
        """Take back the last edit."""
        if not self._history:
            raise InputError("there is no correction to undo")
        self._use_words(self._history[-1].words)
        self._draft = self._history.pop()
        return self.tree

    def _make(self, fixed: Draft) -> Tree:
        """Predict what an edit has left open, and make that the proposal."""
        self._use_words(fixed.words)
        completed = self._predictor.complete(fixed)
        self._history.append(self._draft)
        self._draft = completed
        return self.tree

    def _use_words(self, words: list[str]) -> None:
        if words != self._draft.words:
            self._predictor = Predictor(self._engine, words)
            self.words = list(words)

    def _position_for(self, new: Constituent) -> int:
        """Return the position that a correction most plausibly replaces."""
        proposal = self.constituents
        places = [at for at, old in enumerate(proposal) if old.start == new.start]
        if not places:
            raise InputError(f"{new} is not a span of a sentence of {len(self.words)} words")
        places = [at for at in places if at >= self._draft.validated] or places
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
