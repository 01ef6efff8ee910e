"""What `simulate` asks of a GPU, counted without one.

The real code runs on PyTorch's `meta` device, which has shapes and no values. Triton's kernels are
counted instead of launched, and the host carries on with walks that the CPU kernels made before.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from copy import deepcopy
from itertools import cycle
from typing import Any
from unittest.mock import patch

import numpy as np
import torch
from nltk import Tree
from torch import Tensor
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves

import ipp_torch as ipp
from ipp_torch._chart.backends import choice
from ipp_torch._chart.backends.cpu import NumbaChart
from ipp_torch._chart.base import Walks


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
            self.counts.update(launches=1)
        return result

    def __getitem__(self, grid: object) -> Any:
        """Stand in for a Triton kernel."""
        return lambda *_: self.counts.update(launches=1)

    def download(self, tensors: Sequence[Tensor]) -> list[np.ndarray]:
        self.counts.update(waits=1)
        return [np.zeros(1, np.int64) for _ in tensors]


@contextmanager
def on_a_card(parser: ipp.Parser, trees: list[Tree]) -> Iterator[tuple[ipp.Parser, Costs]]:
    """A copy of the parser that can simulate these trees on `meta`, and what that has cost."""
    from ipp_torch._chart.backends.gpu import TritonChart
    from ipp_torch._chart.fill.gpu import inside
    from ipp_torch._chart.walk.gpu import launch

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
            costs.counts.update(batches=1)
            return next(replayed)

    def on_triton(device: str) -> ipp.Parser:
        return ipp.Parser(deepcopy(parser.grammar), decoder=parser.decoder, backend="triton").to(
            device
        )

    with ExitStack() as stack:
        with patch.object(choice, "_triton_chart", lambda _: Recording):
            ipp.simulate(on_triton("cpu"), trees)
        replayed = cycle(recorded)
        stack.enter_context(patch.object(choice, "_triton_chart", lambda _: Replaying))
        stack.enter_context(patch.multiple(inside, _sum_splits=costs, _sum_terms=costs))
        stack.enter_context(patch.multiple(launch, walk=costs, download=costs.download))
        yield on_triton("meta"), costs
