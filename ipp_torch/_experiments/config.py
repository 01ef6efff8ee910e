"""What a config file may say, for each of the three kinds of experiment."""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import BaseModel, Field, ValidationInfo, field_validator, model_validator

from ipp_torch._support.defaults import DecoderName, PresetName
from ipp_torch._support.files import StrPath
from .config_file import ConfigFile, Count, PositiveCount, Table, WrongKeyError
from .split import Split

Fraction = Annotated[float, Field(ge=0, le=1)]
Length = Annotated[Count, Field(ge=3)]  # in words, without punctuation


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
