"""From a treebank to a parser, with every choice made by corrections on development trees."""

import os
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import NamedTuple

import torch
from nltk import Tree

from ipp_torch._grammar.grammar import Grammar
from ipp_torch._grammar.relearning import taught, uncounted
from ipp_torch._neural.encoder import count_words
from ipp_torch._neural.network import Network
from ipp_torch._neural.pretrained import PretrainedEncoder
from ipp_torch._neural.scorer import Mix, NeuralScorer
from ipp_torch._parsing.parser import Parser, enricher_of
from ipp_torch._support.errors import InputError
from ipp_torch._support.files import StrPath
from ipp_torch._training.descent import Settings, seeded
from ipp_torch._training.development import choose_orders, hold_out, sample
from ipp_torch._training.enriching import train_enricher
from ipp_torch._training.going_on import refreshed
from ipp_torch._training.scorer_training import Trial, train_scorer
from ipp_torch._treebank.nltk_trees import from_nltk

Estimator = Callable[[Sequence[Tree]], Grammar]


class _Split(NamedTuple):
    fitting: Sequence[Tree]
    held_out: Sequence[Tree]  # from the training trees, unless development trees were given
    dev: Sequence[Tree]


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
    full: bool = False,
) -> Parser:
    """The `default` preset takes the posterior decoder, and chooses the orders that are not given
    on `dev`, or else on a held-out part of `trees`. `paper` takes Viterbi, h=0 and v=1.

    `neural` adds a network, trained on `device` for `epochs`, and always takes the posterior
    decoder. So does `encoder`, the name or folder of a Hugging Face model to build it on. Its
    training resumes from the `checkpoint` file, which the caller removes once the model is safe.

    With `start`, the result goes on from that parser, which stays as it is: the grammar counts the
    trees that it has not counted yet, and a network is trained further on them all.

    With `full`, the trees are whole ones, and the parser also learns to `enrich` bare trees.
    """
    settings, device = Settings(seed, epochs), torch.device(device)
    if start and (preset, horizontal, vertical) != ("default", None, None):
        raise InputError("a model that goes on from another keeps its preset and its orders")
    if start and start.span_scorer and encoder is not None:
        raise InputError("a network keeps the encoder that it has; for another, train a new one")
    trees, enricher = list(trees), enricher_of(start) if start else None
    if full:
        whole = from_nltk(trees)
        enricher, trees = train_enricher(whole, enricher), [tree.bare() for tree in whole]
        dev = dev and [tree.bare() for tree in from_nltk(dev)]

    def estimator(fitting: Sequence[Tree], dev: Sequence[Tree]) -> Estimator:
        if start:
            return partial(taught, start.grammar)
        return _estimator(fitting, dev, preset, horizontal, vertical)

    if start and start.span_scorer:
        parser = refreshed(start, trees, dev, settings, checkpoint, device)
    elif neural or encoder is not None:
        with seeded(seed, device):
            pretrained = (
                None if encoder is None else PretrainedEncoder.from_name(os.fspath(encoder))
            )
            split = _split(trees, dev, start)
            if not split.dev:
                raise InputError(
                    "a network needs development trees, or at least 10 new training trees"
                )
            estimate = estimator(split.fitting, split.dev)
            parser = _with_network(trees, split, estimate, pretrained, settings, checkpoint, device)
    else:
        split, usual = _split(trees, dev, start), "viterbi" if preset == "paper" else "posterior"
        grammar = estimator(split.fitting, split.dev)(trees).to(device)
        parser = Parser(grammar, decoder=start.decoder if start else usual)
    parser._enricher = enricher
    return parser


def _with_network(
    trees: Sequence[Tree],
    split: _Split,
    estimate: Estimator,
    pretrained: PretrainedEncoder | None,
    settings: Settings,
    checkpoint: StrPath | None,
    device: torch.device,
) -> Parser:
    grammar, (fitting, held_out, dev) = estimate(trees).to(device), split
    settings = settings.for_an_encoder() if pretrained else settings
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
) -> Estimator:
    if preset == "default" and None in (horizontal, vertical):
        horizontal, vertical = choose_orders(trees, dev, horizontal, vertical)
    vertical = 1 if vertical is None else vertical
    return partial(Grammar.from_trees, preset=preset, horizontal=horizontal, vertical=vertical)


def _split(trees: Sequence[Tree], dev: Sequence[Tree] | None, start: Parser | None) -> _Split:
    if dev:
        return _Split(trees, (), dev)
    if not start:
        fitting, held_out = hold_out(trees)
        return _Split(fitting, held_out, held_out)
    held_out = hold_out(uncounted(start.grammar, trees))[1]
    apart = set(map(id, held_out))
    return _Split([tree for tree in trees if id(tree) not in apart], held_out, held_out)
