"""Files in every released format. They must open whole for good: never write them again."""

import gzip
import json
import shutil
from contextlib import closing
from io import BytesIO
from itertools import chain
from pathlib import Path
from zipfile import ZipFile

import pytest
from annotator_client import edit, stored_project
from nltk import Tree
from safetensors.torch import load_file
from tiny_network import train_tiny

from ipp_torch import InputError, NeuralPCFG, Parser
from ipp_torch._annotator.assistant.assistant import Assistant
from ipp_torch._annotator.project.exporting import as_lines
from ipp_torch._annotator.project.project import Project
from ipp_torch._annotator.workbench.actions.workflow import Redo
from ipp_torch._annotator.workbench.workbench import Workbench
from ipp_torch._cli.main import main
from ipp_torch._learning.online_network import Lessons, OnlineNetwork
from ipp_torch._parsing.model import NoModel
from ipp_torch._support import errors
from ipp_torch._treebank.reading.nltk_trees import format_tree

VERSION_1 = Path(__file__).parent / "fixtures" / "v1"
VERSION_2 = VERSION_1.with_name("v2")
VERSION_3 = VERSION_1.with_name("v3")
EXPECTED_3 = json.loads((VERSION_3 / "expected.json").read_text(encoding="utf-8"))
EXPECTED_2 = json.loads((VERSION_2 / "expected.json").read_text(encoding="utf-8"))
EXPECTED = json.loads((VERSION_1 / "expected.json").read_text(encoding="utf-8"))


@pytest.mark.parametrize("kind", ["paper", "default", "neural"])
def test_a_version_1_model_parses_as_it_did_and_still_learns(kind):
    parser, expected = Parser.load(VERSION_1 / f"{kind}.model"), EXPECTED[kind]
    assert parser.parse(EXPECTED["sentences"]) == list(map(Tree.fromstring, expected["trees"]))
    log_partition = parser(EXPECTED["sentences"]).log_partition.tolist()
    assert log_partition == pytest.approx(expected["log_partition"], abs=1e-3)
    labels, new = parser.grammar.labels, Tree.fromstring("(TOP (NEW (NEW-TAG zork)))")
    parser.grammar.learn([new] * 20)
    assert set(labels) < set(parser.grammar.labels)
    assert parser.parse([["zork"]]) == [new]


def test_a_version_1_project_has_its_trees_notes_and_history(tmp_path):
    parser = Parser.load(VERSION_1 / "default.model")
    with (
        closing(Project(shutil.copy(VERSION_1 / "project.db", tmp_path))) as project,
        closing(Assistant(parser._to_model(), project, learns=True)) as assistant,
    ):
        workbench = Workbench(project, assistant)
        lines = as_lines(project.sentences("accepted"), project)
        for line, then in zip(lines, EXPECTED["export"], strict=True):
            assert json.loads(line).items() >= json.loads(then).items()
        edited, skipped, unopened = (workbench.show(id) for id in (2, 3, 4))
        assert (edited["constituents"][1]["label"], edited["validated"]) == ("NEW", 2)
        assert (edited["seconds"], edited["annotator"], edited["can_undo"]) == (6, "first", True)
        assert edited["contributors"] == [{"annotator": "first", "corrections": 1, "seconds": 6}]
        redone = workbench.edit(2, Redo(version=edited["version"], action="redo"))
        assert (redone["constituents"][0]["label"], redone["corrections"]) == ("NEW", 2)
        assert (skipped["status"], skipped["note"]) == ("skipped", "check this")
        assert unopened["words"] == ["Unopened", "año"]


def check_parses_as_it_did(model, expected, **options):
    sentences = EXPECTED_2["sentences"]
    assert list(map(format_tree, model.parse(sentences, **options))) == expected["trees"]
    log_partition = model(sentences).log_partition.tolist()
    assert log_partition == pytest.approx(expected["log_partition"], abs=1e-3)
    if "steps" in expected:
        steps = model.interact(sentences[0]).step_probabilities
        assert steps == pytest.approx(expected["steps"], abs=1e-3)
    if "confidence" in expected:
        confidence = model.interact(sentences[0]).confidence
        assert confidence == pytest.approx(expected["confidence"], abs=1e-3)


@pytest.mark.parametrize("kind", ["network", "encoder"])
def test_a_version_2_network_parses_as_it_did_and_can_go_on(kind, demo_test):
    if kind == "encoder":
        pytest.importorskip("transformers", reason="needs the `encoders` extra")
    parser = Parser.load(VERSION_2 / f"{kind}.model")
    check_parses_as_it_did(parser, EXPECTED_2[kind])
    further = train_tiny(demo_test[:10], start=parser, epochs=1)
    assert len(further.grammar.binary_weights) > len(parser.grammar.binary_weights)


def test_a_model_is_not_called_damaged_for_want_of_a_package(monkeypatch):
    monkeypatch.setattr(errors, "find_spec", lambda _: None)
    with pytest.raises(
        InputError, match=r"encoder\.model: a pretrained encoder needs transformers"
    ):
        Parser.load(VERSION_2 / "encoder.model")


def test_a_version_2_model_of_whole_trees_decorates_as_it_did():
    check_decorates_as_it_did(Parser.load(VERSION_2 / "full.model"), EXPECTED_2["full"])


