"""The public readers. They take projects as well as files, and so stand above library and tool."""

from collections.abc import Iterable

from nltk import Tree

from ipp_torch._annotator.project.as_treebank import accepted_trees
from ipp_torch._support.files import StrPath
from ipp_torch._treebank.reading.nltk_trees import read_trees
from ipp_torch._treebank.reading.tree_file import ReadingOptions


def read_treebank(
    *sources: StrPath,
    skip_bad: bool = False,
    keep_function_tags: bool = False,
    encoding: str | None = None,
    dialect: str | None = None,
    full: bool = False,
    ignore_labels: Iterable[str] = (),
) -> list[Tree]:
    """Read trees, each under one root, without empty elements, lemmas or function tags.

    Args:
        sources: Files, folders, globs, `-` for standard input, or corpora like `nltk:treebank`.
            A project file gives its accepted trees.
        skip_bad: Log a warning for each malformed tree and go on without it.
        keep_function_tags: Leave `NP-SBJ` as it is, instead of making it `NP`.
        encoding: Overrides the encoding detected for each file.
        dialect: Overrides the dialect detected for each file: `penn`, `lemmas`, `cess`,
            `corpussearch`, `icepahc`, `floresta`, `sinica`, `export`, `tiger`, `alpino` or
            `conll2012`, and any further conventions.
        full: Give whole trees instead, with their labels and leaves as they are written.
        ignore_labels: Nodes with these labels are notes, which only whole trees have.

    Returns:
        The trees, in the order of the sources, and of the file names within each.

    Raises:
        InputError: A source cannot be read, a tree is malformed, or there are no trees at all.
    """
    labels = (ignore_labels,) if isinstance(ignore_labels, str) else tuple(ignore_labels)
    options = ReadingOptions(
        skip_bad, keep_function_tags, encoding, dialect, labels, accepted_trees
    )
    return read_trees(sources, options, full)


def read_splits(config: StrPath, *, full: bool = False) -> dict[str, list[Tree]]:
    """Read the trees that the `[data]` table of an experiment's config names.

    Args:
        config: The path of the config file.
        full: Give whole trees, as `read_treebank` does.

    Returns:
        The trees under the keys `train` and `test`, and under `dev` if the config has that split.

    Raises:
        InputError: The config is wrong, or its trees cannot be read.
    """
    from ipp_torch._experiments.config import read_data  # Only configs need pydantic.

    return {name: split.read(accepted_trees, full) for name, split in read_data(config) if split}
