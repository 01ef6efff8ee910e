"""A network on a frozen encoder, which learns each tree as it comes.

A few steps follow each tree. That is quick, but less good than training afresh on all the trees,
and no step can take a tree back. So spare time goes to a successor, which then takes over.
"""

import hashlib
import json
import random
from collections import Counter, deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import accumulate
from pathlib import Path

import numpy as np
import torch

from ipp_torch._models import model_file
from ipp_torch._models.grammar.counts import fingerprints
from ipp_torch._models.grammar.rules import NodeLabel
from ipp_torch._models.model_file import from_json_array, to_json_array, under
from ipp_torch._models.network.encoder import count_words
from ipp_torch._models.network.frozen import FrozenEncoder
from ipp_torch._models.network.network import Network, Sizes, resized, trainable_copy
from ipp_torch._models.network.scorer import FROZEN_MIX, NeuralScorer
from ipp_torch._models.scorer.calibration import Calibration
from ipp_torch._models.scorer.protocol import Words
from ipp_torch._parsing.model import Model, NoModel
from ipp_torch._support.errors import InputError
from ipp_torch._treebank.trees.constituents import PLACEHOLDER
from ipp_torch._treebank.trees.corpus import Corpus
from .network_training import NetworkDescent, NetworkSettings
from .tuning import SHARES, Outcomes, best_share

_STEPS_FOR_A_TREE = 6
_WORDS_A_STEP = 150
_RATE = 2e-3
_RATE_FOR_A_TRAINED_ONE = 4e-4
# Weights that were fitted to the first few trees must fade, or they stay far behind fresh ones.
_DECAY_AT_FIRST = 3.0
_TREES_AT_FIRST = 40  # After these, the decay falls in proportion, and the network counts fully.
_FEWEST_FOR_A_SUCCESSOR = 20
_GROWTH_FOR_A_SUCCESSOR = 1.3
_SENTENCES_MEASURED = 200
_SOME_PHRASE = NodeLabel(PLACEHOLDER, False)  # A network needs one, and a first tree may be flat.
_MOST_JUDGED_AT_ONCE = 30  # More trees are an import, which should not wait for that.
_FADING = 0.99  # of the record with each tree, since the network goes on improving
_CONSTITUENTS_KEPT = 10_000  # in the record

_STATE_VERSION = 2  # Format 1 differs only in how it names its encoder and its trees.
_OLD_KEY_LENGTH = 24
_STATE_KEY = "online_network"
STATE = model_file.kind_with("the state of a project's network", _STATE_KEY)


class Lessons:
    """The trees that a network is to know. One thread may update them while another learns."""

    def __init__(self) -> None:
        self.trees: dict[int, Corpus] = {}  # one each, by fingerprint; replaced, and never changed
        self.waiting: deque[tuple[int, Model | None]] = deque()
        self._copies = Counter[int]()

    def update(self, added: Corpus, removed: Corpus, judge: Model | None) -> None:
        """`judge` has a grammar that has not seen the added trees, to compare the network with."""
        keys = fingerprints(added)
        self._copies.update(keys)
        self._copies.subtract(fingerprints(removed))
        new = {key: added.take([at]) for at, key in enumerate(keys) if key not in self.trees}
        self.trees = {key: tree for key, tree in self.trees.items() if self._copies[key]} | new
        if len(new) > _MOST_JUDGED_AT_ONCE:
            judge = None
        self.waiting.extend([(key, judge) for key in new])


