"""The data and the clock that all sections share."""

import gc
import time
from collections.abc import Callable
from pathlib import Path

import torch

import ipp_torch as ipp
from ipp_torch._experiment.config import load_config
from ipp_torch._treebank.writing import format_tree


class Setting:
    def __init__(self, folder: Path, baseline: str | None) -> None:
        data = load_config(Path(__file__).parents[2] / "configs" / "wsj-sample.toml").data
        self.folder, self.baseline = folder, baseline
        self.train, self.test = data.train.read(), data.test.read()
        self.sentences = [tree.leaves() for tree in self.test]
        for name, trees in ("train.mrg", self.train), ("test.mrg", self.test):
            (folder / name).write_text("\n".join(map(format_tree, trees)), encoding="utf-8")
        gc.freeze()  # as the commands do

    def parser(self, vertical: int = 1, backend: str | None = None) -> ipp.Parser:
        grammar = ipp.Grammar.from_trees(self.train, preset="paper", vertical=vertical)
        return ipp.Parser(grammar, backend=backend)


def seconds(work: Callable[[], object]) -> float:
    synchronise = torch.cuda.synchronize if torch.cuda.is_available() else lambda: None
    synchronise()
    started = time.perf_counter()
    work()
    synchronise()
    return time.perf_counter() - started


def best_times(*works: Callable[[], object], rounds: int = 7) -> list[float]:
    """Take turns, so that a noisy machine slows all alike. The first round warms up."""
    times = [[seconds(work) for work in works] for _ in range(rounds + 1)]
    return [min(own) for own in zip(*times[1:], strict=True)]
