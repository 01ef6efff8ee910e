"""Treebank files as a kind of output."""

from contextlib import suppress
from functools import partial
from pathlib import Path

from ipp_torch._support.errors import InputError, muted
from ipp_torch._support.files import lines_of
from ipp_torch._support.outputs import FileKind
from ipp_torch._treebank.reading.opening import encoding_of, has_trees
from ipp_torch._treebank.reading.tree_file import ReadingOptions


def treebank_files(encoding: str | None) -> FileKind:
    """Return the kind of the files that have trees, in `encoding` or in one that is detected."""
    return FileKind("a treebank file", partial(_has_trees, encoding))


def _has_trees(encoding: str | None, path: Path) -> bool:
    name = str(path)
    data = path.read_bytes()
    for each in dict.fromkeys([encoding, None]):
        with suppress(InputError), muted():
            options = ReadingOptions(encoding=each)
            if has_trees(lines_of(data, name, encoding_of(name, data, options))):
                return True
    return False
