"""Real GPU binaries, built with or without a GPU, and what their instructions are.

As a program it counts those of `simulate`, for whichever release is on the path. Triton cannot
compile in a process that interprets.
"""

import json
import re
import sys
from contextlib import suppress
from types import SimpleNamespace
from typing import Any
from unittest.mock import patch

import triton
from triton.backends.compiler import GPUTarget

import ipp_torch as ipp
from ipp_torch._chart.backends import choice, gpu

_CAPABILITY = 86
_INSTRUCTION = re.compile(r"^\s+(?:@!?%\w+\s+)?([a-z][\w.:]+)\s.*;", re.MULTILINE)


def compile_instead_of_launching(capability: int) -> dict[Any, tuple[Any, ...]]:
    """From now on. The binaries gather in the result, each with the arguments of a launch."""
    binaries: dict[Any, tuple[Any, ...]] = {}

    def compile_only(kernel: Any, grid: Any) -> Any:
        return lambda *given: binaries.setdefault(kernel.warmup(*given, grid=grid), given[-3:])

    # The usual way to `triton.compile`, so signatures and cache keys are those of a real launch.
    triton.JITFunction.__getitem__ = compile_only
    driver = SimpleNamespace(
        get_current_device=lambda: capability,
        get_current_stream=lambda device: None,
        get_current_target=lambda: GPUTarget("cuda", capability, 32),
    )
    triton.runtime.driver.set_active(driver)
    return binaries


def instructions(binary: Any) -> list[str]:
    """Of its PTX, each once, however often it runs."""
    return _INSTRUCTION.findall(binary.asm["ptx"])


def in_double_precision(binary: Any) -> list[str]:
    """Those that only move a double take no time on the units for doubles."""
    moves = "ld.", "st.", "mov.", "selp."
    return [x for x in instructions(binary) if ".f64" in x and not x.startswith(moves)]


def counts(model: str, treebank: str) -> list[dict[str, Any]]:
    binaries, parser = compile_instead_of_launching(_CAPABILITY), ipp.Parser.load(model)
    parser.backend = "triton"
    short = next(tree for tree in ipp.read_treebank(treebank) if 5 <= len(tree.leaves()) <= 10)
    if hasattr(gpu, "TritonChart"):  # up to release 0.3
        on_any_device = patch.object(choice, "_triton_chart", lambda *_: gpu.TritonChart)
    else:
        on_any_device = patch.object(choice, "_require_triton")
    with (
        on_any_device,
        # There are no results.
        patch.object(getattr(gpu, "launch", gpu), "download", side_effect=LookupError),
        suppress(LookupError),
    ):
        ipp.simulate(parser.to("meta"), [short] * 128)
    rows = []
    for binary, last in binaries.items():
        groups, _, lanes = last[-1] if isinstance(last[-1], tuple) else last  # up to release 0.3
        found, is_walk = instructions(binary), binary.name == "walk"
        # A thread's instructions serve this many cells.
        cells = 1 if is_walk else groups * lanes // 128
        rows.append(
            {
                "kernel": binary.name.strip("_") + ("" if is_walk else f", {lanes} lanes"),
                "instructions": round(len(found) / cells),
                "loads": round(sum(each.startswith("ld.global") for each in found) / cells),
                "float64": len(in_double_precision(binary)),
            }
        )
    return sorted(rows, key=lambda row: row["kernel"])


if __name__ == "__main__":
    print(json.dumps(counts(*sys.argv[1:])))
