"""When the Triton back end is chosen, refused, or given up on."""

import subprocess
import sys
from inspect import signature
from itertools import product

import numpy as np
import pytest
import torch

pytest.importorskip("triton", reason="needs triton, which is built for Linux only")

import triton.language as tl
from triton.runtime import KernelInterface

from ipp_torch import InputError, from_factored
from ipp_torch._chart.backends import choice, gpu, gpu_check
from ipp_torch._chart.backends.gpu import TritonKernels
from ipp_torch._chart.chart import Job
from ipp_torch._chart.fill import gpu as passes
from ipp_torch._chart.inputs import SparseRules
from ipp_torch._chart.tables.layout import SpanLayout
from ipp_torch._chart.walk.gpu.candidates import MAX, SINGLE_SUM

CPU, CUDA = torch.device("cpu"), torch.device("cuda")


def chosen(name, device, *job):
    return choice.choose_backend(SparseRules, name, device, *job).name


@pytest.fixture(autouse=True)
def unchecked():
    caches = choice.why_triton_fails, choice.warn_of_fallback
    for each in caches:
        each.cache_clear()
    yield
    for each in caches:
        each.cache_clear()


@pytest.fixture
def pretend_gpu(monkeypatch):
    """Without a GPU, the self-check runs in the interpreter, on less."""
    if not torch.cuda.is_available():
        check = gpu_check.check
        monkeypatch.setattr(
            gpu_check, "check", lambda given, job: check(given._replace(device=CPU), job)
        )
        monkeypatch.setattr(gpu_check, "_LAYOUT", SpanLayout(3, 2))
        monkeypatch.setattr(gpu_check, "what_triton_lacks", lambda: None)


@pytest.mark.usefixtures("pretend_gpu")
def test_it_is_the_default_on_cuda_once_it_has_checked_itself(caplog):
    state = torch.get_rng_state()
    with torch.inference_mode():
        assert chosen(None, CUDA) == "triton"
    assert not caplog.records
    assert torch.equal(torch.get_rng_state(), state)


@pytest.mark.usefixtures("pretend_gpu")
def test_a_job_checks_only_the_kernels_that_it_needs_and_says_so(monkeypatch, caplog):
    made, make = [], TritonKernels.__init__

    def noting(chart, *given):
        made.append((given[0].lexical.dtype, given[1]))
        make(chart, *given)

    monkeypatch.setattr(TritonKernels, "__init__", noting)
    monkeypatch.setattr(TritonKernels, "outside", crash)
    with caplog.at_level("INFO", "ipp_torch"):
        assert chosen(None, CUDA, Job(torch.bfloat16, (True,), False)) == "triton"
    assert set(made) == {(torch.float32, True)}
    assert "take a while to compile" in caplog.text


def crash(_):
    raise RuntimeError("no kernel image")


@pytest.mark.usefixtures("pretend_gpu")
@pytest.mark.parametrize(
    ("method", "spoil", "reason"),
    [
        ("read", crash, "no kernel image"),
        ("read", lambda values: values.nextafter(values + 1), "not equal"),
        ("outside", lambda found: (*found[:3], found[3] * 1.01), "gates"),
        ("walk", lambda found: found._replace(ranking=found.ranking[:, :, ::-1].copy()), "ranking"),
    ],
)
def test_a_failed_check_is_an_error_or_else_one_warning(monkeypatch, caplog, method, spoil, reason):
    sound = getattr(TritonKernels, method)
    monkeypatch.setattr(
        TritonKernels, method, lambda *given, **named: spoil(sound(*given, **named))
    )
    with pytest.raises(InputError, match=rf"(?s)self-check on cuda.*{reason}"):
        chosen("triton", CUDA)
    assert not caplog.messages
    assert chosen(None, CUDA) == chosen(None, CUDA) == "numba"
    (message,) = caplog.messages
    assert "self-check on cuda" in message
    assert reason in message


def test_the_self_check_launches_every_variant_of_every_kernel(monkeypatch):
    launched = set()

    class Noting:
        """Stands in for a kernel. The values of its constant arguments make the variant."""

        def __init__(self, function):
            self.name = function.__name__
            self.parameters = signature(function).parameters.values()

        def __getitem__(self, grid):
            return self.note

        def note(self, *arguments):
            pairs = zip(self.parameters, arguments, strict=True)
            launched.add((self.name, *(x for each, x in pairs if each.annotation is tl.constexpr)))

    for module in passes, gpu:
        for name, kernel in list(vars(module).items()):
            if isinstance(kernel, KernelInterface):
                monkeypatch.setattr(module, name, Noting(kernel.fn))
    monkeypatch.setattr(passes, "is_interpreted", lambda: False)  # so the tiles are a card's
    monkeypatch.setattr(gpu, "download", lambda found: [np.ones(x.shape, int) for x in found])
    monkeypatch.setattr(torch.testing, "assert_close", lambda *_, **__: None)
    gpu_check.check(choice._TABLE[SparseRules, "triton"], Job())

    both = False, True
    kinds = [*product(["sum_splits", "sum_terms", "share_terms"], both), ("share_splits",)]
    fills = {(*kind, tile) for kind in kinds for tile in (passes.NARROW_TILE, passes.WIDE_TILE)}
    assert launched == fills | {("walk", MAX.value), ("walk", SINGLE_SUM.value)}


def test_factored_rules_refuse_a_back_end_that_has_no_kernels_for_them():
    potentials = torch.zeros(1, 3, 2), torch.zeros(1, 3), torch.zeros(1, 3), torch.zeros(1)
    with pytest.raises(InputError, match="no kernels for factored rules"):
        from_factored(potentials, backend="triton")


def test_the_cpu_needs_the_interpreter(monkeypatch):
    monkeypatch.setattr(passes, "is_interpreted", lambda: False)
    with pytest.raises(InputError, match=r"not on cpu.*TRITON_INTERPRET=1"):
        chosen("triton", CPU)


@pytest.mark.parametrize("missing", ["a C compiler", "Python's headers"])
def test_a_missing_tool_is_named_and_the_cpu_kernels_take_over(
    monkeypatch, caplog, tmp_path, missing
):
    has_compiler = missing != "a C compiler"
    monkeypatch.setenv("CC", sys.executable if has_compiler else str(tmp_path / "cc"))
    monkeypatch.setattr(gpu_check.sysconfig, "get_path", lambda *_: str(tmp_path))
    if not has_compiler:
        (tmp_path / "Python.h").touch()
    monkeypatch.setattr(gpu_check, "check", lambda backend, job: crash(backend))
    assert chosen(None, CUDA) == "numba"
    (message,) = caplog.messages
    assert f"Triton needs {missing}" in message
    assert " and " not in message


def test_without_triton_cuda_gets_the_cpu_kernels_and_asking_names_the_install(monkeypatch, caplog):
    monkeypatch.setitem(sys.modules, "triton", None)
    assert chosen(None, CUDA) == "numba"
    assert "pip install triton" in caplog.text
    with pytest.raises(InputError, match=r"pip install triton.*\[gpu\]"):
        chosen("triton", CUDA)


def test_other_back_ends_do_not_import_triton():
    code = (
        "import sys, torch; from ipp_torch._chart.backends.choice import *;"
        "choose_backend(SparseRules, 'torch', torch.device('cuda'));"
        "sys.exit('triton' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
