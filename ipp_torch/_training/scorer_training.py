"""Train a network for a grammar, from the start or from a checkpoint."""

import logging
from collections.abc import Sequence
from typing import NamedTuple

import torch
from nltk import Tree

from ipp_torch._grammar.grammar import Grammar
from ipp_torch._neural.scorer import Mix, NeuralScorer
from ipp_torch._support.files import StrPath
from ipp_torch._training.checkpoint import Checkpoint, digest_of
from ipp_torch._training.descent import Descent, Settings
from ipp_torch._training.mixing import choose_mix, corrections

logger = logging.getLogger("ipp_torch")


class Trial(NamedTuple):
    """Development trees, and a grammar that has not seen them."""

    grammar: Grammar
    trees: Sequence[Tree]


def train_scorer(
    start: NeuralScorer,
    trees: Sequence[Tree],
    held_out: Sequence[Tree],
    trial: Trial | None,
    settings: Settings,
    path: StrPath | None = None,
) -> NeuralScorer:
    """The network learns the `held_out` trees too, once the trial has chosen the mix.

    A checkpoint is written to `path` after every epoch, and taken up if it is there already.
    """
    descent, mix = Descent(start.network, trees, held_out, settings), start.mix
    run = [settings, mix, digest_of(start.network), len(trees), *trees, len(held_out), *held_out]
    run += [trial.grammar.extra_repr(), *trial.trees] if trial else []
    checkpoint = Checkpoint(path, run)
    if state := checkpoint.load():
        descent.restore(state)
        mix = Mix(*state["mix"].tolist())
        logger.info("resuming after epoch %d", descent.epochs_done)
    while descent.epochs_done < descent.epochs:
        loss, done = descent.run_epoch(), descent.epochs_done
        news = f"epoch {done} of {descent.epochs}: loss {loss:.3f}"
        is_last_check = done == descent.early_epochs
        if trial and is_last_check:
            mix = choose_mix(trial.grammar, descent.average, trial.trees, mix)
        if trial and (
            is_last_check or done in range(0, descent.early_epochs, settings.check_every)
        ):
            count = corrections(trial.grammar, descent.average, trial.trees, mix)
            news += f", {count:,} corrections on development trees"
        checkpoint.save(descent.state() | {"mix": torch.tensor(mix, dtype=torch.float64)})
        logger.info(news)
    return NeuralScorer(descent.average, mix).eval()
