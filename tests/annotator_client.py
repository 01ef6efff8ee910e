"""An annotator who knows the gold trees, and works through the JSON API."""

import shutil
from contextlib import closing, contextmanager

import httpx
from fastapi.testclient import TestClient
from nltk import Tree

from ipp_torch import Constituent, preorder
from ipp_torch._annotator.assistant.assistant import Assistant
from ipp_torch._annotator.project.project import Project
from ipp_torch._annotator.server.routes import create_app
from ipp_torch._annotator.workbench.workbench import Workbench
from ipp_torch._parsing.model import Model

TREE = Tree.fromstring("(TOP (S (NP (DT The) (NN dog)) (VP (VBD saw) (NP (DT a) (NN cat))) (. .)))")
TOKEN = "secret"


def bearing(token):
    return {"authorization": f"Bearer {token}"}


def client_at(url):
    """For the address that `annotate` prints."""
    address, token = url.split("#token=")
    return httpx.Client(base_url=address, headers=bearing(token), trust_env=False, timeout=60)


def constituents(sentence):
    return [
        Constituent(*(each[key] for key in Constituent._fields))
        for each in sentence["constituents"]
    ]


def post_edit(client, sentence, action, **fields):
    body = {"version": sentence["version"], "action": action, **fields}
    return client.post(f"/api/sentences/{sentence['id']}/edits", json=body)


def edit(client, sentence, action, **fields):
    response = post_edit(client, sentence, action, **fields)
    assert response.status_code == 200, response.text
    return response.json()


def next_correction(sentence, gold):
    for at, (found, wanted) in enumerate(zip(constituents(sentence), preorder(gold), strict=False)):
        if found != wanted:
            return {"at": at, "label": wanted.label, "end": wanted.end, "is_tag": wanted.is_tag}
    return None


def reach(client, id, gold, **options):
    sentence = client.get(f"/api/sentences/{id}").json()
    while correction := next_correction(sentence, gold):
        sentence = edit(client, sentence, "correct", confirm=True, **correction, **options)
    return edit(client, sentence, "accept")


def node(sentence, label, count=0):
    """The number of a node in the whole tree, by its label as written."""
    return [at for at, each in enumerate(sentence["nodes"]) if each["label"] == label][count]


def position(sentence, label, count=0):
    return sentence["nodes"][node(sentence, label, count)]["at"]


def one_line(sentence):
    return " ".join(sentence["brackets"].split())


def whole_export(client):
    return client.get("/api/export?format=full&all=true").content.decode()


@contextmanager
def stored_project(fixture, folder):
    """The API on a copy of a project of `fixtures`, with the model that it was made with."""
    model = Model.load(fixture.parents[1] / "v2" / "full.model")
    with (
        closing(Project(shutil.copy(fixture, folder))) as project,
        closing(Assistant(model, project, learns=False)) as assistant,
    ):
        app = create_app(Workbench(project, assistant), TOKEN)
        with TestClient(app, base_url="http://127.0.0.1", headers=bearing(TOKEN)) as client:
            yield client
