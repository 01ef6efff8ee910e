"""Try the Triton kernels on a device before trusting them with it, and say why they fail."""

import os
import shutil
import sysconfig
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ipp_torch._chart.chart import Backend, Chart, Job
from ipp_torch._chart.inputs import ChartInput, SparseRules
from ipp_torch._chart.tables.layout import SpanLayout
from ipp_torch._chart.tables.program import NumberedGrammar, compile_program
from ipp_torch._chart.walk.requests import NEW_PHRASE, NEW_TAG, Requests
from ipp_torch._support.errors import logger

_TOLERANCE = {torch.float32: 1e-4, torch.float64: 1e-9}
# At one width or another, every kernel takes several narrow tiles, and several wide ones.
_LAYOUT = SpanLayout(sentences=220, length=6)


def failure_of(backend: Backend, job: Job) -> str | None:
    """Run the kernels' self-check, and return what went wrong, if anything did."""
    try:
        if find_spec("triton") is None:
            return "Triton is not installed. Run `pip install triton`, which needs Linux."
        logger.info("Checking the GPU kernels. The first time, they take a while to compile.")
        check(backend, job)
    except Exception as error:  # A driver, a compiler or an import can fail in any way.
        logger.debug("The GPU kernels failed their self-check.", exc_info=True)
        cause = f"{type(error).__name__}: {error}"
        return what_triton_lacks() or f"they failed their self-check on {backend.device}. {cause}"
    return None


def what_triton_lacks() -> str | None:
    """Name what is missing to build the C code that launches Triton's kernels, if anything."""
    lacking = []
    compilers = [os.environ["CC"]] if "CC" in os.environ else ["gcc", "clang"]
    if not any(map(shutil.which, compilers)):
        lacking.append("a C compiler (install gcc, or set CC)")
    # Debian's own scheme puts the headers under /usr/local, where they are not.
    scheme = sysconfig.get_default_scheme().replace("posix_local", "posix_prefix")
    headers = Path(sysconfig.get_path("include", scheme))
    if not (headers / "Python.h").exists():
        lacking.append(f"Python's headers in {headers} (install python3-dev)")
    return f"Triton needs {' and '.join(lacking)}." if lacking else None


def check(backend: Backend, job: Job) -> None:
    """Raise unless a back end's kernels agree with the plain chart, in all that the job needs."""
    inputs = small_input(_LAYOUT, torch.promote_types(job.dtype, torch.float32))
    compare_cells(backend, inputs, job)
    compare_walks(backend, inputs, job)


def compare_cells(backend: Backend, inputs: ChartInput, job: Job) -> None:
    """Raise unless Viterbi equals the plain chart's on the CPU, and the sums come close."""
    plain = backend._replace(kernels=None)
    for summing in job.semirings:
        with_gradients = summing and job.has_gradients
        found = _cells(backend, inputs.to(backend.device), summing, with_gradients)
        expected = _cells(plain, inputs, summing, with_gradients)
        tolerance = _TOLERANCE[inputs.lexical.dtype] if summing else 0
        torch.testing.assert_close(found, expected, rtol=tolerance, atol=tolerance)


def compare_walks(backend: Backend, inputs: ChartInput, job: Job) -> None:
    """Raise unless trees, rankings and open entries are the plain chart's, also in the back-off."""
    plain = backend._replace(kernels=None)
    requests = small_requests(inputs.layout)
    for summing in job.semirings:
        found = _walked(Chart(backend, inputs.to(backend.device), summing), requests)
        expected = _walked(Chart(plain, inputs, summing), requests)
        torch.testing.assert_close(found, expected, rtol=1e-4, atol=1e-4, check_dtype=False)


def _cells(
    backend: Backend, inputs: ChartInput, summing: bool, with_gradients: bool
) -> dict[str, Tensor]:
    """Return every entry of a chart, and the gradients of a signed sum of the finite ones."""
    cells = inputs.layout.cells
    with torch.inference_mode(False), torch.enable_grad():
        inputs = inputs.map(lambda each: each.detach().clone().requires_grad_())
        entries = torch.arange(inputs.program.rows * cells, device=inputs.lexical.device)
        values = Chart(backend, inputs, summing).log_inside(entries // cells, entries % cells)
        results = {"inside" if summing else "viterbi": values}
        if with_gradients:
            seeds = (entries % 4 - 1).to(values.dtype) * values.isfinite()
            tensors = [each for each in inputs.tensors if each is not None]
            found = torch.autograd.grad(values, tensors, seeds, materialize_grads=True)
            results.update(zip(["binary", "unary", "lexical", "gates"], found, strict=False))
    return {name: result.detach().cpu() for name, result in results.items()}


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


def small_requests(layout: SpanLayout) -> Requests:
    """Make requests that have, in turn, no prefix, known labels, and new labels."""
    sentence = np.arange(layout.sentences)
    prefixes = np.array([[(2, layout.length), (0, 1)], [(NEW_PHRASE, layout.length), (NEW_TAG, 1)]])
    kind = sentence % 3
    steps = prefixes[kind[kind > 0] - 1].reshape(-1, 2)
    given = np.where(kind > 0, 2, 0)
    return Requests.of(sentence, np.full_like(sentence, layout.length), given, steps)


def small_input(layout: SpanLayout, dtype: torch.dtype) -> ChartInput:
    """Make a grammar of five symbols, with every kind of pair, a unary cycle and shut gates."""
    grammar = NumberedGrammar(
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
    shapes = (len(grammar.binary),), (5,), (2, layout.spans(1)), (5, layout.cells)
    arrays = [random.normal(size=shape) for shape in shapes]
    binary, unary, lexical, gates = map(torch.from_numpy, arrays)
    for scores in binary, lexical, gates:
        scores[torch.from_numpy(random.random(scores.shape) < 0.15)] = -np.inf
    lengths = np.full(layout.sentences, layout.length)
    rules = SparseRules(binary, unary)
    inputs = ChartInput(compile_program(grammar), layout, lengths, rules, lexical, gates)
    return inputs.map(lambda each: each.to(dtype))
