"""`ipp-torch train`"""

from argparse import Namespace
from pathlib import Path

import torch

from ipp_torch._learning.gradient_descent import CHECKPOINT
from ipp_torch._learning.network_training import NetworkSettings
from ipp_torch._learning.train import Recipe, train_model
from ipp_torch._models.grammar.grammar import settings_of
from ipp_torch._models.model_file import MODEL
from ipp_torch._parsing.model import Model
from ipp_torch._support import distributed
from ipp_torch._support.errors import InputError, logger
from ipp_torch._treebank.reading.treebanks import read_corpus, read_whole
from ipp_torch._treebank.trees.whole import corpus_of_whole
from .model_flags import find_device
from .treebank_flags import reading_options


def main(arguments: Namespace) -> None:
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
