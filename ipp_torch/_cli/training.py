"""Learn a model, and count the corrections that it needs: `train` and `simulate`."""

import json
import os
from argparse import Namespace
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import torch

from ipp_torch._evaluation.report import total
from ipp_torch._evaluation.simulation import report_overlap, simulate_corpus
from ipp_torch._learning.decoration_training import simulate_decorating
from ipp_torch._learning.gradient_descent import CHECKPOINT
from ipp_torch._learning.network_training import NetworkSettings
from ipp_torch._learning.online import OnlineLearner
from ipp_torch._learning.simulate import simulate_learning
from ipp_torch._learning.train import Recipe, train_model
from ipp_torch._models.grammar.grammar import settings_of
from ipp_torch._models.model_file import MODEL
from ipp_torch._parsing.model import Model, NoModel
from ipp_torch._support import distributed
from ipp_torch._support.display import print_figures
from ipp_torch._support.errors import BAD_INPUT, InputError, logger
from ipp_torch._support.outputs import FileKind, Write
from ipp_torch._treebank.reading.treebanks import read_corpus, read_whole
from ipp_torch._treebank.trees.corpus import Corpus, format_corpus
from ipp_torch._treebank.trees.whole import corpus_of_whole
from .model_flags import (
    find_device,
    load_model,
    needed_enricher,
    report_excess,
    run_options,
    starts_from_nothing,
)
from .treebank_flags import reading_options

_TRACE = FileKind.starting_like("a trace", rb'\{"gold": "[^\n]*", "proposals": \[')


def train_command(arguments: Namespace) -> None:
    start = Model.load(arguments.start) if arguments.start else None
    if start and start.keeps_function_tags:
        arguments.keep_function_tags = True
    is_neural = arguments.neural or arguments.encoder is not None or (start and start.scorer)
    if not is_neural and (arguments.epochs, arguments.seed) != (None, None):
        raise InputError("--epochs and --seed are for training a network: add --neural")
    if arguments.frozen and arguments.encoder is None:
        raise InputError("--frozen goes with --encoder")
    if arguments.threads:
        torch.set_num_threads(arguments.threads)
    MODEL.check(arguments.output)
    device = find_device(arguments.device)
    checkpoint = Path(f"{arguments.output}.checkpoint")
    options = reading_options(arguments)
    if arguments.full:
        whole = [tree for tree, _ in read_whole(arguments.treebanks, options)]
        trees = corpus_of_whole(whole)
    else:
        whole = None
        trees, _ = read_corpus(arguments.treebanks, options)
    dev = read_corpus(arguments.dev, options)[0] if arguments.dev else trees.take([])
    flags = {name: value for name, value in vars(arguments).items() if name in Recipe._fields}
    settings = NetworkSettings(arguments.seed or 0, arguments.epochs)
    recipe = Recipe(**flags)._replace(settings=settings, checkpoint=checkpoint, device=device)
    model = train_model(trees, dev, recipe, start, whole)
    if distributed.rank() > 0:
        return
    model.save(arguments.output)
    if is_neural:
        CHECKPOINT.remove(checkpoint)
    kind = settings_of(model.grammar)
    size = model.grammar.extra_repr()
    logger.info("%s: %s; %s; from %s trees", arguments.output, kind, size, f"{len(trees):,}")


def simulate_command(arguments: Namespace) -> int:
    if arguments.trace:
        _TRACE.check(arguments.trace)
    is_from_nothing = starts_from_nothing(arguments)
    if not arguments.online and (is_from_nothing or arguments.encoder is not None):
        raise InputError("the model `none` and --encoder go with --online")
    model = NoModel(run_options(arguments)) if is_from_nothing else load_model(arguments)
    enricher = needed_enricher(model, arguments.model) if arguments.full else None
    if enricher:
        located = read_whole(arguments.treebanks, reading_options(arguments))
        whole, places = map(list, zip(*located, strict=True))
        gold = corpus_of_whole(whole)
    else:
        gold, places = read_corpus(arguments.treebanks, reading_options(arguments))
    for words, place in zip(gold.sentences, places, strict=True):
        report_excess(model.excess, words, place)
    report_overlap(model.grammar, gold)
    learner = OnlineLearner(model, arguments.encoder)
    with ExitStack() as stack:
        trace = None
        if arguments.trace:
            path = arguments.trace if distributed.rank() == 0 else os.devnull
            write = stack.enter_context(_TRACE.writer(path))
            trace = partial(_write_trace, write)
        if isinstance(model, Model) and not arguments.online:
            report = simulate_corpus(model, gold, trace)
        else:
            report = total(simulate_learning(learner, gold, trace))
    figures = report.as_dict()
    if enricher:
        figures |= simulate_decorating(enricher, whole, arguments.online, learner.encoder)
    print_figures(figures, arguments.json)
    return BAD_INPUT if report.too_long else 0


def _write_trace(write: Write, gold: Corpus, proposals: Corpus) -> None:
    record = {"gold": format_corpus(gold)[0], "proposals": format_corpus(proposals)}
    write(json.dumps(record, ensure_ascii=False) + "\n")
