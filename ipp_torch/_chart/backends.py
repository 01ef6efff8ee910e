"""Choose the code that fills the chart."""

from importlib.util import find_spec

import torch

from ipp_torch._chart.base import Chart
from ipp_torch._chart.plain import PlainChart
from ipp_torch._support.choices import BACKENDS
from ipp_torch._support.errors import InputError
from ipp_torch._support.extras import require


def chart_type(backend: str | None, device: torch.device) -> type[Chart]:
    """The named back end, or else the fastest one for the device."""
    backend = backend or _fastest(device)
    if backend == "torch":
        return PlainChart
    if backend == "numba":
        if device.type != "cpu":
            raise InputError(f"the numba back end runs on the CPU, not on {device}")
        from ipp_torch._chart.cpu.fused import NumbaChart

        return NumbaChart
    if backend == "triton":
        return _triton_chart(device)
    raise InputError(f"there is no back end {backend!r}: choose one of {', '.join(BACKENDS)}")


def _fastest(device: torch.device) -> str:
    if device.type == "cpu":
        return "numba"
    return "triton" if device.type == "cuda" and find_spec("triton") else "torch"


def _triton_chart(device: torch.device) -> type[Chart]:
    require("triton", "gpu", "the triton back end")
    if device.type == "cuda":
        from ipp_torch._chart.gpu.self_check import checked_chart

        return checked_chart(device)

    from ipp_torch._chart.gpu.fused import TritonChart
    from ipp_torch._chart.gpu.tiles import is_interpreted

    if device.type != "cpu" or not is_interpreted():
        raise InputError(
            f"the triton back end runs on a CUDA device, not on {device}; to try it on the CPU, "
            "very slowly, set TRITON_INTERPRET=1 before starting"
        )
    return TritonChart
