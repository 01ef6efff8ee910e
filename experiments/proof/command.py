"""Run `ipp-torch simulate` on all of the WSJ sample, as a user would."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

import ipp_torch as ipp
from proof.agreement import DisagreementError, require, require_corrections
from proof.record import Figures
from proof.setting import CPU, Setting
from proof.subjects import load


def simulate(name: str, setting: Setting, figures: Figures) -> None:
    """It names its back end, so it fails if it does not get it. The library counts on the CPU."""
    files = list(setting.files.values())
    if setting.is_small:
        files = [setting.folder / "small.mrg"]
        files[0].write_text("\n".join(map(str, setting.test)), "utf-8")
    device, backend = setting.tested
    flags = "--device", device, "--backend", backend, "--threads", str(setting.threads), "--json"
    command = [sys.executable, "-m", "ipp_torch", "simulate", setting.parser_file(name), *files]
    paths = [
        str(Path(ipp.__file__).parents[1]),
        *filter(None, [os.environ.get("PYTHONPATH")]),
    ]

    started = time.monotonic()
    done = subprocess.run(
        [*command, *flags],
        env=os.environ | {"PYTHONPATH": os.pathsep.join(paths)},
        capture_output=True,
        text=True,
        timeout=setting.deadline - started,
    )
    if done.returncode:
        cause = "".join(done.stderr.strip().splitlines()[-1:])
        raise DisagreementError(f"it ended with status {done.returncode}: {cause}\n{done.stderr}")
    figures["seconds"] = time.monotonic() - started

    report, gold = json.loads(done.stdout), ipp.read_treebank(*files)
    figures["sentences"] = report["sentences"]
    require(figures, "sentences left out", abs(len(gold) - report["sentences"]), 0)
    expected = load(setting, name, CPU).simulate(gold).corrections
    require_corrections(name, setting, figures, report["corrections"], expected)
