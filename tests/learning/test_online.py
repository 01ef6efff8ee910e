"""Learning a tree at a time, from no model."""

import json
from pathlib import Path

import numpy as np
import pytest
import torch
from nltk import Tree
from tiny_network import TINY, train_tiny

from ipp_torch import Grammar, InputError, Parser, preorder, simulate
from ipp_torch._cli.main import main
from ipp_torch._learning import online_network, online_state
from ipp_torch._learning.online import network_for
from ipp_torch._learning.online_network import key_of
from ipp_torch._models.network.frozen import FrozenEncoder
from ipp_torch._parsing.model import Model, NoModel
from ipp_torch._treebank.trees.bare import flatten
from ipp_torch._treebank.trees.one_line import format_tree

ODD = flatten(Tree.fromstring("(TOP (ZZ (YY zork) (NN dog)))"))


@pytest.fixture(autouse=True)
def small_and_quick(monkeypatch):
    monkeypatch.setattr(online_network, "Settings", lambda: TINY)


@pytest.fixture
def online(encoder):
    return network_for(NoModel(), FrozenEncoder.from_name(encoder), [["the", "dog"]])


def catch_up(online, trees=(), judge=None):
    online.add(map(flatten, trees), judge)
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
        words, tree = flatten(demo_train[0])
        torch.manual_seed(0)
        return scorer.network.loss(scorer.network([words]), [tree]).item()

    catch_up(online, demo_train[:1])
    first, before = online.scorer, loss(online.scorer)
    catch_up(online, demo_train[1:30])
    online.add([ODD])
    catch_up(online)
    assert loss(first) == before > loss(online.scorer)
    assert {("ZZ", False), ("YY", True)} <= {*online.scorer.labels} - {*first.labels}
    assert not online.unlearnt


def test_its_share_follows_its_record(online, demo_train, demo_grammar):
    catch_up(online, demo_train[:2])
    assert online.scorer.mix.next_share == 0.1
    catch_up(online, demo_train[2:12], judge=Model(demo_grammar))
    assert online.record.corrections[0] < online.record.corrections[-1]
    online.record.corrections = np.linspace(20, 10, len(online.record.corrections))
    online.publish()
    assert online.scorer.mix.next_share == 0.9


def test_a_tree_that_is_taken_back_is_forgotten_and_later_ones_are_kept(online, demo_train):
    online.add([ODD])
    catch_up(online, demo_train[:3])
    assert not online.use_spare_time()
    online.remove([key_of(ODD)])
    assert online.use_spare_time()
    catch_up(online, demo_train[3:4])
    assert ("ZZ", False) in online.scorer.labels
    while online.use_spare_time():
        pass
    assert ("ZZ", False) not in online.scorer.labels
    assert online.seen == {key_of(flatten(tree)) for tree in demo_train[:4]}


def test_a_tree_that_comes_back_unchanged_needs_no_forgetting(online, demo_train):
    online.add([ODD])
    catch_up(online, demo_train[:3])
    online.remove([key_of(ODD)])
    online.add([ODD])
    assert not online.unlearnt
    assert not online.use_spare_time()


def test_its_state_comes_back_and_another_is_refused(online, encoder, demo_train, tmp_path):
    catch_up(online, demo_train[:4], judge=Model(Grammar.from_trees(demo_train[4:9])))
    online_state.save(online, path := tmp_path / "state")
    other = network_for(NoModel(), FrozenEncoder.from_name(encoder), [])
    online_state.restore(other, path)
    assert other.scorer([ODD[0]]).equal(online.scorer([ODD[0]]))
    assert (other.seen, other.scorer.calibration) == (online.seen, online.scorer.calibration)
    other.encoder.model.encoder.layer[0].output.dense.weight.data += 1
    with pytest.raises(InputError, match="another encoder"):
        online_state.restore(network_for(NoModel(), other.encoder, []), path)


def test_it_goes_on_from_a_network_on_its_encoder_and_from_no_other(encoder, demo_train, network):
    given = train_tiny(demo_train[:20], encoder=encoder, frozen=True, epochs=1)
    before = given.span_scorer([ODD[0]])
    online = network_for(given._to_model(), FrozenEncoder.from_name(encoder), [])
    assert online.scorer([ODD[0]]).equal(before)
    catch_up(online, demo_train[20:22])
    assert set(online.scorer.labels) >= set(given.span_scorer.labels)
    assert given.span_scorer([ODD[0]]).equal(before)
    with pytest.raises(InputError, match="a network of its own"):
        network_for(network._to_model(), FrozenEncoder.from_name(encoder), [])
