"""The parser's side of correcting a sentence: it completes drafts, and says how sure it is."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache, partial
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from ipp_torch._chart.tables.masks import SentenceMask
from ipp_torch._models.grammar.structure import GrammarStructure
from ipp_torch._models.scorer.calibration import log_odds, logistic
from ipp_torch._models.scorer.protocol import Words
from ipp_torch._support.torch_modes import evaluating
from ipp_torch._treebank.editing.draft import Draft, DraftCompletion, Fixity, Item, Veto
from ipp_torch._treebank.trees.constituents import Constituent, check_prefix, covers, parents_of
from ipp_torch._treebank.trees.corpus import Corpus
from .batch import Batch, Decoder, NumberedTrees, Proposal
from .constraints import Constraint, Forbid, Require, SentenceConstraints, allow_fixed_tags
from .engine import Engine
from .mixture import Mixture
from .posteriors import Posteriors, step_probabilities

Ranking = list[tuple[Constituent, float]]
Span = tuple[int, int]

_MOST_RANKED = 300
_PREFIXES_KEPT = 32
_MOST_OVER_ONE_SPAN = 2  # each doubles the states that a chart keeps track of
# What a tree pays for ignoring a fixed constituent, when the rules allow no tree that has them all.
_LOG_PENALTY = -30.0
# A treebank's trees are nearly all right, whatever a model thinks of them. These weigh the two, for
# an error in every fourth tree. `experiments/planted_errors.py --fit` gives them.
_FOR_A_TREEBANK = 6.4
_OF_THE_MODEL = 0.6


class FixedAhead(NamedTuple):
    """What a chart is told of the fixed constituents that lie beyond the prefix.

    That is only enough to know which of the rest are likely. `DraftCompletion` has the last word.
    """

    required: tuple[Constituent, ...]
    vetoes: frozenset[Veto]
    attached: tuple[tuple[Span, Span], ...]  # a child and its parent, with no phrase between

    @classmethod
    def of(cls, draft: Draft, completion: DraftCompletion) -> "FixedAhead":
        fixed = [item for item in draft.items if item.fixity]
        spans = [(item.constituent.start, item.constituent.end) for item in fixed]
        parents = parents_of([item.constituent for item in fixed])
        required = []
        attached = []
        phrases_over = Counter[Span]()
        at = len(completion.prefix)
        while at < len(fixed):
            own = fixed[at].constituent
            if not own.is_tag:
                phrases_over[spans[at]] += 1
            if own.is_tag or phrases_over[spans[at]] <= _MOST_OVER_ONE_SPAN:
                required.append(own)
            if fixed[at].is_attached:
                above = spans[parents[at]] if parents[at] >= 0 else (0, len(draft.words))
                attached.append((spans[at], above))
            at += 1 + _settled_below(fixed, at)
        return cls(tuple(required), completion.vetoes_ahead(), tuple(attached))

    def __bool__(self) -> bool:
        return bool(self.required or self.vetoes)

    def constraints(self, length: int, structure: GrammarStructure) -> SentenceConstraints:
        """Return these as constraints. A label that the grammar lacks is left open."""
        found: list[Constraint] = []
        for label, start, end, is_tag in self.required:
            if (label, is_tag) in structure.numbers:
                found.append(Require(label, start, end, is_tag))
            elif not is_tag:
                found.append(Require(None, start, end))
        taken = {(start, end) for _, start, end, is_tag in self.required if not is_tag}
        for label, start, end in sorted(self.vetoes):
            if (start, end) not in taken and (not label or (label, False) in structure.numbers):
                found.append(Forbid(label or None, start, end, False))
        return SentenceConstraints(found, length, structure)

    def close_gaps(self, mask: SentenceMask) -> None:
        """Allow no phrase between an attached constituent and its parent."""
        for (start, end), (first, last) in self.attached:
            mask.is_settled[first : start + 1, end : last + 1] = True
        for _, start, end, _ in self.required:
            mask.is_settled[start, end] = False
        for _, parent in self.attached:
            mask.is_settled[parent] = False


def _settled_below(fixed: Sequence[Item], at: int) -> int:
    """Count the constituents below `fixed[at]` if they leave the parser no choice, or return 0."""
    top = fixed[at].constituent
    below = [item for item in fixed[at + 1 :] if covers(top, item.constituent)]
    tags = sum(bool(item.constituent.is_tag) for item in below)
    is_settled = tags == top.end - top.start and all(item.is_attached for item in below)
    return len(below) if is_settled and top.label else 0


class _Charts:
    """One sentence's sum chart, and what its decoder reads."""

    def __init__(self, batch: Batch, summing: bool) -> None:
        self.batch = batch
        # Each later edit asks for the same prefixes again.
        self._proposal = lru_cache(_PREFIXES_KEPT)(batch.propose)
        self._ranking = lru_cache(_PREFIXES_KEPT)(partial(_ranking, batch))
        self._counts: tuple[list[Constituent], Tensor] | None = None
        with torch.no_grad():
            self._decoded = self._ranker if summing else batch.decoder(summing=False)

    @cached_property
    def _posteriors(self) -> Posteriors:
        return Posteriors.for_confidence(self.batch)

    @cached_property
    def _ranker(self) -> Decoder:
        """The posterior decoder, which ranks the alternatives whichever decoder proposes."""
        return self.batch.decoder(summing=True) if self.batch.next_steps else self._posteriors.chart

    @torch.no_grad()
    def propose(self, prefix: Sequence[Constituent]) -> Proposal:
        return self._proposal(self._decoded, ((0, tuple(prefix)),))[0]

    def ranked(self, prefix: Sequence[Constituent], count: int = _MOST_RANKED) -> Ranking:
        return self._ranking(self._ranker, tuple(prefix), count)

    def confidence(self, constituents: list[Constituent], given: int) -> list[float]:
        prefix = constituents[:given]
        if self._counts is None or self._counts[0] != prefix:
            self._counts = prefix, self._posteriors.given(self.batch.requests([(0, prefix)]))
        tree = self._numbered(constituents, given)
        return self._posteriors.confidence(self._counts[1], tree).tolist()

    def step_probabilities(self, constituents: list[Constituent], given: int) -> list[float]:
        return step_probabilities(self._ranker, self._numbered(constituents, given)).tolist()

    def _numbered(self, constituents: list[Constituent], given: int) -> NumberedTrees:
        structure = self.batch.structure
        corpus = Corpus.of([structure.root], self.batch.sentences, [constituents])
        return NumberedTrees.of_corpus(corpus, structure, given)


