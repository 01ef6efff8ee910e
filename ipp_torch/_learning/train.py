"""From a treebank to a parser, with every choice made by corrections on development trees."""

import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import torch
from nltk import Tree

from ipp_torch._evaluation.simulation import report_overlap
from ipp_torch._models.grammar.grammar import (
    Grammar,
    counted_grammar,
    uncounted,
    with_trees_counted,
)
from ipp_torch._models.network.encoder import count_words
from ipp_torch._models.network.frozen import FrozenEncoder
from ipp_torch._models.network.network import Network, resized
from ipp_torch._models.network.pretrained import PretrainedEncoder
from ipp_torch._models.network.scorer import FROZEN_MIX, Mix, NeuralScorer
from ipp_torch._parsing.model import Model
from ipp_torch._parsing.parser import Parser
from ipp_torch._support import distributed
from ipp_torch._support.defaults import PresetName
from ipp_torch._support.devices import seeded
from ipp_torch._support.display import progress_bar
from ipp_torch._support.errors import InputError, logger
from ipp_torch._support.files import StrPath
from ipp_torch._treebank.reading.nltk_trees import corpus_from_nltk, from_nltk
from ipp_torch._treebank.trees.corpus import Corpus
from ipp_torch._treebank.trees.whole import WholeTree, corpus_of_whole
from .decoration_training import train_classifiers, train_enricher
from .gradient_descent import CHECKPOINT
from .network_training import WORDS_OF_A_LARGE_TREEBANK, NetworkSettings, train_scorer
from .tuning import Validation, choose_orders, sample

_MOST_HELD_OUT = 300  # trees


class Recipe(NamedTuple):
    """What to train, and how. `train` explains the fields."""

    preset: PresetName = "default"
    horizontal: int | None = None
    vertical: int | None = None
    neural: bool = False
    encoder: StrPath | None = None
    frozen: bool = False
    settings: NetworkSettings = NetworkSettings()
    checkpoint: StrPath | None = None
    device: torch.device = torch.device("cpu")


