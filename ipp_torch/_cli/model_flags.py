"""Set a model up as the command line's flags say."""

import logging
import os
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout

import torch

from ipp_torch._models.decorations.enricher import Enricher
from ipp_torch._models.scorer.protocol import Words
from ipp_torch._parsing.engine import RunOptions
from ipp_torch._parsing.model import Model, NoModel
from ipp_torch._support import distributed
from ipp_torch._support.errors import InputError, logger
from ipp_torch._support.files import streams_read_by


def starts_from_nothing(arguments: Namespace) -> bool:
    return bool(arguments.model == "none" and not os.path.exists(arguments.model))


def load_model(arguments: Namespace) -> Model:
    model = Model.load(arguments.model)
    # Trees without the function tags that the model predicts would count every one as an error.
    if model.keeps_function_tags:
        arguments.keep_function_tags = True
    return model.run_with(run_options(arguments))


def run_options(arguments: Namespace) -> RunOptions:
    if arguments.threads:
        torch.set_num_threads(arguments.threads)
    return RunOptions(
        backend=arguments.backend,
        max_length=arguments.max_length,
        max_memory=arguments.max_memory,
        decoder=arguments.decoder,
        device=find_device(arguments.device),
    )


def report_excess(excess_of: Callable[[Words], str | None], words: Words, place: str) -> bool:
    """Warn if the sentence at `FILE:LINE` is over the limits, and return whether it is."""
    if excess := excess_of(words):
        logger.warning("%s: the sentence %s", place, excess)
    return excess is not None


def needed_enricher(model: Model | NoModel, path: str) -> Enricher:
    if not model.enricher:
        raise InputError(f"{path}: the model knows only bare trees; train it with --full")
    return model.enricher


@contextmanager
def under_torchrun(arguments: Namespace) -> Iterator[bool]:
    """Join the other processes, and yield whether this is the one that reads and prints."""
    with distributed.sharing(find_device(arguments.device)), ExitStack() as stack:
        if arguments.command != "parse":  # which hands its lines out as they come
            stack.enter_context(streams_read_by(_first_process))
        if distributed.rank() > 0:
            logger.setLevel(logging.ERROR)
            nowhere = stack.enter_context(open(os.devnull, "w", encoding="utf-8"))
            stack.enter_context(redirect_stdout(nowhere))
        yield distributed.rank() == 0


def _first_process(read: Callable[[], bytes]) -> bytes:
    return distributed.from_first(b"" if distributed.rank() else read())


def find_device(name: str) -> torch.device:
    try:
        device = torch.device(name)
    except RuntimeError:
        raise InputError(f"--device {name}: expected a device such as cpu or cuda:0") from None
    if device.type != "cpu":
        if device.index is None:
            device = torch.device(device.type, distributed.local_rank())
        count = torch.accelerator.device_count()  # With none, asking which one can raise.
        accelerator = torch.accelerator.current_accelerator() if count else None
        if not accelerator or accelerator.type != device.type or (device.index or 0) >= count:
            raise InputError(
                f"--device {name}: PyTorch {torch.__version__} finds no such device here; "
                "leave the flag out to use the CPU"
            )
    return device
