"""Commands in processes of their own, forked from one that has done the slow imports."""

import multiprocessing
import os
import sys
from contextlib import contextmanager

from ipp_torch._cli.main import main

_FORKS = multiprocessing.get_context("forkserver")
_FORKS.set_forkserver_preload(["ipp_torch._cli.annotate", "torch.fx.experimental.symbolic_shapes"])


@contextmanager
def running(*arguments):
    """The process, and its standard output. It is killed at the end."""
    reader, writer = _FORKS.Pipe(duplex=False)
    process = _FORKS.Process(
        target=_run, args=(list(map(str, arguments)), dict(os.environ), writer)
    )
    with writer:
        process.start()
    try:
        with reader, open(reader.fileno(), encoding="utf-8", closefd=False) as output:
            yield process, output
    finally:
        process.kill()
        process.join()


def _run(arguments, environment, output):
    os.environ.update(environment)
    with open(output.fileno(), "w", encoding="utf-8", closefd=False) as sys.stdout:
        sys.exit(main(arguments))
