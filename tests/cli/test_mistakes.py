"""Awkward input gets its right answer; a mistake gets one message, and leaves nothing behind."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import numba
import pytest
from nltk import Tree

from ipp_torch._chart.fill.cpu.simd import kernel
from ipp_torch._parsing.batch import Batch


def leaves(out):
    return [
        line and Tree.fromstring(line, leaf_pattern="[^ ()]+").leaves()
        for line in out.split("\n")[:-1]
    ]


def test_output_lines_up_with_awkward_input(run, files):
    lines = [
        "a ( b ) g(y)",
        "",
        "No",
        " \t ",
        "qwop\tzxcv  ",
        "5\N{NO-BREAK SPACE}kg\N{LINE SEPARATOR}x",
    ]
    Path("in.txt").write_bytes("\r\n".join(lines).encode("utf-16"))
    assert leaves(run("parse", files / "model", "in.txt").out) == [
        ["a", "-LRB-", "b", "-RRB-", "g-LRB-y-RRB-"],
        "",
        ["No"],
        "",
        ["qwop", "zxcv"],
        [lines[-1]],
    ]


def test_raw_text_is_tokenised(run, files):
    Path("in.txt").write_text("“Don’t (ever) go,” she said.", encoding="utf-8")
    (words,) = leaves(run("parse", files / "model", "in.txt", "--tokenize").out)
    assert " ".join(words) == "`` Do n't -LRB- ever -RRB- go , '' she said ."


@pytest.mark.parametrize(
    ("length", "flags", "cause"),
    [
        (100_000, [], "100,000 words, and the limit is 500"),
        (6, ["--max-length", "5"], "6 words, and the limit is 5"),
        (400, ["--max-memory", "0.01"], "the limit is 0.01 GB"),
    ],
)
def test_a_sentence_over_the_limits_costs_only_its_own_line(run, files, length, flags, cause):
    Path("in.txt").write_text(f"It rained\n{'dog ' * length}\nIt stopped\n")
    status, out, err = run("parse", files / "model", "in.txt", *flags)
    assert (status, leaves(out)) == (2, [["It", "rained"], "", ["It", "stopped"]])
    assert err.startswith("in.txt:2: ")
    assert cause in err


def test_reports_count_the_sentences_over_the_limits(run, files):
    short = "(TOP (S (NP (PRP It)) (VP (VBD rained))))\n"
    Path("short.mrg").write_text(short)
    Path("gold.mrg").write_text(f"(TOP (NP (DT a) (JJ big) (NN dog)))\n{short}")
    alone = json.loads(run("simulate", files / "model", "short.mrg", "--json").out)
    flags = "--json", "--max-length", "2"
    status, out, err = run("simulate", files / "model", "gold.mrg", *flags, "--trace", "t")
    expected = {"sentences": 2, "too_long": 1, "corrections": alone["corrections"] + 4}
    assert (status, err[:12], json.loads(out).items() >= expected.items()) == (
        2,
        "gold.mrg:1: ",
        True,
    )
    assert [bool(json.loads(line)["proposals"]) for line in Path("t").read_text().splitlines()] == [
        False,
        True,
    ]
    status, out, _ = run(
        "confidence", files / "model", "--dev", "short.mrg", "--test", "gold.mrg", *flags
    )
    assert (status, json.loads(out)["too_long"]) == (2, 1)


def test_the_lines_before_a_bad_one_are_answered(run, files):
    Path("in.txt").write_bytes(b"It rained\nIt stopped here today\n\0\1")
    status, out, err = run("parse", files / "model", "in.txt")
    assert (status, len(leaves(out)), "in.txt:3" in err) == (2, 2, True)


def test_function_tags_are_kept_from_training_to_simulation(run):
    Path("a.mrg").write_text("(TOP (S (NP-SBJ (PRP It)) (VP (VBD rained))))")
    Path("in.txt").write_text("It rained")
    run("train", "a.mrg", "-o", "model", "--keep-function-tags")
    assert run("parse", "model", "in.txt").out.strip() == Path("a.mrg").read_text()
    assert json.loads(run("simulate", "model", "a.mrg", "--json").out)["corrections"] == 0


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("simulate {0}/test.mrg {0}/model", "test.mrg: this is not a model file"),
        ("parse {0}/test.txt {0}/model", "comes before the other files"),
        ("simulate {0}/model {0}/model", "model:1: "),
        ("simulate {0}/model {0}/test.txt", "test.txt:1: "),
        ("train {0}/train.mrg -o nowhere/model", "nowhere"),
        ("evaluate {0}/test.mrg {0}/train.mrg", "train.mrg:1: word 1 of sentence 1 is"),
        ("parse {0}/model --device tpu9", "expected a device such as"),
        ("parse {0}/model --device cuda:99", "finds no such device"),
        ("confidence {0}/model --dev x --test y --plot a.doc", "must end in .png"),
        ("export {0}/model", "annotation project"),
        ("run {0}/test.txt", "test.txt:1: "),
    ],
)
def test_a_mistake_gets_one_message(run, files, command, cause):
    status, out, err = run(*(word.format(files) for word in command.split()))
    assert (status, out, err.count("\n"), os.listdir()) == (2, "", 1, [])
    assert cause in err


OLD_TRACE = '{"gold": "(TOP (NN tea))", "proposals": []}\n'


def test_an_interrupt_leaves_the_old_trace_as_it_was(run, files, monkeypatch, request):
    # A shell starts its background jobs with interrupts ignored.
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, handler))
    Path("trace").write_text(OLD_TRACE)
    monkeypatch.setattr(Batch, "read", lambda *_: signal.raise_signal(signal.SIGINT))
    status, _, err = run("simulate", files / "model", files / "test.mrg", "--trace", "trace")
    assert (status, err) == (130, "ipp-torch: interrupted\n")
    assert (os.listdir(), Path("trace").read_text()) == (["trace"], OLD_TRACE)


def test_a_closed_pipe_ends_quietly_and_output_is_utf8_in_any_locale(tmp_path):
    (tmp_path / "a.mrg").write_text("(NP (NN año))\n" * 30_000, encoding="utf-8")
    command = [sys.executable, "-m", "ipp_torch", "convert", tmp_path / "a.mrg"]
    environment = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, env=environment
    ) as process:
        assert process.stdout.readline() == "(TOP (NP (NN año)))\n".encode()
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 141)


def test_kernels_run_with_nowhere_to_cache_them(monkeypatch):
    def refuse(_):
        raise PermissionError

    monkeypatch.setattr(numba.core.caching._CacheLocator, "ensure_cache_path", refuse)
    compiled = kernel(lambda number: number + 1)
    assert (compiled(1), compiled.stats.cache_path) == (2, None)


def test_a_model_of_one_icepahc_text_simulates_the_other(run, data_dir):
    first, second = sorted((data_dir / "icepahc").glob("*.psd"))
    run("train", first, "-o", "model", "--horizontal", "1", "--vertical", "1")
    report = json.loads(run("simulate", "model", second, "--json").out)
    assert report["sentences"] == len(run("convert", second).out.splitlines())
    assert 0 < report["tcac"] < report["tcer"]


def test_parse_warns_when_it_is_given_trees(run, files):
    Path("a.mrg").write_text("(NP (NN tea))")
    assert "a.mrg:1: this looks like a tree" in run("parse", files / "model", "a.mrg").err


def test_the_deepest_parse_is_read_back(run):
    Path("a.mrg").write_text("(S (A a) (S (A a) (S (A a))))")
    Path("in.txt").write_text("a " * 500)
    run("train", "a.mrg", "-o", "model", "--preset", "paper", "--vertical", "0")
    Path("deep.mrg").write_text(run("parse", "model", "in.txt").out)
    assert json.loads(run("evaluate", "deep.mrg", "deep.mrg", "--json").out)["f1"] == 1
    assert json.loads(run("simulate", "model", "deep.mrg", "--json").out)["corrections"] == 0


def test_annotate_knows_a_file_as_import_does(run):
    Path("in.conllu").write_text("1\tRain\train\tNOUN\tNN\t_\t0\troot\t_\t_\n\n" * 3)
    refused = run("import", "db", "in.conllu")
    assert "--tagged" in refused.err
    assert run("annotate", "none", "in.conllu", "--db", "db") == refused


def test_an_empty_table_of_heads_does_not_make_every_first_child_a_head(run):
    Path("a.mrg").write_text("(NP (D the) (N owl))")
    Path("heads").write_text("\n")
    refused = run("search", "NP <# D", "a.mrg", "--heads", "heads")
    assert (refused.status, refused.err) == (2, "ipp-torch: heads: found no head rules\n")
