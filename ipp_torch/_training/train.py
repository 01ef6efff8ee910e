"""From a treebank to a parser, with every choice made by corrections on development trees."""

import os
from collections.abc import Callable, Iterable, Sequence
from contextlib import nullcontext
from functools import partial

import torch
from nltk import Tree

from ipp_torch._grammar.grammar import Grammar
from ipp_torch._neural.encoder import count_words
from ipp_torch._neural.network import Network
from ipp_torch._neural.pretrained import PretrainedEncoder
from ipp_torch._neural.scorer import Mix, NeuralScorer
from ipp_torch._parsing.parser import Parser
from ipp_torch._support.errors import InputError
from ipp_torch._support.files import StrPath
from ipp_torch._training.descent import Settings, seeded
from ipp_torch._training.development import choose_orders, hold_out, sample
from ipp_torch._training.going_on import refreshed, taught
from ipp_torch._training.scorer_training import Trial, train_scorer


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
    trees, device, neural = list(trees), torch.device(device), neural or encoder is not None
    if start and (preset, horizontal, vertical) != ("default", None, None):
        raise InputError("a model that goes on from another keeps its preset and its orders")
    if start and start.span_scorer and encoder is not None:
        raise InputError("a network keeps the encoder that it has; for another, train a new one")
    if start and start.span_scorer:
        return refreshed(start, trees, dev, Settings(seed, epochs), checkpoint, device)
    with seeded(seed, device) if neural else nullcontext():
        pretrained = None if encoder is None else PretrainedEncoder.from_name(os.fspath(encoder))
        fitting, held_out = (trees, ()) if dev else _hold_out_unseen(trees, start)
        dev = dev or held_out
        if neural and not dev:
            raise InputError("a network needs development trees, or at least 10 new training trees")
        estimate = (
            partial(taught, start.grammar)
            if start
            else _estimator(fitting, dev, preset, horizontal, vertical)
        )
        grammar = estimate(trees).to(device)
        if not neural:
            usual = "viterbi" if preset == "paper" else "posterior"
            return Parser(grammar, decoder=start.decoder if start else usual)

        settings = Settings(seed, epochs).for_an_encoder() if pretrained else Settings(seed, epochs)
        words = count_words(tree.leaves() for tree in trees)
        network = Network(grammar.labels, words, settings.sizes, pretrained).to(device)
        # Beside a grammar that had seen the held-out trees, the network would seem of little use.
        trial = Trial(estimate(fitting).to(device) if held_out else grammar, sample(dev) or dev)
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
        horizontal, vertical = choose_orders(trees, dev, horizontal, vertical)
    vertical = 1 if vertical is None else vertical
    return partial(Grammar.from_trees, preset=preset, horizontal=horizontal, vertical=vertical)


def _hold_out_unseen(
    trees: Sequence[Tree], start: Parser | None
) -> tuple[Sequence[Tree], Sequence[Tree]]:
    if not start:
        return hold_out(trees)
    held_out = hold_out(start.grammar._uncounted(trees))[1]
    apart = set(map(id, held_out))
    return [tree for tree in trees if id(tree) not in apart], held_out
