"""Learning a tree at a time, from no model."""

import hashlib
import json
from pathlib import Path

import numpy as np
import pytest
import torch
from nltk import Tree
from tiny_network import TINY, train_tiny

from ipp_torch import Grammar, InputError, Parser, preorder, simulate
from ipp_torch._cli.main import main
from ipp_torch._learning import online_network
from ipp_torch._learning.online import OnlineLearner
from ipp_torch._learning.online_network import Lessons, OnlineNetwork
from ipp_torch._models import model_file
from ipp_torch._models.grammar.counts import fingerprints
from ipp_torch._models.model_file import from_json_array, to_json_array
from ipp_torch._models.network.frozen import FrozenEncoder
from ipp_torch._parsing.model import Model, NoModel
from ipp_torch._treebank.reading.nltk_trees import corpus_from_nltk, format_tree, from_nltk

ODD = Tree.fromstring("(TOP (ZZ (YY zork) (NN dog)))")


@pytest.fixture(autouse=True)
def small_and_quick(monkeypatch):
    monkeypatch.setattr(online_network, "NetworkSettings", lambda: TINY)


@pytest.fixture
def online(encoder):
    return network_for(NoModel(), FrozenEncoder.from_name(encoder), [["the", "dog"]])


def network_for(given, encoder, text):
    return OnlineNetwork(given, encoder, text, Lessons())


def update(online, added=(), removed=(), judge=None):
    online.lessons.update(corpus_from_nltk(added), corpus_from_nltk(removed), judge)


def catch_up(online, trees=(), judge=None):
    update(online, trees, judge=judge)
    while online.learn_next():
        pass


def write(path, trees):
    Path(path).write_text("".join(f"{format_tree(tree)}\n" for tree in trees))
    return str(path)


def test_from_nothing_each_tree_has_the_grammar_of_those_before_it(demo_train, tmp_path, capsys):
    trees, trace = demo_train[:12], tmp_path / "trace"
    gold = write(tmp_path / "gold", trees)
    assert main(["simulate", "none", gold, "--online", "--json", "--trace", str(trace)]) == 0
    parsers = (Parser(Grammar.from_trees(trees[:n]), decoder="posterior") for n in range(1, 12))
    each = [simulate(parser, [tree]).corrections for parser, tree in zip(parsers, trees[1:])]  # noqa: B905
    each.insert(0, len(preorder(trees[0])))
    assert json.loads(capsys.readouterr().out)["corrections"] == sum(each)
    records = list(map(json.loads, trace.read_text().splitlines()))
    assert [len(record["proposals"]) - 1 for record in records] == each
    assert [x["proposals"][-1] for x in records] == [x["gold"] for x in records]


@pytest.mark.parametrize("flags", [["none"], ["my.model", "--encoder", "x"]])
def test_learning_needs_online(flags, capsys):
    assert main(["simulate", flags[0], "gold", *flags[1:]]) == 2
    assert "go with --online" in capsys.readouterr().err


def test_a_config_gives_both_curves_and_the_commands_count(encoder, demo_train, tmp_path, capsys):
    pytest.importorskip("matplotlib", reason="needs the `plots` extra")
    gold = write(tmp_path / "gold", demo_train[:6])
    config = f"title = 'T'\n[data.train]\nsource = '{gold}'\n[online]\nencoder = '{encoder}'\n"
    (tmp_path / "a.toml").write_text(config)
    assert main(["simulate", "none", gold, "--online", "--json", "--encoder", encoder]) == 0
    expected = json.loads(capsys.readouterr().out)["corrections"]
    assert main(["run", str(tmp_path / "a.toml"), "--out", str(tmp_path)]) == 0
    network, grammar = json.loads((tmp_path / "results.json").read_text())["results"]
    assert (sum(network["corrections"]), len(grammar["corrections"])) == (expected, 6)
    assert (tmp_path / "from-nothing.png").read_bytes().startswith(b"\x89PNG")


def test_it_learns_and_grows_labels_while_an_earlier_scorer_stays_as_it_was(online, demo_train):
    def loss(scorer):
        words, tree = demo_train[0].leaves(), preorder(demo_train[0])
        torch.manual_seed(0)
        return scorer.network.loss(scorer.network([words]), [tree]).item()

    catch_up(online, demo_train[:1])
    first, before = online.scorer, loss(online.scorer)
    catch_up(online, demo_train[1:30])
    update(online, [ODD])
    catch_up(online)
    assert loss(first) == before > loss(online.scorer)
    assert {("ZZ", False), ("YY", True)} <= {*online.scorer.labels} - {*first.labels}
    assert online.seen == online.lessons.trees.keys()


def test_its_share_follows_its_record(online, demo_train, demo_grammar):
    catch_up(online, demo_train[:2])
    assert online.scorer.mix.next_share == 0.1
    catch_up(online, demo_train[2:12], judge=Model(demo_grammar))
    assert online.corrections[0] < online.corrections[-1]
    online.corrections = np.linspace(20, 10, len(online.corrections))
    online.publish()
    assert online.scorer.mix.next_share == 0.9


