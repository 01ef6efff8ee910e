"""How users are told: the error for mistakes in what they supplied, and the log."""

import errno
import logging
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from importlib.util import find_spec

BAD_INPUT = 2  # the exit status
_DISK_FAULTS = errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO
_SQLITE_DISK_FAULTS = "SQLITE_FULL", "SQLITE_IOERR"
logger = logging.getLogger("ipp_torch")


class InputError(ValueError):
    """Bad input. The message reads `FILE:LINE: cause` and is fit to show as it is."""


def is_out_of_memory(error: BaseException) -> bool:
    """Recognise a lack of memory. On the CPU and `mps`, PyTorch raises a plain `RuntimeError`."""
    signs = "DefaultCPUAllocator", "out of memory", "bad_alloc"
    is_told = isinstance(error, RuntimeError) and any(sign in str(error) for sign in signs)
    return is_told or isinstance(error, MemoryError) or type(error).__name__ == "OutOfMemoryError"


def is_disk_fault(error: BaseException | None) -> bool:
    """Whether a full or failing disk caused the error, whatever it has been turned into since."""
    if error is None:
        return False
    return (
        (isinstance(error, OSError) and error.errno in _DISK_FAULTS)
        or getattr(error, "sqlite_errorname", "").startswith(_SQLITE_DISK_FAULTS)
        or is_disk_fault(error.__context__)
    )


def suggest(mistake: str, choices: Iterable[str]) -> str:
    """Name the choice that was probably meant, or else all of them."""
    known = list(choices)
    if closest := get_close_matches(mistake.lower(), known, n=1):
        return f"did you mean {closest[0]!r}?"
    return f"choose from {', '.join(known)}"


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Yield a list that gets this thread's warnings, instead of the log."""
    thread = threading.get_ident()
    warnings: list[str] = []

    def is_logged(record: logging.LogRecord) -> bool:
        if record.thread == thread:
            warnings.append(record.getMessage())
        return record.thread != thread

    logger.filters.insert(0, is_logged)  # An inner block comes before an outer one.
    try:
        yield warnings
    finally:
        logger.removeFilter(is_logged)


muted = collected_warnings  # around a first look at something that will be read again


class MissingPackageError(InputError):
    pass


def require(module: str, extra: str, purpose: str) -> None:
    if find_spec(module) is None:
        raise MissingPackageError(
            f"{purpose} needs {module}: run `pip install {module}`, or in a checkout "
            f"`pip install '.[{extra}]'`"
        )
