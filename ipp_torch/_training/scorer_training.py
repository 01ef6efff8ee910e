"""Train a span scorer for a grammar, choosing everything by corrections on development trees."""

import copy
import logging
from collections.abc import Callable, Sequence
from functools import cache

import torch
from nltk import Tree

from ipp_torch._evaluation.simulation import simulate
from ipp_torch._grammar.grammar import Grammar
from ipp_torch._neural.encoder import count_words
from ipp_torch._neural.network import SpanNetwork
from ipp_torch._neural.scorer import Mix, NeuralScorer
from ipp_torch._parsing.parser import Parser
from ipp_torch._support.files import StrPath
from ipp_torch._training.checkpoint import Checkpoint
from ipp_torch._training.descent import Descent, Settings, under

logger = logging.getLogger("ipp_torch")

_MIX_STEPS = Mix(phrase_scale=0.15, phrase_bias=0.5, phrase_ceiling=0.5, tag_scale=0.3)


def train_scorer(
    grammar: Grammar,
    trees: Sequence[Tree],
    dev: Sequence[Tree],
    settings: Settings,
    checkpoint: StrPath | None = None,
) -> NeuralScorer:
    """Train on the grammar's device. The grammar must have learnt from `trees` and not `dev`.

    The `checkpoint` file is written after every epoch, and taken up if it is there already.
    """

    def corrections(network: SpanNetwork, mix: Mix) -> int:
        parser = Parser(grammar, NeuralScorer(network, mix), decoder="posterior")
        return simulate(parser, dev).corrections

    device = grammar.binary_weights.device
    with torch.random.fork_rng([] if device.type == "cpu" else [device]):
        torch.manual_seed(settings.seed)
        words = count_words(tree.leaves() for tree in trees)
        network = SpanNetwork(grammar.labels, words, settings.sizes).to(device)
        descent = Descent(network, trees, settings)
        run = settings, grammar.extra_repr(), len(trees), *trees, *dev
        best = _fit(descent, lambda each: corrections(each, Mix()), Checkpoint(checkpoint, run))
    return NeuralScorer(best, _tune(lambda mix: corrections(best, mix))).eval()


def _fit(
    descent: Descent, corrections: Callable[[SpanNetwork], int], checkpoint: Checkpoint
) -> SpanNetwork:
    """The averaged network as it was when it needed fewest corrections."""
    best, settings = copy.deepcopy(descent.average), descent.settings
    history: list[int] = []
    if state := checkpoint.load():
        descent.restore(state)
        best.load_state_dict(under("best.", state))
        history = state["history"].tolist()
        logger.info("resuming after epoch %d", descent.epochs_done)
    while descent.epochs_done < descent.epochs and _since_best(history) < settings.patience:
        loss = descent.run_epoch()
        news = f"epoch {descent.epochs_done} of at most {descent.epochs}: loss {loss:.3f}"
        if descent.epochs_done % settings.check_every == 0 or descent.epochs_done == descent.epochs:
            history.append(corrections(descent.average))
            news += f", {history[-1]:,} corrections on development trees"
            if _since_best(history) == 0:
                best.load_state_dict(descent.average.state_dict())
        state = descent.state() | best.state_dict(prefix="best.")
        checkpoint.save(state | {"history": torch.tensor(history)})
        logger.info(news)
    return best


def _since_best(history: list[int]) -> int:
    return len(history) - 1 - history.index(min(history)) if history else 0


def _tune(corrections: Callable[[Mix], int]) -> Mix:
    """Move one weight at a time, for as long as that saves corrections."""
    corrections, mix = cache(corrections), Mix()
    for name, step in _MIX_STEPS._asdict().items():
        for change in step, -step:
            while True:
                moved = mix._replace(**{name: round(getattr(mix, name) + change, 2)})
                if corrections(moved) >= corrections(mix):
                    break
                mix = moved
    logger.info("%d corrections on development trees with %s", corrections(mix), mix)
    return mix
