"""From a treebank to a parser, with every choice made by corrections on development trees."""

import logging
import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from itertools import compress, product
from typing import Any

import torch
from nltk import Tree

from ipp_torch._evaluation.simulation import simulate
from ipp_torch._grammar.grammar import Grammar
from ipp_torch._neural.encoder import count_words
from ipp_torch._neural.growing import grown
from ipp_torch._neural.network import Network, Sizes
from ipp_torch._neural.pretrained import PretrainedEncoder
from ipp_torch._neural.scorer import Mix, NeuralScorer
from ipp_torch._parsing.parser import Parser
from ipp_torch._support.errors import InputError
from ipp_torch._support.files import StrPath
from ipp_torch._support.progress import progress_bar
from ipp_torch._training.descent import Settings
from ipp_torch._training.scorer_training import Trial, train_scorer

logger = logging.getLogger("ipp_torch")

# Enough to tell the orders apart within seconds.
_MOST_DEV_WORDS, _LONGEST_DEV_SENTENCE, _MOST_TRIAL_TREES = 6000, 50, 6000
_ORDERS = (1, 2)
_WORTH_A_LARGER_GRAMMAR = 0.02  # of the corrections
_WITH_AN_ENCODER: dict[str, Any] = {
    "words": 1_200_000,
    "epoch_limits": (4, 20),
    "learning_rate": 3e-3,
    "grafting": 0.3,
    "sizes": Sizes(layers=1),
}
_GOING_ON: dict[str, Any] = {"words": 400_000, "epoch_limits": (2, 12), "learning_rate": 2e-3}


def train(
    trees: Iterable[Tree],
    dev: Sequence[Tree] | None = None,
    *,
    preset: str = "default",
    horizontal: int | None = None,
    vertical: int | None = None,
    neural: bool = False,
    epochs: int | None = None,
    seed: int = 0,
    checkpoint: StrPath | None = None,
    device: torch.device | str = "cpu",
    encoder: StrPath | None = None,
    start: Parser | None = None,
) -> Parser:
    """The `default` preset takes the posterior decoder, and chooses the orders that are not given
    on `dev`, or else on a held-out part of `trees`. `paper` takes Viterbi, h=0 and v=1.

    `neural` adds a network, trained on `device` for `epochs`, and always takes the posterior
    decoder. So does `encoder`, the name or folder of a Hugging Face model to build it on. Its
    training resumes from the `checkpoint` file, which the caller removes once the model is safe.

    With `start`, the result goes on from that parser, which stays as it is: the grammar counts the
    trees that it has not counted yet, and a network is trained further on them all.
    """
    trees, device = list(trees), torch.device(device)
    neural = neural or encoder is not None
    if start:
        _check_start(start, encoder, (preset, horizontal, vertical) != ("default", None, None))
    with torch.random.fork_rng([] if device.type == "cpu" else [device]):
        torch.manual_seed(seed)
        pretrained = None if encoder is None else PretrainedEncoder.from_name(os.fspath(encoder))
        if start and start.span_scorer:
            return _refresh(start, trees, dev, Settings(seed, epochs), checkpoint, device)
        fitting, held_out = (trees, ()) if dev else _hold_out_unseen(trees, start)
        if neural and not (dev or held_out):
            raise InputError("a network needs development trees, or at least 10 new training trees")
        if start:
            estimate = partial(_taught, start.grammar)
        else:
            estimate = _estimator(fitting, dev or held_out, preset, horizontal, vertical)
        grammar = estimate(trees).to(device)
        if not neural:
            usual = "viterbi" if preset == "paper" else "posterior"
            return Parser(grammar, decoder=start.decoder if start else usual)

        settings = Settings(seed, epochs)
        settings = replace(settings, **_WITH_AN_ENCODER) if pretrained else settings
        words = count_words(tree.leaves() for tree in trees)
        network = Network(grammar.labels, words, settings.sizes, pretrained).to(device)
        # Beside a grammar that had seen the held-out trees, the network would seem of little use.
        trial = Trial(
            grammar if dev else estimate(fitting).to(device),
            _sample(dev or held_out) or dev or held_out,
        )
        scorer = NeuralScorer(network, Mix())
        scorer = train_scorer(scorer, fitting, held_out, trial, settings, checkpoint)
    return Parser(grammar, scorer, decoder="posterior").eval()