def train(
    trees: Iterable[Tree],
    dev: Sequence[Tree] | None = None,
    *,
    preset: PresetName = "default",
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
    """Return a parser that has learnt the trees.

    Args:
        trees: Those from elsewhere are normalised as `read_treebank` would.
        dev: Trees on which to choose what is not given. By default, some of `trees` serve.
        preset: `default` takes the posterior decoder, and chooses the orders that are not given.
            `paper` takes Viterbi, h=0 and v=1.
        horizontal: How many siblings a rule remembers.
        vertical: How many ancestors a rule remembers.
        neural: Add a network, which always takes the posterior decoder.
        epochs: For the network. By default, the larger the treebank, the fewer.
        seed: Decides all the chance in training.
        checkpoint: A file from which training resumes. Remove it once the model is safe.
        device: Where to train, and where the parser ends up.
        encoder: The name or folder of a Hugging Face model, on which to build a network.
        start: Go on from this parser, which stays as it is. The grammar counts the trees that it
            has not counted yet, and a network is trained further on them all.
        full: The trees are whole ones, and the parser also learns to `enrich` bare trees.
        frozen: Leave the encoder as it is, instead of fine-tuning it.
        keep_function_tags: Leave `NP-SBJ` as it is in trees from elsewhere.
    """
    old = None if start is None else start._to_model()
    keeps = keep_function_tags or (old is not None and old.keeps_function_tags)
    whole = from_nltk(trees, keeps) if full else None
    bare = corpus_from_nltk(trees, keeps) if whole is None else corpus_of_whole(whole)
    how = NetworkSettings(seed, epochs), checkpoint, torch.device(device)
    recipe = Recipe(preset, horizontal, vertical, neural, encoder, frozen, *how)
    model = train_model(bare, corpus_from_nltk(dev or (), keeps), recipe, old, whole)
    return Parser._from_model(model).train(model.scorer is None)


def train_model(
    trees: Corpus,
    dev: Corpus,
    recipe: Recipe,
    old: Model | None = None,
    whole: Sequence[WholeTree] | None = None,
) -> Model:
    """As `train`. `dev` may be empty, and `whole` has the same trees with their decorations."""
    _check(recipe, old)
    enricher = old.enricher if old else None
    if whole is not None:
        enricher = train_enricher(whole, enricher)
    if old and old.scorer:
        model = _with_further_network(trees, dev, recipe, old)
    elif recipe.neural or recipe.encoder is not None:
        model = _with_network(trees, dev, recipe, old)
    else:
        model = _grammar_alone(trees, dev, recipe, old)
    encoder = model.encoder
    if encoder and enricher and whole:
        with seeded(recipe.settings.seed, torch.device("cpu")):
            enricher.classifiers = train_classifiers(enricher, whole, encoder)
    elif enricher and enricher.classifiers and not isinstance(encoder, FrozenEncoder):
        logger.warning("The encoder has changed, so decorations need --full to use it again.")
        enricher = replace(enricher, classifiers=None)
    if isinstance(encoder, FrozenEncoder):
        encoder.cache = None  # Text that is only parsed should not fill the disk.
    return replace(model, enricher=enricher)


def _check(recipe: Recipe, old: Model | None) -> None:
    if old and (recipe.preset, recipe.horizontal, recipe.vertical) != ("default", None, None):
        raise InputError("a model that goes on from another keeps its preset and its orders")
    if old and old.scorer and recipe.encoder is not None:
        raise InputError("a network keeps the encoder that it has; for another, train a new one")
    if recipe.frozen and recipe.encoder is None:
        raise InputError("only a pretrained encoder can be frozen: name one")
    if recipe.checkpoint and (recipe.neural or recipe.encoder is not None or (old and old.scorer)):
        CHECKPOINT.check(recipe.checkpoint)


def _grammar_alone(trees: Corpus, dev: Corpus, recipe: Recipe, old: Model | None) -> Model:
    fitting, tuning = (trees, dev) if dev else _hold_out(trees, None)
    grammar = _estimator(fitting, tuning, recipe, old)(trees).to(recipe.device)
    report_overlap(grammar, dev, "development")
    if old:
        return Model(grammar, decoder=old.decoder)
    return Model(grammar, decoder="viterbi" if recipe.preset == "paper" else "posterior")


def _with_network(trees: Corpus, dev: Corpus, recipe: Recipe, old: Model | None) -> Model:
    with seeded(recipe.settings.seed, recipe.device):
        encoder = None
        if recipe.encoder is not None:
            kind = FrozenEncoder if recipe.frozen else PretrainedEncoder
            encoder = kind.from_name(os.fspath(recipe.encoder)).to(recipe.device)
        fitting, held_out = (trees, trees.take([])) if dev else _hold_out(trees, old)
        tuning = dev or held_out
        if not tuning:
            raise InputError("a network needs development trees, or at least 10 new training trees")
        estimate = _estimator(fitting, tuning, recipe, old)
        grammar = estimate(trees).to(recipe.device)
        report_overlap(grammar, dev, "development")
        # Beside a grammar that had seen the held-out trees, the network would seem of little use.
        unaware = estimate(fitting).to(recipe.device) if held_out else grammar
        validation = Validation(unaware, sample(tuning) or tuning)

        words = sum(map(len, trees.sentences))
        is_small = words < WORDS_OF_A_LARGE_TREEBANK
        settings = recipe.settings.for_an_encoder(encoder, words)
        if isinstance(encoder, FrozenEncoder):
            _read_ahead(encoder, [*trees.sentences, *validation.trees.sentences])
            if not is_small:  # The larger network would learn the same vectors by heart.
                encoder.dropped_words = 0.15
                encoder.dropped_values = 0.3
        if encoder:
            encoder.measure(sample(trees).sentences or trees.sentences[:1])
        word_counts = count_words(trees.sentences) if settings.sizes.word else {}
        network = Network(grammar.labels, word_counts, settings.sizes, encoder).to(recipe.device)
        start = NeuralScorer(network, FROZEN_MIX if recipe.frozen and is_small else Mix())
        scorer = train_scorer(start, fitting, held_out, validation, settings, recipe.checkpoint)
    return Model(grammar, scorer, decoder="posterior")


def _with_further_network(trees: Corpus, dev: Corpus, recipe: Recipe, old: Model) -> Model:
    """Train a copy of the old network. Nothing is held out, so without `dev` its mix stays."""
    if old.network is None:
        raise InputError("only a network that `train` made can be trained further")
    if not trees:
        raise InputError("a network needs at least one tree to go on with")
    grammar = with_trees_counted(old.grammar, trees).to(recipe.device)
    report_overlap(grammar, dev, "development")
    validation = Validation(grammar, sample(dev) or dev) if dev else None
    words = sum(map(len, trees.sentences))
    settings = recipe.settings.for_an_encoder(old.encoder, words).for_going_on()
    new_trees = trees.take(uncounted(old.grammar, trees))
    new_words = count_words(new_trees.sentences) if old.network.network.embedding else {}
    with seeded(settings.seed, recipe.device):
        network = resized(old.network.network, grammar.labels, new_words).to(recipe.device)
        if isinstance(network.pretrained, FrozenEncoder):
            tuning = validation.trees.sentences if validation else []
            _read_ahead(network.pretrained, [*trees.sentences, *tuning])
        start = NeuralScorer(network, old.network.mix, old.network.calibration)
        scorer = train_scorer(start, trees, trees.take([]), validation, settings, recipe.checkpoint)
    return Model(grammar, scorer, decoder="posterior")


def _estimator(
    fitting: Corpus, dev: Corpus, recipe: Recipe, old: Model | None
) -> Callable[[Corpus], Grammar]:
    """Choose any orders that the recipe leaves open, and return the way from trees to a grammar."""
    if old:
        return partial(with_trees_counted, old.grammar)
    horizontal = recipe.horizontal
    vertical = recipe.vertical
    if recipe.preset == "default" and None in (horizontal, vertical):
        horizontal, vertical = choose_orders(fitting, dev, horizontal, vertical)
    vertical = 1 if vertical is None else vertical
    return partial(counted_grammar, preset=recipe.preset, horizontal=horizontal, vertical=vertical)


def _hold_out(trees: Corpus, old: Model | None) -> tuple[Corpus, Corpus]:
    """Split off the last tenth of the new trees. In one piece, it has new words as a text would."""
    new = uncounted(old.grammar, trees) if old else range(len(trees))
    held_out = new[len(new) - min(len(new) // 10, _MOST_HELD_OUT) :]
    return trees.take(sorted(set(range(len(trees))) - set(held_out))), trees.take(held_out)


def _read_ahead(encoder: FrozenEncoder, sentences: Sequence[Sequence[str]]) -> None:
    encoder.use_cache()
    own = sentences[distributed.rank() :: distributed.processes()]
    with progress_bar(None if distributed.rank() else "reading", len(own)) as bar:
        encoder.read_ahead(own, bar.update)
    distributed.gathered(None)  # Each process reads its share, and then needs the others'.
