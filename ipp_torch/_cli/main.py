"""Run a command, and turn whatever stops it into one message and an exit status."""

import gc
import io
import logging
import os
import sqlite3
import sys
from collections.abc import Sequence
from contextlib import ExitStack
from functools import cache
from importlib import import_module
from types import ModuleType

from ipp_torch._support.errors import BAD_INPUT, InputError, is_disk_fault, is_out_of_memory, logger
from ipp_torch._support.process import is_under_torchrun, rare_collections
from .arguments import build_parser

FAILED = 1
INTERRUPTED = 130
PIPE_CLOSED = 141
_SHARED_OUT = ("parse", "simulate", "confidence", "run", "train")
# The file beside this one in which each command is, as the function `NAME_command`.
_COMMANDS_BY_FILE = {
    "annotate": ["annotate"],
    "backup": ["backup"],
    "check": ["check"],
    "comparing": ["evaluate", "agree"],
    "converting": ["convert", "draw"],
    "experiments": ["demo", "run", "confidence"],
    "parsing": ["parse", "enrich"],
    "patterns": ["search", "rewrite"],
    "projects": ["import", "export", "assign", "progress"],
    "training": ["train", "simulate"],
}
_WITHOUT_MODEL = "backup", "comparing", "converting", "patterns", "projects"


def main(argv: Sequence[str] | None = None) -> int:
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    arguments = build_parser().parse_args(argv)
    (file,) = (file for file, names in _COMMANDS_BY_FILE.items() if arguments.command in names)
    messages = logging.StreamHandler()
    logger.addHandler(messages)
    level = logger.level
    logger.setLevel(logging.INFO)
    try:
        command = getattr(_imported(file), f"{arguments.command}_command")
        is_heard = True
        with ExitStack() as stack:
            if file in _WITHOUT_MODEL:
                stack.enter_context(rare_collections())
            if is_under_torchrun() and arguments.command in _SHARED_OUT:
                from .model_flags import under_torchrun

                is_heard = stack.enter_context(under_torchrun(arguments))
            status = command(arguments)
        sys.stdout.flush()
        # If another rank failed over the same sentence, torchrun would kill rank 0 at its work.
        return (status or 0) if is_heard else 0
    except InputError as error:
        print(f"ipp-torch: {error}", file=sys.stderr)
        return FAILED if is_disk_fault(error) else BAD_INPUT
    except KeyboardInterrupt:
        print("ipp-torch: interrupted", file=sys.stderr)
        return INTERRUPTED
    except BrokenPipeError:
        return PIPE_CLOSED
    except (OSError, sqlite3.Error) as error:  # a full disk, say
        print(f"ipp-torch: {error}", file=sys.stderr)
        return FAILED
    except (MemoryError, RuntimeError) as error:
        if not is_out_of_memory(error):
            raise
        print("ipp-torch: out of memory", file=sys.stderr)
        return FAILED
    finally:
        logger.removeHandler(messages)
        logger.setLevel(level)
        try:
            sys.stdout.flush()
        except OSError:  # Python's last flush would complain too, and change the status to 120.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


@cache
def _imported(file: str) -> ModuleType:
    """Import commands. Modules stay for good, so the garbage collector need not search them."""
    gc.disable()
    try:
        return import_module(f"ipp_torch._cli.{file}")
    finally:
        gc.freeze()
        gc.enable()
