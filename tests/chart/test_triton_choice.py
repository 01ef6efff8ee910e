"""When the Triton back end is chosen, refused, or given up on."""

import subprocess
import sys

import pytest
import torch

pytest.importorskip("triton", reason="needs triton, which is built for Linux only")

from ipp_torch import InputError
from ipp_torch._chart.backends import chart_type
from ipp_torch._chart.gpu import self_check, tiles
from ipp_torch._chart.gpu.fused import TritonChart
from ipp_torch._chart.layout import Layout
from ipp_torch._chart.plain import PlainChart

CPU, CUDA = torch.device("cpu"), torch.device("cuda")


@pytest.fixture(autouse=True)
def unchecked():
    self_check.checked_chart.cache_clear()
    yield
    self_check.checked_chart.cache_clear()


@pytest.fixture
def pretend_gpu(monkeypatch):
    """Without a GPU, the self-check runs in the interpreter, on less."""
    if not torch.cuda.is_available():
        compare = self_check.compare
        monkeypatch.setattr(self_check, "compare", lambda *given: compare(*given[:-1], CPU))
        monkeypatch.setattr(self_check, "_LAYOUT", Layout(4, 2))


@pytest.mark.usefixtures("pretend_gpu")
def test_it_is_the_default_on_cuda_once_it_has_checked_itself(caplog):
    state = torch.get_rng_state()
    with torch.inference_mode():
        assert chart_type(None, CUDA) is TritonChart
    assert not caplog.records
    assert torch.equal(torch.get_rng_state(), state)


def crash(_):
    raise RuntimeError("no kernel image")


@pytest.mark.usefixtures("pretend_gpu")
@pytest.mark.parametrize(
    ("method", "spoil", "reason"),
    [
        ("read", crash, "no kernel image"),
        ("read", lambda values: values.nextafter(values + 1), "not equal"),
        ("outside", lambda found: found._replace(gates=found.gates * 1.01), "gates"),
    ],
)
def test_a_failed_check_warns_once_and_falls_back(monkeypatch, caplog, method, spoil, reason):
    sound = getattr(TritonChart, method)
    monkeypatch.setattr(TritonChart, method, lambda *given: spoil(sound(*given)))
    assert chart_type(None, CUDA) is chart_type("triton", CUDA) is PlainChart
    (message,) = caplog.messages
    assert "self-check on cuda" in message
    assert reason in message


def test_the_cpu_needs_the_interpreter(monkeypatch):
    monkeypatch.setattr(tiles, "is_interpreted", lambda: False)
    with pytest.raises(InputError, match=r"not on cpu.*TRITON_INTERPRET=1"):
        chart_type("triton", CPU)


def test_without_triton_cuda_gets_the_plain_chart_and_asking_names_the_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "triton", None)
    assert chart_type(None, CUDA) is PlainChart
    with pytest.raises(InputError, match=r"pip install triton.*\[gpu\]"):
        chart_type("triton", CUDA)


def test_other_back_ends_do_not_import_triton():
    code = (
        "import sys, torch; from ipp_torch._chart.backends import chart_type;"
        "chart_type('torch', torch.device('cuda')); sys.exit('triton' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
