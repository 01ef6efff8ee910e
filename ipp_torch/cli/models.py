"""Set a parser up as the command line's flags say."""

import gc
import logging
import os
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout

import torch

from ipp_torch import distributed
from ipp_torch.errors import InputError
from ipp_torch.parsing.parser import Parser


def load_parser(arguments: Namespace) -> Parser:
    return configure(Parser.load(arguments.model), arguments)


def configure(parser: Parser, arguments: Namespace) -> Parser:
    if arguments.threads:
        torch.set_num_threads(arguments.threads)
    parser.backend = arguments.backend
    parser.max_length, parser.max_memory = arguments.max_length, arguments.max_memory
    parser.decoder = arguments.decoder or parser.decoder
    gc.freeze()  # Otherwise every few trees set off a scan of all that is loaded by now.
    return parser.to(find_device(arguments.device))


@contextmanager
def under_torchrun(arguments: Namespace) -> Iterator[None]:
    """Every process runs the command, and only rank 0 is heard."""
    with distributed.joined(find_device(arguments.device)):
        if distributed.rank() == 0:
            yield
            return
        logging.getLogger("ipp_torch").setLevel(logging.ERROR)
        with open(os.devnull, "w", encoding="utf-8") as nowhere, redirect_stdout(nowhere):
            yield


def find_device(name: str) -> torch.device:
    try:
        device = torch.device(name)
    except RuntimeError:
        raise InputError(f"--device {name}: expected a device such as cpu or cuda:0") from None
    if device.type != "cpu":
        if device.index is None:
            device = torch.device(device.type, distributed.local_rank())
        accelerator = torch.accelerator.current_accelerator()
        is_there = accelerator is not None and accelerator.type == device.type
        if not is_there or (device.index or 0) >= torch.accelerator.device_count():
            raise InputError(
                f"--device {name}: PyTorch {torch.__version__} finds no such device here; "
                "leave the flag out to use the CPU"
            )
    return device
