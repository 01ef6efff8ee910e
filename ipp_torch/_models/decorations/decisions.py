"""What the three kinds of decoration have in common: each is a choice among options."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import Any, ClassVar

import numpy as np

from ipp_torch._support.ragged import offsets, owners
from ipp_torch._treebank.editing.proposals import Refusals
from ipp_torch._treebank.trees.whole import WholeTree
from .classifiers import (
    NO_PART,
    NOTHING,
    PART_NUMBERS,
    UNKNOWN,
    DecorationKind,
    FeatureClassifier,
    Questions,
)
from .feature_table import Column, FeatureTable

Answers = Sequence[tuple[int, int, Any]]  # a node, a position among the words, and a meaning

_MOST_PARTS = 4


@dataclass
class Decision(ABC):
    """One kind of decoration. A model file stores a subclass's fields, by their names."""

    kind: ClassVar[DecorationKind]
    word_paths: ClassVar[Sequence[str]]  # to the words whose vectors matter
    templates: Sequence[str]
    classifier: FeatureClassifier = field(default_factory=FeatureClassifier)

    @abstractmethod
    def observe(self, table: FeatureTable) -> None:
        """Note the answers that the table's trees have, to offer them from now on."""

    @abstractmethod
    def ask(self, table: FeatureTable) -> Questions:
        """List the places in the table's trees where such a decoration could be."""

    @abstractmethod
    def meaning(self, table: FeatureTable, answer: int) -> Any:
        """Return the decoration that an answer's number stands for."""

    @abstractmethod
    def propose(self, tree: WholeTree, answers: Answers, refused: Refusals) -> WholeTree:
        """Write answers into a tree, flagged as proposals, unless a person has ruled them out."""

    def learn(self, table: FeatureTable) -> None:
        self.observe(table)
        self.classifier.learn(self.ask(table))


@dataclass
class InventoryDecision(Decision, ABC):
    """A decision whose options are the answers that the treebank has shown for a node's label."""

    answers: list[Any] = field(default_factory=lambda: [()])
    # A *sort* of option is the number of an answer, followed by the numbers of its parts.
    sorts: list[tuple[int, ...]] = field(default_factory=lambda: [_sort(NOTHING, [0])])
    # The labels of one *family* number their parts alike.
    part_names: dict[int, tuple[str, ...]] = field(default_factory=dict)  # by family
    offered: dict[int, tuple[int, ...]] = field(default_factory=dict)  # the sorts, by label

    def meaning(self, table: FeatureTable, answer: int) -> Any:
        return self.answers[answer]

    def check(self) -> None:
        """Refuse stored numbers that are out of range, since the kernels trust their indices."""
        parts = np.array(self.sorts)[:, 1:]
        has_its_parts = ((parts >= NO_PART) & (parts < PART_NUMBERS)).all()
        offered = chain.from_iterable(self.offered.values())
        if not (has_its_parts and all(sort in range(len(self.sorts)) for sort in offered)):
            raise ValueError("it offers decorations that it does not have")

    def _offer(self, label: int, answer: Hashable, parts: Sequence[str], family: int = 0) -> None:
        """Make an answer an option for the nodes that have a label."""
        if answer not in self.answers:
            self.answers.append(answer)
        names = _unique(*self.part_names.get(family, [""]), *parts)
        self.part_names[family] = names
        numbers = [names.index(name) % PART_NUMBERS for name in _unique(*parts)]
        sort = _sort(self.answers.index(answer), numbers)
        if sort not in self.sorts:
            self.sorts.append(sort)
        self.offered[label] = _unique(*self.offered.get(label, [0]), self.sorts.index(sort))

    def _questions(
        self, table: FeatureTable, given: dict[str, Column], positions: Column, actual: list[Any]
    ) -> Questions:
        """Offer each `given["node"]` its label's options. `actual` has its answer's meaning."""
        rows = given["node"]
        features, words = table.features(self.templates, self.word_paths, given)
        offered = [self.offered[label] for label in table.columns.label[rows].tolist()]
        options_from = offsets(map(len, offered))
        options = np.fromiter(chain.from_iterable(offered), np.int32, options_from[-1])
        sorts = np.array(self.sorts)
        numbers = {answer: number for number, answer in enumerate(self.answers)}
        return Questions(
            rows=rows,
            positions=positions,
            actual=np.array([numbers.get(answer, UNKNOWN) for answer in actual], np.int64),
            options_from=options_from,
            answers=sorts[:, 0].take(options),
            parts=sorts[:, 1:].astype(np.int16).take(options, axis=0),
            feature_rows=owners(np.diff(options_from)),
            features=features,
            words=words,
        )


def _sort(answer: int, parts: list[int]) -> tuple[int, ...]:
    padded = parts + [NO_PART] * _MOST_PARTS
    return answer, *padded[:_MOST_PARTS]


def _unique(*values: Any) -> tuple[Any, ...]:
    return tuple(dict.fromkeys(values))
