"""Train our network: its settings, its steps, and epochs that vary a treebank's trees."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from random import Random
from typing import NamedTuple

import torch
from jaxtyping import Float
from torch import Tensor

from ipp_torch._models.grammar.counts import fingerprints
from ipp_torch._models.grammar.grammar import settings_of
from ipp_torch._models.grammar.rules import NodeLabel
from ipp_torch._models.network.frozen import FrozenEncoder
from ipp_torch._models.network.network import Network, Sizes, resized, trainable_copy
from ipp_torch._models.network.pretrained import PretrainedEncoder
from ipp_torch._models.network.scorer import Mix, NeuralScorer
from ipp_torch._models.scorer.calibration import Calibration
from ipp_torch._support import distributed
from ipp_torch._support.devices import fast_precision
from ipp_torch._support.errors import InputError, logger
from ipp_torch._support.files import StrPath
from ipp_torch._treebank.trees.constituents import Bracket
from ipp_torch._treebank.trees.corpus import Corpus
from .gradient_descent import (
    Checkpoint,
    GradientDescent,
    NamedTensors,
    digest_of,
    run_epoch,
    share_of_rate,
)
from .tuning import Validation

WORDS_OF_A_LARGE_TREEBANK = 30_000
_WARM_UP_STEPS = 50
_AVERAGED_STEPS = 500
_EARLY_SHARE = 0.5  # of the epochs, which do without the held-out trees


@dataclass(frozen=True)
class NetworkSettings:
    """How a network is trained."""

    seed: int = 0
    epochs: int | None = None  # by default, enough to read `constituents`, within `epoch_limits`
    constituents: int = 4_400_000
    epoch_limits: tuple[int, int] = 8, 30
    check_every: int = 3  # epochs between counts of the corrections on development trees
    batch_words: int = 500  # over all processes
    learning_rate: float = 4e-3
    pretrained_learning_rate: float = 1.5e-4
    weight_decay: float = 0.05  # but for a pretrained encoder's weights
    swapping: float = 0.5  # the share of trees that get a phrase from another, in each epoch
    sizes: Sizes = field(default_factory=Sizes)

    def __post_init__(self) -> None:
        if self.epochs is not None and self.epochs < 1:
            raise InputError("a network needs at least one epoch of training")

    def epochs_for(self, trees: Corpus) -> int:
        fewest, most = self.epoch_limits
        usual = self.constituents // len(trees.label)
        return self.epochs or min(max(usual, fewest), most)

    def for_an_encoder(self, encoder: PretrainedEncoder | None, words: int) -> "NetworkSettings":
        """A pretrained encoder needs fewer layers above it, fewer epochs, and fewer swaps."""
        if encoder is None:
            return self
        if isinstance(encoder, FrozenEncoder):
            return self._for_a_frozen_encoder(words)
        size = sum(each.numel() for each in encoder.parameters() if each.requires_grad)
        return replace(
            self,
            constituents=2_100_000,
            epoch_limits=(4, 20),
            learning_rate=3e-3,
            # The usual rates are 1.5e-4 for MiniLM's 11 million weights, and 5e-5 for BERT's 85.
            pretrained_learning_rate=1.5e-4 * min(11e6 / size, 1) ** 0.5,
            swapping=0.3,
            sizes=self.sizes._replace(layers=1),
        )

    def for_going_on(self) -> "NetworkSettings":
        return replace(self, constituents=700_000, epoch_limits=(2, 12), learning_rate=2e-3)

    def _for_a_frozen_encoder(self, words: int) -> "NetworkSettings":
        """No phrases are swapped, since the encoder would have to read each new sentence."""
        sizes = self.sizes._replace(word=0, layers=1)
        if words >= WORDS_OF_A_LARGE_TREEBANK:
            sizes = self.sizes._replace(word=128, lstm=256, next=256, dropout=0.33)
        return replace(
            self,
            constituents=2_700_000,
            epoch_limits=(4, 40),
            check_every=6,
            batch_words=min(max(round(2 * words**0.5), 100), self.batch_words),
            learning_rate=3e-3,
            pretrained_learning_rate=0.02,  # for the mixture of its layers
            weight_decay=min(6.4 * words**-0.3, 1),
            swapping=0,
            sizes=sizes,
        )


class NetworkDescent(GradientDescent):
    """`average` follows the weights of `network`, and parses better than any one step's do."""

    def __init__(self, network: Network, settings: NetworkSettings) -> None:
        self.network = network.train()
        self.average = trainable_copy(network).eval()
        self.settings = settings
        self._steps = torch.zeros(1, dtype=torch.int64, device="cpu")
        trained = {name: x for name, x in network.named_parameters() if x.requires_grad}
        own = [x for name, x in trained.items() if not name.startswith("pretrained.")]
        pretrained = [x for name, x in trained.items() if name.startswith("pretrained.")]
        groups = [{"params": own}, {"params": pretrained}]
        optimiser = torch.optim.AdamW(groups, betas=(0.9, 0.98), weight_decay=0.05, fused=True)
        super().__init__(network, optimiser, 1.0, fast_precision(own[0].device))

    def learn(self, trees: Corpus, progress: float) -> float:
        """Take one step, and return its loss. `progress` runs from 0 to 1 over all the training."""

        def loss_of(places: Sequence[int]) -> Float[Tensor, ""]:
            own = trees.take(places)
            return self.network.loss(self.network(own.sentences), own.constituents())

        settings = self.settings
        steps = int(self._steps.add_(1))
        share = min(steps / _WARM_UP_STEPS, share_of_rate(progress))
        rates = settings.learning_rate * share, settings.pretrained_learning_rate * share
        self.optimiser.param_groups[0]["weight_decay"] = settings.weight_decay
        loss = self.step(range(len(trees)), loss_of, settings.batch_words, rates)
        for name, average in self._averages().items():
            average.lerp_(self.trained[name].detach(), max(1 / _AVERAGED_STEPS, 8 / (steps + 7)))
        return loss

    def in_batches(self, trees: Corpus, chance: Random) -> list[list[int]]:
        """Group the places of sentences of about one length, since padding costs as words do."""
        length_of = self.network.pretrained.count_pieces if self.network.pretrained else len
        lengths = [length_of(words) + 3 * chance.random() for words in trees.sentences]
        batches: list[list[int]] = [[]]
        for at in sorted(range(len(trees)), key=lengths.__getitem__):
            padded_words = (len(batches[-1]) + 1) * len(trees.sentences[at])
            if batches[-1] and padded_words > self.settings.batch_words:
                batches.append([])
            batches[-1].append(at)
        chance.shuffle(batches)
        return batches

    def weights(self) -> NamedTensors:
        """A frozen encoder's weights are left out."""
        weights = {f"network.{name}": each.detach() for name, each in self.trained.items()}
        weights |= {f"average.{name}": each for name, each in self._averages().items()}
        return weights | {"steps": self._steps}

    def resized(self, labels: Sequence[NodeLabel]) -> "NetworkDescent":
        """Go on with a network that has more labels. Only the tables that grow lose momentum."""
        other = NetworkDescent(resized(self.network, labels, {}).to(self.device), self.settings)
        other.average = resized(self.average, labels, {}).to(self.device).eval()
        other._steps.copy_(self._steps)
        for name, old in self.trained.items():
            if old.shape == other.trained[name].shape and old in self.optimiser.state:
                other.optimiser.state[other.trained[name]] = self.optimiser.state[old]
        return other

    def _averages(self) -> NamedTensors:
        parameters = self.average.named_parameters()
        return {name: each.detach() for name, each in parameters if name in self.trained}


