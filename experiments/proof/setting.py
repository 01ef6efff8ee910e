"""What the steps share: the two sides that are compared, the trees, and the trained models."""

import os
import platform
import time
import zlib
from argparse import Namespace
from collections.abc import Callable
from functools import cached_property
from importlib import metadata
from pathlib import Path
from typing import Any, NamedTuple

import torch
from nltk import Tree

import ipp_torch as ipp

_TRAIN, _DEV, _TEST = range(1, 160), range(160, 180), range(180, 200)  # numbers of files
_EPOCHS = 2  # of a network that has to be trained first
# Triton's interpreter has time for no more than these.
_SMALL_TEST = (
    "(TOP (S (NP (PRP It)) (VP (VBZ has)) (. .)))",
    "(TOP (NP (DT The) (NN asbestos)))",
)


class Side(NamedTuple):
    device: str
    backend: str


CPU = Side("cpu", "numba")
PLAIN = Side("cpu", "torch")


class Setting:
    def __init__(self, options: Namespace, folder: Path) -> None:
        self.folder = folder
        self.is_small: bool = options.small
        self.threads: int = options.threads or _cores()
        self.deadline = time.monotonic()  # of the present step
        self.tested = _tested_side(options)
        self.has_card = self.tested.device == "cuda"
        self.reference = CPU if self.has_card else PLAIN
        self.files = _wsj_files(options.treebank)
        self._network: Path | None = options.network
        self.has_encoder = False
        if self._network:
            scorer = ipp.Parser.load(self._network).span_scorer
            if scorer is None:
                raise ipp.InputError(f"{self._network}: this model has no network")
            self.has_encoder = any("pretrained" in name for name in scorer.state_dict())

    def conditions(self) -> dict[str, Any]:
        return {
            "card": torch.cuda.get_device_name() if self.has_card else None,
            "backend": self.tested.backend,
            "processor": _processor(),
            "threads": self.threads,
            "network": self._network.name if self._network else "trained briefly",
            "small": self.is_small,
            "python": platform.python_version(),
            "ipp-torch": f"{ipp.__version__}+{_checksum_of_source():08x}",
            **{name: _version(name) for name in ("torch", "triton", "numba", "numpy")},
        }

    @cached_property
    def train(self) -> list[Tree]:
        if self.is_small:
            short = [tree for tree in self._read(_TRAIN[:10]) if len(tree.leaves()) <= 12]
            return short[:8] + self.test  # So the papers' grammar derives the test sentences.
        return self._read(_TRAIN)

    @cached_property
    def dev(self) -> list[Tree]:
        return self.train[:2] if self.is_small else self._read(_DEV)

    @cached_property
    def test(self) -> list[Tree]:
        """The PCFGs have no tree for a single word."""
        if self.is_small:
            return [Tree.fromstring(each) for each in _SMALL_TEST]
        return [tree for tree in self._read(_TEST) if len(tree.leaves()) > 1]

    @cached_property
    def compared(self) -> list[Tree]:
        """All of the test set, unless the slow plain chart is the reference."""
        if self.has_card or self.is_small:
            return self.test
        return [tree for tree in self.test if len(tree.leaves()) <= 18][::7]

    def _read(self, numbers: range) -> list[Tree]:
        return ipp.read_treebank(*(self.files[number] for number in numbers))

    def parser_file(self, name: str) -> Path:
        if name == "network" and self._network:
            return self._network
        options: dict[str, Any] = {"preset": "paper" if name == "paper" else "default"}
        if self.is_small:
            options |= {"horizontal": 0, "vertical": 1}
        if name == "network":
            options |= {"neural": True, "epochs": 1 if self.is_small else _EPOCHS}
        return self._trained(name, lambda: ipp.train(self.train, self.dev, **options))

    def pcfg_file(self, factored: bool) -> Path:
        """Trained just enough that its trees are not all alike in weight."""

        def train() -> ipp.NeuralPCFG:
            phrases = 2 if self.is_small else 256 if factored else 30
            sizes = {"nonterminals": phrases, "tags": 2 * phrases, "dimensions": 64}
            text = [tree.leaves() for tree in self.train if 2 <= len(tree.leaves()) <= 15]
            torch.manual_seed(0)
            model = ipp.NeuralPCFG.for_sentences(text, factored=factored, **sizes)
            ipp.induce(model, text[:400], epochs=1, batch_size=8, learning_rate=3e-3)
            return model

        return self._trained("factored" if factored else "dense", train)

    def _trained(self, name: str, train: Callable[[], ipp.Parser | ipp.NeuralPCFG]) -> Path:
        """Models learn on the CPU, so that a faulty card cannot spoil the reference."""
        path = self.folder / f"{name}.model"
        if not path.exists():
            with torch.enable_grad():
                train().save(path)
        return path


def _checksum_of_source() -> int:
    """What passed before a kernel was edited proves nothing afterwards."""
    files = sorted(Path(ipp.__file__).parent.rglob("*.py"))
    return zlib.crc32(b"".join(path.read_bytes() for path in files))


def _tested_side(options: Namespace) -> Side:
    is_interpreted = os.environ.get("TRITON_INTERPRET") == "1"
    if options.device == "cuda" and not torch.cuda.is_available():
        raise ipp.InputError(f"PyTorch {torch.__version__} finds no CUDA device")
    if options.device != "cpu" and torch.cuda.is_available():
        if is_interpreted:
            raise ipp.InputError("with TRITON_INTERPRET=1, no kernel would run on the card")
        return Side("cuda", "triton")
    if is_interpreted and not options.small:
        raise ipp.InputError("Triton's interpreter is too slow for anything but --small")
    return Side("cpu", "triton") if is_interpreted else CPU


def _wsj_files(folder: Path) -> dict[int, Path]:
    """By number, from the folder or any below it."""
    found = {path.name: path for path in folder.rglob("wsj_*.mrg")}
    try:
        return {number: found[f"wsj_{number:04}.mrg"] for number in [*_TRAIN, *_DEV, *_TEST]}
    except KeyError as missing:
        raise ipp.InputError(f"{folder}: the WSJ sample's {missing} is not there") from None


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _processor() -> str:
    return f"{platform.machine()} with {torch.backends.cpu.get_cpu_capability()}"


def _version(package: str) -> str | None:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return None
