"""What `simulate` asks of a GPU, counted without one, and the speed that this allows.

The real code runs on PyTorch's `meta` device, which has shapes and no values. Triton's kernels are
counted instead of launched, and the host carries on with walks that the CPU kernels made before.
"""

import os
import subprocess
import sys
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from copy import deepcopy
from itertools import cycle
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import torch
from nltk import Tree
from torch import Tensor
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves

import ipp_torch as ipp
from benchmarks.setting import Setting, best_times
from ipp_torch._chart import backends
from ipp_torch._chart.base import Walks
from ipp_torch._chart.cpu.fused import NumbaChart
from ipp_torch._experiment.tables import table

CARD, _MEMORY, _BYTES_A_SECOND = "GeForce RTX 4090", 24e9, 900e9  # 90% of its rated bandwidth
_SECONDS_A_LAUNCH = 20e-6  # assumed, for Triton's launcher and the driver


class Costs(TorchDispatchMode):
    """Counts PyTorch's own kernels while it is entered, and keeps the counts of the rest."""

    def __init__(self) -> None:
        super().__init__()
        self.counts = Counter[str]()

    def __torch_dispatch__(
        self, function: Any, types: Any, args: Any = (), kwargs: Any = None
    ) -> Any:
        result = function(*args, **kwargs or {})
        tensors = [x for x in tree_leaves((args, result)) if torch.is_tensor(x) and x.is_meta]
        if tensors and not function.is_view and "empty" not in function.__name__:
            self.counts.update(launches=1, bytes=sum(each.nbytes for each in tensors))
        return result

    def __getitem__(self, grid: object) -> Any:
        """Stand in for a Triton kernel."""
        return lambda *_: self.counts.update(launches=1)

    def download(self, tensors: Sequence[Tensor]) -> list[np.ndarray]:
        self.counts.update(waits=1)
        return [np.zeros(1, np.int64) for _ in tensors]


def cost_model(setting: Setting) -> str:
    """What `simulate` asks of a GPU for each sentence, and an estimate of its ceiling"""
    models = {"paper, v=1": setting.parser(), "default": setting.default}
    rows = [[name, *_row(setting, parser)] for name, parser in models.items()]
    header = ["model", "batches", "padding", "launches", "waits", "fill MB", "walks MB", "host ms"]
    header += [f"estimated ceiling on a {CARD}, a second", "measured on this GPU"]
    return table(header, rows)


def _row(setting: Setting, parser: ipp.Parser) -> list[str]:
    trees = setting.test
    with on_a_card(parser, trees) as (on_meta, costs):
        (host,) = best_times(lambda: ipp.simulate(on_meta, trees))
        costs.counts.clear()
        with costs:
            ipp.simulate(on_meta, trees)
    counts, walks = costs.counts, _bytes_of_walks(setting, parser)
    host += counts["launches"] * _SECONDS_A_LAUNCH
    device = (counts["bytes"] + counts["fill"] + walks) / _BYTES_A_SECOND
    measured = "-"
    if torch.cuda.is_available():
        on_gpu = deepcopy(parser).to("cuda")
        measured = f"{len(trees) / best_times(lambda: ipp.simulate(on_gpu, trees))[0]:,.0f}"
    each = counts["launches"], counts["waits"], counts["fill"] / 1e6, walks / 1e6, 1000 * host
    return [
        str(counts["batches"]),
        f"{counts['fill'] / counts['unpadded'] - 1:.0%}",
        *(f"{total / len(trees):.3g}" for total in each),
        f"{len(trees) / max(host, device):,.0f}",  # The host queues a batch during the last one.
        measured,
    ]


@contextmanager
def on_a_card(parser: ipp.Parser, trees: list[Tree]) -> Iterator[tuple[ipp.Parser, Costs]]:
    """A copy of the parser that can simulate these trees on `meta`, and what that has cost."""
    from ipp_torch._chart.gpu import batching, inside, walking
    from ipp_torch._chart.gpu.fused import TritonChart

    costs, recorded = Costs(), []

    class Recording(NumbaChart):
        cut = TritonChart.cut

        def walk(self, *arguments: Any, **options: Any) -> Walks:
            recorded.append(super().walk(*arguments, **options))
            return recorded[-1]

    class Replaying(TritonChart):
        workers = staticmethod(lambda threads: 1)  # A dispatch mode sees its own thread alone.

        def walk(self, requests: Any, *arguments: Any, **options: Any) -> Walks:
            super().walk(requests, *arguments, **options)
            lengths = np.array([*{each.sentence: each.length for each in requests}.values()])
            work = batching.fill_bytes(self.program, lengths)
            costs.counts.update(batches=1, fill=work.max() * len(work), unpadded=work.sum())
            return next(replayed)

    def on_triton(device: str) -> ipp.Parser:
        return ipp.Parser(deepcopy(parser.grammar), decoder=parser.decoder, backend="triton").to(
            device
        )

    with ExitStack() as stack:
        stack.enter_context(patch.object(batching, "_device_memory", lambda: _MEMORY))
        with patch.object(backends, "_triton_chart", lambda _: Recording):
            ipp.simulate(on_triton("cpu"), trees)
        replayed = cycle(recorded)
        stack.enter_context(patch.object(backends, "_triton_chart", lambda _: Replaying))
        stack.enter_context(patch.multiple(inside, _sum_splits=costs, _sum_terms=costs))
        stack.enter_context(patch.multiple(walking, walk=costs, download=costs.download))
        yield on_triton("meta"), costs


def _bytes_of_walks(setting: Setting, parser: ipp.Parser) -> float:
    """Counted on a sentence of median length. Steps and ends both grow with the length."""
    lengths = np.array([len(words) for words in setting.sentences])
    sample = int(lengths.argsort(kind="stable")[len(lengths) // 2])
    parser.save(model := setting.folder / "walked.model")
    command = [sys.executable, "-m", "benchmarks.interpreter", model, setting.test_file]
    environment = os.environ | {"TRITON_INTERPRET": "1"}
    folder = Path(__file__).parents[1]
    moved = subprocess.check_output([*command, str(sample)], cwd=folder, env=environment)
    return float(int(moved) * (lengths**2).sum() / lengths[sample] ** 2)
