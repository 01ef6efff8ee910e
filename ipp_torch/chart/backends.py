"""Choose the code that fills the chart."""

import torch

from ipp_torch.chart.base import Chart
from ipp_torch.chart.plain import PlainChart
from ipp_torch.errors import InputError


def chart_type(backend: str | None, device: torch.device) -> type[Chart]:
    """The named back end, or else the fastest one for the device."""
    backend = backend or ("numba" if device.type == "cpu" else "torch")
    if backend == "torch":
        return PlainChart
    if backend == "numba":
        if device.type != "cpu":
            raise InputError(f"the numba back end runs on the CPU, not on {device}")
        from ipp_torch.chart.cpu.fused import NumbaChart

        return NumbaChart
    raise InputError(f"there is no back end {backend!r}: choose torch or numba")
