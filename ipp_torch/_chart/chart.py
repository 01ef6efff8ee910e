"""The chart of one batch, and the record of the functions that fill and walk it."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import torch
from jaxtyping import Float
from torch import Tensor

from ipp_torch._support.defaults import BackendName
from ipp_torch._support.torch_modes import on_plain_tensors, recording
from .fill.autograd import FilledCells, Passes
from .fill.inside import Inside
from .fill.semirings import log_semiring
from .inputs import ChartInput, Indices, Values
from .tables.program import CellProgram
from .walk.plain import Walker
from .walk.requests import Noise, Offers, OpenEntries, Requests, Walks


class Kernels(Passes, Protocol):
    """Cells that compiled code has filled. Each method computes what its namesake in `Chart` does,
    and may leave the result on a device of its own."""

    def walk(self, requests: Requests, ranked: int, noise: Noise | None) -> Walks: ...

    def offers(self, requests: Requests, ranked: int) -> Offers: ...

    def open_entries(self, requests: Requests) -> OpenEntries: ...


class Job(NamedTuple):
    """What some charts will be asked for, which decides the GPU kernels that must be checked."""

    dtype: torch.dtype = torch.float32
    semirings: tuple[bool, ...] = (False, True)  # as values of `summing`
    has_gradients: bool = True


class Workload(NamedTuple):
    """Sentences that are to be cut into batches."""

    program: CellProgram
    lengths: Sequence[int]  # longest first
    device: torch.device
    processes: int = 1  # that share the batches
    has_scorer: bool = False  # A scorer takes long over a batch of any size, and so wants fewer.


class Backend(NamedTuple):
    """The functions for one kind of rules on one device.

    `inside` and `walker` are plain PyTorch, and define the results. `kernels` and `quick_sums` are
    faster ways to the same results. Either returns None if the weights are beyond its range.
    """

    name: BackendName
    inside: type[Inside]
    walker: type[Walker]
    batch_sizes: Callable[[Workload], list[int]]
    kernels: Callable[[ChartInput, bool], Kernels | None] | None = None  # also takes `summing`
    quick_sums: Callable[[ChartInput], Float[Tensor, "sentences"] | None] | None = None
    workers: Callable[[int], int] = lambda threads: 1  # batches to have under way at once
    device: torch.device = torch.device("cpu")


class Chart:
    """A sum chart if `summing`, or else a max chart. Its cells are filled when first needed."""

    def __init__(self, backend: Backend, inputs: ChartInput, summing: bool) -> None:
        self.inputs = inputs
        self.program = inputs.program
        self.layout = inputs.layout
        self.summing = summing
        self._backend = backend
        self._has_gradients = torch.is_grad_enabled()
        # These are no cached properties, which in Python 3.11 let one thread at a time fill cells.
        self._fill_kernels = backend.kernels if inputs.rules.are_shared else None
        self._kernels: Kernels | None = None
        self._log_values: Float[Tensor, "rows cells"] | None = None

    def log_partitions(self) -> Float[Tensor, "sentences"]:
        """Return the log weight of all the trees of each sentence, or of its best tree."""
        if self.summing and self._backend.quick_sums:
            sums = self._backend.quick_sums(self.inputs)
            if sums is not None:
                return sums
        return self.log_inside(*self.inputs.roots())

    def log_inside(self, rows: Indices, cells: Indices) -> Values:
        """Read some entries. In a sum chart, their gradient is the outside pass."""
        # Rules with quick sums are tensors, and matrix products sum those faster than kernels do.
        sums_by_products = self.summing and self._backend.quick_sums
        kernels = None if sums_by_products else self.kernels()
        if kernels is None:
            return self.log_values()[rows, cells]
        if self.summing:
            return FilledCells(kernels, self._backend.inside, self.inputs).read(rows, cells)
        return kernels.read(rows, cells).to(self.inputs.lexical)

    def walk(self, requests: Requests, ranked: int = 1, noise: Noise | None = None) -> Walks:
        """Follow each prefix, then keep taking the best next constituent.

        In a max chart that gives the Viterbi tree, and in a sum chart the posterior decoder's.
        With `noise`, the next constituent is drawn instead. The choice at a step depends on the
        steps before it alone, and no cell is filled again.
        """
        if kernels := self.kernels():
            return kernels.walk(requests, ranked, noise)
        return self._walker(requests).walks(ranked, noise)

    def offers(self, requests: Requests, ranked: int) -> Offers:
        """Walk for a scorer that is going to weigh the rankings on the chart's device."""
        if kernels := self.kernels():
            return kernels.offers(requests, ranked)
        return Offers.of(self.walk(requests, ranked))

    def open_entries(self, requests: Requests) -> OpenEntries:
        """Return where an outside pass starts, to give posteriors conditioned on the prefixes."""
        kernels = self.kernels()
        found = kernels.open_entries(requests) if kernels else self._walker(requests).open_entries()
        like = self.inputs.lexical
        rows, cells = found.rows.to(like.device), found.cells.to(like.device)
        return OpenEntries(rows, cells, found.shares.to(like))

    def kernels(self) -> Kernels | None:
        """Return the cells as the back end's kernels fill them, if it has any for these weights."""
        if fill := self._fill_kernels:
            self._kernels = on_plain_tensors(
                lambda *plain: fill(self.inputs.with_tensors(*plain), self.summing),
                *self.inputs.tensors,
            )
            self._fill_kernels = None
        return self._kernels

    def log_values(self) -> Float[Tensor, "rows cells"]:
        """Return the cells as the plain recurrence fills them."""
        if self._log_values is None:
            # A walk may be the first to ask, and gradients may be wanted later.
            with recording(self._has_gradients):
                inside = self._backend.inside(log_semiring(self.summing), self.inputs)
                self._log_values = inside.log_values()
        return self._log_values

    def _walker(self, requests: Requests) -> Walker:
        return self._backend.walker(self.inputs, self.summing, self.log_values().detach(), requests)
