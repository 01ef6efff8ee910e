"""From a treebank to a parser, with every choice made by corrections on development trees."""

import logging
from collections.abc import Iterable, Sequence
from functools import partial
from itertools import product

import torch
from nltk import Tree

from ipp_torch._evaluation.simulation import simulate
from ipp_torch._grammar.grammar import Grammar
from ipp_torch._parsing.parser import Parser
from ipp_torch._support.errors import InputError
from ipp_torch._support.files import StrPath
from ipp_torch._support.progress import progress_bar
from ipp_torch._training.descent import Settings
from ipp_torch._training.scorer_training import train_scorer

logger = logging.getLogger("ipp_torch")

# Enough to tell the orders apart within seconds.
_MOST_DEV_WORDS, _LONGEST_DEV_SENTENCE, _MOST_TRIAL_TREES = 6000, 50, 6000
_ORDERS = (1, 2)
_WORTH_A_LARGER_GRAMMAR = 0.02  # of the corrections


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
) -> Parser:
    """The `default` preset takes the posterior decoder, and chooses the orders that are not given
    on `dev`, or else on a held-out part of `trees`. `paper` takes Viterbi, h=0 and v=1.

    `neural` adds a network, trained on `device` for `epochs` at most, and always takes the
    posterior decoder. Its training resumes from the `checkpoint` file, which the caller removes
    once the model is safe.
    """
    trees = list(trees)
    fitting, held_out = (trees, dev) if dev else hold_out(trees)
    if neural and not held_out:
        raise InputError("a network needs development trees, or at least 10 training trees")
    if preset == "default" and None in (horizontal, vertical):
        horizontal, vertical = _choose_orders(fitting, held_out, horizontal, vertical)
    vertical = 1 if vertical is None else vertical
    estimate = partial(Grammar.from_trees, preset=preset, horizontal=horizontal, vertical=vertical)
    grammar = estimate(trees).to(device)
    if not neural:
        return Parser(grammar, decoder="viterbi" if preset == "paper" else "posterior")
    settings = Settings(seed, epochs)
    # Beside a grammar that had seen the held-out trees, the network would seem of little use.
    partner = grammar if dev else estimate(fitting).to(device)
    scorer = train_scorer(partner, fitting, _sample(held_out) or held_out, settings, checkpoint)
    return Parser(grammar, scorer, decoder="posterior").eval()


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
