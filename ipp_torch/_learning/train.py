"""From a treebank to a parser, with every choice made by corrections on development trees."""

import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import torch
from nltk import Tree

from ipp_torch._evaluation.overlap import report_overlap
from ipp_torch._models.grammar.counts import fingerprint
from ipp_torch._models.grammar.grammar import Grammar
from ipp_torch._models.grammar.incremental import learnt_by, uncounted, with_trees_counted
from ipp_torch._models.network.encoder import count_words
from ipp_torch._models.network.frozen import FrozenEncoder
from ipp_torch._models.network.network import Network
from ipp_torch._models.network.pretrained import PretrainedEncoder
from ipp_torch._models.network.scorer import FROZEN_MIX, Mix, NeuralScorer, encoder_in
from ipp_torch._parsing.model import Model
from ipp_torch._parsing.parser import Parser
from ipp_torch._support.errors import InputError, logger
from ipp_torch._support.files import StrPath
from ipp_torch._support.seeds import seeded
from ipp_torch._treebank.reading.nltk_trees import from_nltk, normalised
from ipp_torch._treebank.trees.bare import corpus_of, flatten
from .checkpoint import CHECKPOINT
from .continued_training import train_further
from .decoration_training import train_classifiers, train_enricher
from .development_trees import choose_orders, hold_out, sample
from .network_training import Validation, read_ahead, train_scorer
from .recipe import WORDS_OF_A_LARGE_TREEBANK, Recipe, Settings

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
    frozen: bool = False,
    keep_function_tags: bool = False,
) -> Parser:
    """The `default` preset takes the posterior decoder, and chooses the orders that are not given
    on `dev`, or else on a held-out part of `trees`. `paper` takes Viterbi, h=0 and v=1.

    `neural` adds a network, trained on `device` for `epochs`, and always takes the posterior
    decoder. So does `encoder`, the name or folder of a Hugging Face model to build it on,
    which is fine-tuned unless it is `frozen`. Training resumes from the `checkpoint` file, which
    the caller removes once the model is safe.

    With `start`, the result goes on from that parser, which stays as it is: the grammar counts the
    trees that it has not counted yet, and a network is trained further on them all.

    With `full`, the trees are whole ones, and the parser also learns to `enrich` bare trees.
    Trees from elsewhere are normalised as `read_treebank` would, with `keep_function_tags`.
    """
    how = Settings(seed, epochs), checkpoint, torch.device(device)
    recipe = Recipe(preset, horizontal, vertical, neural, encoder, full, frozen, *how)
    recipe = recipe._replace(keep_function_tags=keep_function_tags)
    model = train_model(trees, dev, recipe, None if start is None else start._to_model())
    return Parser._from_model(model).train(model.scorer is None)


def train_model(
    trees: Iterable[Tree], dev: Sequence[Tree] | None, recipe: Recipe, old: Model | None = None
) -> Model:
    if old and (recipe.preset, recipe.horizontal, recipe.vertical) != ("default", None, None):
        raise InputError("a model that goes on from another keeps its preset and its orders")
    if old and old.scorer and recipe.encoder is not None:
        raise InputError("a network keeps the encoder that it has; for another, train a new one")
    if recipe.frozen and recipe.encoder is None:
        raise InputError("only a pretrained encoder can be frozen: name one")
    if recipe.checkpoint and (recipe.neural or recipe.encoder is not None or (old and old.scorer)):
        CHECKPOINT.check(recipe.checkpoint)
    enricher = old.enricher if old else None
    keeps = recipe.keep_function_tags or bool(old and old.keeps_function_tags)
    if recipe.full:
        whole = from_nltk(trees, keeps)
        enricher, trees = train_enricher(whole, enricher), [tree.bare() for tree in whole]
    else:
        trees = normalised(trees, keeps)
    if dev := normalised(dev or (), keeps):
        learnt = {fingerprint(*flatten(tree)) for tree in trees}
        learnt.update(learnt_by(old.grammar) if old else ())
        report_overlap(learnt, corpus_of(dev), "development")
    if old and old.scorer:
        model = train_further(old, trees, dev, recipe)
    elif recipe.neural or recipe.encoder is not None:
        with seeded(recipe.settings.seed, recipe.device):
            model = _with_network(trees, dev, recipe, old)
    else:
        usual = "viterbi" if recipe.preset == "paper" else "posterior"
        grammar = _estimator(_split(trees, dev, old), recipe, old)(trees).to(recipe.device)
        model = Model(grammar, decoder=old.decoder if old else usual)
    encoder = encoder_in(model.scorer)
    if encoder and enricher and recipe.full:
        with seeded(recipe.settings.seed, torch.device("cpu")):
            enricher.classifiers = train_classifiers(enricher, whole, encoder)
    elif enricher and enricher.classifiers and not isinstance(encoder, FrozenEncoder):
        logger.warning("The encoder has changed, so decorations need --full to use it again.")
        enricher = replace(enricher, classifiers=None)
    if isinstance(encoder, FrozenEncoder):
        encoder.cache = None  # Text that is only parsed should not fill the disk.
    return replace(model, enricher=enricher)