def _estimator(
    trees: Sequence[Tree],
    dev: Sequence[Tree],
    preset: str,
    horizontal: int | None,
    vertical: int | None,
) -> Callable[[Sequence[Tree]], Grammar]:
    if preset == "default" and None in (horizontal, vertical):
        horizontal, vertical = _choose_orders(trees, dev, horizontal, vertical)
    vertical = 1 if vertical is None else vertical
    return partial(Grammar.from_trees, preset=preset, horizontal=horizontal, vertical=vertical)


def _check_start(start: Parser, encoder: StrPath | None, changes_grammar: bool) -> None:
    if changes_grammar:
        raise InputError("a model that goes on from another keeps its preset and its orders")
    if start.span_scorer and encoder is not None:
        raise InputError("a network keeps the encoder that it has: train a new one for another")
    if start.span_scorer and not isinstance(start.span_scorer, NeuralScorer):
        raise InputError("only a network that `train` made can be trained further")
    if not start.grammar._learner:
        raise InputError("only a grammar that was counted from trees can learn from more")


def _refresh(
    start: Parser,
    trees: Sequence[Tree],
    dev: Sequence[Tree] | None,
    settings: Settings,
    checkpoint: StrPath | None,
    device: torch.device,
) -> Parser:
    """Without `dev`, nothing is held out, and the network counts as much as it did."""
    old = start.span_scorer
    assert isinstance(old, NeuralScorer)
    if not trees:
        raise InputError("a network needs at least one tree to go on with")
    grammar = _taught(start.grammar, trees).to(device)
    words = count_words(tree.leaves() for tree in _uncounted(start.grammar, trees))
    scorer = NeuralScorer(grown(old.network, grammar.labels, words).to(device), old.mix)
    settings = replace(settings, **(_WITH_AN_ENCODER if old.network.pretrained else {}) | _GOING_ON)
    trial = Trial(grammar, _sample(dev) or dev) if dev else None
    scorer = train_scorer(scorer, trees, (), trial, settings, checkpoint)
    return Parser(grammar, scorer, decoder="posterior").eval()


def _uncounted(grammar: Grammar, trees: Sequence[Tree]) -> list[Tree]:
    assert grammar._learner
    return list(compress(trees, grammar._learner.counts.are_new(trees)))


def _taught(grammar: Grammar, trees: Sequence[Tree]) -> Grammar:
    taught = grammar._fork()
    taught.learn(_uncounted(grammar, trees))
    return taught


def _hold_out_unseen(
    trees: Sequence[Tree], start: Parser | None
) -> tuple[Sequence[Tree], Sequence[Tree]]:
    if not start:
        return hold_out(trees)
    held_out = hold_out(_uncounted(start.grammar, trees))[1]
    apart = set(map(id, held_out))
    return [tree for tree in trees if id(tree) not in apart], held_out


def hold_out(trees: Sequence[Tree]) -> tuple[Sequence[Tree], Sequence[Tree]]:
    """The last tenth, up to 300 trees. In one piece, it has new words as a new text would."""
    kept = len(trees) - min(len(trees) // 10, 300)
    return trees[:kept], trees[kept:]


def _choose_orders(
    trees: Sequence[Tree], dev: Sequence[Tree], horizontal: int | None, vertical: int | None
) -> tuple[int, int]:
    """The first of the orders, from small to large, that is about as good as the best."""
    choices = list(
        product(*(_ORDERS if given is None else [given] for given in (vertical, horizontal)))
    )
    trees, dev, corrections = trees[:: len(trees) // _MOST_TRIAL_TREES + 1], _sample(dev), {}
    with progress_bar("choosing h and v", len(choices), "grammars") as bar:
        for v, h in choices:
            grammar = Grammar.from_trees(trees, horizontal=h, vertical=v)
            corrections[h, v] = simulate(Parser(grammar, decoder="posterior"), dev).corrections
            logger.debug("h=%d, v=%d: %d corrections", h, v, corrections[h, v])
            bar.update()
    good_enough = min(corrections.values()) * (1 + _WORTH_A_LARGER_GRAMMAR)
    return next(orders for orders, count in corrections.items() if count <= good_enough)


def _sample(dev: Sequence[Tree]) -> Sequence[Tree]:
    short = [tree for tree in dev if len(tree.leaves()) <= _LONGEST_DEV_SENTENCE]
    return short[:: sum(len(tree.leaves()) for tree in short) // _MOST_DEV_WORDS or 1]
