"""An output replaces only a file of its own kind, and a full disk is the machine's fault."""

import errno
import os
import resource
import shutil
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path
from unittest.mock import Mock

import pytest

import ipp_torch as ipp
from ipp_torch._experiments.results import figure

TREES = "(S (NP (DT The) (NN dog)) (VP (VBD slept)))\n(S (NP (NNS Dogs)) (VP (VBP bark)))\n"
DATA = "".join(f'data.{split}.source = "a.mrg"\n' for split in ("train", "dev", "test"))
INPUTS = {
    "a.mrg": TREES,
    "script": "VP\n\nrelabel match XP\n",
    "run.toml": f'title = "Trial"\n{DATA}'
    'confidence = ["conditioned"]\nmodels = [{preset = "paper"}]\n',
    "online.toml": 'title = "Trial"\ndata.train.source = "a.mrg"\n[online]\n',
    "induce.toml": f'title = "Trial"\n{DATA}'
    "model = {nonterminals = 2, tags = 2, dimensions = 4}\n"
    "training = {epochs = 1, batch_size = 2, learning_rate = 0.01, seed = 0}\n",
}
PLOT = "confidence model --dev a.mrg --test a.mrg --plot"
# Each command, and a file that it writes. These are quick, and can be run twice.
OUTPUTS = [
    ("train a.mrg -o out/m", "out/m"),
    ("simulate model a.mrg --trace out/t", "out/t"),
    ("draw a.mrg -o out/a.svg", "out/a.svg"),
    ("draw a.mrg -o out/a.tex", "out/a.tex"),
    ("run online.toml --out out", "out/results.md"),
    ("run induce.toml --out out", "out/raw-seed-0.model"),
    ("rewrite script a.mrg -o out", "out/a.mrg"),
    ("export p.db --full --all -o out", "out/a.mrg"),
    ("backup p.db out/b.db", "out/b.db"),
    ("assign p.db --to ana --again -o out", "out/ana.db"),
]
FURTHER_OUTPUTS = [
    ("agree a.mrg a.mrg -o out/b.db", "out/b.db"),
    ("train a.mrg --neural -o out/m", "out/m.checkpoint"),
    (f"{PLOT} out/a.png", "out/a.png"),
    (f"{PLOT} out/a.pdf", "out/a.pdf"),
    (f"{PLOT} out/a.svg", "out/a.svg"),
    ("run run.toml --out out", "out/results.json"),
    ("run run.toml --out out", "out/confidence.png"),
    ("run online.toml --out out", "out/from-nothing.png"),
    ("run induce.toml --out out", "out/raw-seed-0.checkpoint"),
]
# Some have the format of an output, and are someone's own all the same.
STRANGERS = [
    b"# My results\n\nThey took a year.\n",
    b'{"gold": 1}\n',
    b"\\begin{forest}\n[{S}]\n\\end{forest}\nThe rest of my paper.\n",
    b'<svg xmlns="http://www.w3.org/2000/svg"><text>My logo</text></svg>\n',
    b"%PDF-1.5\n%\xd0\xd4\xc5\xd8\n/Creator (Matplotlib v3.9.0)",
    b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR",
    b"SQLite format 3\0" + bytes(4080),
]
LONG_WORK = [
    "ipp_torch._learning.train._with_network",
    "ipp_torch._cli.training.train_model",
    "ipp_torch._cli.training.load_model",
    "ipp_torch._cli.experiments.load_model",
    "ipp_torch._experiments.comparison.compare_models",
    "ipp_torch._experiments.comparison.simulate_learning",
    "ipp_torch._experiments.induction.induce",
    "ipp_torch._cli.patterns.scripted",
    "ipp_torch._cli.comparing.read_whole",
]


@pytest.fixture(autouse=True)
def inputs(run, files):
    for name, text in INPUTS.items():
        Path(name).write_text(text)
    shutil.copy(files / "model", "model")
    assert run("import", "p.db", "a.mrg").status == 0
    Path("out").mkdir()


@pytest.mark.parametrize(("command", "output"), OUTPUTS + FURTHER_OUTPUTS)
def test_a_file_of_another_kind_is_refused_before_the_work(run, monkeypatch, command, output):
    for name in LONG_WORK:
        if not (name.endswith("train_model") and "--neural" in command):
            monkeypatch.setattr(name, Mock(side_effect=AssertionError("the work has started")))
    own = {".mrg": "a.mrg", ".db": "p.db", ".model": "model", "": "model"}.get(Path(output).suffix)
    own = None if "--trace" in command else own
    others = [Path(name).read_bytes() for name in ("a.mrg", "p.db", "model") if name != own]
    for data in others + STRANGERS:
        Path(output).write_bytes(data)
        status, _, err = run(*command.split())
        assert (status, err.startswith(f"ipp-torch: {output}: ")) == (2, True)
        assert Path(output).read_bytes() == data
        assert os.listdir("out") == [Path(output).name]


@pytest.mark.parametrize(("command", "output"), OUTPUTS)
def test_a_command_replaces_what_it_wrote_before(run, command, output):
    assert run(*command.split()).status == 0
    os.link(output, "first")
    Path("script").write_text("VP\n\nrelabel match YP\n")
    assert run("rewrite", "script", "p.db", "--apply").status == 0
    assert run(*command.split()).status == 0
    assert not Path(output).samefile("first")


