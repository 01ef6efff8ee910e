"""Figures from inside the kernels, which the programs in `tests/instruments` measure."""

import json
import os
import subprocess
import sys
from pathlib import Path

from printing import table

import ipp_torch as ipp
from benchmarks.setting import Setting

_CHECKOUT = Path(__file__).parents[2]


def gpu_costs(setting: Setting) -> str:
    """What `simulate` asks of a GPU for each sentence, and an estimate of its ceiling"""
    models = {"paper, v=1": setting.parser(), "default": setting.default}
    rows = [{"model": name} | _measure("gpu_costs", setting, x) for name, x in models.items()]
    return table(list(rows[0]), [list(row.values()) for row in rows])


def share_of_peak(setting: Setting) -> str:
    """The Viterbi kernel against additions and maxima that never leave the registers, v=1"""
    row = _measure("peak", setting, setting.parser())
    return table(list(row), [list(row.values())])


def _measure(instrument: str, setting: Setting, parser: ipp.Parser) -> dict[str, str]:
    parser.save(model := setting.folder / "measured.model")
    command = [sys.executable, "-m", f"instruments.{instrument}", model, setting.test_file]
    path = os.pathsep.join(str(_CHECKOUT / folder) for folder in ("tests", "experiments"))
    environment = os.environ | {"PYTHONPATH": path, "OMP_NUM_THREADS": "1"}
    return json.loads(subprocess.check_output(command, env=environment))
