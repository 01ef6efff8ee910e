"""Figures from inside the kernels, which the programs in `tests/instruments` measure."""

import json
from pathlib import Path
from typing import Any

from printing import table

import ipp_torch as ipp
from benchmarks.releases import CHECKOUT, Arguments, checkouts, output_of
from benchmarks.setting import Setting


def instructions(setting: Setting) -> str:
    """Instructions in the PTX of `simulate` for sm_86; those of the fill are for each cell"""
    rows = [
        {"model": name, "of": whose} | row
        for name, parser in _grammars(setting).items()
        for whose, checkout in checkouts(setting).items()
        for row in _measure(checkout, _program("binaries", setting, parser))
    ]
    return _table(rows)


def share_of_peak(setting: Setting) -> str:
    """The Viterbi kernel against additions and maxima that never leave the registers, v=1"""
    program = _program("peak", setting, setting.parser())
    return _table([{"of": x} | _measure(path, program) for x, path in checkouts(setting).items()])


def _grammars(setting: Setting) -> dict[str, ipp.Parser]:
    return {"paper, v=1": setting.parser(), "default": setting.default}


def _program(instrument: str, setting: Setting, parser: ipp.Parser) -> Arguments:
    parser.save(model := setting.folder / "measured.model")
    return [CHECKOUT / "tests/instruments" / f"{instrument}.py", model, setting.test_file]


def _measure(checkout: Path, program: Arguments) -> Any:
    return json.loads(output_of(checkout, program))


def _table(rows: list[dict[str, Any]]) -> str:
    return table(list(rows[0]), [list(map(str, row.values())) for row in rows])
