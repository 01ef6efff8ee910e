"""From what a user calls a treebank to the files that hold it."""

import glob
import os
import re
from collections.abc import Iterable
from pathlib import Path

from ipp_torch.errors import InputError
from ipp_torch.files import STANDARD_INPUT, StrPath
from ipp_torch.treebank.nltk_corpora import NLTK_PREFIX, corpus_folder

_NOT_A_TREEBANK = re.compile(
    r"""
      (\d*readme|licen[cs]e|copying|copyright|changelog|citation)([-_.].*)?
    | \..* | .*~ | .*\.(md|log) | __macosx | thumbs\.db | desktop\.ini
    """,
    re.IGNORECASE | re.VERBOSE,
)


def find_files(source: StrPath) -> list[str]:
    """The files of a file, folder, glob, `-` or `nltk:NAME`, sorted by name."""
    name = os.fspath(source)
    if name == STANDARD_INPUT:
        return [name]
    if not name:
        raise InputError("the name of the treebank is empty")
    if name.startswith(NLTK_PREFIX):
        path = os.fspath(corpus_folder(name.removeprefix(NLTK_PREFIX)))
    else:
        path = os.path.expanduser(name)
    if os.path.isdir(path):
        files = _files_among(_entries(Path(path)))
    elif os.path.exists(path) or glob.escape(path) == path:
        return [path]  # If it is missing, reading it says so.
    else:
        files = _files_among(map(Path, glob.glob(path, recursive=True)))
    if not files:
        raise InputError(f"{name}: found no treebank files")
    # A `**` pattern matches both a folder and the files in it.
    return list(dict.fromkeys(files))


def _files_among(paths: Iterable[Path]) -> list[str]:
    files: list[str] = []
    for path in sorted(paths):
        if not _NOT_A_TREEBANK.fullmatch(path.name):
            files += _files_among(_entries(path)) if path.is_dir() else [os.fspath(path)]
    return files


def _entries(folder: Path) -> list[Path]:
    try:
        return list(folder.iterdir())
    except OSError as error:
        raise InputError(f"{folder}: cannot list the folder: {error.strerror}") from None