def check_decorates_as_it_did(parser, expected):
    check_parses_as_it_did(parser, expected, full=True)
    found = parser.decorations(parser.parse(EXPECTED_2["sentences"]))
    for now, then in zip(chain(*found), chain(*expected["decorations"]), strict=True):
        assert now == then | {"probability": pytest.approx(then["probability"], abs=1e-4)}


def test_neural_pcfgs_of_versions_2_and_3_parse_as_they_did():
    check_parses_as_it_did(NeuralPCFG.load(VERSION_2 / "pcfg.model"), EXPECTED_2["pcfg"])
    check_parses_as_it_did(NeuralPCFG.load(VERSION_3 / "pcfg.model"), EXPECTED_3["pcfg"])


def test_a_version_2_state_dict_is_the_whole_model_and_a_later_one_is_refused(monkeypatch):
    parser = Parser.load(VERSION_1 / "default.model")
    parser.load_state_dict(load_file(VERSION_2 / "network.state_dict"))
    check_parses_as_it_did(parser, EXPECTED_2["network"])
    with monkeypatch.context() as patch:
        patch.setattr("ipp_torch._models.model_file.VERSION", 99)
        later = parser.state_dict()
    with pytest.raises(InputError, match=r"version 99.*upgrade"):
        parser.load_state_dict(later)


@pytest.mark.parametrize("name", ["project.db", "adjudication.db"])
def test_a_version_2_project_shows_what_it_did(name, tmp_path):
    with stored_project(VERSION_2 / name, tmp_path) as client:
        for route, then in EXPECTED_2[name].items():
            now = client.get(route).json()
            if "nodes" in now:
                now["fixed"] = [each["fixed"] for each in now["constituents"]]
                now["proposed"] = [at for at, each in enumerate(now["nodes"]) if each["proposed"]]
            assert {key: now[key] for key in then} == then


def exported_files(client, encoding):
    archive = ZipFile(BytesIO(client.get("/api/export?format=full&all=true").content))
    return {name: archive.read(name).decode(encoding) for name in archive.namelist()}


def test_a_version_2_project_has_its_files_rules_and_history(tmp_path):
    with stored_project(VERSION_2 / "project.db", tmp_path) as client:
        assert exported_files(client, "latin-1") == EXPECTED_2["files"]
        redone = edit(client, client.get("/api/sentences/4").json(), "redo")
        assert "NP-OB1" not in redone["brackets"]
        unsplit = edit(client, client.get("/api/sentences/7").json(), "undo")
        assert unsplit["text"] == "She slept we slept."
    with closing(Project(tmp_path / "project.db")) as project:
        assert project.forbidden() == [("tgrep: NP-TMP", "No adverbial noun phrases.")]
        assert [id for id, _ in project.dismissals()] == [2]


def test_a_version_3_project_shows_what_it_did_and_has_its_settings(tmp_path):
    expected = json.loads((VERSION_3 / "project.json").read_text(encoding="utf-8"))
    with stored_project(VERSION_3 / "project.db", tmp_path) as client:
        assert exported_files(client, "utf-8") == expected["files"]
        for route, then in expected["routes"].items():
            now = client.get(route).json()
            assert {key: now[key] for key in then} == then
        given = client.get("/api/sentences/6").json()["constituents"]
        assert [(x["label"], x["fixed"]) for x in given if x["is_tag"]] == [
            ("NN", "kept"),
            ("VBD", "kept"),
        ]
        assert client.post("/api/rewrites/undo", json={}).json()["undone"] == [2]
    with closing(Project(tmp_path / "project.db")) as project:
        assert project.setting("encoder") == "FacebookAI/roberta-base"
        assert project.heads()


def test_a_version_3_part_comes_back_to_its_project(tmp_path, capsys):
    project, part = (shutil.copy(VERSION_3 / name, tmp_path) for name in ("project.db", "part.db"))
    assert main(["import", project, part]) == 0
    assert "6 sentences, 0 of them new" in "".join(capsys.readouterr())
    assert main(["export", project, "--json"]) == 0
    accepted = map(json.loads, capsys.readouterr().out.splitlines())
    assert [(each["id"], each["annotator"]) for each in accepted] == [(2, "ana"), (4, "dee")]


@pytest.fixture
def frozen(transformers, tmp_path):
    (tmp_path / "model").write_bytes(gzip.decompress((VERSION_3 / "frozen.model.gz").read_bytes()))
    return Parser.load(tmp_path / "model")


def test_version_3_models_parse_and_decorate_as_they_did(frozen):
    check_parses_as_it_did(Parser.load(VERSION_3 / "encoder.model"), EXPECTED_3["encoder"])
    check_decorates_as_it_did(frozen, EXPECTED_3["frozen"])


@pytest.mark.parametrize("release", ["v3", "v4"])
def test_a_projects_network_is_as_it_was(frozen, release):
    online = OnlineNetwork(NoModel(), frozen.span_scorer.network.pretrained, [], Lessons())
    online.restore(VERSION_3.with_name(release) / "project.db.network")
    total, then = online.scorer(EXPECTED_2["sentences"][:1]).sum().item(), EXPECTED_3["online"]
    assert (len(online.seen), list(online.scorer.mix)) == (then["seen"], then["mix"])
    assert total == pytest.approx(then["total"], abs=1e-2)
