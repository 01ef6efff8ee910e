"""Treebanks, grammars and back ends for the tests, and repeatable property-based tests."""

import os
from functools import partial
from pathlib import Path

import nltk
import pytest
from hypothesis import settings

from ipp_torch import Grammar, Parser
from ipp_torch.choices import BACKENDS
from ipp_torch.experiment.bundled import DEMO
from ipp_torch.experiment.split import Split

# No deadline, because the first example may have to compile a kernel.
settings.register_profile("quick", max_examples=50, derandomize=True, deadline=None)
settings.load_profile("quick")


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
    return Split((str(folder),), files=(first, last)).read()


@pytest.fixture(scope="session")
def wsj_train(data_dir):
    return read_wsj(data_dir, "wsj_0001", "wsj_0159")


@pytest.fixture(scope="session")
def wsj_dev(data_dir):
    return read_wsj(data_dir, "wsj_0160", "wsj_0179")


@pytest.fixture(scope="session")
def wsj_test(data_dir):
    return read_wsj(data_dir, "wsj_0180", "wsj_0199")


@pytest.fixture(params=BACKENDS)
def backend(request):
    """One suite runs over every back end."""
    return request.param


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
def wsj_grammar(wsj_train):
    return Grammar.from_trees(wsj_train, preset="paper")
