"""Figures that would mislead are named, or refused."""

import pytest

import ipp_torch as ipp


def test_commands_say_when_they_measure_on_training_trees(run, files, demo_train, demo_test):
    train, test, model = files / "train.mrg", files / "test.mrg", files / "model"
    learnt = f"trained on {len(demo_train)} of the"
    both = len(demo_train) + len(demo_test)
    assert f"{learnt} {both} test trees" in run("simulate", model, train, test).err
    said = run("confidence", model, "--dev", test, "--test", train).err
    assert f"{learnt} {len(demo_train)} test trees" in said
    assert "development" not in said
    said = run("train", train, "--dev", train, "-o", "new").err
    assert f"{learnt} {len(demo_train)} development trees" in said
    assert "trained on" not in run("simulate", model, test).err
    assert "trained on" not in run("train", train, "--dev", test, "-o", "new").err


def test_python_says_so_too_but_not_of_a_few_short_trees(
    demo_grammar, demo_train, demo_test, caplog
):
    parser, shortest = ipp.Parser(demo_grammar), min(demo_train, key=lambda x: len(x.leaves()))
    ipp.simulate(parser, [shortest, *demo_test * 3])
    assert "trained on" not in caplog.text
    ipp.simulate(parser, demo_train[:5] + demo_test[:5])
    assert "trained on 5 of the 10 test trees" in caplog.text


def test_an_induced_grammar_is_not_simulated_against_a_treebanks_labels(demo_test):
    sentences = [tree.leaves() for tree in demo_test[:3]]
    model = ipp.NeuralPCFG.for_sentences(sentences, nonterminals=2, tags=2, dimensions=4)
    for source in model, model(sentences):
        with pytest.raises(ipp.InputError, match="gold trees have none of them"):
            ipp.simulate(source, demo_test[:3])
    assert ipp.simulate(model, model.parse(sentences)).corrections == 0