def train_scorer(
    start: NeuralScorer,
    trees: Corpus,
    held_out: Corpus,
    validation: Validation | None,
    settings: NetworkSettings,
    path: StrPath | None,
) -> NeuralScorer:
    """Train the network of `start` on the trees, and on `held_out` too once the mix is chosen.

    A checkpoint is written to `path` after every epoch, and taken up if it is there already.
    """
    descent = NetworkDescent(start.network, settings)
    mix = start.mix
    calibration = start.calibration or Calibration()
    early = PhraseSwapper(trees)
    late = PhraseSwapper(Corpus.joined([trees, held_out])) if held_out else early
    epochs = settings.epochs_for(late.trees)
    early_epochs = math.ceil(epochs * _EARLY_SHARE) if held_out else epochs

    run = [settings, mix, digest_of(start.network), fingerprints(trees), fingerprints(held_out)]
    if validation:
        run += settings_of(validation.grammar), validation.grammar, fingerprints(validation.trees)
    checkpoint = Checkpoint(path, run)
    done = 0
    if state := checkpoint.load():
        descent.restore(state)
        *weights, spans_help_decode = state["mix"].tolist()
        mix = Mix._make([*weights, bool(spans_help_decode)])
        calibration = Calibration(*map(tuple, state["calibration"].tolist()))
        done = int(state["epochs"])
        logger.info("resuming after epoch %d", done)

    for epoch in range(done + 1, epochs + 1):
        chance = Random(f"{settings.seed} {epoch - 1}")
        varied = (early if epoch <= early_epochs else late).varied(settings.swapping, chance)
        batches = descent.in_batches(varied, chance)
        loss = 0.0
        for places, share in run_epoch(f"epoch {epoch}", batches, chance, descent.device):
            loss += descent.learn(varied.take(places), (epoch - 1 + share) / epochs)
        loss_a_word = sum(distributed.gathered(loss)) / sum(map(len, varied.sentences))
        news = f"epoch {epoch} of {epochs}: loss {loss_a_word:.3f}"
        if validation and epoch == early_epochs:
            mix = validation.best_mix(descent.average, mix)
            calibration = validation.calibration(descent.average, mix)
        if validation and epoch in (*range(0, early_epochs, settings.check_every), early_epochs):
            count = validation.corrections(descent.average, mix)
            news += f", {count:,} corrections on development trees"
        chosen = {"mix": mix, "calibration": calibration, "epochs": [epoch]}
        exact = {name: torch.tensor(each, dtype=torch.float64) for name, each in chosen.items()}
        checkpoint.save(descent.state() | exact)
        logger.info(news)
    return NeuralScorer(descent.average, mix, calibration).eval()


