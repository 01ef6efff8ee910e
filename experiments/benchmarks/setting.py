"""The data and the clock that all sections share."""

import gc
import sys
import time
from argparse import Namespace
from collections.abc import Callable
from functools import cached_property
from pathlib import Path

import torch

import ipp_torch as ipp

_CONFIGS = Path(__file__).parents[2] / "configs"


class Setting:
    def __init__(self, folder: Path, options: Namespace) -> None:
        data = ipp.read_splits(_CONFIGS / "wsj-sample.toml")
        self.folder = folder
        self.baseline, self.release = options.baseline, options.release
        self._network, self._encoder_network = options.network, options.encoder_network
        self.large_treebank = options.treebank
        self.train, self.dev, self.test = data["train"], data["dev"], data["test"]
        self.sentences = [tree.leaves() for tree in self.test]
        self.train_file, self.test_file = self.write_treebank("wsj-sample")
        gc.freeze()  # as the commands do

    def write_treebank(self, config: str) -> tuple[Path, Path]:
        """Files of a config's training and test trees."""
        data = ipp.read_splits(_CONFIGS / f"{config}.toml")
        paths = self.folder / f"{config}-train.mrg", self.folder / f"{config}-test.mrg"
        for path, trees in zip(paths, (data["train"], data["test"]), strict=True):
            path.write_text("\n".join(x.pformat(margin=sys.maxsize) for x in trees), "utf-8")
        return paths

    @cached_property
    def default(self) -> ipp.Parser:
        return ipp.train(self.train)

    @cached_property
    def full(self) -> ipp.Parser:
        """The default, which also proposes function tags, empty elements and links."""
        whole = ipp.read_splits(_CONFIGS / "wsj-sample.toml", full=True)["train"]
        return ipp.train(whole, start=self.default, full=True)

    @cached_property
    def networks(self) -> dict[str, Path]:
        """Model files, by name."""
        files = {"neural": Path(self._network or self.folder / "network.model")}
        if not self._network:
            with torch.enable_grad():
                ipp.train(self.train, self.dev, neural=True).save(files["neural"])
        return files | ({"encoder": Path(self._encoder_network)} if self._encoder_network else {})

    def parser(self, vertical: int = 1, backend: str | None = None) -> ipp.Parser:
        grammar = ipp.Grammar.from_trees(self.train, preset="paper", vertical=vertical)
        return ipp.Parser(grammar, backend=backend)


def seconds(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def best_times(*works: Callable[[], object], rounds: int = 7) -> list[float]:
    """Take turns, so that a noisy machine slows all alike. The first round warms up."""
    times = [[seconds(work) for work in works] for _ in range(rounds + 1)]
    return [min(own) for own in zip(*times[1:], strict=True)]
