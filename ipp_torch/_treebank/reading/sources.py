"""From what a user calls a treebank to the files that hold it."""

import glob
import os
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path

from ipp_torch._support.archives import in_archive, members
from ipp_torch._support.errors import InputError, logger
from ipp_torch._support.files import STANDARD_INPUT, StrPath
from .nltk_corpora import NLTK_PREFIX, corpus_folder
from .tree_file import ReadingOptions

_NOT_A_TREEBANK = re.compile(
    r"""
      (\d*readme|licen[cs]e|copying|copyright|changelog|citation)([-_.].*)?
      (?<!\.(?:mrg|psd|ptb|tbf)) (?<!\.tree)  # copyright-law.mrg is a treebank file
    | \..* | .*~ | .*\.(md|log) | __macosx | thumbs\.db | desktop\.ini | allcats\.txt
    """,
    re.IGNORECASE | re.VERBOSE,
)
# The Penn Treebank and YCOE keep their trees beside folders that repeat the text without them.
_LESSER_COPIES = {"combined": {"parsed", "raw", "tagged"}, "mrg": {"prd"}, "psd": {"info", "pos"}}


def files_by_source(sources: Sequence[StrPath]) -> list[list[str]]:
    """The files of each source, without the README that a shell's `folder/*` brings."""
    found = [find_files(source) for source in sources]
    files = [file for own in found for file in own]
    strays = dict.fromkeys(file for file in files if _NOT_A_TREEBANK.fullmatch(Path(file).name))
    if strays.keys() >= set(files):
        return found
    for stray in strays:
        logger.warning("%s: not the name of a treebank file; skipped it", stray)
    return [[file for file in own if file not in strays] for own in found]


class FileQueue:
    """The files of some sources. A subcorpus that a file names joins them, unless it is there."""

    def __init__(self, sources: Sequence[StrPath]) -> None:
        self.by_source = files_by_source(sources)

    @cached_property
    def _known(self) -> set[str]:
        return {os.path.realpath(path) for paths in self.by_source for path in paths}

    def add(self, subcorpora: Iterable[str], paths: list[str]) -> None:
        """Append those that are new to the `paths` of their source."""
        for path in subcorpora:
            if (real := os.path.realpath(path)) not in self._known:
                self._known.add(real)
                paths.append(path)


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
    elif archived := in_archive(path):
        files = _files_in_archive(*archived)
    elif os.path.exists(path) or glob.escape(path) == path:
        return [path]  # If it is missing, reading it says so.
    else:
        files = _files_among(map(Path, glob.glob(path, recursive=True)))
    if not files:
        raise InputError(f"{name}: found no treebank files")
    # A `**` pattern matches both a folder and the files in it.
    return list(dict.fromkeys(files))


def base_folder(source: StrPath) -> Path:
    """The folder from which the files of a source are named: itself, if it is a folder."""
    name = os.fspath(source)
    if name.startswith(NLTK_PREFIX):
        path = corpus_folder(name.removeprefix(NLTK_PREFIX))
    else:
        path = Path(os.path.expanduser(name))
    if archived := in_archive(path):
        return path.parent if members(*archived) == [archived[1]] else path
    if os.path.exists(path):
        return path if path.is_dir() else path.parent
    return next((above for above in path.parents if glob.escape(str(above)) == str(above)), Path())


def _files_in_archive(archive: Path, name: str) -> list[str]:
    names = [each.split("/") for each in members(archive, name)]
    folders = {tuple(parts[:size]) for parts in names for size in range(len(parts))}
    unwanted = {
        (*folder[:-1], lesser)
        for folder in filter(None, folders)
        for lesser in _LESSER_COPIES.get(folder[-1], ())
    }
    return [
        os.path.join(archive, *parts)
        for parts in names
        if all(parts)
        and not any(map(_NOT_A_TREEBANK.fullmatch, parts))
        and not any(tuple(parts[:size]) in unwanted for size in range(len(parts)))
    ]


def _files_among(paths: Iterable[Path]) -> list[str]:
    files: list[str] = []
    for path in sorted(paths):
        if not _NOT_A_TREEBANK.fullmatch(path.name):
            files += _files_among(_entries(path)) if os.path.isdir(path) else [os.fspath(path)]
    return files


def _entries(folder: Path) -> list[Path]:
    try:
        entries = list(folder.iterdir())
    except OSError as error:
        raise InputError(f"{folder}: cannot list the folder: {error.strerror}") from None
    folders = {entry.name.lower(): entry for entry in entries if os.path.isdir(entry)}
    for best, lesser in _LESSER_COPIES.items():
        if best in folders and (left_out := sorted(lesser & folders.keys())):
            logger.warning("%s: reading %s, and not %s", folder, best, ", ".join(left_out))
            entries = [entry for entry in entries if entry.name.lower() not in left_out]
    return entries


def options_for(source: StrPath, options: ReadingOptions) -> ReadingOptions:
    """NLTK's corpora come with a few malformed trees, which are not the user's to mend."""
    return replace(options, is_flawed_corpus=os.fspath(source).startswith(NLTK_PREFIX))
