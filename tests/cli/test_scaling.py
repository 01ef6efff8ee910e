"""`parse` as a stream, and the commands under `torchrun`, in real processes."""

import json
import os
import socket
import subprocess
import sys
from pathlib import Path

from nltk import Tree

from ipp_torch._cli import parsing

COMMAND = [sys.executable, "-m", "ipp_torch"]


def test_parse_answers_each_line_before_it_gets_the_next(run, files):
    run("parse", files / "model", files / "test.txt")  # so that the kernels are cached
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    environment = os.environ | {"NUMBA_DEBUG_CACHE": "1"}
    with subprocess.Popen(
        [*COMMAND, "parse", files / "model"], **pipes, env=environment
    ) as process:
        log = []
        for line in "The dog slept .", "Yes":
            print(line, file=process.stdin, flush=True)
            while (answer := process.stdout.readline()).startswith("[cache]"):
                log.append(answer)
            assert Tree.fromstring(answer).leaves() == line.split()
    assert process.returncode == 0
    assert any("data loaded" in line for line in log)
    assert not any("saved" in line for line in log)


def test_the_size_of_the_window_does_not_show(run, files, monkeypatch):
    whole = run("parse", files / "model", files / "test.txt", "--json").out
    monkeypatch.setattr(parsing, "_WINDOW_WORDS", 25)
    assert run("parse", files / "model", files / "test.txt", "--json").out == whole


def torchrun(*arguments, standard_input=""):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    launch = ["--nproc-per-node=2", "--master-addr=127.0.0.1", f"--master-port={port}"]
    return subprocess.run(
        [sys.executable, "-m", "torch.distributed.run", *launch, *map(str, arguments)],
        input=standard_input,
        capture_output=True,
        text=True,
        timeout=240,
        env=os.environ | {"GLOO_SOCKET_IFNAME": "lo0" if sys.platform == "darwin" else "lo"},
    )


def test_two_processes_parse_as_one_does(run, files):
    arguments = "parse", files / "model", files / "test.txt", "--confidence"
    assert run(*arguments).out == torchrun("-m", "ipp_torch", *arguments).stdout


def test_two_processes_simulate_standard_input_as_one_does_a_file(run, files):
    command, trees = ("simulate", files / "model", "--json", "--trace"), files / "test.mrg"
    two = torchrun("-m", "ipp_torch", *command, "two", "-", standard_input=trees.read_text())
    assert run(*command, "one", trees).out == two.stdout
    assert Path("one").read_text() == Path("two").read_text()


def test_two_processes_run_an_experiment_as_one_does(run, files):
    splits = [f"data.{split}.source = '{files / 'test.mrg'}'" for split in ("dev", "test")]
    lines = ['title = "T"', 'confidence = ["conditioned"]', *splits]
    lines += [
        f"data.train.source = '{files / 'train.mrg'}'",
        'models = [{preset = "paper", vertical = 1}]',
    ]
    Path("t.toml").write_text("\n".join(lines))
    run("run", "t.toml", "--out", "one")
    assert torchrun("-m", "ipp_torch", "run", "t.toml", "--out", "two").returncode == 0
    one, two = (json.loads(Path(each, "results.json").read_text()) for each in ("one", "two"))
    assert (one["processes"], two["processes"]) == (1, 2)
    assert one["results"][0] | {"seconds": 0} == two["results"][0] | {"seconds": 0}


def test_an_overlong_sentence_does_not_stop_the_first_rank_at_its_work(run, files):
    Path("slow.py").write_text(
        "import os, time\n"
        "from ipp_torch._cli.main import main\n"
        "status = main()\n"
        "if os.environ['RANK'] == '0':\n"
        "    time.sleep(2)\n"
        "    print('finished with', status)\n"
        "raise SystemExit(status)\n"
    )
    finished = torchrun(
        "slow.py", "simulate", files / "model", files / "test.mrg", "--max-length", 12
    )
    assert finished.stdout.endswith("finished with 2\n")


def test_a_rank_that_dies_fails_the_job_and_leaves_no_result(run, files):
    Path("dying.py").write_text(
        "import os\n"
        "from ipp_torch._cli.main import main\n"
        "from ipp_torch._parsing.batch import Batch\n"
        "if os.environ['RANK'] == '1':\n"
        "    Batch.read = lambda *_: os._exit(9)\n"
        "raise SystemExit(main())\n"
    )
    finished = torchrun("dying.py", "simulate", files / "model", files / "test.mrg", "--trace", "t")
    assert (finished.returncode, finished.stdout, Path("t").exists()) == (1, "", False)
    assert "exitcode  : 9" in finished.stderr
