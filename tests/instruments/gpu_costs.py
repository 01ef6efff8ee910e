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
from ipp_torch._chart.backends.cpu import NumbaKernels
from ipp_torch._chart.inputs import SparseRules
from ipp_torch._chart.walk.requests import Walks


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
    from ipp_torch._chart.backends import gpu
    from ipp_torch._chart.fill import gpu as passes

    costs, recorded = Costs(), []
    numba_walk = NumbaKernels.walk

    def recording(*arguments: Any) -> Walks:
        recorded.append(numba_walk(*arguments))
        return recorded[-1]

    class Replaying(gpu.TritonKernels):
        def walk(self, *arguments: Any) -> Walks:
            super().walk(*arguments)
            costs.counts.update(batches=1)
            return next(replayed)

    def with_kernels(kernels: Any) -> Any:
        """A dispatch mode sees its own thread alone, so there is one worker."""
        key = SparseRules, "triton"
        changed = choice._TABLE[key]._replace(kernels=kernels, workers=lambda threads: 1)
        return patch.dict(choice._TABLE, {key: changed})

    def on_triton(device: str) -> ipp.Parser:
        grammar = deepcopy(parser.grammar)
        return ipp.Parser(grammar, decoder=parser.decoder, backend="triton").to(device)

    with ExitStack() as stack:
        stack.enter_context(patch.object(choice, "_require_triton"))
        with with_kernels(choice._numba_kernels), patch.object(NumbaKernels, "walk", recording):
            ipp.simulate(on_triton("cpu"), trees)
        replayed = cycle(recorded)
        stack.enter_context(with_kernels(Replaying))
        stack.enter_context(patch.multiple(passes, sum_splits=costs, sum_terms=costs))
        stack.enter_context(patch.multiple(gpu, walk=costs, download=costs.download))
        yield on_triton("meta"), costs
