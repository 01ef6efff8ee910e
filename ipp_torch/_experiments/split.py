"""The part of a treebank that serves for training, development or testing."""

import os
import re
from pathlib import Path
from typing import Annotated, Any, Self

from nltk import Tree
from pydantic import Field, ValidationInfo, field_validator, model_validator

from ipp_torch._support.errors import InputError
from ipp_torch._treebank.formats.by_name import dialect_named
from ipp_torch._treebank.reading.nltk_trees import corpus_from_nltk, read_trees
from ipp_torch._treebank.reading.sources import find_files
from ipp_torch._treebank.reading.tree_file import ProjectReader, ReadingOptions
from ipp_torch._treebank.trees.corpus import Corpus
from .config_file import PositiveCount, Table, WrongKeyError

_VARIABLE = re.compile(r"\$(?:(\w+)|\{(\w+)\})")
_WSJ_STEM = re.compile(r"wsj_(\d\d)\d\d", re.IGNORECASE)


class Split(Table):
    """The trees of `source`, narrowed first by file and then by position."""

    source: list[str] = Field(min_length=1)  # files, folders, globs or corpora
    files: list[str] | None = None  # the first and the last, by name without extension
    sections: list[Annotated[int, Field(ge=0, le=24)]] | None = None  # likewise, of the WSJ's
    first: PositiveCount | None = None  # how many trees to keep, from the start
    last: PositiveCount | None = None  # or from the end
    skip_bad: bool = False
    keep_function_tags: bool = False
    encoding: str | None = None
    dialect: str | None = None
    ignore_labels: list[Annotated[str, Field(min_length=1)]] = Field(default_factory=list)
    _place: str = "split"  # the `FILE:LINE` that messages name

    @field_validator("source", mode="before")
    @classmethod
    def _as_list(cls, source: Any) -> Any:
        return source if isinstance(source, list) else [source]

    @field_validator("files", "sections")
    @classmethod
    def _check_range(cls, ends: list[Any], info: ValidationInfo) -> list[Any]:
        if len(ends) != 2 or ends[0] > ends[1]:
            raise ValueError(f"{info.field_name!r} must be the first and the last, in order")
        return ends

    @field_validator("dialect")
    @classmethod
    def _check_dialect(cls, name: str) -> str:
        dialect_named(name or "penn")
        return name

    @model_validator(mode="after")
    def _check_one_end(self) -> Self:
        if self.first and self.last:
            raise WrongKeyError("last", "give 'first' or 'last', not both")
        return self

    def stands_at(self, place: str) -> None:
        self._place = place

    def error(self, cause: object) -> InputError:
        """Return an error that names this split's place in its config file."""
        return InputError(f"{self._place}: {cause}")

    def read(self, read_project: ProjectReader | None = None, full: bool = False) -> list[Tree]:
        try:
            paths = self.paths()
        except InputError as error:
            raise self.error(error) from None
        options = ReadingOptions(
            self.skip_bad,
            self.keep_function_tags,
            self.encoding,
            self.dialect,
            tuple(self.ignore_labels),
            read_project,
        )
        trees = read_trees(paths, options, full)
        wanted = self.first or self.last or len(trees)
        if wanted > len(trees):
            raise self.error(f"asks for {wanted} trees but there are {len(trees)}")
        return trees[-wanted:] if self.last else trees[:wanted]

    def corpus(self, read_project: ProjectReader | None = None) -> Corpus:
        return corpus_from_nltk(self.read(read_project))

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
