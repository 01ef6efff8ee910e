"""`train --neural`, and the commands that use its model."""

import json
import math
from pathlib import Path

import pytest

from ipp_torch import Parser
from ipp_torch._cli.main import main
from ipp_torch._treebank.reading.nltk_trees import format_tree
from tests.cli.test_scaling import torchrun

TRAIN = ["train", "train.mrg", "--dev", "dev.mrg", "--horizontal=1", "--vertical=0"]

# The ranks save their own parsers, since the command lets only rank 0 write.
EVERY_RANK = """
import os, sys
from ipp_torch._cli import training
from ipp_torch._cli.main import main

def train_and_save(*arguments, real=training.train_model, **options):
    model = real(*arguments, **options)
    model.save("rank" + os.environ["RANK"])
    return model

training.train_model = train_and_save
sys.exit(main())
"""


@pytest.fixture(autouse=True)
def treebanks(tmp_path, monkeypatch, demo_train, demo_test):
    monkeypatch.chdir(tmp_path)
    for name, trees in ("train.mrg", demo_train[:12]), ("dev.mrg", demo_test[:2]):
        Path(name).write_text("".join(f"{format_tree(tree)}\n" for tree in trees))


def test_every_command_takes_the_model(capsys):
    assert main([*TRAIN, "--neural", "--epochs=1", "-o", "model"]) == 0
    assert not Path("model.checkpoint").exists()
    Path("text").write_text("Yes\nThe dog slept .\n")
    assert main(["parse", "model", "text", "--confidence"]) == 0
    _, parsed = map(json.loads, capsys.readouterr().out.splitlines())
    parser, words = Parser.load("model"), ["The", "dog", "slept", "."]
    of_words = Parser(parser.grammar)([words]).log_partition.item()
    of_steps = sum(map(math.log, parser.interact(words).step_probabilities))
    assert parsed["log_prob"] == pytest.approx(of_words + of_steps, abs=1e-3)
    assert main(["simulate", "model", "dev.mrg", "--trace", "trace"]) == 0
    assert main(["confidence", "model", "--dev", "dev.mrg", "--test", "dev.mrg"]) == 0


def test_a_seed_without_a_network_is_a_mistake(capsys):
    assert main([*TRAIN, "--seed=0", "-o", "model"]) == 2
    assert "add --neural" in capsys.readouterr().err


def test_two_processes_train_one_network():
    Path("every_rank.py").write_text(EVERY_RANK)
    finished = torchrun("every_rank.py", *TRAIN, "--neural", "--epochs=2", "-o", "model")
    assert finished.returncode == 0, finished.stderr
    assert finished.stderr.count("epoch 2 of") == 1
    assert len({Path(name).read_bytes() for name in ("rank0", "rank1", "model")}) == 1
    assert Parser.load("model").span_scorer is not None
    assert not Path("model.checkpoint").exists()
