"""What the three kinds of decoration have in common: each is a choice among options."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float, Int, UInt32

from ipp_torch._support.ragged import offsets, owners
from .node_table import Column, NodeTable
from .softmax import MOST_PARTS, NO_PART, PART_NUMBERS, Questions, Softmax

NOTHING, UNKNOWN = 0, -1  # among the answers


class Asked(NamedTuple):
    """Questions about a table. An answer is a number, and `NOTHING` is always an option."""

    questions: Questions
    rows: Int[np.ndarray, "questions"]  # that each is about
    positions: Int[np.ndarray, "questions"]  # among the words
    answers: Int[np.ndarray, "options"]
    actual: Int[np.ndarray, "questions"]  # the answer that the tree has now
    words: Int[np.ndarray, "feature_rows words"]  # the tags whose words' vectors matter

    @property
    def question_of(self) -> Int[np.ndarray, "options"]:
        return owners(np.diff(self.questions.options_from))

    def actual_options(self) -> Int[np.ndarray, "questions"]:
        question, found = self.question_of, np.full(len(self.rows), UNKNOWN)
        (options,) = np.nonzero(self.answers == self.actual[question])
        found[question[options]] = options
        return found

    def best_answers(self, scores: Float[np.ndarray, "options"]) -> Int[np.ndarray, "questions"]:
        first = self.questions.options_from[:-1]
        (best,) = np.nonzero(scores == np.maximum.reduceat(scores, first)[self.question_of])
        return self.answers[best[best.searchsorted(first)]]


@dataclass
class Decision(ABC):
    """A subclass keeps what it has observed in further fields, which a model file stores."""

    templates: Sequence[str]
    softmax: Softmax = field(default_factory=Softmax)

    @abstractmethod
    def observe(self, table: NodeTable) -> None:
        """Take note of the answers that these trees have, to offer them from now on."""

    @abstractmethod
    def ask(self, table: NodeTable) -> Asked: ...

    @abstractmethod
    def meaning(self, table: NodeTable, answer: int) -> Any:
        """False for `NOTHING`."""

    def learn(self, table: NodeTable) -> None:
        self.observe(table)
        asked = self.ask(table)
        self.softmax.learn(asked.questions, asked.actual_options())


@dataclass
class Inventory(Decision, ABC):
    """A decision whose options are the answers that the treebank has shown for a label."""

    answers: list[Any] = field(default_factory=lambda: [()])
    # A sort of option is an answer and its parts. Labels of one family number their parts alike.
    sorts: list[tuple[int, ...]] = field(default_factory=lambda: [(NOTHING, *_padded([0]))])
    part_names: dict[int, tuple[str, ...]] = field(default_factory=dict)  # by family
    offered: dict[int, tuple[int, ...]] = field(default_factory=dict)  # the sorts, by label

    def meaning(self, table: NodeTable, answer: int) -> Any:
        return self.answers[answer]

    def check(self) -> None:
        """For one that was read from a file. The kernels trust their indices."""
        sorts, offered = np.array(self.sorts), set(chain.from_iterable(self.offered.values()))
        has_its_parts = ((sorts[:, 1:] >= NO_PART) & (sorts[:, 1:] < PART_NUMBERS)).all()
        if not (has_its_parts and offered <= set(range(len(sorts)))):
            raise ValueError("it offers decorations that it does not have")

    def _offer(self, label: int, answer: Hashable, parts: Sequence[str], family: int = 0) -> None:
        if answer not in self.answers:
            self.answers.append(answer)
        names = tuple(dict.fromkeys([*self.part_names.get(family, [""]), *parts]))
        self.part_names[family] = names
        numbers = [names.index(name) % PART_NUMBERS for name in dict.fromkeys(parts)]
        if (sort := (self.answers.index(answer), *_padded(numbers))) not in self.sorts:
            self.sorts.append(sort)
        offered = *self.offered.get(label, [0]), self.sorts.index(sort)
        self.offered[label] = tuple(dict.fromkeys(offered))

    def _numbers(self, answers: Iterable[Hashable]) -> list[int]:
        numbers = {answer: number for number, answer in enumerate(self.answers)}
        return [numbers.get(answer, UNKNOWN) for answer in answers]

    def _questions(
        self, labels: Column, features: UInt32[np.ndarray, "rows size"]
    ) -> tuple[Questions, Int[np.ndarray, "options"]]:
        """One for each row, and the answer of each option."""
        offered, known = [self.offered[label] for label in labels.tolist()], np.array(self.sorts)
        counts = np.fromiter(map(len, offered), np.int64, len(offered))
        sorts = np.fromiter(chain.from_iterable(offered), np.int32, counts.sum())
        rows = np.repeat(np.arange(len(offered), dtype=np.int32), counts)
        options_from = offsets(counts)
        return Questions(features, options_from, rows, sorts, known[:, 1:].copy()), known[sorts, 0]


def _padded(parts: list[int]) -> tuple[int, ...]:
    return (*parts, *[NO_PART] * MOST_PARTS)[:MOST_PARTS]
