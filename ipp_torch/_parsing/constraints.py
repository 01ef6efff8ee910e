"""What a person can say about a sentence's tree, in any order."""

import copy
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import NamedTuple

import numpy as np
import torch
from jaxtyping import Float
from torch import Tensor

from ipp_torch._chart.tables.masks import SentenceMask
from ipp_torch._models.grammar.lexicon import UNKNOWN_WORD
from ipp_torch._models.grammar.structure import GrammarStructure
from ipp_torch._models.scorer.protocol import Words
from ipp_torch._support.errors import InputError
from ipp_torch._support.ragged import Numbering
from ipp_torch._treebank.trees.constituents import Constituent, check_prefix
from ipp_torch._treebank.trees.corpus import Corpus


@dataclass(frozen=True)
class _Span:
    label: str | None
    start: int
    end: int
    is_tag: bool | None = None

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.label!r}, {self.start}, {self.end})"


class Require(_Span):
    """The tree has a constituent with `label` over the words from `start` up to `end`.

    With no label, it has a phrase there, of any label. Over one word, `is_tag` says which is meant
    if the label can be either.
    """


class Forbid(_Span):
    """The tree lacks a constituent, which is given as for `Require`. With no label, any phrase."""


@dataclass(frozen=True)
class Tags:
    """The tag of each word, or None to leave it open. A word need not be known under its tag."""

    tags: Sequence[str | None]


@dataclass(frozen=True)
class Prefix:
    """The tree's preorder starts with these constituents."""

    constituents: Sequence[Constituent]


Constraint = Require | Forbid | Tags | Prefix
GivenTags = Sequence[Sequence[str | None]]  # by sentence and word; None leaves one open


class ConstraintError(InputError):
    """A constraint does not fit its sentence, or two contradict each other."""


class _Claim(NamedTuple):
    """One of `labels` is over the span, or if it is not `wanted`, none is."""

    wanted: bool
    start: int
    end: int
    labels: frozenset[int]
    is_tag: bool
    source: str


class SentenceConstraints:
    """One sentence's constraints, checked against each other and numbered for the chart."""

    def __init__(
        self, constraints: Iterable[Constraint], length: int, structure: GrammarStructure
    ) -> None:
        self.length = length
        self.structure = structure
        self.prefix: list[Constituent] = []
        self.claims: list[_Claim] = []
        for constraint in constraints:
            if isinstance(constraint, Prefix):
                self._extend_prefix([structure.resolve(each) for each in constraint.constituents])
            else:
                self.claims += map(self._claim, self._spans(constraint))
        if self.claims:
            self._check_claims()

    def with_prefix(self, prefix: list[Constituent]) -> "SentenceConstraints":
        """Return the same claims with another prefix, which may contradict them."""
        other = copy.copy(self)
        other.prefix = prefix
        return other

    def mask(self) -> SentenceMask:
        mask = SentenceMask(self.length)
        tags = frozenset(at for at, label in enumerate(self.structure.labels) if label.is_tag)
        for wanted, start, end, labels, is_tag, _ in self.claims:
            if not wanted:
                mask.forbid(start, end, labels)
            elif is_tag:  # every word has one, so this needs no state to keep track of
                mask.forbid(start, end, tags - labels)
            else:
                mask.require(start, end, labels)
        mask.start_with(self._numbered(self.prefix))
        return mask

    def missing_from(self, constituents: Sequence[Constituent]) -> Iterator[_Claim]:
        """Yield the claims of the required phrases that a tree lacks."""
        present = set(self._numbered(constituents))
        for claim in self.claims:
            spans = {(label, claim.start, claim.end) for label in claim.labels}
            if claim.wanted and not claim.is_tag and not spans & present:
                yield claim

    def likeliest_label(
        self, claim: _Claim, marginals: Float[np.ndarray, "starts ends labels"] | None
    ) -> int:
        """Return the label for a required phrase that the grammar could not supply."""
        same_span = [each for each in self.claims if each[:3] == (False, claim.start, claim.end)]
        allowed = claim.labels.difference(*(each.labels for each in same_span)) or claim.labels
        posterior = np.zeros(len(self.structure.labels))
        if marginals is not None:
            posterior = marginals[claim.start, claim.end]
        return max(allowed, key=lambda label: (posterior[label], self.structure.label_prior[label]))

    def _numbered(self, constituents: Sequence[Constituent]) -> list[tuple[int, int, int]]:
        """Return each constituent's label number, start and end."""
        encoded = zip(self.structure.encode(constituents), constituents, strict=True)
        return [(label, each.start, end) for (label, end), each in encoded]

    def _extend_prefix(self, prefix: list[Constituent]) -> None:
        try:
            check_prefix(prefix, self.length)
        except ValueError as error:
            raise ConstraintError(str(error)) from None
        for ours, theirs in zip(self.prefix, prefix, strict=False):
            if ours != theirs:
                raise ConstraintError(f"{ours} in one prefix contradicts {theirs} in another")
        self.prefix = max(self.prefix, prefix, key=len)

    def _spans(self, constraint: Constraint) -> list[_Span]:
        if isinstance(constraint, _Span):
            return [constraint]
        if not isinstance(constraint, Tags):
            raise ConstraintError(f"{constraint!r} is not a Require, Forbid, Tags or Prefix")
        if len(constraint.tags) != self.length:
            raise ConstraintError(f"there are {len(constraint.tags)} tags for {self.length} words")
        return [Require(tag, at, at + 1, True) for at, tag in enumerate(constraint.tags) if tag]

    def _claim(self, span: _Span) -> _Claim:
        if not 0 <= span.start < span.end <= self.length:
            raise ConstraintError(f"{span} is not a span of a sentence of {self.length} words")
        structure = self.structure
        is_tag = False
        if span.label is None:
            labels = [at for at, label in enumerate(structure.labels) if not label.is_tag]
        else:
            constituent = structure.resolve(
                Constituent(span.label, span.start, span.end, span.is_tag)
            )
            is_tag = bool(constituent.is_tag)
            labels = [label for label, _ in structure.encode([constituent])]
            if is_tag and span.end > span.start + 1:
                raise ConstraintError(f"{span}: a tag covers one word")
            if labels[0] < 0:
                kind = "tag" if is_tag else "phrase"
                raise ConstraintError(f"{span}: the grammar has no {kind} {span.label!r}")
        wanted = isinstance(span, Require)
        return _Claim(wanted, span.start, span.end, frozenset(labels), is_tag, repr(span))

    def _check_claims(self) -> None:
        """Refuse claims that contradict each other or the prefix."""
        numbered = zip(self._numbered(self.prefix), self.prefix, strict=True)
        validated = [
            _Claim(True, start, end, frozenset([label]), bool(each.is_tag), f"validated {each}")
            for (label, start, end), each in numbered
        ]
        for first, second in combinations(validated + self.claims, 2):
            if _contradict(first, second) or _contradict(second, first):
                raise ConstraintError(f"{first.source} contradicts {second.source}")
        if not validated:
            return
        last = validated[-1]
        for claim in self.missing_from(self.prefix):
            comes_earlier = (claim.start, -claim.end) < (last.start, -last.end)
            if comes_earlier or (last.is_tag and claim.start == last.start):
                raise ConstraintError(f"{claim.source} contradicts the prefix up to {last.source}")


