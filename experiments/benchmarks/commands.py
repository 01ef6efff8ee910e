"""Timings and memory of whole commands, in processes of their own."""

import subprocess
import sys
from functools import partial
from pathlib import Path

from printing import table

from benchmarks.releases import checkouts, output_of
from benchmarks.setting import Setting, best_times

# A child's peak memory starts from its parent's, so a small process starts the command.
_MEASURE = """
import resource, subprocess, sys, time
started = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
print(time.perf_counter() - started, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def _parse_command(setting: Setting, sentences: list[list[str]]) -> list[str | Path]:
    model, text = setting.folder / "model", setting.folder / "sentences.txt"
    setting.parser().save(model)
    text.write_text("".join(" ".join(words) + "\n" for words in sentences), encoding="utf-8")
    return [sys.executable, "-m", "ipp_torch", "parse", model, text, "--threads", "1"]


def _rewrite_arguments(setting: Setting, words: int) -> list[str | Path]:
    script, tree = setting.folder / "script", setting.folder / f"{words}.mrg"
    script.write_text("NP=n < DT\n\nrelabel n DP\n")
    tree.write_text(f"(TOP (S {'(NP (DT a) (NN cat))' * (words // 2)}))")
    return ["rewrite", script, tree]


def corpus_size(setting: Setting) -> str:
    """Corpus size: the whole `parse` command, v=1, on one thread"""
    rows = []
    for copies in 20, 200:
        command = [
            sys.executable,
            "-c",
            _MEASURE,
            *_parse_command(setting, setting.sentences * copies),
        ]
        time, kilobytes = map(float, subprocess.check_output(command).split())
        rows.append(
            [f"{copies * len(setting.sentences):,}", f"{time:.1f}", f"{kilobytes / 1024:.0f}"]
        )
    return table(["sentences", "seconds", "peak MB"], rows)


def whole_commands(setting: Setting) -> str:
    """Seconds for a whole command, with the kernels cached"""
    (tree := setting.folder / "one.mrg").write_text("(TOP (UH Yes))")
    ipp_torch, treebank = ["-m", "ipp_torch"], setting.large_treebank or setting.train_file
    name = "/".join(Path(treebank).parts[-2:])
    commands = {
        "--help": [*ipp_torch, "--help"],
        "convert, one tree": [*ipp_torch, "convert", tree],
        f"convert {name}": [*ipp_torch, "convert", treebank],
        f"search {name}": [*ipp_torch, "search", "/^S/ << (/^VP/ !<< /^NN/)", treebank],
        "rewrite, one tree of 200 words": [*ipp_torch, *_rewrite_arguments(setting, 200)],
        "rewrite, one tree of 2,000 words": [*ipp_torch, *_rewrite_arguments(setting, 2000)],
        "parse, one word": _parse_command(setting, [["Yes"]])[1:],
        "importing torch and Numba": ["-c", "import torch, numba"],
    }
    rows = []
    for title, command in commands.items():
        works = (partial(output_of, each, command) for each in checkouts(setting).values())
        times = best_times(*works, rounds=4)
        rows.append([title, *(f"{time:.2f}" for time in times), f"{times[0] / times[-1]:.1f}"])
    return table(["command", *checkouts(setting), "times as fast"], rows)
