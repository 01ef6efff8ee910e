"""Find the files of what a user calls a treebank: a folder, a glob, an archive or NLTK's corpus."""

import glob
import io
import os
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from itertools import chain
from pathlib import Path, PurePosixPath

from ipp_torch._support.errors import InputError, logger
from ipp_torch._support.files import STANDARD_INPUT, StrPath, in_archive, members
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

_NLTK = "nltk:"
_PACKAGES_URL = "https://raw.githubusercontent.com/nltk/nltk_data/gh-pages/packages/corpora"
# Their other folders repeat the text without full trees.
_TREE_FOLDERS = {"treebank": "combined", "ycoe": "psd", "sinica_treebank": "parsed"}
# NLTK has readers for these but may not distribute their trees. Each has the files to look for.
_LICENSED = {
    "ptb": (
        "*/*/*.[mM][rR][gG]*",
        "the folders WSJ and BROWN of the LDC's Treebank-3 (parsed/mrg)",
    ),
    "ycoe": ("psd/*.psd*", "the folder psd of the YCOE, from the Oxford Text Archive,"),
}
_OF_DEPENDENCIES = {"conll2007", "dependency_treebank", "universal_treebanks_v20"}
# NLTK would download gigabytes for one of these.
_COLLECTIONS = {"all", "book", "popular", "tests"}


class FileQueue:
    """The files of some sources. A subcorpus that a file names joins them, unless it is there."""

    def __init__(self, sources: Sequence[StrPath]) -> None:
        self.by_source = [find_files(source) for source in sources]
        # A shell's `folder/*` brings the README along.
        files = dict.fromkeys(chain.from_iterable(self.by_source))
        strays = [file for file in files if _NOT_A_TREEBANK.fullmatch(Path(file).name)]
        if len(strays) < len(files):
            for stray in strays:
                logger.warning("%s: not the name of a treebank file; skipped it", stray)
            self.by_source = [[x for x in paths if x not in strays] for paths in self.by_source]

    @cached_property
    def _known(self) -> set[str]:
        return {os.path.realpath(path) for paths in self.by_source for path in paths}

    def add(self, subcorpora: Iterable[str], paths: list[str]) -> None:
        """Append the subcorpora that are new to the `paths` of their source."""
        for path in subcorpora:
            if (real := os.path.realpath(path)) not in self._known:
                self._known.add(real)
                paths.append(path)


def find_files(source: StrPath) -> list[str]:
    """List the files of a file, folder, glob, `-` or `nltk:NAME`, sorted by name."""
    name = os.fspath(source)
    if name == STANDARD_INPUT:
        return [name]
    if not name:
        raise InputError("the name of the treebank is empty")
    path = _path_of(name)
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
    """Return the folder from which the files of a source are named."""
    path = Path(_path_of(os.fspath(source)))
    if archived := in_archive(path):
        return path.parent if members(*archived) == [archived[1]] else path
    if os.path.exists(path):
        return path if path.is_dir() else path.parent
    return next((above for above in path.parents if glob.escape(str(above)) == str(above)), Path())


def _path_of(name: str) -> str:
    if name.startswith(_NLTK):
        return os.fspath(_corpus_folder(name.removeprefix(_NLTK)))
    return os.path.expanduser(name)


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
    """Skip the few malformed trees of NLTK's corpora, which are not the user's to mend."""
    return replace(options, is_flawed_corpus=os.fspath(source).startswith(_NLTK))


def _corpus_folder(name: str) -> Path:
    """Return the folder with the trees of an NLTK corpus, which is downloaded on first use."""
    if not re.fullmatch(r"\w+", name) or name in _COLLECTIONS:
        raise InputError(f"{_NLTK}{name}: not a corpus name; try {_NLTK}treebank")
    if name in _OF_DEPENDENCIES:
        raise InputError(f"{_NLTK}{name}: holds dependencies, not bracketed trees")
    folder = _licensed_copy(name) if name in _LICENSED else _installed(name) or _download(name)
    return folder / _TREE_FOLDERS.get(name, "")


def _licensed_copy(name: str) -> Path:
    tree_files, what_to_copy = _LICENSED[name]
    folder = _installed(name)
    if folder and (archived := in_archive(folder)):  # NLTK's own archive has no trees.
        if any(PurePosixPath(name).match(tree_files) for name in members(*archived)):
            return folder
        folder = archived[0].with_suffix("")
    elif folder and any(folder.glob(tree_files)):
        return folder
    raise InputError(
        f"{_NLTK}{name}: its trees need a licence, so NLTK has none to download. "
        f"Copy {what_to_copy} into {folder or f'~/nltk_data/corpora/{name}'}"
    )


def _installed(name: str) -> Path | None:
    import nltk  # It is slow to import, and most treebanks are files.

    candidates = (Path(root, "corpora", name) for root in nltk.data.path)
    # Unlike `Path.is_dir`, this passes over a folder on the search path that we may not enter.
    if folder := next(filter(os.path.isdir, candidates), None):
        return folder
    archives = (Path(root, "corpora", f"{name}.zip") for root in nltk.data.path)
    return next((archive / name for archive in archives if os.path.isfile(archive)), None)


def _download(name: str) -> Path:
    import nltk

    logger.warning("Downloading the NLTK corpus %r, which is needed only once", name)
    nltk_messages = io.StringIO()
    with suppress(OSError, ValueError, SyntaxError):  # The last: a proxy's page, read as XML.
        nltk.download(name, quiet=True, print_error_to=nltk_messages)
    if folder := _installed(name):
        return folder
    reason = " ".join(nltk_messages.getvalue().replace("[nltk_data]", "").split())
    raise InputError(
        f"{_NLTK}{name}: not installed, and the download failed"
        f"{f' ({reason})' if reason else ''}. To install it by hand, fetch "
        f"{_PACKAGES_URL}/{name}.zip and unzip it in ~/nltk_data/corpora, or in the corpora "
        "folder under $NLTK_DATA"
    )
