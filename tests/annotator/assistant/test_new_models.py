"""Networks in the annotator, and models that were trained on its project."""

import shutil
import time

import pytest
from annotator_client import TREE, client_at, constituents, edit, reach
from nltk import Tree

from ipp_torch import Parser, preorder, read_treebank, simulate, train
from ipp_torch._cli.main import main

NEW = Tree.fromstring("(TOP (NEW (Z zork) (Z zork)))")


@pytest.mark.parametrize("learns", [False, True])
def test_a_network_takes_as_many_corrections_as_are_simulated(
    start, network, demo_test, tmp_path, learns
):
    network.save(tmp_path / "network")
    client, trees = start(demo_test, model=tmp_path / "network", learns=learns), demo_test[:12]
    found = [reach(client, id, tree, keep=True)["corrections"] for id, tree in enumerate(trees, 1)]
    assert sum(found) == simulate(network, trees, online=learns).corrections > 0


def test_step_probabilities_are_a_sessions(client, model):
    found = [
        each["step_probability"] for each in client.get("/api/sentences/1").json()["constituents"]
    ]
    assert found == pytest.approx(Parser.load(model).interact(TREE.leaves()).step_probabilities)


def test_a_project_serves_as_a_treebank_of_its_accepted_trees(start, tmp_path, capsys):
    client = start("(S (NP-SBJ (NN Tea)) (VP (VBZ is) (-NONE- *)))\n(S (NN no))\n", review=True)
    assert main(["convert", str(tmp_path / "db")]) == 2
    assert "db: the project has no accepted trees" in capsys.readouterr().err
    edit(client, client.get("/api/sentences/1").json(), "accept")
    for keeps in False, True:
        expected = read_treebank(tmp_path / "source", keep_function_tags=keeps)[:1]
        assert read_treebank(tmp_path / "db", keep_function_tags=keeps) == expected


def test_trees_that_the_model_was_trained_on_are_not_counted_again(start, model, tmp_path):
    def doubts(client):
        added = client.post("/api/sentences", json={"text": "zork dog"}).json()
        return [each["confidence"] for each in added["constituents"]]

    client = start([NEW, TREE])
    reach(client, 1, NEW)
    train(read_treebank(tmp_path / "db"), start=Parser.load(model)).save(tmp_path / "further")
    reach(client, 2, TREE)
    assert doubts(start([NEW, TREE], model=tmp_path / "further")) == pytest.approx(doubts(client))


def test_a_running_annotator_picks_up_its_model_when_that_is_replaced(serve, model, tmp_path):
    def is_new(client):
        added = client.post("/api/sentences", json={"text": "zork zork"}).json()
        return constituents(added) == preorder(NEW)

    own = tmp_path / "own.model"
    server = serve("The dog saw a cat .\n", model=shutil.copy(model, own))
    with client_at(server.url) as client:
        sentence = client.get("/api/sentences/1").json()
        sentence = edit(client, sentence, "label", at=1, label="ADVP")
        own.write_bytes(model.read_bytes()[:1000])
        time.sleep(2.2)  # It looks twice.
        assert not is_new(client)
        train([NEW] * 20, start=Parser.load(model)).save(own)
        deadline = time.monotonic() + 60
        while not is_new(client):
            assert time.monotonic() < deadline
            time.sleep(0.2)
        after = client.get("/api/sentences/1").json()
        assert (constituents(after), after["validated"]) == (constituents(sentence), 2)
        assert edit(client, after, "undo")["corrections"] == 0


def test_weights_that_were_trained_by_gradient_are_not_counted_away(start, model, tmp_path, caplog):
    parser = Parser.load(model)
    parser.grammar.binary_weights.data[::2] -= 1
    parser.save(tmp_path / "trained")
    client = start([NEW, TREE], model=tmp_path / "trained", learns=True)
    reach(client, 1, NEW)
    found = [each["confidence"] for each in client.get("/api/sentences/2").json()["constituents"]]
    assert found == pytest.approx(parser.interact(TREE.leaves()).confidence)
    assert caplog.text.count("The grammar stays as it is") == 1