@pytest.mark.parametrize("name", ["a.png", "a.pdf", "a.svg"])
def test_a_plot_replaces_a_plot(name):
    with figure(name, 1, 1):
        pass
    os.link(name, "first")
    with figure(name, 1, 1):
        pass
    assert not Path(name).samefile("first")


@pytest.mark.parametrize("size", [0, 100, -100])
def test_an_empty_file_or_a_model_that_was_cut_short_is_replaced(run, size):
    Path("model").write_bytes(Path("model").read_bytes()[:size])
    assert run("train", "a.mrg", "-o", "model").status == 0
    assert ipp.Parser.load("model").parse([["Dogs", "bark"]])[0].leaves() == ["Dogs", "bark"]


def test_python_keeps_to_the_same_rule():
    words = [["a", "b"], ["b", "a"]]
    pcfg = ipp.NeuralPCFG.for_sentences(words, nonterminals=2, tags=2, dimensions=4)
    ipp.induce(pcfg, words, epochs=1, checkpoint="checkpoint")
    before = {name: Path(name).read_bytes() for name in ("a.mrg", "p.db", "checkpoint", "model")}
    for name in "a.mrg", "p.db", "checkpoint":
        for model in ipp.Parser.load("model"), pcfg:
            with pytest.raises(ipp.InputError, match=f"{name}: this is not a model"):
                model.save(name)
    with pytest.raises(ipp.InputError, match="model: this is not a checkpoint"):
        ipp.induce(pcfg, words, epochs=1, checkpoint="model")
    assert {name: Path(name).read_bytes() for name in before} == before


def test_an_induction_removes_only_its_own_checkpoints(run):
    Path("out/raw-seed-7.checkpoint").write_text("of a run that is still going")
    assert run("run", "induce.toml", "--out", "out").status == 0
    assert [each.name for each in Path("out").glob("*.checkpoint")] == ["raw-seed-7.checkpoint"]


def test_rewriting_never_puts_one_input_in_the_place_of_another(run):
    Path("in/new").mkdir(parents=True)
    Path("in/a.mrg").write_text("(NP (NN tea))")
    Path("in/new/a.mrg").write_text(TREES)
    status, _, err = run("rewrite", "script", "in", "-o", "in/new")
    assert (status, "in/new/a.mrg: this is another of the inputs" in err) == (2, True)
    assert Path("in/new/a.mrg").read_text() == TREES


def test_a_backup_makes_its_folder(run):
    assert run("backup", "p.db", "backups/may/monday.db").status == 0
    assert run("export", "backups/may/monday.db", "--full", "--all").out == TREES


def test_a_backup_the_wrong_way_round_keeps_the_projects_rules(run):
    for label in "NP", "VP", "PP":
        Path("tags").write_text(label)
        assert run("backup", "p.db", "monday.db").status == 0
        os.utime("monday.db", (0, 0))
        assert run("import", "p.db", "--tagset", "tags").status == 0
        assert "has work that monday.db lacks" in run("backup", "monday.db", "p.db").err


def test_copies_of_a_private_project_are_private(run):
    Path("p.db").chmod(0o600)
    run("backup", "p.db", "out/b.db")
    run("assign", "p.db", "--to", "ana", "-o", "out")
    assert [each.stat().st_mode & 0o777 for each in Path("out").iterdir()] == [0o600] * 2


@pytest.mark.parametrize(
    ("command", "output"),
    [each for each in OUTPUTS + FURTHER_OUTPUTS[:1] if not each[0].startswith("run")],
)
def test_a_full_disk_is_status_1_and_names_the_file(run, monkeypatch, command, output):
    full = OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
    monkeypatch.setattr(os, "fsync", Mock(side_effect=full))
    status, _, err = run(*command.split())
    assert (status, f"{output}: cannot write: no space left on device" in err) == (1, True)
    assert not os.listdir("out")


@contextmanager
def files_of_at_most(size):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.mark.parametrize(
    ("command", "name"),
    [
        ("import new.db a.mrg", "new.db"),
        ("rewrite script p.db --apply", "p.db"),
        ("backup p.db b.db", "p.db, copied to"),
    ],
)
def test_sqlite_without_room_is_status_1_and_names_the_file(run, command, name):
    with files_of_at_most(2000):
        status, _, err = run(*command.split())
    assert (status, err.startswith(f"ipp-torch: {name}")) == (1, True)


def test_a_damaged_project_is_named(run):
    data = Path("p.db").read_bytes()
    Path("p.db").write_bytes(data[:16384] + bytes(len(data) - 16384))
    assert run("export", "p.db").err.startswith("ipp-torch: p.db: ")


def test_a_full_standard_output_is_status_1():
    command = [sys.executable, "-m", "ipp_torch", "convert", "a.mrg"]
    environment = os.environ | {"PYTHONUNBUFFERED": ""}
    with open("/dev/full", "w") as full:
        finished = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, env=environment)
    assert (finished.returncode, finished.stderr.count(b"\n")) == (1, 1)
