"""The one table from a kind of rules and a back end's name to the code that fills and walks."""

from functools import cache

import torch

from ipp_torch._chart.chart import Backend, Job, Kernels
from ipp_torch._chart.fill import dense_sums, factored_sums
from ipp_torch._chart.fill.inside import DenseInside, FactoredInside, Inside
from ipp_torch._chart.inputs import ChartInput, DenseRules, FactoredRules, RuleWeights, SparseRules
from ipp_torch._chart.walk.plain import Walker
from ipp_torch._chart.walk.rule_tensors import DenseWalker, FactoredWalker
from ipp_torch._support.defaults import BACKENDS, BackendName
from ipp_torch._support.errors import InputError, logger, require
from . import batch_sizes, gpu_check

_ANY_JOB = Job()


def _numba_kernels(inputs: ChartInput, summing: bool) -> Kernels | None:
    from .cpu import fill  # Numba and Triton take long to import.

    return fill(inputs, summing)


def _triton_kernels(inputs: ChartInput, summing: bool) -> Kernels:
    from .gpu import TritonKernels

    return TritonKernels(inputs, summing)


def _kernels_for_trees(inputs: ChartInput, summing: bool) -> Kernels | None:
    """Choose only when trees are wanted, so that training never waits for the GPU's self-check."""
    job = Job(inputs.lexical.dtype, (summing,), has_gradients=False)
    is_triton = _fastest(inputs.lexical.device, job) == "triton"
    return _triton_kernels(inputs, summing) if is_triton else _numba_kernels(inputs, summing)


_SPARSE = Backend("torch", Inside, Walker, batch_sizes.for_sparse_rules)
_DENSE = Backend("torch", DenseInside, DenseWalker, batch_sizes.for_dense_rules)
_FACTORED = Backend("torch", FactoredInside, FactoredWalker, batch_sizes.for_factored_rules)
_NUMBA = _SPARSE._replace(
    name="numba",
    batch_sizes=batch_sizes.for_numba,
    kernels=_numba_kernels,
    workers=lambda threads: threads,
)
_TRITON = _SPARSE._replace(
    name="triton",
    batch_sizes=batch_sizes.for_triton,
    kernels=_triton_kernels,
    # While one worker waits for the device, the other prepares and queues the next batch.
    workers=lambda threads: 1 if _is_interpreted() else 2,
)
_QUICK_DENSE = _DENSE._replace(quick_sums=dense_sums.log_partitions, kernels=_kernels_for_trees)
_QUICK_FACTORED = _FACTORED._replace(quick_sums=factored_sums.log_partitions)


def _on_cubes(backend: Backend) -> Backend:
    """Kernels read a cube as a list of rules, and have one such list for a whole batch."""
    return backend._replace(inside=DenseInside, walker=DenseWalker, batch_sizes=batch_sizes.singly)


# None is for a user who names no back end. Without such a row, the device's kernels are chosen.
_TABLE: dict[tuple[type[RuleWeights], BackendName | None], Backend] = {
    (SparseRules, "torch"): _SPARSE,
    (SparseRules, "numba"): _NUMBA,
    (SparseRules, "triton"): _TRITON,
    (DenseRules, None): _QUICK_DENSE,
    (DenseRules, "torch"): _DENSE,
    (DenseRules, "numba"): _on_cubes(_NUMBA),
    (DenseRules, "triton"): _on_cubes(_TRITON),
    (FactoredRules, None): _QUICK_FACTORED,
    (FactoredRules, "torch"): _FACTORED,
    (FactoredRules, "numba"): _QUICK_FACTORED,
}


def choose_backend(
    kind: type[RuleWeights], name: BackendName | None, device: torch.device, job: Job = _ANY_JOB
) -> Backend:
    """Return the named back end for a kind of rules, or else the fastest one on the device."""
    if name not in (None, *BACKENDS):
        raise InputError(f"there is no back end {name!r}: choose one of {', '.join(BACKENDS)}")
    if name is None and (kind, None) not in _TABLE:
        name = _fastest(device, job)
    elif (kind, name) not in _TABLE:
        raise InputError(
            f"the {name} back end has no kernels for {kind.__name__.removesuffix('Rules').lower()} "
            "rules; name no back end, and they run as matrix products on the same device"
        )
    elif name == "triton":
        _require_triton(device, job)
    return _TABLE[kind, name]._replace(device=device)


def _fastest(device: torch.device, job: Job) -> BackendName:
    """Name a device's kernels. Where it has none, the CPU's are far faster than the plain chart."""
    if device.type != "cuda":
        return "numba"
    if failure := why_triton_fails(device, job):
        warn_of_fallback(failure)
        return "numba"
    return "triton"


def _require_triton(device: torch.device, job: Job) -> None:
    require("triton", "gpu", "the triton back end")
    if device.type == "cuda":
        if failure := why_triton_fails(device, job):
            raise InputError(f"the triton back end's kernels cannot run: {failure}")
    elif not (device.type == "cpu" and _is_interpreted()):
        raise InputError(
            f"the triton back end runs on a CUDA device, not on {device}; to try it on the CPU, "
            "very slowly, set TRITON_INTERPRET=1 before starting"
        )


def _is_interpreted() -> bool:
    from ipp_torch._chart.fill.gpu import is_interpreted

    return is_interpreted()


@cache
def why_triton_fails(device: torch.device, job: Job) -> str | None:
    return gpu_check.failure_of(_TRITON._replace(device=device), job)


@cache
def warn_of_fallback(failure: str) -> None:
    """Warn once for each cause."""
    logger.warning("Charts are filled on the CPU, since the GPU kernels cannot run: %s", failure)
