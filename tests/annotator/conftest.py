import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

import pytest

from ipp_torch import Grammar, Parser


class Server(NamedTuple):
    url: str
    db: Path
    process: subprocess.Popen


@pytest.fixture(scope="session")
def model(tmp_path_factory, demo_train):
    path = tmp_path_factory.mktemp("annotator") / "model"
    Parser(Grammar.from_trees(demo_train), decoder="posterior").save(path)
    return path


@pytest.fixture
def serve(model, tmp_path):
    """Start the real command on some text. Starting it again opens the same project."""
    with ExitStack() as stack:

        def serve(text, *flags):
            file, db = tmp_path / "sentences.txt", tmp_path / "project.db"
            file.write_text(text, encoding="utf-8")
            arguments = [
                "annotate",
                model,
                file,
                "--db",
                db,
                "--port",
                "0",
                "--threads",
                "1",
                *flags,
            ]
            command = [sys.executable, "-m", "ipp_torch", *arguments]
            process = stack.enter_context(
                subprocess.Popen(command, stdout=subprocess.PIPE, text=True)
            )
            stack.callback(process.kill)
            url = process.stdout.readline().strip()
            assert url.startswith("http://")
            return Server(url, db, process)

        yield serve
