"""The treebanks that NLTK distributes, downloaded on first use."""

import io
import logging
import os
import re
from contextlib import suppress
from pathlib import Path

import nltk

from ipp_torch.errors import InputError

NLTK_PREFIX = "nltk:"

_PACKAGES_URL = "https://raw.githubusercontent.com/nltk/nltk_data/gh-pages/packages/corpora"
_TREE_FOLDERS = {"treebank": "combined"}  # Its other folders repeat the text without full trees.

logger = logging.getLogger("ipp_torch")


def corpus_folder(name: str) -> Path:
    """The folder that holds the trees of the NLTK corpus `name`."""
    if not re.fullmatch(r"\w+", name):
        raise InputError(f"{NLTK_PREFIX}{name}: not a corpus name; try {NLTK_PREFIX}treebank")
    folder = _installed(name) or _download(name)
    return folder / _TREE_FOLDERS.get(name, "")


def _installed(name: str) -> Path | None:
    candidates = (Path(root, "corpora", name) for root in nltk.data.path)
    # Unlike `Path.is_dir`, this passes over a folder on the search path that we may not enter.
    return next(filter(os.path.isdir, candidates), None)


def _download(name: str) -> Path:
    logger.warning("Downloading the NLTK corpus %r, which is needed only once", name)
    nltk_messages = io.StringIO()
    with suppress(OSError, ValueError, SyntaxError):  # The last: a proxy's page, read as XML.
        nltk.download(name, quiet=True, print_error_to=nltk_messages)
    if folder := _installed(name):
        return folder
    reason = " ".join(nltk_messages.getvalue().replace("[nltk_data]", "").split())
    raise InputError(
        f"{NLTK_PREFIX}{name}: not installed, and the download failed"
        f"{f' ({reason})' if reason else ''}. To install it by hand, fetch "
        f"{_PACKAGES_URL}/{name}.zip and unzip it in ~/nltk_data/corpora, or in the corpora "
        "folder under $NLTK_DATA"
    )
