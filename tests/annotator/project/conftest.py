from contextlib import closing
from typing import NamedTuple

import pytest

from ipp_torch import Grammar, Parser
from ipp_torch._annotator.assistant.assistant import Assistant
from ipp_torch._annotator.project.project import Project
from ipp_torch._annotator.workbench.actions import Edit
from ipp_torch._annotator.workbench.workbench import Workbench
from ipp_torch._cli.main import main


class Finished(NamedTuple):
    status: int
    out: bytes
    err: str


@pytest.fixture(scope="session")
def small_parser(demo_train):
    return Parser(Grammar.from_trees(demo_train, preset="paper"))


@pytest.fixture
def bench(tmp_path, monkeypatch, capsysbinary, small_parser):
    """A folder with a project in it, used through the commands and the annotator's edits."""
    monkeypatch.chdir(tmp_path)

    class Bench:
        def run(self, *arguments):
            status = main(list(map(str, arguments)))
            out, err = capsysbinary.readouterr()
            return Finished(status, out, err.decode())

        def load(self, text, *flags, name="a.mrg"):
            (tmp_path / name).parent.mkdir(exist_ok=True)
            (tmp_path / name).write_bytes(text.encode() if isinstance(text, str) else text)
            finished = self.run("import", "p.db", name, *flags)
            assert finished.status == 0, finished.err
            return finished.err

        def text(self):
            return self.run("export", "p.db", "--full", "--all").out.decode()

        def show(self, id):
            return self._with_workbench(lambda workbench: workbench.show(id))

        def edit(self, id, action, **fields):
            """`on` names the node by its label as written."""
            sentence = self.show(id)
            if "on" in fields:
                labels = [node["label"] for node in sentence["nodes"]]
                node = labels.index(fields.pop("on"))
                fields |= {"node": node, "at": sentence["nodes"][node]["at"]}
            edit = Edit(
                version=sentence["version"], action=action, confirm=True, keep=True, **fields
            )
            return self._with_workbench(lambda workbench: workbench.edit(id, edit.root))

        def _with_workbench(self, work):
            with (
                closing(Project("p.db")) as project,
                closing(Assistant(small_parser._to_model(), project, learns=False)) as assistant,
            ):
                return work(Workbench(project, assistant))

    return Bench()
