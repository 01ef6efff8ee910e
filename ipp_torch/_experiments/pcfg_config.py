"""The neural PCFG's experiment as its config file describes it."""

import math
from dataclasses import dataclass

from .config import Data, data_from
from .toml_table import Table

_SIZES = "nonterminals", "tags", "dimensions"


@dataclass(frozen=True)
class PCFGConfig:
    title: str
    data: Data
    sizes: dict[str, int]  # arguments of `NeuralPCFG`
    max_length: int | None
    max_training_length: int | None
    bracket_share: float | None
    epochs: int
    batch_size: int
    learning_rate: float
    seeds: tuple[int, ...]
    factored: bool
    decay: bool
    teacher: str | None  # the folder of another experiment's results


def pcfg_config_from(table: Table) -> PCFGConfig:
    table.allow_only("title", "max_length", "bracket_share", "data", "model", "training")
    model, training = table.table("model"), table.table("training")
    model.allow_only(*_SIZES, "factored")
    training.allow_only(
        "epochs", "batch_size", "learning_rate", "seed", "runs", "max_length", "decay", "teacher"
    )
    data = data_from(table.table("data"))
    share, rate = table.get("bracket_share", float), training.require("learning_rate", float)
    if share is not None and not 0 < share <= 1:
        raise table.error("bracket_share", "'bracket_share' must be above 0, and at most 1")
    if not 0 < rate < math.inf:
        raise training.error("learning_rate", "'learning_rate' must be above 0")
    seed = training.count("seed", minimum=0) or 0
    return PCFGConfig(
        title=table.require("title", str),
        data=data,
        sizes={key: _count(model, key, minimum=1) for key in _SIZES},
        max_length=table.count("max_length", minimum=3),
        max_training_length=training.count("max_length", minimum=3),
        bracket_share=share,
        epochs=_count(training, "epochs", minimum=1),
        batch_size=_count(training, "batch_size", minimum=1),
        learning_rate=rate,
        seeds=tuple(range(seed, seed + (training.count("runs", minimum=1) or 1))),
        factored=model.get("factored", bool) or False,
        decay=training.get("decay", bool) or False,
        teacher=training.get("teacher", str),
    )


def _count(table: Table, key: str, minimum: int) -> int:
    count = table.count(key, minimum)
    if count is None:
        raise table.missing(key)
    return count
