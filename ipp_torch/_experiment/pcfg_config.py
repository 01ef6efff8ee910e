"""The neural PCFG's experiment as its config file describes it."""

import math
from dataclasses import dataclass

from ipp_torch._experiment.config import Data, data_from
from ipp_torch._experiment.toml_table import Table
from ipp_torch._support.files import StrPath

_SIZES = "nonterminals", "tags", "dimensions"


@dataclass(frozen=True)
class PCFGConfig:
    title: str
    data: Data
    sizes: dict[str, int]  # arguments of `NeuralPCFG`
    max_length: int
    bracket_share: float
    epochs: int
    batch_size: int
    learning_rate: float
    seed: int


def load_pcfg_config(path: StrPath) -> PCFGConfig:
    table = Table.load(path)
    table.allow_only("title", "max_length", "bracket_share", "data", "model", "training")
    model, training = table.table("model"), table.table("training")
    model.allow_only(*_SIZES)
    training.allow_only("epochs", "batch_size", "learning_rate", "seed")
    data = data_from(table.table("data"))
    share, rate = table.require("bracket_share", float), training.require("learning_rate", float)
    if not 0 < share <= 1:
        raise table.error("bracket_share", "'bracket_share' must be above 0, and at most 1")
    if not 0 < rate < math.inf:
        raise training.error("learning_rate", "'learning_rate' must be above 0")
    return PCFGConfig(
        title=table.require("title", str),
        data=data,
        sizes={key: _count(model, key, minimum=1) for key in _SIZES},
        max_length=_count(table, "max_length", minimum=3),
        bracket_share=share,
        epochs=_count(training, "epochs", minimum=1),
        batch_size=_count(training, "batch_size", minimum=1),
        learning_rate=rate,
        seed=training.count("seed", minimum=0) or 0,
    )


def _count(table: Table, key: str, minimum: int) -> int:
    count = table.count(key, minimum)
    if count is None:
        raise table.missing(key)
    return count
