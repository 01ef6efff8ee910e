"""Timings and memory of the `parse` command, in processes of its own."""

import subprocess
import sys
from functools import partial
from pathlib import Path

from printing import table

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


def start_up(setting: Setting) -> str:
    """Start-up, with the kernels cached"""
    commands = [sys.executable, "-c", "import torch, numba"], _parse_command(setting, [["Yes"]])
    imports, parse = best_times(*(partial(subprocess.check_output, each) for each in commands))
    row = [f"{time:.2f}" for time in (imports, parse, parse - imports)]
    return table(["importing torch and numba, s", "parsing one word, s", "added, s"], [row])
