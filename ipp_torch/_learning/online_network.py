"""A network on a frozen encoder, which learns each tree as it comes.

A few steps follow each tree. That is quick, but less good than training afresh on all the trees,
and no step can take a tree back. So spare time goes to a successor, which then takes over.
"""

import hashlib
import json
import random
from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import accumulate

from ipp_torch._models.grammar.symbols import Label
from ipp_torch._models.network.encoder import count_words
from ipp_torch._models.network.frozen import FrozenEncoder
from ipp_torch._models.network.network import Network, Sizes, trainable_copy
from ipp_torch._models.network.resizing import resized
from ipp_torch._models.network.scorer import NeuralScorer
from ipp_torch._parsing.model import Model
from ipp_torch._treebank.trees.bare import Example
from ipp_torch._treebank.trees.constituents import PLACEHOLDER
from .network_descent import GradientDescent, in_batches
from .recipe import Settings
from .track_record import TrackRecord

_STEPS_FOR_A_TREE, _WORDS_A_STEP, _RECENCY = 6, 150, 2
_RATE, _RATE_FOR_A_TRAINED_ONE = 2e-3, 4e-4
# Weights that were fitted to the first few trees must fade, or it stays far behind a fresh network.
_DECAY_AT_FIRST, _TREES_AT_FIRST = 3.0, 40  # After those, it falls in proportion.
_FEWEST_FOR_A_SUCCESSOR, _GROWTH_FOR_A_SUCCESSOR = 20, 1.3
_SENTENCES_MEASURED = 200
_SOME_PHRASE = Label(PLACEHOLDER, False)  # A network needs one, and a first tree may be flat.


def key_of(example: Example) -> str:
    return hashlib.sha256(json.dumps(example).encode()).hexdigest()[:24]


