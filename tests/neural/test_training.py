"""Training a tiny network on the bundled treebank."""

import logging
from dataclasses import replace
from unittest.mock import patch

import pytest
import torch
from nltk import Tree

from ipp_torch import Grammar, Parser, simulate
from ipp_torch._neural.network import Sizes
from ipp_torch._parsing import model_file
from ipp_torch._support.errors import InputError
from ipp_torch._training import scorer_training as trainer
from ipp_torch._training.descent import Descent, Settings
from ipp_torch._training.scorer_training import train_scorer
from ipp_torch._training.train import train

TINY = Settings(epochs=3, batch_words=200, learning_rate=0.03, sizes=Sizes(16, 16, 1, 16))


@pytest.fixture(scope="module", autouse=True)
def one_thread():
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    yield
    torch.set_num_threads(threads)


@pytest.fixture(scope="module")
def fit(demo_train, demo_test):
    trees = demo_train[:40]
    grammar = Grammar.from_trees(trees, preset="paper", vertical=0)

    def fit(checkpoint=None, trees=trees, **changes):
        return train_scorer(grammar, trees, demo_test[:4], replace(TINY, **changes), checkpoint)

    return fit


@pytest.fixture(scope="module")
def parser(demo_train):
    with patch("ipp_torch._training.train.Settings", return_value=replace(TINY, epochs=8)):
        return train(demo_train, preset="paper", vertical=0, neural=True)


def same(one, other):
    pairs = zip(one.parameters(), other.parameters(), strict=True)
    return one.mix == other.mix and all(a.equal(b) for a, b in pairs)


def test_the_network_saves_corrections(parser, demo_test):
    alone = Parser(parser.grammar, decoder="posterior")
    assert simulate(parser, demo_test).corrections < simulate(alone, demo_test).corrections


def test_scores_do_not_depend_on_the_rest_of_the_batch(parser):
    short, long = ["Ünseen", "dogs", "slept"], ["antidisestablishmentarianism"] * 9
    together = parser.span_scorer([long, short])[1, :4, :4]
    alone = parser.span_scorer([short])[0]
    is_span = torch.ones(4, 4, dtype=torch.bool).triu(1)
    torch.testing.assert_close(together[is_span], alone[is_span], atol=1e-4, rtol=0)


def test_one_file_holds_the_model_even_after_new_labels(parser, demo_test, tmp_path):
    parser.save(tmp_path / "model")
    loaded = Parser.load(tmp_path / "model")
    assert not loaded.span_scorer.training
    assert same(loaded.span_scorer, parser.span_scorer)
    assert simulate(loaded, demo_test) == simulate(parser, demo_test)

    loaded.grammar.learn([Tree.fromstring("(TOP (AAA (AA new) (NN dog)))")])
    loaded.save(tmp_path / "model")
    assert simulate(Parser.load(tmp_path / "model"), demo_test) == simulate(loaded, demo_test)


def test_weights_of_the_wrong_shape_are_refused(parser, tmp_path):
    parser.save(tmp_path / "model")
    arrays = model_file.read(tmp_path / "model")
    arrays["network.tag_output.bias"] = arrays["network.tag_output.bias"][1:]
    model_file.write(tmp_path / "model", arrays)
    with pytest.raises(InputError, match="not well formed"):
        Parser.load(tmp_path / "model")


def test_the_seed_decides_the_result_and_the_callers_is_left_alone(fit):
    before = torch.get_rng_state()
    assert same(fit(epochs=1), fit(epochs=1))
    assert not same(fit(epochs=1), fit(epochs=1, seed=1))
    assert torch.get_rng_state().equal(before)


def test_an_interrupted_run_resumes_to_the_same_result(fit, tmp_path, monkeypatch, caplog):
    run_epoch = Descent.run_epoch

    def interrupted(descent):
        if descent.epochs_done == 2:
            raise KeyboardInterrupt
        return run_epoch(descent)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):  # noqa: PT012
        patch.setattr(Descent, "run_epoch", interrupted)
        fit(tmp_path / "broken")
    with caplog.at_level(logging.INFO, "ipp_torch"):
        assert same(fit(tmp_path / "broken"), fit(tmp_path / "whole"))
    assert "resuming after epoch 2" in caplog.text
    assert (tmp_path / "broken").read_bytes() == (tmp_path / "whole").read_bytes()


def test_a_checkpoint_of_another_run_is_ignored(fit, demo_train, tmp_path, caplog):
    path = tmp_path / "checkpoint"
    path.write_text("damaged")
    fit(path, epochs=1)
    fit(path, epochs=1, seed=1)
    fit(path, demo_train[:39], epochs=1, seed=1)
    assert caplog.text.count("cannot be read") == 1
    assert caplog.text.count("other data or settings") == 2


def test_training_stops_when_corrections_stop_falling(fit, caplog):
    with caplog.at_level(logging.INFO, "ipp_torch"):
        fit(epochs=9, check_every=1, patience=2, learning_rate=0.0)
    assert caplog.text.count("of at most 9") == 3


def test_tuning_finds_the_mix_with_fewest_corrections():
    wanted = trainer.Mix()._replace(phrase_bias=trainer.Mix().phrase_bias - 1)
    assert trainer._tune(lambda mix: 10 * torch.dist(*map(torch.tensor, (mix, wanted)))) == wanted


def test_one_tree_leaves_nothing_to_hold_out(demo_train):
    with pytest.raises(InputError, match="development"):
        train(demo_train[:1], neural=True)
