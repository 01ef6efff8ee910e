"""Try the kernels on a device before trusting them with it."""

import logging
from functools import cache

import numpy as np
import torch
from torch import Tensor

from ipp_torch._chart.base import Chart, Potentials
from ipp_torch._chart.layout import Layout
from ipp_torch._chart.plain import PlainChart
from ipp_torch._chart.program import Program, compile_program
from ipp_torch._chart.topology import Topology

logger = logging.getLogger(__name__)

_TOLERANCE = {torch.float32: 1e-4, torch.float64: 1e-9}
_LAYOUT = Layout(sentences=29, length=6)  # more spans, and more splits, than one tile holds


@cache
def checked_chart(device: torch.device) -> type[Chart]:
    """The Triton chart if it agrees with the plain one on this device, or else the plain one."""
    try:
        from ipp_torch._chart.gpu.fused import TritonChart

        for dtype in _TOLERANCE:
            compare(TritonChart, *small_input(_LAYOUT, dtype), device)
    except Exception as error:  # a driver, a compiler or an import can fail in any way
        logger.warning(
            "The Triton kernels failed their self-check on %s, so the slower torch back end runs "
            "instead. %s: %s",
            device,
            type(error).__name__,
            error,
        )
        return PlainChart
    return TritonChart


def compare(
    chart_type: type[Chart],
    program: Program,
    layout: Layout,
    potentials: Potentials,
    device: torch.device,
) -> None:
    """Raise unless Viterbi equals the plain chart's on the CPU, and the sums come close."""
    found = _results(chart_type, program, layout, potentials, device)
    expected = _results(PlainChart, program, layout, potentials, torch.device("cpu"))
    torch.testing.assert_close(found.pop("viterbi"), expected.pop("viterbi"), rtol=0, atol=0)
    tolerance = _TOLERANCE[potentials.lexical.dtype]
    torch.testing.assert_close(found, expected, rtol=tolerance, atol=tolerance)


def small_input(layout: Layout, dtype: torch.dtype) -> tuple[Program, Layout, Potentials]:
    """Two tags, two phrases and a root, with every kind of pair, a unary cycle and shut gates."""
    topology = Topology(
        tags=2,
        root=4,
        label=np.arange(5),
        label_is_tag=np.arange(4) < 2,
        binary=np.argwhere(np.ones((2, 4, 4))) + np.array([2, 0, 0]),
        unary=np.array([[2, 0], [2, 3], [3, 2], [4, 2], [4, 3]]),
        max_unary=2,
        context=np.zeros(5, dtype=np.int64),
        symbol_in_context=np.arange(4)[None],
        log_prior=np.zeros(5),
    )
    random = np.random.default_rng(0)
    shapes = (len(topology.binary),), (5,), (2, layout.spans(1)), (5, layout.cells)
    binary, unary, lexical, gates = (random.normal(size=shape) for shape in shapes)
    for scores in binary, lexical, gates:
        scores[random.random(scores.shape) < 0.15] = -np.inf
    tensors = (torch.from_numpy(each).to(dtype) for each in (binary, unary, lexical, gates))
    return compile_program(topology), layout, Potentials(*tensors)


def _results(
    chart_type: type[Chart],
    program: Program,
    layout: Layout,
    potentials: Potentials,
    device: torch.device,
) -> dict[str, Tensor]:
    """Every entry of both charts, and the gradients of a signed sum of the finite ones."""
    with torch.inference_mode(False), torch.enable_grad():
        inputs = {
            name: tensor.detach().to(device, copy=True).requires_grad_()
            for name, tensor in potentials._asdict().items()
            if tensor is not None
        }
        entries = torch.arange(program.rows * layout.cells, device=device)
        rows, cells = entries // layout.cells, entries % layout.cells
        viterbi, inside = (
            chart_type(program, layout, Potentials(**inputs), summing).log_inside(rows, cells)
            for summing in (False, True)
        )
        seeds = (entries % 4 - 1).to(inside.dtype) * inside.isfinite()
        gradients = torch.autograd.grad(inside, [*inputs.values()], seeds, materialize_grads=True)
    results = {"viterbi": viterbi, "inside": inside, **dict(zip(inputs, gradients, strict=True))}
    return {name: result.detach().cpu() for name, result in results.items()}