def test_a_tree_that_is_taken_back_is_forgotten_and_later_ones_are_kept(online, demo_train):
    update(online, [ODD])
    catch_up(online, demo_train[:3])
    assert not online.use_spare_time()
    update(online, removed=[ODD])
    assert online.use_spare_time()
    catch_up(online, demo_train[3:4])
    assert ("ZZ", False) in online.scorer.labels
    while online.use_spare_time():
        pass
    assert ("ZZ", False) not in online.scorer.labels
    assert online.seen == set(fingerprints(corpus_from_nltk(demo_train[:4])))


def test_a_tree_that_comes_back_unchanged_needs_no_forgetting(online, demo_train):
    update(online, [ODD])
    catch_up(online, demo_train[:3])
    update(online, removed=[ODD])
    update(online, [ODD])
    assert online.seen == online.lessons.trees.keys()
    assert not online.use_spare_time()


def test_its_state_comes_back_and_another_is_refused(online, encoder, demo_train, tmp_path):
    catch_up(online, demo_train[:4], judge=Model(Grammar.from_trees(demo_train[4:9])))
    online.save(path := tmp_path / "state")
    other = network_for(NoModel(), FrozenEncoder.from_name(encoder), [])
    other.restore(path)
    assert other.scorer([ODD.leaves()]).equal(online.scorer([ODD.leaves()]))
    assert (other.seen, other.scorer.calibration) == (online.seen, online.scorer.calibration)
    other.encoder.model.encoder.layer[0].output.dense.weight.data += 1
    with pytest.raises(InputError, match="another encoder"):
        network_for(NoModel(), other.encoder, []).restore(path)


def test_it_goes_on_from_a_network_on_its_encoder_and_from_no_other(encoder, demo_train, network):
    given = train_tiny(demo_train[:20], encoder=encoder, frozen=True, epochs=1)
    before = given.span_scorer([ODD.leaves()])
    online = network_for(given._to_model(), FrozenEncoder.from_name(encoder), [])
    assert online.scorer([ODD.leaves()]).equal(before)
    catch_up(online, demo_train[20:22])
    assert set(online.scorer.labels) >= set(given.span_scorer.labels)
    assert given.span_scorer([ODD.leaves()]).equal(before)
    with pytest.raises(InputError, match="a network of its own"):
        network_for(network._to_model(), FrozenEncoder.from_name(encoder), [])


def test_a_tree_of_two_sentences_stays_until_both_are_taken_back(online):
    catch_up(online, [ODD, ODD])
    update(online, removed=[ODD])
    assert not online.must_forget
    update(online, removed=[ODD])
    while online.use_spare_time():
        pass
    assert (online.scorer, online.seen) == (None, set())


def test_a_state_with_the_keys_of_format_1_knows_its_trees(online, demo_train, tmp_path):
    trees = [ODD, *demo_train[:2]]
    catch_up(online, trees)
    online.save(path := tmp_path / "state")
    arrays = model_file.read(path)
    texts = [json.dumps([tree.leaves(), preorder(tree)]) for tree in trees]
    keys = [hashlib.sha256(text.encode()).hexdigest()[:24] for text in texts]
    description = from_json_array(arrays["online_network"]) | {"seen": keys}
    arrays["online_network"] = to_json_array(description)
    model_file.write(path, arrays, kind=online_network.STATE)
    for kept in trees, trees[1:]:
        other = network_for(NoModel(), online.encoder, [])
        update(other, kept)
        other.restore(path)
        assert not other.learn_next()
        assert other.must_forget == (ODD not in kept)


def test_a_simulation_does_not_count_a_training_tree_again(tmp_path, capsys):
    usual = Tree.fromstring("(TOP (A (N a) (N b)))")
    rare = Tree.fromstring("(TOP (B (N a) (N b)))")
    parser = Parser(Grammar.from_trees([usual, usual, rare], preset="paper"))
    assert simulate(parser, [rare] * 5, online=True).corrections == 5
    parser.save(model := tmp_path / "model")
    gold = write(tmp_path / "gold", [rare] * 5)
    assert main(["simulate", str(model), gold, "--online", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["corrections"] == 5


@pytest.mark.parametrize("preset", ["default", "paper"])
def test_updates_give_the_grammar_of_the_trees_that_are_left(demo_train, preset):
    def weights(grammar):
        return [each.tolist() for each in grammar.parameters()]

    given = Model(Grammar.from_trees(demo_train[:5], preset=preset))
    learner, whole = OnlineLearner(given), from_nltk([demo_train[0], ODD, ODD, demo_train[5]])
    learner.update(whole, [])
    learner.update([], whole[:2])
    expected = Grammar.from_trees([*demo_train[:6], ODD], preset=preset)
    assert weights(learner.model.grammar) == weights(expected)
    learner.update([], whole[2:])
    assert learner.model is given
