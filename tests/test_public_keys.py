"""The keys of the JSON that commands print and routes answer."""

import io
import json
import shutil
import time
from contextlib import chdir, redirect_stdout
from pathlib import Path

from annotator_client import edit, node, stored_project
from samples import PENN

from ipp_torch._cli.main import main

HERE = Path(__file__).parent
STORED = HERE / "fixtures" / "v2"
COMMANDS = [
    "parse full.model text --full --confidence",
    "parse full.model text --paragraphs --json",
    "enrich full.model bare --json",
    "simulate full.model a --full --json",
    "evaluate a b --full --json",
    "evaluate a b --evalb --json",
    "confidence full.model --dev b --test b --json",
    "search NP=x a --json",
    "check a b --json",
    "agree a b --json",
    "progress project.db --json",
    "export project.db --json --all",
]


def keys(value, above=""):
    if isinstance(value, list):
        return {key for each in value for key in keys(each, above)}
    items = value.items() if isinstance(value, dict) else ()
    return {key for name, x in items for key in (above + name, *keys(x, f"{above}{name}."))}


def of_commands():
    for name in "full.model", "project.db":
        shutil.copy(STORED / name, name)
    Path("a").write_text(PENN)
    Path("b").write_text(PENN.replace("PP-MNR", "ADVP"))
    Path("bare").write_text("(S (NP (PRP She)) (VP (VBD slept)) (. .))")
    Path("text").write_text("She slept .")
    for command in COMMANDS:
        with redirect_stdout(io.StringIO()) as printed:
            assert main(command.split()) == 0
        yield command.split()[0], list(map(json.loads, printed.getvalue().splitlines()))


def of_routes():
    with stored_project(STORED / "adjudication.db", ".") as client:
        yield "/api/sentences/{id}", client.get("/api/sentences/1").json()
    with stored_project(STORED / "project.db", ".") as client:
        client.post("/api/findings")
        while client.get("/api/findings").json()["state"] != "done":
            time.sleep(0.02)
        sentence = client.get("/api/sentences/6").json()
        for route in "project", "sentences", "next", "people", "findings":
            yield f"/api/{route}", client.get(f"/api/{route}").json()
        yield "/api/search", client.get("/api/search?query=NP&kind=pattern").json()
        queries = {"at": 1, "node": node(sentence, "NP-SBJ")}
        for route in "", "/alternatives", "/decorations", "/conventions", "/history":
            for id in 1, 3, 6:
                answer = client.get(f"/api/sentences/{id}{route}", params=queries)
                yield f"/api/sentences/{{id}}{route}", answer.json()
        crossing = edit(client, client.get("/api/sentences/2").json(), "bracket", start=1, end=3)
        yield "/api/sentences/{id}/edits", {"removed": crossing["removed"]}
        yield "/api/texts", client.post("/api/texts", content="It sank.").json()
        yield "/api/hold", client.post("/api/hold").json()
        yield "refusal", client.get("/api/sentences/99").json()


def public_keys(folder):
    with chdir(folder):
        answers = [*of_commands(), *of_routes()]
    return sorted({f"{name} {key}" for name, answer in answers for key in keys(answer)})


def test_the_keys_are_those_that_were_promised(tmp_path):
    assert public_keys(tmp_path) == (HERE / "public_keys.txt").read_text().splitlines()
