"""`experiments/gpu.py`, run small: it passes, its checks can fail, and it loses nothing."""

import os
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

pytest.importorskip("triton", reason="needs triton, which is built for Linux only")

from gpu import build_parser
from proof import running
from proof.agreement import DisagreementError
from proof.record import FAILED, NOT_RUN, PASSED, UNFINISHED, Outcome, Record
from proof.setting import CPU, Setting
from proof.steps import STEPS
from proof.tables import tables

import ipp_torch as ipp
from ipp_torch import InputError
from ipp_torch._chart.backends import cpu, gpu
from ipp_torch._chart.inputs import SparseRules

SCRIPT = Path(__file__).parents[1] / "experiments/gpu.py"
AT_EVERY_START = """
import os, sys

of_the_annotator = "fastapi langcodes pydantic sentencex starlette svgling svgwrite uvicorn"
sys.modules.update(dict.fromkeys(of_the_annotator.split()))  # Importing them now fails.

runs_kernels = "--multiprocessing-fork" in sys.orig_argv or "simulate" in sys.orig_argv
if runs_kernels and os.environ.get("TRITON_INTERPRET"):
    from instruments.interpreter import speed_up

    speed_up()
"""


@pytest.fixture
def arguments(data_dir, tmp_path):
    treebank = data_dir / "nltk_data/corpora/treebank"
    return [str(treebank), "--small", "--threads", "1", "--output", str(tmp_path / "gpu.json")]


@pytest.fixture
def options(arguments):
    return build_parser().parse_args(arguments)


def test_every_step_passes_without_the_annotators_packages(arguments, tmp_path):
    (tmp_path / "sitecustomize.py").write_text(AT_EVERY_START)
    path = os.pathsep.join(map(str, [tmp_path, Path(__file__).parent]))

    def python(*given):
        environment = os.environ | {"PYTHONPATH": path}
        command = [sys.executable, *given]
        return subprocess.run(command, env=environment, capture_output=True, text=True)

    assert python("-c", "import pydantic").returncode
    done = python(SCRIPT, *arguments)
    assert done.returncode == 0, done.stdout + done.stderr
    record = Record.read(tmp_path / "gpu.json")
    assert {name: each.status for name, each in record.steps.items()} == dict.fromkeys(
        STEPS, PASSED
    )
    assert record.conditions["backend"] == "triton"
    assert any("share_splits" in each for each in record.steps["kernels paper"].figures)
    assert tables(record) in done.stdout


def test_a_fallback_to_the_cpus_kernels_is_caught(options, tmp_path, monkeypatch):
    monkeypatch.setattr(gpu, "TritonKernels", cpu.fill)
    options.device = "cpu"
    monkeypatch.setenv("TRITON_INTERPRET", "1")
    with pytest.raises(DisagreementError, match=r"never ran: share_splits on cpu.*walk on cpu"):
        STEPS["kernels paper"](Setting(options, tmp_path), {})


@pytest.mark.parametrize("part", ["trees", "corrections", "posteriors", "gradients"])
def test_a_wrong_chart_is_caught(part, options, tmp_path, monkeypatch):
    make = gpu.TritonKernels

    def with_other_weights(inputs, summing):
        rules = SparseRules(-3 * inputs.rules.binary, inputs.rules.unary)
        return make(inputs._replace(rules=rules), summing)

    setting, figures = Setting(options, tmp_path), {}
    monkeypatch.setattr(gpu, "TritonKernels", with_other_weights)
    with pytest.raises(DisagreementError, match="is allowed"):
        STEPS[f"{part} default"](setting, figures)
    assert figures


def test_a_grammar_does_not_pass_for_a_network(options, demo_grammar, tmp_path):
    ipp.Parser(demo_grammar).save(tmp_path / "model")
    options.network = tmp_path / "model"
    with pytest.raises(ipp.InputError, match="no network"):
        Setting(options, tmp_path)


def test_a_card_is_timed_beside_the_cpu(options, tmp_path):
    setting, figures = Setting(options, tmp_path), {}
    setting.has_card = True
    setting.tested = CPU
    STEPS["speed paper"](setting, figures)
    figures["parse"] = {"card": 3000.0, "cpu": 200.0}
    text = tables(Record({"card": "A card"}, {"speed paper": Outcome(PASSED, 1, figures)}))
    assert "| paper | parse | 3,000 | 200 | 15 |" in " ".join(text.split())
    assert "training step" in text


def test_a_process_that_dies_or_takes_too_long_costs_one_step(options, tmp_path):
    with closing(running.Worker(options, tmp_path)) as worker:
        worker._start().kill()
        died = worker.run("trees paper", 60)
        assert (died.status, died.error) == (FAILED, "Its process died, with exit code -9.")
        assert worker.run("trees paper", 0.01).status == UNFINISHED


def test_a_killed_run_keeps_its_results_and_goes_on(options, monkeypatch, capsys):
    options.only = ["torch-struct"]
    dense, compound, factored = (name for name in STEPS if "torch-struct" in name)
    outcomes = {dense: Outcome(PASSED), compound: Outcome(FAILED, error="Too far apart.")}
    monkeypatch.setattr(running.Worker, "run", lambda _, name, seconds: outcomes.pop(name))
    with pytest.raises(KeyError):
        running.run(options)
    steps = Record.read(options.output).steps
    found = [steps[name].status for name in (dense, compound, factored, "trees paper")]
    assert found == [PASSED, FAILED, UNFINISHED, NOT_RUN]

    outcomes = {compound: steps[compound], factored: Outcome(PASSED)}
    assert running.run(options) == 1
    assert not outcomes
    assert f"FAILED: {compound}. Too far apart." in capsys.readouterr().out

    options.threads = 2
    with pytest.raises(InputError, match="threads was 1, and this one's is 2"):
        running.run(options)
