"""Counting more trees must not reset weights that were trained by gradient."""

from pathlib import Path

import pytest
import torch

import ipp_torch as ipp
from ipp_torch._cli.main import main
from ipp_torch._treebank.reading.nltk_trees import format_tree

FIXTURES = Path(__file__).parents[1] / "fixtures"


def after_a_step(parser, name, trees):
    optimiser = torch.optim.SGD([parser.grammar.get_parameter(name)], lr=0.1)
    parser([tree.leaves() for tree in trees[:4]]).log_partition.sum().backward()
    optimiser.step()
    return parser


@pytest.mark.parametrize("preset", ["default", "paper"])
@pytest.mark.parametrize("name", ["binary_weights", "unary_weights", "lexicon.weights"])
def test_every_way_of_counting_refuses(preset, name, demo_train, demo_test, tmp_path, capsys):
    counted = ipp.Parser(ipp.Grammar.from_trees(demo_train[:30], preset=preset))
    trained = after_a_step(counted, name, demo_train)
    trained.save(model := tmp_path / "model")
    before = model.read_bytes()
    for parser in trained, ipp.Parser.load(model):
        with pytest.raises(ipp.InputError, match="would reset them"):
            parser.grammar.learn(demo_test)
        with pytest.raises(ipp.InputError, match="would reset them"):
            ipp.train(demo_test, start=parser)
        with pytest.raises(ipp.InputError, match="would reset them"):
            ipp.simulate(parser, demo_test, online=True)
        ipp.train(demo_train[:30], start=parser).save(tmp_path / "same")  # with nothing new
        assert (tmp_path / "same").read_bytes() == before

    (tmp_path / "new.mrg").write_text(format_tree(demo_test[0]))
    assert main(["train", str(tmp_path / "new.mrg"), "--from", str(model), "-o", str(model)]) == 2
    assert "would reset them" in capsys.readouterr().err
    assert model.read_bytes() == before


@pytest.mark.parametrize("name", ["v1/default", "v1/paper", "v2/full"])
def test_models_of_earlier_releases_learn_unless_they_were_trained(name, demo_train, demo_test):
    path = FIXTURES / f"{name}.model"
    ipp.Parser.load(path).double().grammar.learn(demo_test)
    with pytest.raises(ipp.InputError, match="would reset them"):
        after_a_step(ipp.Parser.load(path), "binary_weights", demo_train).grammar.learn(demo_test)
