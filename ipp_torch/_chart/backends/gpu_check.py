"""Try the kernels on a device before trusting them with it."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from ipp_torch._chart.backends.plain import PlainChart
from ipp_torch._chart.base import NEW_PHRASE, NEW_TAG, Chart, Potentials, Request
from ipp_torch._chart.tables.layout import Layout
from ipp_torch._chart.tables.program import Program, compile_program
from ipp_torch._chart.tables.topology import Topology

_TOLERANCE = {torch.float32: 1e-4, torch.float64: 1e-9}
_LAYOUT = Layout(sentences=29, length=6)  # more spans, and more splits, than one tile holds


def check(chart_type: type[Chart], device: torch.device) -> None:
    """Raise unless a back end agrees with the plain chart on this device."""
    for dtype in _TOLERANCE:
        compare(chart_type, *small_input(_LAYOUT, dtype), device)
    # Each precision of the walk takes seconds to compile, and both compute in the same one.
    compare_walks(chart_type, *small_input(_LAYOUT, torch.float32), device)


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


def compare_walks(
    chart_type: type[Chart],
    program: Program,
    layout: Layout,
    potentials: Potentials,
    device: torch.device,
) -> None:
    """Raise unless trees, rankings and open entries are the plain chart's, also in the back-off."""
    prefixes = [[], [(2, layout.length), (0, 1)], [(NEW_PHRASE, layout.length), (NEW_TAG, 1)]]
    requests = [Request(at, layout.length, prefixes[at % 3]) for at in range(layout.sentences)]
    moved = potentials.to(device)
    for summing in False, True:
        charts = (
            chart_type(program, layout, moved, summing),
            PlainChart(program, layout, potentials, summing),
        )
        found, expected = (_walked(chart, requests) for chart in charts)
        torch.testing.assert_close(found, expected, rtol=1e-4, atol=1e-4, check_dtype=False)


def _walked(chart: Chart, requests: list[Request]) -> dict[str, Any]:
    walks = chart.walk(requests, ranked=2)
    found = {"steps": walks.steps, "log_weight": walks.log_weight}
    is_step = np.arange(walks.constituents.shape[1]) < walks.steps[:, None]
    for name in "constituents", "ranking", "ranking_losses":
        found[name] = getattr(walks, name)[is_step]
    if chart.summing:
        rows, cells, shares = (each.cpu().numpy() for each in chart.open_entries(requests))
        entries = chart.program.rows * chart.layout.cells
        found["open_entries"] = np.bincount(rows * chart.layout.cells + cells, shares, entries)
    return found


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
