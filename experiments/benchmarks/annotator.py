"""The annotator as a browser meets it: the real command, over loopback."""

import json
import os
import secrets
import statistics
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from http.client import HTTPConnection
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from nltk import Tree
from printing import table

import ipp_torch as ipp
from benchmarks.setting import Setting

_TOKEN = secrets.token_urlsafe()
_SENTENCES = 50_000
_SEARCHED = ["the", "patent", "Sandoz", "nowhere-to-be-found"]


def latency(setting: Setting) -> str:
    """The annotator, in a project of 50,000 sentences"""
    trees = [tree for tree in setting.test if 38 <= len(tree.leaves()) <= 42]
    lines = [" ".join(tree.leaves()) for tree in trees * 2 + setting.test * 205][:_SENTENCES]
    files = {name: setting.folder / f"{name}.model" for name in ("default", "full")}
    setting.default.save(files["default"])
    setting.full.save(files["full"])
    text = setting.folder / "project.txt"
    text.write_text("\n".join(lines), encoding="utf-8")
    rows = []
    for name, model in (files | setting.networks).items():
        opening, times = _annotate(model, text, setting.folder / f"{name}.db", trees)
        for edit, own in times.items():
            figures = (
                statistics.median(own),
                statistics.quantiles(own, n=20, method="inclusive")[-1],
                opening,
            )
            rows.append([name, edit, str(len(own)), *(f"{each:.1f}" for each in figures)])
    header = ["model", "request", "count", "median ms", "95th percentile ms"]
    return table([*header, "to import and open, s"], rows)


def _annotate(
    model: Path, text: Path, project: Path, trees: list[Tree]
) -> tuple[float, dict[str, list[float]]]:
    started = time.perf_counter()
    with serving(model, text, "--db", project) as (_, connection):
        ask(connection, "/api/sentences?limit=50")
        opening = time.perf_counter() - started
        numbered = list(enumerate(trees, 1))
        in_order = [ms for id, tree in numbered for ms in _edits(connection, id, tree)]
        out_of_order = [
            ms for id, tree in numbered for ms in _edits_alone(connection, id + len(trees), tree)
        ]
        searches = [_timed(connection, f"/api/search?query={word}") for word in _SEARCHED]
    edits = {"the first wrong node": in_order, "a bracket out of order": out_of_order}
    return opening, edits | {"a word search": searches}


def _timed(connection: HTTPConnection, path: str) -> float:
    started = time.perf_counter()
    ask(connection, path)
    return 1000 * (time.perf_counter() - started)


def _edits_alone(connection: HTTPConnection, id: int, gold: Tree) -> list[float]:
    """Bracket each missing phrase, from the right. Every one fills a new chart."""
    path, times = f"/api/sentences/{id}", []
    sentence = ask(connection, path)
    for label, start, end, is_tag in reversed(ipp.preorder(gold)):
        found = {(each["label"], each["start"], each["end"]) for each in sentence["constituents"]}
        if not is_tag and (label, start, end) not in found:
            edit = {"action": "bracket", "label": label, "start": start, "end": end}
            started = time.perf_counter()
            sentence = ask(connection, f"{path}/edits", edit | {"version": sentence["version"]})
            times.append(1000 * (time.perf_counter() - started))
    return times


def _edits(connection: HTTPConnection, id: int, gold: Tree) -> list[float]:
    """Drag where the span is wrong, and give the whole constituent where it is still wrong."""
    path, times = f"/api/sentences/{id}", []
    sentence = ask(connection, path)
    for at, wanted in enumerate(ipp.preorder(gold)):
        drag = {"action": "span", "end": wanted.end}
        whole = drag | {"action": "correct", "label": wanted.label, "is_tag": wanted.is_tag}
        for edit, keys in (drag, ["end"]), (whole, ["label", "end", "is_tag"]):
            if any(sentence["constituents"][at][key] != edit[key] for key in keys):
                body = edit | {"at": at, "version": sentence["version"], "keep": True}
                started = time.perf_counter()
                sentence = ask(connection, f"{path}/edits", body)
                times.append(1000 * (time.perf_counter() - started))
    ask(connection, f"{path}/edits", {"action": "accept", "version": sentence["version"]})
    return times


@contextmanager
def serving(*arguments: str | Path) -> Iterator[tuple[subprocess.Popen, HTTPConnection]]:
    command = [sys.executable, "-m", "ipp_torch", "annotate", *arguments, "--port", "0"]
    environment = os.environ | {"IPP_TORCH_TOKEN": _TOKEN}
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=environment) as server:
        try:
            yield server, HTTPConnection(urlsplit(server.stdout.readline()).netloc)
        finally:
            server.terminate()


def ask(connection: HTTPConnection, path: str, body: object = None) -> Any:
    headers = {"content-type": "application/json", "authorization": f"Bearer {_TOKEN}"}
    connection.request("POST" if body else "GET", path, body and json.dumps(body), headers)
    return json.load(connection.getresponse())
