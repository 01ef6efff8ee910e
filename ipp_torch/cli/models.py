"""Set a parser up as the command line's flags say."""

from argparse import Namespace

import torch

from ipp_torch.errors import InputError
from ipp_torch.parsing.parser import Parser


def load_parser(arguments: Namespace) -> Parser:
    return configure(Parser.load(arguments.model), arguments)


def configure(parser: Parser, arguments: Namespace) -> Parser:
    if arguments.threads:
        torch.set_num_threads(arguments.threads)
    parser.backend = arguments.backend
    parser.decoder = arguments.decoder or parser.decoder
    return parser.to(find_device(arguments.device))


def find_device(name: str) -> torch.device:
    try:
        device = torch.device(name)
    except RuntimeError:
        raise InputError(f"--device {name}: expected a device such as cpu or cuda:0") from None
    if device.type != "cpu":
        accelerator = torch.accelerator.current_accelerator()
        is_there = accelerator is not None and accelerator.type == device.type
        if not is_there or (device.index or 0) >= torch.accelerator.device_count():
            raise InputError(
                f"--device {name}: PyTorch {torch.__version__} finds no such device here; "
                "leave the flag out to use the CPU"
            )
    return device
