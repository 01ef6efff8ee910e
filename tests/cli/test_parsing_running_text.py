"""`parse --paragraphs`, `parse_text`, and running text that a project has already."""

import json
import subprocess
import sys
from pathlib import Path

import pytest
from nltk import Tree

from ipp_torch import Parser
from ipp_torch._annotator.project.importing import read_files
from ipp_torch._treebank.text import running_text

TEXT = "A title\n\n  The dog😍 slept in the co-\n  op. It didn\u2019t\nbark.[1]\n\n"
TEXT += "The co-op win-\nters.\n"


def test_the_command_and_python_give_the_same_trees(run, files):
    Path("in.txt").write_text(TEXT, encoding="utf-8")
    status, out, _ = run("parse", files / "model", "in.txt", "--paragraphs")
    trees = list(map(Tree.fromstring, out.splitlines()))
    assert status == 0
    assert [tree.leaves() for tree in trees] == running_text.tokenize(TEXT)
    assert trees == Parser.load(files / "model").parse_text(TEXT)


@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_offsets_lead_back_to_the_input(run, files, newline):
    Path("in.txt").write_text(TEXT, encoding="utf-8", newline=newline)
    out = run("parse", files / "model", "in.txt", "--paragraphs", "--json").out
    records = list(map(json.loads, out.splitlines()))
    assert [each["line"] for each in records] == [1, 3, 4, 7]
    assert all(TEXT.startswith(each["text"], each["text_start"]) for each in records)
    words = [each["text"][start:end] for each in records for start, end in each["offsets"]]
    assert "|".join(words) == (
        "A|title|The|dog|😍|slept|in|the|co-\n  op|.|It|did|n\u2019t|bark|.|[|1|]"
        "|The|co-op|win-\nters|."
    )


def test_a_pipe_is_answered_when_it_pauses(files):
    command = [sys.executable, "-m", "ipp_torch", "parse", files / "model", "--paragraphs"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as job:
        for text, last in ("The dog\nslept.\n", "."), ("A title\n\n", "title"):
            print(text, end="", file=job.stdin, flush=True)
            assert Tree.fromstring(job.stdout.readline()).leaves()[-1] == last
    assert job.returncode == 0


@pytest.mark.parametrize("is_moved", [False, True])
def test_a_text_that_was_split_otherwise_is_not_added_again(run, monkeypatch, is_moved):
    path = Path("a.txt")
    path.write_text("We met. It rained. We left.\n")
    with monkeypatch.context() as older:
        older.setattr(running_text, "boundaries", lambda *_: [2])
        assert "2 of them new" in run("import", "p.db", path, "--paragraphs").err
    if is_moved:
        path = path.rename("b.txt")
    assert "0 of them new" in run("import", "p.db", path, "--paragraphs").err
    path.write_text("We met. It rained. We left. We met.\n")
    assert "3 sentences, 1 of them new" in run("import", "p.db", path, "--paragraphs").err


@pytest.mark.parametrize("flags", [[], ["--tokenize"]])
def test_a_text_that_was_read_line_by_line_by_mistake_can_be_read_again(run, flags):
    Path("a.txt").write_text("It rained all morning. We stayed at home.\n")
    assert "--paragraphs" in run("import", "p.db", "a.txt", *flags).err
    assert "2 of them new" in run("import", "p.db", "a.txt", "--paragraphs").err


def test_a_line_that_was_tokenised_otherwise_is_not_added_again(run, monkeypatch):
    Path("a.txt").write_text("L'eau😍 coule.\u200e\n", encoding="utf-8")
    with monkeypatch.context() as older:
        words = ["L'eau😍", "coule.\u200e"]
        older.setattr(read_files, "tokenize_sentence", lambda line, language: words)
        run("import", "p.db", "a.txt", "--tokenize")
    assert "0 of them new" in run("import", "p.db", "a.txt", "--tokenize", "--language", "fr").err