def allow_fixed_tags(
    lexical: Float[Tensor, "words tags"], sentences: Sequence[SentenceConstraints]
) -> Float[Tensor, "words tags"]:
    """Treat a word as unknown under a tag that it was given but never seen with."""
    is_fixed = np.zeros(lexical.shape, dtype=bool)
    first = 0
    for sentence in sentences:
        tag_label = sentence.structure.topology.label[: lexical.shape[1]]
        for claim in sentence.claims:
            if claim.wanted and claim.is_tag:
                is_fixed[first + claim.start] = tag_label == min(claim.labels)
        first += sentence.length
    is_unseen = torch.from_numpy(is_fixed).to(lexical.device) & (lexical == -torch.inf)
    return lexical.masked_fill(is_unseen, UNKNOWN_WORD)


def is_known(tag: str | None, structure: GrammarStructure) -> bool:
    return (tag, True) in structure.numbers


def as_constraints(
    tags: GivenTags, sentences: Sequence[Words], structure: GrammarStructure
) -> list[SentenceConstraints]:
    """Turn the given tags into constraints. A tag that the grammar lacks constrains nothing."""
    if [len(each) for each in tags] != [len(each) for each in sentences]:
        raise ConstraintError("give a list of tags for each sentence, with one for each word")
    known = ([tag if is_known(tag, structure) else None for tag in own] for own in tags)
    return [SentenceConstraints([Tags(own)], len(own), structure) for own in known]


def with_tags(trees: Corpus, tags: GivenTags) -> Corpus:
    """Put the given tags into the trees, also where the grammar lacks a tag or has backed off."""
    given = [tag for own in tags for tag in own]
    is_given = np.array([bool(tag) for tag in given], bool)
    names = Numbering[str]()
    label = names.of(trees.names)[trees.label]
    label[np.flatnonzero(trees.is_tag)[is_given]] = names.of(tag for tag in given if tag)
    return replace(trees, names=list(names), label=label)


def _contradict(first: _Claim, second: _Claim) -> bool:
    """Return whether the first claim wants a constituent that the second rules out."""
    if not first.wanted:
        return False
    if (first.start, first.end) != (second.start, second.end):
        return second.wanted and first.start < second.start < first.end < second.end
    if second.wanted:
        return first.is_tag and second.is_tag and first.labels != second.labels
    return first.labels <= second.labels
