"""Treebank files as a kind of output."""

from contextlib import suppress
from functools import partial
from pathlib import Path

from ipp_torch._support.decoding import ExactText
from ipp_torch._support.errors import InputError, muted
from ipp_torch._support.outputs import FileKind
from ipp_torch._treebank.reading.opening import has_trees


def treebank_files(encoding: str | None) -> FileKind:
    """Return the kind of the files that have trees, in `encoding` or in one that is detected."""
    return FileKind("a treebank file", partial(_has_trees, encoding))


def _has_trees(encoding: str | None, path: Path) -> bool:
    name = str(path)
    data = path.read_bytes()
    for each in dict.fromkeys([encoding, None]):
        with suppress(InputError), muted():
            if has_trees(list(ExactText.of(data, name, each).lines(name))):
                return True
    return False
