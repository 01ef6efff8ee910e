"""The real command, over loopback."""

import os
import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from unittest.mock import Mock

import httpx
import pytest
from annotator_client import client_at, constituents, edit, post_edit, reach
from forks import running

from ipp_torch import preorder
from ipp_torch._cli.main import main
from ipp_torch._treebank.reading.nltk_trees import format_tree


def test_every_acknowledged_edit_survives_a_kill(serve):
    text, answers, is_under_way = "The dog saw a cat .\n", [], threading.Event()
    server = serve(text)

    def keep_editing():
        with client_at(server.url) as client, suppress(httpx.TransportError):
            answers.append(client.get("/api/sentences/1").json())
            for number in range(1000):
                answers.append(
                    edit(client, answers[-1], "label", at=1, label=f"L{number}", confirm=True)
                )
                if number == 9:
                    is_under_way.set()

    with ThreadPoolExecutor() as pool:
        editing = pool.submit(keep_editing)
        assert is_under_way.wait(60)
        server.process.kill()
        editing.result()
    with client_at(serve(text).url) as client:
        sentence = client.get("/api/sentences/1").json()
        if sentence["corrections"] == len(answers):  # saved, but killed before it could answer
            sentence = edit(client, sentence, "undo")
        for answer in reversed(answers[1:]):
            assert constituents(sentence) == constituents(answer)
            sentence = edit(client, sentence, "undo")
        assert client.get("/api/project").json()["sentences"] == 1


def test_eight_annotators_at_once_lose_nothing(serve, demo_test, capsys):
    trees = demo_test[:24]
    server = serve("".join(" ".join(tree.leaves()) + "\n" for tree in [*trees, trees[0]]))

    def work(number):
        statuses = Counter()
        with client_at(server.url) as client:
            for at in range(number, len(trees), 8):
                reach(client, at + 1, trees[at])
                contested = client.get("/api/sentences/25").json()
                statuses[post_edit(client, contested, "label", at=0, label="S").status_code] += 1
        return statuses

    with ThreadPoolExecutor(8) as pool:
        statuses = sum(pool.map(work, range(8)), Counter())
    with client_at(server.url) as client:
        assert client.get("/api/sentences/25").json()["corrections"] == statuses[200]
    assert statuses[200] + statuses[409] == 24
    assert main(["export", str(server.db)]) == 0
    assert capsys.readouterr().out.splitlines() == [format_tree(tree) for tree in trees]


@pytest.mark.parametrize(
    ("text", "flags", "words"),
    [
        ("( See note ) .\n\nNext\n", [], "-LRB- See note -RRB- ."),
        ("“It’s late.”\n", ["--tokenize"], "`` It 's late . ''"),
    ],
)
def test_a_project_starts_from_text(serve, text, flags, words):
    with client_at(serve(text, *flags).url) as client:
        assert client.get("/api/sentences/1").json()["words"] == words.split()


def test_the_demo_keeps_its_project_when_it_is_stopped(tmp_path, monkeypatch, demo_test):
    monkeypatch.chdir(tmp_path)
    demo = "demo", "--annotate", "--port", 0
    with running(*demo) as (process, output), client_at(output.readline().strip()) as client:
        reach(client, 1, demo_test[0])
        process.terminate()
        process.join(60)
    assert os.listdir() == ["ipp-torch-demo.db"]
    with running(*demo) as (_, output), client_at(output.readline().strip()) as client:
        assert client.get("/api/export").text == f"{format_tree(demo_test[0])}\n"
        assert client.get("/api/project").json()["sentences"] == len(demo_test)


def test_the_demo_says_where_its_project_is(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("ipp_torch._cli.annotate.serve", Mock())
    assert main(["demo", "--annotate", "--port", "0"]) == 0
    assert f"kept in {tmp_path / 'ipp-torch-demo.db'}" in capsys.readouterr().err


def test_a_project_starts_from_trees_to_review(serve, demo_test):
    with client_at(serve(str(demo_test[0])).url) as client:
        assert constituents(client.get("/api/sentences/1").json()) == preorder(demo_test[0])