class OnlineNetwork:
    """It goes on from the given model's network, which must be on this encoder, or starts afresh.

    `scorer` is the network so far. It is replaced and never changed, so other threads can use it.
    `text` is a sample of what is to be annotated.
    """

    def __init__(
        self,
        given: Model | NoModel,
        encoder: FrozenEncoder,
        text: Sequence[Words],
        lessons: Lessons,
    ) -> None:
        self.start = trainable_copy(given.network) if given.network else None
        self.encoder_digest = encoder.digest()
        if isinstance(given, Model) and given.scorer:
            own = self.start.network.pretrained if self.start else None
            if not (isinstance(own, FrozenEncoder) and own.digest() == self.encoder_digest):
                raise InputError(
                    "the model has a network of its own, and it is not on this frozen encoder; "
                    "train the model with --encoder and --frozen, or with neither"
                )
            self.encoder = own
        else:
            self.encoder = encoder.to(given.options.device)
        self.encoder.use_cache(self.encoder_digest)
        self.text = text[:_SENTENCES_MEASURED]
        self.lessons = lessons
        self._successor: Iterator[None] | None = None
        self._successor_sees: set[int] = set()
        self._chance = random.Random(0)
        self._forget_all()

    def _forget_all(self) -> None:
        self.scorer = self.start
        self.descent: NetworkDescent | None = None
        self.seen: set[int] = set()  # the fingerprints of all that its weights have learnt from
        self.trained_afresh_on = 0  # trees
        # The record of how it did on each tree before it learnt that tree.
        self.corrections = np.zeros(len(SHARES))  # that each share would have needed
        self.outcomes = Outcomes()

    @property
    def must_forget(self) -> bool:
        return bool(self.seen - self.lessons.trees.keys())

    def learn_next(self) -> bool:
        """Learn the latest tree that is waiting. Return False if none is."""
        while self.lessons.waiting:
            key, judge = self.lessons.waiting.pop()
            tree = self.lessons.trees.get(key)
            if tree is None or key in self.seen:
                continue
            if judge and self.scorer and not judge.excess(tree.sentences[0]):
                self._record(replace(judge, scorer=self.scorer, decoder="posterior"), tree)
            descent = self.descent or NetworkDescent(self._untrained_for(tree), self._settings(1))
            self.descent = self._learn(descent, tree, self.seen)
            self.seen.add(key)
            self.publish()
            return True
        return False

    def use_spare_time(self) -> bool:
        """Take one step towards a successor. Return False if none is needed."""
        if self._successor is None or self._successor_sees - self.lessons.trees.keys():
            enough = max(_FEWEST_FOR_A_SUCCESSOR, _GROWTH_FOR_A_SUCCESSOR * self.trained_afresh_on)
            if not (self.must_forget or len(self.seen) >= enough):
                return False
            self._successor = self._train_successor()
        try:
            next(self._successor)
        except StopIteration:
            self._successor = None
        return True

    def save(self, path: Path) -> None:
        """Write what spares a restart from learning again. With nothing learnt, remove the file."""
        if self.descent is None:
            STATE.remove(path)
            return
        network = self.descent.network
        assert network.pretrained
        description = {
            "version": _STATE_VERSION,
            "origin": self._origin(self.encoder_digest),
            "labels": network.labels,
            "word_counts": network.word_counts,
            "sizes": network.sizes,
            "seen": [f"{key:x}" for key in sorted(self.seen)],
            "trained_afresh_on": self.trained_afresh_on,
            "corrections": self.corrections.tolist(),
        }
        state = self.descent.state() | {"moments": network.pretrained.get_buffer("moments")}
        arrays = {f"state.{name}": each.numpy(force=True) for name, each in state.items()}
        arrays |= self.outcomes._asdict() | {_STATE_KEY: to_json_array(description)}
        model_file.write(path, arrays, kind=STATE)

    def restore(self, path: Path) -> None:
        """Read a state into a network that has its lessons, but has learnt none yet.

        If the file does not suit the network, this raises `InputError` and changes nothing.
        """
        arrays = model_file.read(path)
        try:
            description = from_json_array(arrays[_STATE_KEY])
            if description["version"] > _STATE_VERSION:
                raise InputError(f"{path}: a later release wrote this")
            is_old = description["version"] == 1
            encoder = _digest_in_format_1(self.encoder) if is_old else self.encoder_digest
            if description["origin"] != self._origin(encoder):
                raise InputError(f"{path}: this was learnt with another encoder or model")
            labels = [NodeLabel(*each) for each in description["labels"]]
            network = self._untrained(
                labels, description["word_counts"], Sizes(*description["sizes"])
            )
            state = {name: torch.tensor(each) for name, each in under("state.", arrays).items()}
            assert network.pretrained
            network.pretrained.get_buffer("moments").copy_(state["moments"])
            descent = NetworkDescent(network, self._settings(1))
            descent.restore(state)
            seen = _fingerprints(description["seen"], self.lessons.trees)
            outcomes = Outcomes(*(arrays[name] for name in Outcomes._fields))
        except InputError:
            raise
        except (LookupError, RuntimeError, TypeError, ValueError):
            raise InputError(f"{path}: this is not the state of a project's network") from None
        self.descent = descent
        self.seen = seen
        self.trained_afresh_on = description["trained_afresh_on"]
        self.corrections = np.array(description["corrections"])
        self.outcomes = outcomes
        self.publish()

    def _origin(self, encoder: str) -> list[object]:
        """What a state has gone on from: the encoder, and some weights of any given network."""
        return [encoder, self.start.network.tag_output.bias.tolist() if self.start else None]

    def publish(self) -> None:
        """Replace `scorer`. The record decides how much it counts, and how far it is believed."""
        assert self.descent
        if self.start:
            mix = self.start.mix
            calibration = self.start.calibration or Calibration()
        else:  # Until the record says otherwise, it counts by how many trees it has learnt.
            part = min(len(self.seen) / _TREES_AT_FIRST, 1)
            scaled = "phrase_scale", "phrase_bias", "tag_scale", "next_share"
            mix = FROZEN_MIX._replace(**{name: part * getattr(FROZEN_MIX, name) for name in scaled})
            calibration = Calibration()
        mix = mix._replace(next_share=best_share(self.corrections, mix.next_share))
        network = trainable_copy(self.descent.average)
        self.scorer = NeuralScorer(network, mix, self.outcomes.fit(calibration)).eval()

    def _untrained(
        self, labels: Sequence[NodeLabel], word_counts: Mapping[str, int], sizes: Sizes
    ) -> Network:
        """A network that has learnt no lesson: a fresh one, or `start` with room for the labels."""
        if self.start:
            network = resized(self.start.network, labels, {})
        else:
            network = Network(labels, word_counts, sizes, trainable_copy(self.encoder))
        return network.to(self.encoder.device)

    def _untrained_for(self, trees: Corpus) -> Network:
        text = [*self.text, *trees.sentences]
        known = self.start.labels if self.start else [_SOME_PHRASE]
        sizes = self._settings(sum(map(len, trees.sentences))).sizes
        counts = count_words(text if sizes.word else [])
        network = self._untrained(_labels(known, trees), counts, sizes)
        if network.pretrained and not self.start:
            network.pretrained.measure(text[-_SENTENCES_MEASURED:])
        return network

    def _lessons_among(self, keys: set[int]) -> dict[int, Corpus]:
        return {key: tree for key, tree in self.lessons.trees.items() if key in keys}

    def _settings(self, words: int) -> NetworkSettings:
        return NetworkSettings().for_an_encoder(self.encoder, words)

    def _online_settings(self) -> NetworkSettings:
        rate = _RATE_FOR_A_TRAINED_ONE
        decay = NetworkSettings().weight_decay
        if not self.start:
            rate = _RATE
            fading = _DECAY_AT_FIRST * _TREES_AT_FIRST / max(len(self.seen), _TREES_AT_FIRST)
            decay = max(fading, decay)
        return replace(self._settings(1), learning_rate=rate, weight_decay=decay)

    @torch.no_grad()
    def _record(self, model: Model, tree: Corpus) -> None:
        """Note the corrections that each share needs on a new tree, and how sure the model is."""
        (gold,) = tree.constituents()
        batch = model.engine.batch(model.engine.groups(tree.sentences)[0])
        outcomes = Outcomes.joined([self.outcomes, Outcomes.of(batch, tree)])
        self.outcomes = Outcomes(*(each[-_CONSTITUENTS_KEPT:] for each in outcomes))
        mixture = batch.decoder(summing=True)
        along_gold = batch.requests([(0, gold)])
        assert batch.next_steps
        corrections = []
        for share in SHARES:
            batch.next_steps.share = share
            first_choices = mixture.walk(along_gold).ranking[0, : len(gold), 0]
            corrections.append((first_choices != along_gold.prefixes[0, : len(gold)]).any(1).sum())
        self.corrections = _FADING * self.corrections + corrections

    def _learn(self, descent: NetworkDescent, new: Corpus, known: set[int]) -> NetworkDescent:
        """Take a few steps, the first on the new tree. Old trees fill them, against forgetting."""
        labels = _labels(descent.network.labels, new)
        if labels != descent.network.labels:
            descent = descent.resized(labels)
        descent.settings = self._online_settings()
        trees = [*self._lessons_among(known).values(), new]
        # Early trees have been replayed most by now, so later ones are drawn more often.
        weights = list(accumulate(number**2 for number in range(1, len(trees) + 1)))
        for step in range(_STEPS_FOR_A_TREE):
            (first,) = self._chance.choices(trees, cum_weights=weights) if step else [new]
            length = len(first.sentences[0])
            others = min(max(_WORDS_A_STEP // length, 1), len(trees)) - 1
            # Of a few that are drawn, those that need the least padding go beside the first.
            drawn = self._chance.choices(trees, cum_weights=weights, k=3 * others)
            drawn.sort(key=lambda each: (each is first, abs(len(each.sentences[0]) - length)))
            descent.learn(Corpus.joined([first, *drawn[:others]]), progress=0)
        return descent

    def _train_successor(self) -> Iterator[None]:
        """Train afresh, pausing after each step. Then catch up with later trees, and take over."""
        kept = self._lessons_among(self.seen)
        self._successor_sees = sees = set(kept)
        if not kept:
            self._forget_all()
            return
        trees = Corpus.joined(list(kept.values()))
        settings = self._settings(sum(map(len, trees.sentences)))
        if self.start:
            settings = settings.for_going_on()
        successor = NetworkDescent(self._untrained_for(trees), settings)
        epochs = settings.epochs_for(trees)
        for epoch in range(epochs):
            batches = successor.in_batches(trees, self._chance)
            for at, places in enumerate(batches):
                successor.learn(trees.take(places), (epoch + at / len(batches)) / epochs)
                yield
        while later := self._lessons_among(self.seen - sees):
            key, tree = next(iter(later.items()))
            successor = self._learn(successor, tree, sees)
            sees.add(key)
            yield
        self.descent = successor
        self.seen = set(sees)
        self.trained_afresh_on = len(trees)
        self.publish()


def _labels(known: Sequence[NodeLabel], trees: Corpus) -> list[NodeLabel]:
    """The known labels, and then those that only the trees have, but all phrases before tags."""
    shown = map(NodeLabel, [trees.names[at] for at in trees.label], trees.is_tag.tolist())
    return sorted(dict.fromkeys([*known, *shown]), key=lambda label: label.is_tag)


def _fingerprints(keys: list[str], trees: dict[int, Corpus]) -> set[int]:
    """Read the keys of trees. An old key whose tree has gone matches none, and so is forgotten."""
    old = {}
    if _OLD_KEY_LENGTH in map(len, keys):
        for fingerprint, tree in trees.items():
            text = json.dumps([tree.sentences[0], tree.constituents()[0]])
            old[hashlib.sha256(text.encode()).hexdigest()[:_OLD_KEY_LENGTH]] = fingerprint
    return {old.get(key, int(key, 16)) for key in keys}


def _digest_in_format_1(encoder: FrozenEncoder) -> str:
    digest = hashlib.sha256(repr(encoder.layers).encode())
    for name, content in sorted(encoder.files.items()):
        if name != "config.json":
            digest.update(content)
    for name, weights in encoder.model.named_parameters():
        if "pooler." not in name:
            digest.update(weights.flatten()[:256].float().numpy(force=True).tobytes())
    return digest.hexdigest()