class OnlineNetwork:
    """It goes on from `start`, a network on this encoder, or else begins untrained."""

    def __init__(
        self, encoder: FrozenEncoder, start: NeuralScorer | None, text: Sequence[Sequence[str]]
    ) -> None:
        """`text` is a sample of what is to be annotated."""
        self.encoder, self.start, self.text = encoder, start, text[:_SENTENCES_MEASURED]
        self.encoder_digest = encoder.digest()
        self.descent: GradientDescent | None = None
        self.record = TrackRecord(start)
        self.examples: dict[str, Example] = {}  # all that it is to know, by key
        self.seen: set[str] = set()  # all that its weights have learnt from
        self.trained_afresh_on = 0  # trees
        self.scorer = start
        self._waiting: deque[tuple[str, Model | None]] = deque()
        self._successor: Iterator[None] | None = None
        self._successor_sees: set[str] = set()
        self._chance = random.Random(0)

    @property
    def unlearnt(self) -> set[str]:
        return self.examples.keys() - self.seen

    @property
    def must_forget(self) -> bool:
        return bool(self.seen - self.examples.keys())

    def add(self, examples: Iterable[Example], judge: Model | None = None) -> None:
        """`judge` has a grammar that has not seen them, for the network to be compared with."""
        for example in examples:
            if (key := key_of(example)) not in self.examples:
                self.examples[key] = example
                self._waiting.append((key, judge))

    def remove(self, keys: Iterable[str]) -> None:
        for key in keys:
            del self.examples[key]
            if key in self._successor_sees:
                self._successor, self._successor_sees = None, set()
        if not self.examples:
            self.descent, self.seen, self.trained_afresh_on = None, set(), 0
            self.record, self.scorer = TrackRecord(self.start), self.start

    def learn_next(self) -> bool:
        """Learn the latest tree that is waiting. False if none is."""
        if not self._waiting:
            return False
        key, judge = self._waiting.pop()
        if (example := self.examples.get(key)) and key not in self.seen:
            if judge and self.scorer and not judge.excess(example[0]):
                self.record.note(replace(judge, scorer=self.scorer, decoder="posterior"), example)
            descent = self.descent or self.begin(self._untrained_for([example]))
            self.descent = self._learn(descent, example, self.seen)
            self.seen.add(key)
            self.publish()
        return True

    def use_spare_time(self) -> bool:
        """Take one step towards a successor. False if none is needed."""
        enough = max(_FEWEST_FOR_A_SUCCESSOR, _GROWTH_FOR_A_SUCCESSOR * self.trained_afresh_on)
        if self._successor is None:
            if not (self.must_forget or len(self.seen) >= enough):
                return False
            self._successor = self._train_successor()
        if next(self._successor, "over") == "over":
            self._successor, self._successor_sees = None, set()
        return True

    def begin(self, network: Network) -> GradientDescent:
        return GradientDescent(network, self._online_settings())

    def publish(self) -> None:
        """`scorer` is never changed, so other threads can parse with it."""
        assert self.descent
        network, record = trainable_copy(self.descent.average), self.record
        self.scorer = NeuralScorer(network, record.mix(len(self.seen)), record.calibration()).eval()

    def untrained(
        self, labels: Sequence[Label], word_counts: Mapping[str, int], sizes: Sizes
    ) -> Network:
        """Or as `start` is, with room for these."""
        if self.start:
            network = resized(self.start.network, labels, {})
        else:
            network = Network(labels, word_counts, sizes, trainable_copy(self.encoder))
        return network.to(self.encoder.mixture.device)

    def _untrained_for(self, examples: Sequence[Example]) -> Network:
        text = [*self.text, *(words for words, _ in examples)]
        known = self.start.labels if self.start else [_SOME_PHRASE]
        sizes = self._settings(sum(len(words) for words, _ in examples)).sizes
        counts = count_words(text if sizes.word else [])
        network = self.untrained(_labels(known, examples), counts, sizes)
        if network.pretrained and not self.start:
            network.pretrained.measure(text[-_SENTENCES_MEASURED:])
        return network

    def _settings(self, words: int) -> Settings:
        return Settings().for_an_encoder(self.encoder, words)

    def _online_settings(self) -> Settings:
        rate = _RATE_FOR_A_TRAINED_ONE if self.start else _RATE
        decay = _DECAY_AT_FIRST * _TREES_AT_FIRST / max(len(self.seen), _TREES_AT_FIRST)
        decay = max(decay * (self.start is None), Settings().weight_decay)
        return replace(self._settings(1), learning_rate=rate, weight_decay=decay)

    def _learn(self, descent: GradientDescent, new: Example, known: set[str]) -> GradientDescent:
        """The first step has the new tree. All are filled up with old ones, or it would forget."""
        if (labels := _labels(descent.network.labels, [new])) != descent.network.labels:
            descent = descent.resized(labels)
        descent.settings = self._online_settings()
        old = [example for key, example in self.examples.items() if key in known] + [new]
        # Early trees have been replayed most by now, so later ones are drawn more often.
        weights = list(accumulate(number**_RECENCY for number in range(1, len(old) + 1)))
        for step in range(_STEPS_FOR_A_TREE):
            (first,) = self._chance.choices(old, cum_weights=weights) if step else [new]
            # Of a few that are drawn, those that need the least padding beside the first.
            count = min(max(_WORDS_A_STEP // len(first[0]), 1), len(old)) - 1
            drawn = self._chance.choices(old, cum_weights=weights, k=3 * count)
            drawn.sort(key=lambda each: (each is first, abs(len(each[0]) - len(first[0]))))
            descent.step([first, *drawn[:count]], progress=0)
        return descent

    def _train_successor(self) -> Iterator[None]:
        self._successor_sees = sees = self.seen & self.examples.keys()
        examples = [example for key, example in self.examples.items() if key in sees]
        if not examples:
            self.descent, self.seen, self.scorer = None, set(), self.start
            return
        settings = self._settings(sum(len(words) for words, _ in examples))
        settings = settings.for_going_on() if self.start else settings
        afresh = GradientDescent(self._untrained_for(examples), settings)
        for epoch in range(epochs := settings.epochs_for(examples)):
            for at, batch in enumerate(batches := in_batches(examples, afresh, self._chance)):
                afresh.step(batch, (epoch + at / len(batches)) / epochs)
                yield
        while later := sorted(self.seen & self.examples.keys() - sees):
            afresh = self._learn(afresh, self.examples[later[0]], sees)
            sees.add(later[0])
            yield
        self.descent, self.seen, self.trained_afresh_on = afresh, set(sees), len(examples)
        self.publish()


def _labels(known: Sequence[Label], examples: Iterable[Example]) -> list[Label]:
    shown = (Label(name, bool(is_tag)) for _, tree in examples for name, _, _, is_tag in tree)
    return sorted(dict.fromkeys([*known, *shown]), key=lambda label: label.is_tag)