def _with_network(
    trees: Sequence[Tree], dev: Sequence[Tree] | None, recipe: Recipe, old: Model | None
) -> Model:
    name, device = recipe.encoder, recipe.device
    kind = FrozenEncoder if recipe.frozen else PretrainedEncoder
    pretrained = None if name is None else kind.from_name(os.fspath(name)).to(device)
    fitting, held_out, dev = split = _split(trees, dev, old)
    if not dev:
        raise InputError("a network needs development trees, or at least 10 new training trees")
    estimate = _estimator(split, recipe, old)
    grammar = estimate(trees).to(device)
    words = count_words(tree.leaves() for tree in trees)
    is_small, dev = sum(words.values()) < WORDS_OF_A_LARGE_TREEBANK, sample(dev) or dev
    settings = recipe.settings.for_an_encoder(pretrained, sum(words.values()))
    if isinstance(pretrained, FrozenEncoder):
        read_ahead(pretrained, [*trees, *dev])
        if not is_small:  # Its larger network would learn the same vectors by heart.
            pretrained.dropped_words, pretrained.dropped_values = 0.15, 0.3
    if pretrained:
        pretrained.measure([tree.leaves() for tree in sample(trees) or trees[:1]])
    words = words if settings.sizes.word else {}
    network = Network(grammar.labels, words, settings.sizes, pretrained).to(device)
    # Beside a grammar that had seen the held-out trees, the network would seem of little use.
    unaware = estimate(fitting).to(device) if held_out else grammar
    validation = Validation(unaware, dev)
    scorer = NeuralScorer(network, FROZEN_MIX if recipe.frozen and is_small else Mix())
    scorer = train_scorer(scorer, fitting, held_out, validation, settings, recipe.checkpoint)
    return Model(grammar, scorer, decoder="posterior")


def _estimator(split: _Split, recipe: Recipe, old: Model | None) -> Estimator:
    if old:
        return partial(with_trees_counted, old.grammar)
    preset, horizontal, vertical = recipe[:3]
    if preset == "default" and None in (horizontal, vertical):
        horizontal, vertical = choose_orders(split.fitting, split.dev, horizontal, vertical)
    vertical = 1 if vertical is None else vertical
    return partial(Grammar.from_trees, preset=preset, horizontal=horizontal, vertical=vertical)


def _split(trees: Sequence[Tree], dev: Sequence[Tree] | None, start: Model | None) -> _Split:
    if dev:
        return _Split(trees, (), dev)
    if not start:
        fitting, held_out = hold_out(trees)
        return _Split(fitting, held_out, held_out)
    held_out = hold_out(uncounted(start.grammar, trees))[1]
    apart = set(map(id, held_out))
    return _Split([tree for tree in trees if id(tree) not in apart], held_out, held_out)
