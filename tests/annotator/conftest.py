import os
import re
import shutil
import threading
from contextlib import ExitStack, closing
from multiprocessing.process import BaseProcess
from pathlib import Path
from typing import NamedTuple
from urllib.parse import urlsplit

import pytest
import uvicorn
from annotator_client import TOKEN, TREE, bearing
from browser_tab import Tab
from fastapi.testclient import TestClient
from forks import running

from ipp_torch import Grammar, Parser
from ipp_torch._annotator.assistant.assistant import Assistant
from ipp_torch._annotator.project.importing.read_files import read_sources
from ipp_torch._annotator.project.importing.update_project import import_files
from ipp_torch._annotator.project.project import Project
from ipp_torch._annotator.server.routes import create_app
from ipp_torch._annotator.server.start import listen
from ipp_torch._annotator.workbench.workbench import Workbench
from ipp_torch._parsing.model import Model, NoModel
from ipp_torch._treebank.reading.nltk_trees import format_tree
from ipp_torch._treebank.reading.tree_file import ReadingOptions

# The first takes a third less time than a whole browser without its window.
BROWSER_NAMES = "chromium-headless-shell", "chromium", "chromium-browser", "google-chrome"


class Server(NamedTuple):
    url: str
    db: Path
    process: BaseProcess


@pytest.fixture(scope="session")
def model(tmp_path_factory, demo_train):
    path = tmp_path_factory.mktemp("annotator") / "model"
    Parser(Grammar.from_trees(demo_train), decoder="posterior").save(path)
    return path


@pytest.fixture
def connect(model, tmp_path):
    """The API, in this process, on a project file."""
    with ExitStack() as stack:

        def connect(db=tmp_path / "db", *, model=model, learns=False, public=None):
            project = stack.enter_context(closing(Project(db, create=True)))
            project.query("PRAGMA synchronous = OFF")  # Waiting for the disk is most of an edit.
            given = Model.load(model) if model else NoModel()
            assistant = stack.enter_context(closing(Assistant(given, project, learns)))
            app = create_app(Workbench(project, assistant), TOKEN, public)
            client = TestClient(app, base_url="http://127.0.0.1:8765", headers=bearing(TOKEN))
            return stack.enter_context(client)

        yield connect


@pytest.fixture
def start(connect, tmp_path):
    """The same, after importing the words of some trees, or the trees for review, or a text."""

    def start(trees=(TREE,), *, review=False, learns=True, **options):
        file, content = tmp_path / "source", "trees" if review else "words"
        if not isinstance(trees, str):
            lines = (format_tree(tree) if review else " ".join(tree.leaves()) for tree in trees)
            trees = "".join(f"{line}\n" for line in lines)
        file.write_text(trees, encoding="utf-8")
        with closing(Project(tmp_path / "db", create=True)) as project:
            import_files(project, read_sources([str(file)], ReadingOptions(), content), False)
        return connect(learns=learns, **options)

    return start


@pytest.fixture
def client(start):
    return start()


@pytest.fixture
def serve(model, tmp_path):
    """Start the real command on some text. Starting it again opens the same project."""
    with ExitStack() as stack:

        def serve(text, *flags, model=model):
            file, db = tmp_path / "sentences.txt", tmp_path / "project.db"
            file.write_text(text, encoding="utf-8")
            where = "--db", db, "--port", 0, "--threads", 1
            process, output = stack.enter_context(running("annotate", model, file, *where, *flags))
            url = output.readline().strip()
            assert url.startswith("http://")
            return Server(url, db, process)

        yield serve


@pytest.fixture
def port_of():
    """Serves a client's API from this process, which starts at once."""
    with ExitStack() as stack:

        def port_of(client):
            listener = stack.enter_context(listen("127.0.0.1", 0))
            server = uvicorn.Server(uvicorn.Config(client.app, log_level="warning", ws="none"))
            thread = threading.Thread(target=server.run, args=[[listener]])
            thread.start()
            stack.callback(thread.join)
            stack.callback(setattr, server, "should_exit", True)
            return listener.getsockname()[1]

        yield port_of


@pytest.fixture
def open_page(port_of, visit):
    return lambda client: visit(f"http://127.0.0.1:{port_of(client)}/#token={TOKEN}")


@pytest.fixture(scope="module")
def browser():
    found = filter(None, map(shutil.which, BROWSER_NAMES))
    path = os.environ.get("IPP_TORCH_CHROMIUM") or next(found, None)
    if not path:
        pytest.skip("needs Chromium: put it on PATH, or set IPP_TORCH_CHROMIUM to its path")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as driver:
        flags = ["--disable-gpu", "--disable-quic"]
        yield driver.chromium.launch(executable_path=path, args=flags)


@pytest.fixture
def visit(browser):
    """Opens a tab. No tab may log an error, or ask anything of another origin."""
    problems = []
    context = browser.new_context(viewport={"width": 1366, "height": 768})
    context.set_default_timeout(15_000)

    def check_console(message):
        # Chromium logs every refused edit or token, though refusing is part of the API.
        if message.type == "error" and not re.search("status of (401|409|422)", message.text):
            problems.append(message.text)

    def visit(url):
        def check_request(request):
            if urlsplit(request.url.removeprefix("blob:"))[:2] != urlsplit(url)[:2]:
                problems.append(request.url)

        page = context.new_page()
        page.on("console", check_console)
        page.on("pageerror", lambda error: problems.append(error))
        page.on("request", check_request)
        page.goto(url)
        return Tab(page)

    yield visit
    context.close()
    assert not problems
