"""Treebanks, grammars and back ends for the tests, and repeatable property-based tests."""

import gc
import os
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import nltk
import pytest
import torch
from hypothesis import settings
from samples import PENN
from tiny_encoders import bert
from tiny_network import train_tiny

from ipp_torch import Grammar, Parser, read_treebank, train
from ipp_torch._annotator.assistant import assistant, decoration_suggester
from ipp_torch._chart.backends import choice
from ipp_torch._experiments.config import DEMO, Split
from ipp_torch._support.defaults import BACKENDS
from ipp_torch._treebank.reading.sources import find_files

# No deadline, because the first example may have to compile a kernel.
settings.register_profile("quick", max_examples=50, derandomize=True, deadline=None)
settings.load_profile("quick")
# The tensors here are small, and idle OpenMP threads would spin on the cores of other tests.
torch.set_num_threads(1)

# Whole treebanks stay in memory, and each search for cycles would go through them.
gc.set_threshold(100_000)

HAS_GPU = torch.cuda.is_available()
if not HAS_GPU:
    os.environ["TRITON_INTERPRET"] = "1"  # Triton reads it on being imported.
    if find_spec("triton"):
        import_module("instruments.interpreter").speed_up()

# Triton's interpreter takes 10 ms a launch, so it gets only these cases of the shared suite: two to
# four words, with and without constraints and span scores. A GPU gets them all.
INTERPRETED = {"seed": {1, 2}, "scene": {1, 2, 3}, "share_masked": {0.5}}


def pytest_addoption(parser):
    parser.addoption("--all-cases", action="store_true", help="also those that CI has no time for")


def pytest_collection_modifyitems(config, items):
    if HAS_GPU or config.getoption("all_cases"):
        return
    cases = {item: item.callspec.params for item in items if hasattr(item, "callspec")}
    on_triton = {item for item, case in cases.items() if case.get("backend") == "triton"}
    kept = {item for item in on_triton if is_for_the_interpreter(cases[item])}
    still_run = {item.function for item in kept}  # a test with none of those cases keeps its own
    left_out = {item for item in on_triton - kept if item.function in still_run}
    items[:] = [item for item in items if item not in left_out]
    config.hook.pytest_deselected(items=list(left_out))


def is_for_the_interpreter(case):
    return all(case[name] in values for name, values in INTERPRETED.items() if name in case)


def pytest_runtest_setup(item):
    if item.get_closest_marker("cuda") and not HAS_GPU:
        pytest.skip("needs a CUDA device, and PyTorch finds none")


@pytest.fixture(scope="session")
def some_of(pytestconfig):
    """Every third, for a test that checks the same of each tree or file of a real treebank."""
    return lambda items: items if pytestconfig.getoption("all_cases") else items[::3]


@pytest.fixture(scope="session", autouse=True)
def own_folders(tmp_path_factory):
    os.environ["XDG_STATE_HOME"] = str(tmp_path_factory.mktemp("state"))
    os.environ["IPP_TORCH_CACHE"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture(autouse=True)
def proposals_wait_for_learning(monkeypatch):
    """The annotator gives up sooner, so what it proposes would depend on the machine's load."""
    monkeypatch.setattr(assistant, "_LONG_WAIT", 60)
    monkeypatch.setattr(decoration_suggester, "_SECONDS_TO_WAIT_FOR_LEARNING", 60)


@pytest.fixture(scope="session")
def transformers():
    return pytest.importorskip("transformers", reason="needs the `encoders` extra")


@pytest.fixture(scope="session")
def encoder(transformers, tmp_path_factory):
    """The folder of a tiny one with six layers."""
    folder = tmp_path_factory.mktemp("encoder")
    with torch.random.fork_rng():
        torch.manual_seed(0)
        for part in bert(transformers, num_hidden_layers=6, hidden_size=32):
            part.save_pretrained(folder)
    return str(folder)


@pytest.fixture(scope="session")
def data_dir():
    folder = os.environ.get("IPP_TORCH_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("set IPP_TORCH_DATA to a folder with nltk_data, craft and icepahc in it")
    data_dir = Path(folder).resolve()
    nltk_data = str(data_dir / "nltk_data")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(nltk.data, "path", [nltk_data, *nltk.data.path])
        patch.setenv("NLTK_DATA", nltk_data)  # For commands that run in a subprocess.
        yield data_dir


def read_wsj(data_dir, first, last):
    folder = data_dir / "nltk_data/corpora/treebank/combined"
    return Split(source=str(folder), files=[first, last]).read()


@pytest.fixture(scope="session")
def wsj_train(data_dir):
    return read_wsj(data_dir, "wsj_0001", "wsj_0159")


@pytest.fixture(scope="session")
def wsj_dev(data_dir):
    return read_wsj(data_dir, "wsj_0160", "wsj_0179")


@pytest.fixture(scope="session")
def wsj_test(data_dir):
    return read_wsj(data_dir, "wsj_0180", "wsj_0199")


@pytest.fixture(scope="session")
def cess(data_dir):
    """The first 1,400 trees and the last 100, without reading the 4,500 between them."""
    files = find_files("nltk:cess_esp")
    start, end = (read_treebank(*each, skip_bad=True) for each in (files[:170], files[-15:]))
    assert len(start) >= 1400
    assert len(end) >= 100
    return start[:1400], end[-100:]


@pytest.fixture(params=BACKENDS)
def backend(request):
    """One suite runs over every back end."""
    if request.param == "triton":
        if not find_spec("triton"):
            pytest.skip("needs triton, which is built for Linux only")
        if HAS_GPU:
            request.getfixturevalue("charts_on_the_gpu")
    return request.param


@pytest.fixture
def only_short(backend, pytestconfig):
    """In Triton's interpreter, CI has time only for a few short sentences."""
    return backend == "triton" and not (HAS_GPU or pytestconfig.getoption("all_cases"))


@pytest.fixture
def charts_on_the_gpu(monkeypatch):
    """The suite keeps its tensors on the CPU, while the charts are filled and walked on CUDA."""
    from ipp_torch._chart.backends import gpu

    kernels = gpu.TritonKernels
    monkeypatch.setattr(gpu, "TritonKernels", lambda inputs, sums: kernels(inputs.to("cuda"), sums))
    monkeypatch.setattr(choice, "_require_triton", lambda device, job: None)
    # Second derivatives come from the plain chart, and gradgradcheck wants them to repeat exactly.
    torch.use_deterministic_algorithms(True, warn_only=True)
    yield
    torch.use_deterministic_algorithms(False)


@pytest.fixture
def make_parser(backend):
    return partial(Parser, backend=backend)


@pytest.fixture(scope="session")
def demo_train():
    return DEMO.data.train.read()


@pytest.fixture(scope="session")
def demo_test():
    return DEMO.data.test.read()


@pytest.fixture(scope="session")
def demo_grammar(demo_train):
    return Grammar.from_trees(demo_train, preset="paper")


@pytest.fixture(scope="session")
def network(demo_train):
    """A parser with a tiny one. Whoever changes it takes a copy."""
    return train_tiny(demo_train)


@pytest.fixture(scope="session")
def full_model(tmp_path_factory):
    """The file of a model that knows the whole trees of `samples.PENN` by heart."""
    folder = tmp_path_factory.mktemp("full")
    (folder / "trees").write_text(PENN * 10)
    whole = read_treebank(folder / "trees", full=True)
    train(whole, horizontal=1, vertical=1, full=True).save(folder / "model")
    return folder / "model"


@pytest.fixture(scope="session")
def wsj_grammar(wsj_train):
    return Grammar.from_trees(wsj_train, preset="paper")
