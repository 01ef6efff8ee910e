"""`ipp-torch train`"""

from argparse import Namespace
from functools import partial
from pathlib import Path

import torch

from ipp_torch._learning.checkpoint import CHECKPOINT
from ipp_torch._learning.recipe import Recipe, Settings
from ipp_torch._learning.train import train_model
from ipp_torch._models.grammar.incremental import settings_of
from ipp_torch._models.storage.model_file import MODEL
from ipp_torch._parsing.model import Model
from ipp_torch._support import distributed
from ipp_torch._support.errors import InputError, logger
from ipp_torch._treebank.reading.treebanks import read_trees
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
    device, checkpoint = find_device(arguments.device), Path(f"{arguments.output}.checkpoint")
    read = partial(read_trees, options=reading_options(arguments))
    trees = read(arguments.treebanks, full=arguments.full)
    flags = {name: value for name, value in vars(arguments).items() if name in Recipe._fields}
    settings = Settings(arguments.seed or 0, arguments.epochs)
    recipe = Recipe(**flags)._replace(settings=settings, checkpoint=checkpoint, device=device)
    model = train_model(trees, read(arguments.dev) if arguments.dev else None, recipe, start)
    if distributed.rank() > 0:
        return
    model.save(arguments.output)
    if is_neural:
        CHECKPOINT.remove(checkpoint)
    kind, size = settings_of(model.grammar), model.grammar.extra_repr()
    logger.info("%s: %s; %s; from %s trees", arguments.output, kind, size, f"{len(trees):,}")
