"""An experiment as its config file describes it: the data, and the models to compare on it."""

from dataclasses import dataclass
from typing import TypeVar

from ipp_torch._support.defaults import DECODERS, PRESETS
from ipp_torch._support.errors import InputError
from ipp_torch._treebank.trees.dialects import dialect_named
from .split import Split
from .toml_table import Table

_LAST_WSJ_SECTION = 24
_READING_KEYS = ("skip_bad", "keep_function_tags", "encoding", "dialect", "ignore_labels")
_CONFIDENCES = ("unconditioned", "conditioned")

Bound = TypeVar("Bound", int, str)


@dataclass(frozen=True)
class Published:
    """The papers' figures for a model, as fractions, to show beside ours."""

    f1: float
    tcer: float
    tcac: float
    reduction: float


@dataclass(frozen=True)
class ModelConfig:
    """One model to train and test. What is left out is chosen as `train` chooses it."""

    preset: str
    horizontal: int | None = None
    vertical: int | None = None
    decoder: str | None = None
    published: Published | None = None


@dataclass(frozen=True)
class Data:
    train: Split
    test: Split
    dev: Split | None = None


@dataclass(frozen=True)
class Config:
    """A whole experiment. `published_on` names the corpus behind the published figures."""

    title: str
    data: Data
    models: tuple[ModelConfig, ...]
    published_on: str | None = None
    confidence: tuple[str, ...] = ()  # the kinds to measure


def config_from(table: Table) -> Config:
    """Its treebanks are not looked for until `Split.read`."""
    table.allow_only("title", "published_on", "confidence", "data", "models")
    return Config(
        title=table.require("title", str),
        data=data_from(table.table("data")),
        models=tuple(map(_model, table.tables("models"))),
        published_on=table.get("published_on", str),
        confidence=_confidence(table),
    )


def _confidence(table: Table) -> tuple[str, ...]:
    kinds = table.values.get("confidence", [])
    if not isinstance(kinds, list) or any(kind not in _CONFIDENCES for kind in kinds):
        raise table.error("confidence", f"'confidence' must be a list from {list(_CONFIDENCES)}")
    if kinds and "dev" not in table.table("data").values:
        raise table.error("confidence", "thresholds are chosen on [data.dev], which is missing")
    return tuple(kinds)


def data_from(table: Table) -> Data:
    table.allow_only("train", "dev", "test")
    data = Data(
        train=split_from(table.table("train")),
        test=split_from(table.table("test")),
        dev=split_from(table.table("dev")) if "dev" in table.values else None,
    )
    for name, split in ("dev", data.dev), ("test", data.test):
        # Otherwise every NP-SBJ would count as an error against an NP.
        if split and split.keep_function_tags != data.train.keep_function_tags:
            raise table.error(name, "'keep_function_tags' must be the same as in [data.train]")
    return data


def split_from(table: Table) -> Split:
    table.allow_only("source", "files", "sections", "first", "last", *_READING_KEYS)
    if "first" in table.values and "last" in table.values:
        raise table.error("last", "give 'first' or 'last', not both")
    sections = _range(table, "sections", example=[2, 21])
    if sections and (sections[0] < 0 or sections[1] > _LAST_WSJ_SECTION):
        raise table.error("sections", f"WSJ sections run from 0 to {_LAST_WSJ_SECTION}")
    return Split(
        source=_sources(table),
        files=_range(table, "files", example=["wsj_0001", "wsj_0159"]),
        sections=sections,
        first=table.count("first", minimum=1),
        last=table.count("last", minimum=1),
        skip_bad=table.get("skip_bad", bool) or False,
        keep_function_tags=table.get("keep_function_tags", bool) or False,
        encoding=table.get("encoding", str),
        dialect=_dialect(table),
        ignore_labels=_labels(table),
        location=table.location(),
    )


def _dialect(table: Table) -> str | None:
    name = table.get("dialect", str)
    try:
        dialect_named(name or "penn")
    except InputError as error:
        raise table.error("dialect", str(error)) from None
    return name


def _labels(table: Table) -> tuple[str, ...]:
    labels = table.values.get("ignore_labels", [])
    if not (isinstance(labels, list) and all(each and isinstance(each, str) for each in labels)):
        raise table.error("ignore_labels", "'ignore_labels' must be a list of labels")
    return tuple(labels)


def _sources(table: Table) -> tuple[str, ...]:
    match table.values.get("source"):
        case None:
            raise table.missing("source")
        case str(source):
            return (source,)
        case list(sources) if sources and all(isinstance(source, str) for source in sources):
            return tuple(sources)
    raise table.error("source", "'source' must be a path in quotes, or a list of them")


def _range(table: Table, key: str, example: list[Bound]) -> tuple[Bound, Bound] | None:
    match table.values.get(key):
        case None:
            return None
        case [first, last] if type(first) is type(last) is type(example[0]) and first <= last:
            return first, last
    raise table.error(key, f"{key!r} must be the first and the last, in order, like {example}")


def _model(table: Table) -> ModelConfig:
    table.allow_only("preset", "horizontal", "vertical", "decoder", "published")
    return ModelConfig(
        preset=table.choice("preset", (*PRESETS, "neural")) or "default",
        horizontal=table.count("horizontal", minimum=0),
        vertical=table.count("vertical", minimum=0),
        decoder=table.choice("decoder", DECODERS),
        published=_published(table.table("published")) if "published" in table.values else None,
    )


def _published(table: Table) -> Published:
    metrics = ("f1", "tcer", "tcac", "reduction")
    table.allow_only(*metrics)
    figures = {metric: table.require(metric, float) for metric in metrics}
    for metric, figure in figures.items():
        if not 0 <= figure <= 1:
            raise table.error(metric, f"{metric!r} must be a fraction from 0 to 1, not {figure}")
    return Published(**figures)
