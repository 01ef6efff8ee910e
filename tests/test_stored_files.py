"""Files that release 0.1.0 wrote. They must open whole for good: never write them again."""

import json
import shutil
from contextlib import closing
from pathlib import Path

import pytest
from nltk import Tree

from ipp_torch import Parser
from ipp_torch._assistant.assistant import Assistant
from ipp_torch._parsing.model import Model
from ipp_torch._project.exporting import as_lines
from ipp_torch._project.project import Project
from ipp_torch._workbench.requests import Edit
from ipp_torch._workbench.workbench import Workbench

VERSION_1 = Path(__file__).parent / "fixtures" / "v1"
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
        closing(Assistant(Model(parser), project, learns=True)) as assistant,
    ):
        workbench = Workbench(project, assistant)
        lines = as_lines(project.sentences(only_accepted=True), project)
        for line, then in zip(lines, EXPECTED["export"], strict=True):
            assert json.loads(line).items() >= json.loads(then).items()
        edited, skipped, unopened = (workbench.show(id) for id in (2, 3, 4))
        assert (edited["constituents"][1]["label"], edited["validated"]) == ("NEW", 2)
        assert (edited["seconds"], edited["annotator"], edited["can_undo"]) == (6, "first", True)
        assert edited["contributors"] == [{"annotator": "first", "corrections": 1, "seconds": 6}]
        redone = workbench.edit(2, Edit(version=edited["version"], action="redo"))
        assert (redone["constituents"][0]["label"], redone["corrections"]) == ("NEW", 2)
        assert (skipped["status"], skipped["note"]) == ("skipped", "check this")
        assert unopened["words"] == ["Unopened", "año"]
