"""Choose the code that fills the chart."""

from functools import cache

import torch

from ipp_torch._chart.base import Chart, Job
from ipp_torch._support.defaults import BACKENDS
from ipp_torch._support.errors import InputError, logger
from ipp_torch._support.optional_dependencies import require
from .gpu_requirements import what_triton_lacks
from .plain import PlainChart

_ANY_JOB = Job()


def chart_type(backend: str | None, device: torch.device, job: Job = _ANY_JOB) -> type[Chart]:
    """The named back end, or else the fastest one that works on the device."""
    if backend == "torch":
        return PlainChart.on(device)
    check_backend(backend)
    if backend == "triton":
        require("triton", "gpu", "the triton back end")
    if device.type != "cuda" or backend == "numba":
        return _triton_chart(device) if backend == "triton" else _numba_chart(device)
    job = job._replace(dtype=torch.promote_types(job.dtype, torch.float32))
    failure = why_triton_fails(device, job)
    if failure is None:
        return _triton_chart(device)
    if backend == "triton":
        raise InputError(f"the triton back end's kernels cannot run: {failure}")
    # The CPU kernels are still far faster than the plain chart would be on the device.
    warn_of_fallback(failure)
    return _numba_chart(device)


def check_backend(backend: str | None) -> None:
    if backend not in (None, *BACKENDS):
        raise InputError(f"there is no back end {backend!r}: choose one of {', '.join(BACKENDS)}")


def _numba_chart(device: torch.device) -> type[Chart]:
    from .cpu import NumbaChart
    from .cpu_fallback import CpuFallbackChart

    return NumbaChart if device.type == "cpu" else CpuFallbackChart


def _triton_chart(device: torch.device) -> type[Chart]:
    from ipp_torch._chart.fill.gpu.tiles import is_interpreted
    from .gpu import TritonChart

    is_trying_it = device.type == "cpu" and is_interpreted()
    if device.type != "cuda" and not is_trying_it:
        raise InputError(
            f"the triton back end runs on a CUDA device, not on {device}; to try it on the CPU, "
            "very slowly, set TRITON_INTERPRET=1 before starting"
        )
    return TritonChart


@cache
def why_triton_fails(device: torch.device, job: Job) -> str | None:
    """Run the kernels' self-check, and say what went wrong, if anything did."""
    try:
        from .gpu import TritonChart
        from .gpu_check import check

        logger.info("Checking the GPU kernels. The first time, they take a while to compile.")
        check(TritonChart, device, job)
    except Exception as error:  # a driver, a compiler or an import can fail in any way
        logger.debug("The GPU kernels failed their self-check.", exc_info=True)
        failure = f"they failed their self-check on {device}. {type(error).__name__}: {error}"
        return what_triton_lacks() or failure
    return None


@cache
def warn_of_fallback(failure: str) -> None:
    """Warn once for each cause."""
    logger.warning("Charts are filled on the CPU, since the GPU kernels cannot run: %s", failure)