class _Phrase(NamedTuple):
    """A phrase in its tree. Phrases are of a `kind` if they and their parents have equal labels."""

    words: Sequence[str]
    tree: Sequence[Bracket]
    first: int  # its place in preorder
    stop: int
    kind: tuple[str, str]


class PhraseSwapper:
    """Makes more trees: a phrase gives way to one that stood in a place like it."""

    def __init__(self, trees: Corpus) -> None:
        self.trees = trees
        self._brackets = list(map(list, trees.brackets()))
        self._donors: dict[tuple[str, str], list[_Phrase]] = defaultdict(list)
        for words, tree in zip(trees.sentences, self._brackets, strict=True):
            for phrase in _phrases(words, tree):
                self._donors[phrase.kind].append(phrase)

    def varied(self, share: float, chance: Random) -> Corpus:
        """The trees, each with another swap for as long as a coin with this bias says so."""
        sentences = []
        trees = []
        for words, tree in zip(self.trees.sentences, self._brackets, strict=True):
            while chance.random() < share and (phrases := _phrases(words, tree)):
                replaced = chance.choice(phrases)
                donors = self._donors.get(replaced.kind, [replaced])
                words, tree = _swap(replaced, chance.choice(donors))
            sentences.append(words)
            trees.append(tree)
        return Corpus.of(self.trees.roots, sentences, trees)


def _phrases(words: Sequence[str], tree: Sequence[Bracket]) -> list[_Phrase]:
    """All the phrases below the top ones."""
    found = []
    above: list[int] = []
    past_the_end = "", len(words), 0, True
    for at, (_, start, _, is_tag) in enumerate([*tree, past_the_end]):
        while above and tree[above[-1]][2] <= start:
            first = above.pop()
            if above:
                kind = tree[first][0], tree[above[-1]][0]
                found.append(_Phrase(words, tree, first, at, kind))
        if not is_tag:
            above.append(at)
    return found


def _swap(old: _Phrase, new: _Phrase) -> tuple[list[str], list[Bracket]]:
    """The words and the tree of `old`, with `new` in its place."""
    _, start, end, _ = old.tree[old.first]
    _, new_start, new_end, _ = new.tree[new.first]
    growth = (new_end - new_start) - (end - start)
    shift = start - new_start
    tree = [(x, a, b + growth if b >= end else b, tag) for x, a, b, tag in old.tree[: old.first]]
    tree += [(x, a + shift, b + shift, tag) for x, a, b, tag in new.tree[new.first : new.stop]]
    tree += [(x, a + growth, b + growth, tag) for x, a, b, tag in old.tree[old.stop :]]
    return [*old.words[:start], *new.words[new_start:new_end], *old.words[end:]], tree
