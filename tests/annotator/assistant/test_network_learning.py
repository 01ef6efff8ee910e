"""A project whose network learns from each accepted tree."""

import random
import threading
import time
from contextlib import closing
from unittest.mock import Mock

import pytest
import torch
from annotator_client import TREE, edit, reach
from nltk import Tree
from tiny_network import TINY

from ipp_torch._annotator.assistant.assistant import Assistant
from ipp_torch._annotator.project.importing.read_files import read_sources
from ipp_torch._annotator.project.importing.update_project import import_files
from ipp_torch._annotator.project.project import Project
from ipp_torch._cli.main import main
from ipp_torch._learning import online_network
from ipp_torch._learning.gradient_descent import GradientDescent
from ipp_torch._learning.online_network import OnlineNetwork
from ipp_torch._models.network.frozen import FrozenEncoder
from ipp_torch._parsing.model import NoModel
from ipp_torch._treebank.reading.nltk_trees import from_nltk, to_nltk
from ipp_torch._treebank.reading.tree_file import ReadingOptions


@pytest.fixture
def choose(tmp_path, monkeypatch):
    monkeypatch.setattr(online_network, "NetworkSettings", lambda: TINY)

    def choose(name):
        with closing(Project(tmp_path / "db", create=True)) as project:
            project.store_setting("encoder", name)

    return choose


def settled(client):
    deadline = time.monotonic() + 120
    while (project := client.get("/api/project").json())["learning"] or project["unlearnt"]:
        assert time.monotonic() < deadline, project
        time.sleep(0.02)
    return project


def test_the_grammar_proposes_while_the_encoder_loads(start, choose, encoder, monkeypatch):
    may_load, real = threading.Event(), FrozenEncoder.from_name
    monkeypatch.setattr(FrozenEncoder, "from_name", lambda x: may_load.wait(60) and real(x))
    choose(encoder)
    client = start([TREE, TREE], model=None)
    reach(client, 1, TREE)
    second, project = reach(client, 2, TREE), client.get("/api/project").json()
    may_load.set()
    assert (second["corrections"], project["unlearnt"]) == (0, 2)
    assert project["learning"].startswith("Loading the encoder")
    assert settled(client)["encoder"] == encoder


def test_a_restart_learns_nothing_again_unless_the_state_is_damaged(
    start, connect, choose, encoder, demo_train, tmp_path, monkeypatch, caplog
):
    def steps_in_a_restart():
        steps.clear()
        settled(other := connect(model=None, learns=True))
        return len(steps), other.get("/api/sentences/4").json()["constituents"]

    choose(encoder)
    client = start(demo_train[:4], model=None)
    for id, tree in enumerate(demo_train[:3], 1):
        reach(client, id, tree)
    settled(client)
    shown, steps, real = client.get("/api/sentences/4").json(), [], GradientDescent.step
    monkeypatch.setattr(GradientDescent, "step", lambda *x: steps.append(real(*x)))
    count, again = steps_in_a_restart()
    assert count == 0
    confidences = ([x["confidence"] for x in each] for each in (shown["constituents"], again))
    assert next(confidences) == pytest.approx(next(confidences), abs=1e-3)
    (tmp_path / "db.network").write_text("damaged")
    assert steps_in_a_restart()[0] > 0
    assert "learns the project's trees again" in caplog.text


def test_a_reopened_tree_is_forgotten(start, choose, encoder, demo_train, monkeypatch):
    published, real = [], OnlineNetwork.publish
    monkeypatch.setattr(OnlineNetwork, "publish", lambda x: (real(x), published.append(x.scorer)))
    odd = TREE.fromstring("(TOP (ZZ (YY zork) (NN dog)))")
    choose(encoder)
    client = start([odd, TREE], model=None)
    accepted, _ = reach(client, 1, odd), reach(client, 2, TREE)
    settled(client)
    assert ("ZZ", False) in published[-1].labels
    edit(client, accepted, "reopen")
    settled(client)
    assert ("ZZ", False) not in published[-1].labels


def test_an_encoder_that_has_gone_is_reported_and_the_work_goes_on(start, choose, tmp_path):
    choose(str(tmp_path / "gone"))
    client = start([TREE], model=None)
    reach(client, 1, TREE)
    while (project := client.get("/api/project").json())["unlearnt"]:
        time.sleep(0.02)
    assert project["learning"].endswith("gone: there is no such folder")


def test_imported_trees_are_believed_unless_the_model_is_sure_of_a_fault(start, demo_test):
    wrong = TREE.copy(deep=True)
    wrong[0, 0].set_label("VP")
    client = start([wrong, *demo_test[:20]], review=True)
    first, *others = [client.get(f"/api/sentences/{id}").json() for id in range(1, 22)]
    assert min(each["confidence"] for x in others for each in x["constituents"]) > 0.9
    assert first["constituents"][1]["confidence"] < 0.6


def test_a_slip_in_the_name_leaves_the_project_its_encoder(choose, encoder, tmp_path, capsys):
    choose(encoder)
    (wrong := tmp_path / "wrong").mkdir()
    assert main(["annotate", "none", f"--db={tmp_path}/db", "--port=0", f"--encoder={wrong}"]) == 2
    assert "holds no Hugging Face model" in capsys.readouterr().err
    with closing(Project(tmp_path / "db")) as project:
        assert project.setting("encoder") == encoder


def test_a_failure_in_learning_is_shown(start, choose, encoder, monkeypatch):
    monkeypatch.setattr(GradientDescent, "step", Mock(side_effect=MemoryError("no room")))
    choose(encoder)
    reach(client := start(model=None), 1, TREE)
    while (project := client.get("/api/project").json())["unlearnt"]:
        time.sleep(0.02)
    assert project["learning"] == "No network learns: no room"


def test_decorations_learn_what_only_the_encoder_knows_of_a_word(
    choose, encoder, monkeypatch, tmp_path
):
    words = [f"w{number}" for number in range(70)]
    times = set(random.Random(0).sample(words, 35))

    def vectors_of(self, sentences):
        signs = [2.0 * (word in times) - 1 for each in sentences for word in each]
        return torch.tensor(signs)[:, None].expand(-1, self.size)

    monkeypatch.setattr(FrozenEncoder, "vectors_of", vectors_of)
    monkeypatch.setattr(online_network, "_FEWEST_FOR_A_SUCCESSOR", 1000)
    monkeypatch.setattr(online_network, "_STEPS_FOR_A_TREE", 1)
    choose(encoder)
    shape = "(TOP (S (NP-SBJ (N we)) (VP (V left) (NP{} (N {})))))\n"
    trees = "".join(shape.format("-TMP" * (word in times), word) for word in words[:60])
    (tmp_path / "trees").write_text(trees)

    def proposed(word):
        bare = from_nltk([Tree.fromstring(shape.format("", word))])
        return "TMP" in str(to_nltk(assistant.suggester.enricher.enrich(bare)[0]))

    with closing(Project(tmp_path / "db")) as project:
        import_files(
            project, read_sources([str(tmp_path / "trees")], ReadingOptions(), "trees"), False
        )
        with closing(Assistant(NoModel(), project, learns=True)) as assistant:
            assistant.learner.network.worker.latest.result()
            assistant.suggester.catch_up()
            assistant.suggester.worker.latest.result()
            assistant.suggester.vector_worker.latest.result()
            assert list(map(proposed, words[60:])) == [word in times for word in words[60:]]
