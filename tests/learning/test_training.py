"""Training a tiny network on the bundled treebank."""

import logging
import random
from collections import Counter
from dataclasses import replace

import pytest
import torch
from nltk import Tree
from tiny_network import TINY, train_tiny

from ipp_torch import InputError, Parser, preorder, simulate, train
from ipp_torch._learning import network_training, tuning
from ipp_torch._learning.network_training import NetworkDescent, PhraseSwapper
from ipp_torch._models import model_file
from ipp_torch._treebank.reading.nltk_trees import corpus_from_nltk, corpus_to_nltk


@pytest.fixture(scope="module")
def fit(demo_train):
    def fit(checkpoint=None, trees=demo_train[:20], **changes):
        settings = replace(TINY, **{"epochs": 3} | changes)
        return train_tiny(trees, settings, checkpoint=checkpoint).span_scorer

    return fit


def same(one, other):
    pairs = zip(one.parameters(), other.parameters(), strict=True)
    return one.mix == other.mix and all(a.equal(b) for a, b in pairs)


def test_the_network_saves_corrections(network, demo_test):
    alone = Parser(network.grammar, decoder="posterior")
    assert simulate(network, demo_test).corrections < simulate(alone, demo_test).corrections


def test_scores_do_not_depend_on_the_rest_of_the_batch(network):
    short, long = ["Ünseen", "dogs", "slept"], ["antidisestablishmentarianism"] * 9
    together = network.span_scorer([long, short])[1, :4, :4]
    alone = network.span_scorer([short])[0]
    is_span = torch.ones(4, 4, dtype=torch.bool).triu(1)
    torch.testing.assert_close(together[is_span], alone[is_span], atol=1e-4, rtol=0)


def test_one_file_holds_the_model_even_after_new_labels(network, demo_test, tmp_path):
    network.save(tmp_path / "model")
    loaded = Parser.load(tmp_path / "model")
    assert not loaded.span_scorer.training
    assert same(loaded.span_scorer, network.span_scorer)
    assert simulate(loaded, demo_test) == simulate(network, demo_test)

    loaded.grammar.learn([Tree.fromstring("(TOP (AAA (AA new) (NN dog)))")])
    loaded.save(tmp_path / "model")
    assert simulate(Parser.load(tmp_path / "model"), demo_test) == simulate(loaded, demo_test)


def test_weights_of_the_wrong_shape_are_refused(network, tmp_path):
    network.save(tmp_path / "model")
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
    run_epoch = network_training.run_epoch

    def interrupted(title, *arguments):
        if title == "epoch 3":
            raise KeyboardInterrupt
        return run_epoch(title, *arguments)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):  # noqa: PT012
        patch.setattr(network_training, "run_epoch", interrupted)
        fit(tmp_path / "broken")
    with caplog.at_level(logging.INFO, "ipp_torch"):
        assert same(fit(tmp_path / "broken"), fit(tmp_path / "whole"))
    assert "resuming after epoch 2" in caplog.text
    assert (tmp_path / "broken").read_bytes() == (tmp_path / "whole").read_bytes()


def test_a_checkpoint_of_another_run_is_ignored(fit, demo_train, tmp_path, caplog):
    path = tmp_path / "checkpoint"
    path.touch()
    fit(path, epochs=1)
    fit(path, epochs=1, seed=1)
    fit(path, demo_train[:19], epochs=1, seed=1)
    assert caplog.text.count("cannot be read") == 1
    assert caplog.text.count("other data or settings") == 2


def test_held_out_trees_are_learnt_once_they_have_served(fit, demo_train, monkeypatch):
    read, step = Counter(), NetworkDescent.learn

    def noting(descent, examples, progress):
        read[int(4 * progress)] += len(examples)
        return step(descent, examples, progress)

    monkeypatch.setattr(NetworkDescent, "learn", noting)
    fit(epochs=4)
    assert read == {0: 18, 1: 18, 2: 20, 3: 20}


def test_tuning_finds_the_mix_that_costs_least():
    start = tuning.Mix()
    wanted = start._replace(phrase_bias=start.phrase_bias - 1)
    assert tuning._climb(lambda mix: torch.dist(*map(torch.tensor, (mix, wanted))), start) == wanted


def test_one_lucky_count_does_not_choose_the_share():
    assert tuning.best_share([90, 80, 57, 80, 70, 62, 60, 62, 70], 0.6) == 0.7
    assert tuning.best_share([5] * 9, 0.6) == tuning.Mix().next_share


def test_grafts_are_trees_with_only_the_treebanks_own_rules(demo_train):
    def rules(trees):
        return {rule for tree in trees for rule in tree.productions()}

    swapper = PhraseSwapper(corpus_from_nltk(demo_train))
    assert corpus_to_nltk(swapper.varied(0, random.Random(0))) == demo_train
    varied = swapper.varied(0.7, random.Random(0))
    trees = corpus_to_nltk(varied)
    assert [tree.leaves() for tree in trees] == varied.sentences
    assert list(map(preorder, trees)) == varied.constituents()
    assert rules(trees) <= rules(demo_train)
    assert sum(tree not in demo_train for tree in trees) > len(trees) / 2


def test_forests_gain_from_the_network_too(network, demo_test):
    sentences = [tree.leaves() for tree in demo_test]
    with torch.no_grad():
        alone = Parser(network.grammar)(sentences).log_prob(demo_test)
        helped = network(sentences).log_prob(demo_test)
    assert helped[alone.isfinite()].sum() > alone[alone.isfinite()].sum()


def test_one_tree_leaves_nothing_to_hold_out(demo_train):
    with pytest.raises(InputError, match="development"):
        train(demo_train[:1], neural=True)
