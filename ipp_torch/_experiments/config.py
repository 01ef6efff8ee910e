"""What a config file may say: the splits of a treebank, and the three kinds of experiment."""

import os
import re
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from nltk import Tree
from pydantic import BaseModel, Field, ValidationInfo, field_validator, model_validator

from ipp_torch._support.defaults import DecoderName, PresetName
from ipp_torch._support.errors import InputError
from ipp_torch._support.files import StrPath
from ipp_torch._treebank.formats.by_name import dialect_named
from ipp_torch._treebank.reading.nltk_trees import corpus_from_nltk, read_trees
from ipp_torch._treebank.reading.sources import find_files
from ipp_torch._treebank.reading.tree_file import ProjectReader, ReadingOptions
from ipp_torch._treebank.trees.corpus import Corpus
from .config_file import ConfigFile, Count, PositiveCount, Table, WrongKeyError

_VARIABLE = re.compile(r"\$(?:(\w+)|\{(\w+)\})")

Fraction = Annotated[float, Field(ge=0, le=1)]
Length = Annotated[Count, Field(ge=3)]  # in words, without punctuation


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
            first, last = self.sections
            paths = [path for at in range(first, last + 1) for path in _in_section(paths, at)]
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


def _in_section(paths: list[str], section: int) -> list[str]:
    found = [path for path in paths if re.fullmatch(rf"(?i)wsj_{section:02}\d\d", _stem(path))]
    if not found:  # A partial copy would give figures that only look like the standard split's.
        raise InputError(f"the source lacks WSJ section {section} (wsj_{section:02}NN.mrg)")
    return found


def _stem(path: str) -> str:
    return Path(path.removesuffix(".gz")).stem


class TrainingData(Table):
    train: Split

    @field_validator("*")
    @classmethod
    def _note_place(cls, split: Split, info: ValidationInfo) -> Split:
        if info.context:
            split.stands_at(info.context["file"].place_of("data", info.field_name))
        return split


class Data(TrainingData):
    test: Split
    dev: Split | None = None

    @model_validator(mode="after")
    def _check_function_tags(self) -> Self:
        """Refuse splits that differ in this, or every NP-SBJ would be an error against an NP."""
        for name, split in self:
            if split and split.keep_function_tags != self.train.keep_function_tags:
                raise WrongKeyError(
                    name, "'keep_function_tags' must be the same as in [data.train]"
                )
        return self


class Published(Table):
    """The papers' figures for a model, to show beside ours."""

    f1: Fraction
    tcer: Fraction
    tcac: Fraction
    reduction: Fraction


class ModelConfig(Table):
    """One model to train and test. What is left out is chosen as `train` chooses it."""

    preset: Literal[PresetName, "neural"] = "default"
    horizontal: Count | None = None
    vertical: Count | None = None
    decoder: DecoderName | None = None
    published: Published | None = None


class ComparisonConfig(Table):
    """Models that are trained and tested on the same data."""

    title: str
    data: Data
    models: list[ModelConfig] = Field(min_length=1)
    published_on: str | None = None  # the corpus behind the published figures
    confidence: list[Literal["unconditioned", "conditioned"]] = Field(default_factory=list)

    @model_validator(mode="after")
    def _check_dev(self) -> Self:
        if self.confidence and not self.data.dev:
            cause = "thresholds are chosen on [data.dev], which is missing"
            raise WrongKeyError("confidence", cause)
        return self


class PCFGSizes(Table):
    """Arguments of `NeuralPCFG`."""

    nonterminals: PositiveCount
    tags: PositiveCount
    dimensions: PositiveCount
    factored: bool = False


class PCFGTraining(Table):
    epochs: PositiveCount
    batch_size: PositiveCount
    learning_rate: float = Field(gt=0)
    decay: bool = False
    seed: Count = 0
    runs: PositiveCount = 1
    max_length: Length | None = None
    teacher: str | None = None  # the folder of another experiment's results

    @property
    def seeds(self) -> range:
        return range(self.seed, self.seed + self.runs)


class InductionConfig(Table):
    """Neural PCFGs that are induced from text."""

    title: str
    data: Data
    model: PCFGSizes
    training: PCFGTraining
    max_length: Length | None = None
    bracket_share: Annotated[Fraction, Field(gt=0)] | None = None


class OnlineConfig(Table):
    encoder: str | None = None


class FromNothingConfig(Table):
    """A treebank that is annotated from no model."""

    title: str
    data: TrainingData
    online: OnlineConfig


class _AnyWithData(BaseModel):
    data: Data


def read_config(path: StrPath) -> ComparisonConfig | InductionConfig | FromNothingConfig:
    """Read a config file. Its treebanks are not looked for until `Split.read`."""
    file = ConfigFile(path)
    # A misspelt table would make it another kind of config, and a right key would be blamed.
    file.check_keys_against(ComparisonConfig, InductionConfig, FromNothingConfig)
    if "training" in file.values:
        return file.read_as(InductionConfig)
    if "online" in file.values:
        return file.read_as(FromNothingConfig)
    return file.read_as(ComparisonConfig)


def read_data(path: StrPath) -> Data:
    """Read the `[data]` of a config file, whatever else it has."""
    return ConfigFile(path).read_as(_AnyWithData).data


_BUNDLED = [str(Path(__file__).parents[1] / "data" / "demo.mrg")]
DEMO = ComparisonConfig(
    title="Bundled treebank (model-labelled)",
    data=Data(train=Split(source=_BUNDLED, first=260), test=Split(source=_BUNDLED, last=50)),
    models=[
        *(ModelConfig(preset="paper", horizontal=0, vertical=order) for order in range(3)),
        ModelConfig(),
    ],
)
