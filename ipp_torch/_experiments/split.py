"""The part of a treebank that serves for training, development or testing."""

import os
import re
from dataclasses import dataclass
from pathlib import Path

from nltk import Tree

from ipp_torch._support.errors import InputError
from ipp_torch._treebank.reading.sources import find_files
from ipp_torch._treebank.reading.tree_file import ProjectReader, ReadingOptions
from ipp_torch._treebank.reading.treebanks import read_trees

_VARIABLE = re.compile(r"\$(?:(\w+)|\{(\w+)\})")
_WSJ_STEM = re.compile(r"wsj_(\d\d)\d\d", re.IGNORECASE)


@dataclass(frozen=True)
class Split:
    """The trees of `source`, narrowed first by file and then by position."""

    source: tuple[str, ...]  # files, folders, globs or corpora, with `~` and `$VARIABLES` in them
    files: tuple[str, str] | None = None  # the first and the last, by name without extension
    sections: tuple[int, int] | None = None  # the first and the last of the WSJ's
    first: int | None = None  # how many trees to keep, from the start
    last: int | None = None  # or from the end
    skip_bad: bool = False
    keep_function_tags: bool = False
    encoding: str | None = None
    dialect: str | None = None
    ignore_labels: tuple[str, ...] = ()
    location: str = "split"  # the `FILE:LINE` that messages name

    def read(self, read_project: ProjectReader | None = None, full: bool = False) -> list[Tree]:
        try:
            paths = self.paths()
        except InputError as error:
            raise InputError(f"{self.location}: {error}") from None
        flags = self.skip_bad, self.keep_function_tags, self.encoding, self.dialect
        trees = read_trees(paths, ReadingOptions(*flags, self.ignore_labels, read_project), full)
        wanted = self.first or self.last or len(trees)
        if wanted > len(trees):
            raise InputError(f"{self.location}: asks for {wanted} trees but there are {len(trees)}")
        return trees[-wanted:] if self.last else trees[:wanted]

    def paths(self) -> list[str]:
        paths = [path for source in self.source for path in find_files(expand_variables(source))]
        if self.files:
            paths = _between_files(paths, *self.files)
        if self.sections:
            paths = _in_sections(paths, *self.sections)
        return paths


def expand_variables(source: str) -> str:
    def value(variable: re.Match[str]) -> str:
        name = variable[1] or variable[2]
        if not os.environ.get(name):
            raise InputError(
                f"the environment variable {name} is not set; "
                f"point it at your copy of the treebank with: export {name}=PATH"
            )
        return os.environ[name]

    return _VARIABLE.sub(value, source)


def _between_files(paths: list[str], first: str, last: str) -> list[str]:
    stems = [_stem(path) for path in paths]
    for end in (first, last):
        if end not in stems:
            raise InputError(f"the source has no file named {end!r}")
    return [path for path, stem in zip(paths, stems, strict=True) if first <= stem <= last]


def _in_sections(paths: list[str], first: int, last: int) -> list[str]:
    by_section: dict[int, list[str]] = {section: [] for section in range(first, last + 1)}
    for path in paths:
        if (match := _WSJ_STEM.fullmatch(_stem(path))) and int(match[1]) in by_section:
            by_section[int(match[1])].append(path)
    for section, files in by_section.items():
        # A partial copy would give figures that only look like those of the standard split.
        if not files:
            raise InputError(f"the source lacks WSJ section {section} (wsj_{section:02}NN.mrg)")
    return [path for files in by_section.values() for path in files]


def _stem(path: str) -> str:
    return Path(path.removesuffix(".gz")).stem
