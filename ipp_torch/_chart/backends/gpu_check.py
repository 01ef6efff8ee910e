"""Try the kernels on a device before trusting them with it."""

from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from ipp_torch._chart.base import NEW_PHRASE, NEW_TAG, Chart, Job, Potentials, Requests
from ipp_torch._chart.tables.layout import Layout
from ipp_torch._chart.tables.program import Program, compile_program
from ipp_torch._chart.tables.topology import Topology
from .plain import PlainChart

_TOLERANCE = {torch.float32: 1e-4, torch.float64: 1e-9}
# At one width or another, every kernel takes several narrow tiles, and several wide ones.
_LAYOUT = Layout(sentences=220, length=6)
_ANY_JOB = Job()


class Problem(NamedTuple):
    program: Program
    layout: Layout
    potentials: Potentials


def check(chart_type: type[Chart], device: torch.device, job: Job) -> None:
    """Raise unless a back end agrees with the plain chart on this device, in all that it needs."""
    for each in compare, compare_walks:
        each(chart_type, small_input(_LAYOUT, job.dtype), device, job)


def compare(kind: type[Chart], given: Problem, device: torch.device, job: Job = _ANY_JOB) -> None:
    """Raise unless Viterbi equals the plain chart's on the CPU, and the sums come close."""
    for summing in job.semirings:
        asked = given, summing, summing and job.has_gradients
        found = _results(kind, device, *asked)
        expected = _results(PlainChart, torch.device("cpu"), *asked)
        tolerance = _TOLERANCE[given.potentials.lexical.dtype] * summing
        torch.testing.assert_close(found, expected, rtol=tolerance, atol=tolerance)


def compare_walks(
    kind: type[Chart], given: Problem, device: torch.device, job: Job = _ANY_JOB
) -> None:
    """Raise unless trees, rankings and open entries are the plain chart's, also in the back-off."""
    requests, moved = small_requests(given.layout), given.potentials.to(device)
    for summing in job.semirings:
        found = _walked(kind(given.program, given.layout, moved, summing), requests)
        expected = _walked(PlainChart(*given, summing), requests)
        torch.testing.assert_close(found, expected, rtol=1e-4, atol=1e-4, check_dtype=False)


def _walked(chart: Chart, requests: Requests) -> dict[str, Any]:
    walks = chart.walk(requests, ranked=2)
    found = {"steps": walks.steps, "log_weight": walks.log_weight}
    for name in "constituents", "ranking", "ranking_losses":
        found[name] = walks.flat(getattr(walks, name))
    if chart.summing:
        rows, cells, shares = (each.cpu().numpy() for each in chart.open_entries(requests))
        entries = chart.program.rows * chart.layout.cells
        found["open_entries"] = np.bincount(rows * chart.layout.cells + cells, shares, entries)
    return found


def small_requests(layout: Layout) -> Requests:
    """In turn with no prefix, with known labels, and with new ones."""
    sentence, length = np.arange(layout.sentences), layout.length
    prefixes = np.array([[(2, length), (0, 1)], [(NEW_PHRASE, length), (NEW_TAG, 1)]])
    kind = sentence % 3
    steps = prefixes[kind[kind > 0] - 1].reshape(-1, 2)
    return Requests.of(sentence, np.full_like(sentence, length), 2 * (kind > 0), steps)


def small_input(layout: Layout, dtype: torch.dtype) -> Problem:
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
    return Problem(compile_program(topology), layout, Potentials(*tensors))


def _results(
    chart_type: type[Chart], device: torch.device, given: Problem, summing: bool, backward: bool
) -> dict[str, Tensor]:
    """Every entry of a chart, and the gradients of a signed sum of the finite ones."""
    program, layout, potentials = given
    with torch.inference_mode(False), torch.enable_grad():
        inputs = {
            name: tensor.detach().to(device, copy=True).requires_grad_()
            for name, tensor in potentials._asdict().items()
            if tensor is not None
        }
        entries = torch.arange(program.rows * layout.cells, device=device)
        rows, cells = entries // layout.cells, entries % layout.cells
        values = chart_type(program, layout, Potentials(**inputs), summing).log_inside(rows, cells)
        results = {"inside" if summing else "viterbi": values}
        if backward:
            seeds = (entries % 4 - 1).to(values.dtype) * values.isfinite()
            found = torch.autograd.grad(values, [*inputs.values()], seeds, materialize_grads=True)
            results.update(zip(inputs, found, strict=True))
    return {name: result.detach().cpu() for name, result in results.items()}
