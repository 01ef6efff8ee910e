"""Train a network for a grammar, from the start or from a checkpoint."""

import math
import random
from collections.abc import Sequence
from typing import NamedTuple

import torch
from nltk import Tree

from ipp_torch._models.grammar.grammar import Grammar
from ipp_torch._models.network.calibration import Calibration
from ipp_torch._models.network.frozen import FrozenEncoder
from ipp_torch._models.network.network import Network
from ipp_torch._models.network.scorer import Mix, NeuralScorer
from ipp_torch._support import distributed
from ipp_torch._support.errors import logger
from ipp_torch._support.files import StrPath
from ipp_torch._support.progress import progress_bar
from ipp_torch._support.seeds import reseed
from ipp_torch._treebank.trees.bare import flatten
from .calibrating import calibrated
from .checkpoint import Checkpoint, digest_of
from .data_augmentation import PhraseSwapper
from .mixture_weights import choose_mix, corrections
from .network_descent import GradientDescent, in_batches
from .recipe import Settings

_EARLY_SHARE = 0.5  # of the epochs


class Validation(NamedTuple):
    """Development trees, and a grammar that has not seen them."""

    grammar: Grammar
    trees: Sequence[Tree]


class Epochs:
    """The `late` trees are first read after `early_epochs`."""

    def __init__(
        self, network: Network, trees: Sequence[Tree], late: Sequence[Tree], settings: Settings
    ) -> None:
        self.descent, self.settings, self.done = GradientDescent(network, settings), settings, 0
        early = [flatten(tree) for tree in trees]
        self.early = PhraseSwapper(early)
        self.all = PhraseSwapper(early + [flatten(tree) for tree in late]) if late else self.early
        self.count = settings.epochs_for(self.all.examples)
        self.early_epochs = math.ceil(self.count * _EARLY_SHARE) if late else self.count

    def run_epoch(self) -> float:
        """Return the loss for each word."""
        # All chance comes from the seed and the epoch, so a resumed run repeats an unbroken one.
        chance = random.Random(f"{self.settings.seed} {self.done}")
        swapper = self.early if self.done < self.early_epochs else self.all
        examples = swapper.varied(self.settings.swapping, chance)
        batches = in_batches(examples, self.descent, chance)
        reseed(chance.getrandbits(62) + distributed.rank(), self.descent.device)
        loss, title = 0.0, None if distributed.rank() else f"epoch {self.done + 1}"
        with progress_bar(title, len(examples)) as bar:
            for at, batch in enumerate(batches):
                loss += self.descent.step(batch, (self.done + at / len(batches)) / self.count)
                bar.update(len(batch))
        self.done += 1
        return sum(distributed.gathered(loss)) / sum(len(words) for words, _ in examples)


def read_ahead(encoder: FrozenEncoder, trees: Sequence[Tree]) -> None:
    encoder.use_cache()
    sentences = [tree.leaves() for tree in trees[distributed.rank() :: distributed.processes()]]
    with progress_bar(None if distributed.rank() else "reading", len(sentences)) as bar:
        encoder.read_ahead(sentences, bar.update)
    distributed.gathered(None)  # Each reads its share, and then needs the others'.


def train_scorer(
    start: NeuralScorer,
    trees: Sequence[Tree],
    held_out: Sequence[Tree],
    validation: Validation | None,
    settings: Settings,
    path: StrPath | None = None,
) -> NeuralScorer:
    """The network learns the `held_out` trees too, once the validation has chosen the mix.

    A checkpoint is written to `path` after every epoch, and taken up if it is there already.
    """
    epochs, mix = Epochs(start.network, trees, held_out, settings), start.mix
    descent, calibration = epochs.descent, start.calibration or Calibration()
    run = [settings, mix, digest_of(start.network), len(trees), *trees, len(held_out), *held_out]
    run += [validation.grammar.extra_repr(), *validation.trees] if validation else []
    checkpoint = Checkpoint(path, run)
    if state := checkpoint.load():
        descent.restore(state)
        mix, epochs.done = Mix._make([*state["mix"].tolist()[:-1], mix[-1]]), int(state["epochs"])
        calibration = Calibration(*map(tuple, state["calibration"].tolist()))
        logger.info("resuming after epoch %d", epochs.done)
    while epochs.done < epochs.count:
        loss, done = epochs.run_epoch(), epochs.done
        news = f"epoch {done} of {epochs.count}: loss {loss:.3f}"
        is_last_check = done == epochs.early_epochs
        is_a_check = is_last_check or done in range(0, epochs.early_epochs, settings.check_every)
        if validation and is_last_check:
            mix = choose_mix(validation.grammar, descent.average, validation.trees, mix)
            calibration = calibrated(validation.grammar, descent.average, validation.trees, mix)
        if validation and is_a_check:
            count = corrections(validation.grammar, descent.average, validation.trees, mix)
            news += f", {count:,} corrections on development trees"
        chosen = {"mix": mix, "calibration": calibration, "epochs": [done]}
        exact = {name: torch.tensor(each, dtype=torch.float64) for name, each in chosen.items()}
        checkpoint.save(descent.state() | exact)
        logger.info(news)
    return NeuralScorer(descent.average, mix, calibration).eval()