def _ranking(batch: Batch, decoder: Decoder, prefix: Sequence[Constituent], count: int) -> Ranking:
    """Return what can come after a prefix, likeliest first, with probabilities."""
    request = batch.requests([(0, prefix)])
    if isinstance(decoder, Mixture):
        found = decoder.rank_next(request, count)
        choices = found.ranking[0]
        log_probs = found.log_probs[0]
    else:
        walks = decoder.walk(request, count)
        choices = walks.ranking[0, len(prefix)]
        log_probs = walks.ranking_losses[0, len(prefix)]
    start = sum(bool(each.is_tag) for each in prefix)
    ranking = [(label, start, end) for label, end in choices.tolist() if end]
    probabilities = map(math.exp, log_probs.tolist())
    return list(zip(batch.structure.decode(ranking), probabilities, strict=False))


class Predictor:
    """Completes and judges the drafts of one sentence.

    Any prefix is completed from the same chart. Fixed constituents beyond the prefix need a second,
    masked one.
    """

    def __init__(self, engine: Engine, words: Words) -> None:
        self._engine = engine
        self.structure = engine.structure
        with torch.no_grad(), evaluating(engine.scorer):
            (group,) = engine.groups([words])
            self._weights = engine.weights_for(group)
            batch = engine.batch(group._replace(weights=self._weights))
            self._free = _Charts(batch, engine.summing)
        self._masked: tuple[FixedAhead, _Charts] | None = None

    def complete(self, draft: Draft) -> Draft:
        """Predict all that is not fixed. Fixing what was proposed anyway changes nothing."""
        completion = DraftCompletion(draft)
        if completion.is_complete:
            return completion.draft
        unmasked = self._free.propose(completion.prefix).constituents
        if completion.follow(unmasked) and completion.draft.constituents == unmasked:
            return completion.draft
        completion = DraftCompletion(draft)
        charts = self._around(FixedAhead.of(draft, completion), completion.prefix)
        while not completion.is_complete:
            if completion.follow(charts.propose(completion.prefix).constituents):
                break
            self._step_aside(completion, charts)
            completion.take_forced()
        return completion.draft

    def confidence(self, draft: Draft) -> list[float]:
        """Return the probability that the right tree has each constituent."""
        found = self._judge(draft, _Charts.confidence)
        if_kept = logistic(_FOR_A_TREEBANK + _OF_THE_MODEL * log_odds(np.array(found))).tolist()
        weighed = zip(draft.items, found, if_kept, strict=True)
        return [kept if item.fixity == Fixity.KEPT else own for item, own, kept in weighed]

    def step_probabilities(self, draft: Draft) -> list[float]:
        """Return the probability that each constituent comes next, if all before it are right."""
        return self._judge(draft, _Charts.step_probabilities)

    def _judge(
        self, draft: Draft, measure: Callable[[_Charts, list[Constituent], int], list[float]]
    ) -> list[float]:
        """Return a measure of each constituent.

        A predicted one is measured given all that is fixed. An imported one is measured given only
        the validated prefix, so that it can still be doubted.
        """
        constituents = draft.constituents
        fixities = [item.fixity for item in draft.items]
        by_fixity = {Fixity.VOUCHED: [1.0] * len(fixities)}
        if Fixity.KEPT in fixities:
            by_fixity[Fixity.KEPT] = measure(self._free, constituents, draft.given)
        if Fixity.FREE in fixities:
            completion = DraftCompletion(draft)
            ahead = FixedAhead.of(draft, completion)
            charts = self._around(ahead, completion.prefix) if ahead else self._free
            by_fixity[Fixity.FREE] = measure(charts, constituents, len(completion.prefix))
        return [
            self._confidence_of_label(constituents, at)
            if fixity == Fixity.SPAN
            else by_fixity[fixity][at]
            for at, fixity in enumerate(fixities)
        ]

    def alternatives(self, constituents: list[Constituent], at: int, count: int) -> Ranking:
        if not 0 <= at < len(constituents):
            return []
        ranked = self._free.ranked(constituents[:at], count + 1)
        return [each for each in ranked if each[0] != constituents[at]][:count]

    def likeliest(
        self, constituents: list[Constituent], at: int, end: int, is_tag: bool | None
    ) -> Constituent:
        """Return the likeliest new constituent for a position, given its end and maybe its kind."""
        old = constituents[at]
        stretched = Constituent(old.label, old.start, end, False)
        check_prefix([*constituents[:at], stretched], constituents[-1].end)
        ranked = [each for each, _ in self._free.ranked(constituents[:at]) if each.end == end]
        fitting = [each for each in ranked if is_tag in (None, each.is_tag)]
        if end == old.end:  # The annotator asked for a change.
            fitting = [each for each in fitting if each != old]
        if fitting:
            return fitting[0]
        return stretched._replace(label=self._commonest_phrase()) if old.is_tag else stretched

    def _step_aside(self, completion: DraftCompletion, charts: _Charts) -> None:
        """Take one constituent, where the parser's own choice would break what is fixed."""
        due = completion.due
        if due and due.is_attached and due.constituent.label:
            completion.take_due(due.constituent.label)
            return
        # With no rule that leads to a fixed phrase, the parser would repeat itself instead.
        prefix = completion.prefix
        offers = (each for each, _ in charts.ranked(prefix) if each not in prefix)
        if any(map(completion.offer, offers)):
            return
        if due:
            completion.take_due(due.constituent.label or self._commonest_phrase())
        else:
            word = completion.position
            completion.offer(Constituent(self._likeliest_tag(word), word, word + 1, True))

    def _around(self, ahead: FixedAhead, prefix: Sequence[Constituent]) -> _Charts:
        """Return charts that require what is fixed ahead, or favour it if no tree has it all."""
        if self._masked is None or self._masked[0] != ahead:
            self._masked = None  # Its memory is free for the next.
            charts = self._fill_around(ahead, -math.inf)
            if charts.propose(prefix).log_prob == -math.inf:
                charts = self._fill_around(ahead, _LOG_PENALTY)
            self._masked = ahead, charts
        return self._masked[1]

    def _fill_around(self, ahead: FixedAhead, penalty: float) -> _Charts:
        (words,) = self._free.batch.sentences
        constraints = ahead.constraints(len(words), self.structure)
        mask = constraints.mask()
        ahead.close_gaps(mask)
        lexical = allow_fixed_tags(self._weights.lexical, [constraints])
        weights = self._weights._replace(lexical=lexical)
        batch = Batch(self.structure, self._engine.backend, [words], weights, [mask], penalty)
        return _Charts(batch, self._engine.summing)

    def _confidence_of_label(self, constituents: list[Constituent], at: int) -> float:
        """Return the probability of a constituent, given its span and all that comes before it."""
        own = constituents[at]
        ranked = self._free.ranked(constituents[:at])
        over_span = {each: probability for each, probability in ranked if each.end == own.end}
        return over_span[own] / sum(over_span.values()) if over_span.get(own) else 0.0

    def _commonest_phrase(self) -> str:
        prior = np.where(self.structure.topology.label_is_tag, -1, self.structure.label_prior)
        return self.structure.labels[prior.argmax()].name

    def _likeliest_tag(self, word: int) -> str:
        topology = self.structure.topology
        scores = self._free.batch.lexical[:, word].detach().cpu().double().numpy()
        scores = scores + topology.log_prior[: topology.tags]
        return self.structure.labels[topology.label[scores.argmax()]].name
