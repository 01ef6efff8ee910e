from typing import NamedTuple

import pytest
import torch

from ipp_torch import Parser
from ipp_torch._cli.main import main
from ipp_torch._treebank.reading.nltk_trees import format_tree


class Finished(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Run a command in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    threads = torch.get_num_threads()

    def run(*arguments):
        return Finished(main([str(argument) for argument in arguments]), *capsys.readouterr())

    yield run
    torch.set_num_threads(threads)


@pytest.fixture(scope="session")
def files(tmp_path_factory, demo_train, demo_test, demo_grammar):
    """A folder with `train.mrg`, `test.mrg`, `test.txt` and `model`."""
    folder = tmp_path_factory.mktemp("files")
    for name, trees in ("train.mrg", demo_train), ("test.mrg", demo_test):
        (folder / name).write_text("".join(f"{format_tree(tree)}\n" for tree in trees))
    (folder / "test.txt").write_text("".join(" ".join(t.leaves()) + "\n" for t in demo_test))
    Parser(demo_grammar).save(folder / "model")
    return folder
