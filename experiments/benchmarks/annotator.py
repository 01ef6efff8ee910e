"""The annotator as a browser meets it: the real command, over loopback."""

import json
import statistics
import subprocess
import sys
import time
from http.client import HTTPConnection
from typing import Any
from urllib.parse import urlsplit

from nltk import Tree

import ipp_torch as ipp
from benchmarks.setting import Setting
from ipp_torch._experiment.tables import table

_SENTENCES = 50_000


def latency(setting: Setting) -> str:
    """The annotator, with the default model, in a project of 50,000 sentences"""
    trees = [tree for tree in setting.test if 38 <= len(tree.leaves()) <= 42]
    lines = [" ".join(tree.leaves()) for tree in trees * 2 + setting.test * 205][:_SENTENCES]
    model, text = setting.folder / "default.model", setting.folder / "project.txt"
    setting.default.save(model)
    text.write_text("\n".join(lines), encoding="utf-8")
    flags = ["--db", setting.folder / "project.db", "--port", "0"]
    command = [sys.executable, "-m", "ipp_torch", "annotate", model, text, *flags]
    started = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            connection = HTTPConnection(urlsplit(server.stdout.readline()).netloc)
            _ask(connection, "/api/sentences?limit=50")
            opening = time.perf_counter() - started
            numbered = list(enumerate(trees, 1))
            times = {
                "the first wrong node": [
                    ms for id, tree in numbered for ms in _edits(connection, id, tree)
                ],
                "a bracket out of order": [
                    ms
                    for id, tree in numbered
                    for ms in _edits_alone(connection, id + len(trees), tree)
                ],
            }
        finally:
            server.kill()
    rows = [
        [
            edit,
            str(len(own)),
            f"{statistics.median(own):.1f}",
            f"{statistics.quantiles(own, n=20)[-1]:.1f}",
        ]
        for edit, own in times.items()
    ]
    header = ["edit of 38 to 42 words", "edits", "median ms", "95th percentile ms"]
    return (
        f"{table(header, rows)}\n\nAdding the sentences and opening the page take {opening:.1f} s."
    )


def _edits_alone(connection: HTTPConnection, id: int, gold: Tree) -> list[float]:
    """Bracket each missing phrase, from the right. Every one fills a new chart."""
    path, times = f"/api/sentences/{id}", []
    sentence = _ask(connection, path)
    for label, start, end, is_tag in reversed(ipp.preorder(gold)):
        found = {(each["label"], each["start"], each["end"]) for each in sentence["constituents"]}
        if not is_tag and (label, start, end) not in found:
            edit = {"action": "bracket", "label": label, "start": start, "end": end}
            started = time.perf_counter()
            sentence = _ask(connection, f"{path}/edits", edit | {"version": sentence["version"]})
            times.append(1000 * (time.perf_counter() - started))
    return times


def _edits(connection: HTTPConnection, id: int, gold: Tree) -> list[float]:
    """Drag where the span is wrong, and give the whole constituent where it is still wrong."""
    path, times = f"/api/sentences/{id}", []
    sentence = _ask(connection, path)
    for at, wanted in enumerate(ipp.preorder(gold)):
        drag = {"action": "span", "end": wanted.end}
        whole = drag | {"action": "correct", "label": wanted.label, "is_tag": wanted.is_tag}
        for edit, keys in (drag, ["end"]), (whole, ["label", "end", "is_tag"]):
            if any(sentence["constituents"][at][key] != edit[key] for key in keys):
                body = edit | {"at": at, "version": sentence["version"], "keep": True}
                started = time.perf_counter()
                sentence = _ask(connection, f"{path}/edits", body)
                times.append(1000 * (time.perf_counter() - started))
    _ask(connection, f"{path}/edits", {"action": "accept", "version": sentence["version"]})
    return times


def _ask(connection: HTTPConnection, path: str, body: object = None) -> Any:
    headers = {"content-type": "application/json"}
    connection.request("POST" if body else "GET", path, body and json.dumps(body), headers)
    return json.load(connection.getresponse())
