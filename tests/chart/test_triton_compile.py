"""Build real GPU binaries, with or without a GPU.

Triton cannot compile in a process that interprets, so the test runs this file as a script.
"""

import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import torch

triton = pytest.importorskip("triton", reason="needs triton, which is built for Linux only")


@pytest.mark.parametrize("target", ["80 float32", "90 float64"])
def test_the_kernels_compile(target):
    environment = os.environ | {
        "TRITON_INTERPRET": "0",
        "PYTHONPATH": str(Path(__file__).parents[1]),
    }
    done = subprocess.run(
        [sys.executable, __file__, *target.split()], env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr


def compile_for(capability, dtype):
    """Every binary that some charts of different sizes would launch."""
    from instruments.binaries import compile_instead_of_launching

    from ipp_torch._chart.backends.gpu import TritonKernels
    from ipp_torch._chart.backends.gpu_check import small_input, small_requests
    from ipp_torch._chart.tables.layout import SpanLayout

    binaries = compile_instead_of_launching(capability)
    entry = torch.zeros(1, dtype=torch.int64)
    for sizes, gated in [((1, 2), True), ((32, 17), False), ((3, 5), True)]:
        inputs = small_input(SpanLayout(*sizes), dtype)
        inputs = inputs if gated else inputs._replace(gates=None)
        TritonKernels(inputs, summing=True).outside(entry, entry, torch.ones(1), [True] * 4)
        for summing in False, True:
            requests = small_requests(inputs.layout)
            noise = np.zeros((sizes[0], requests.step_limit(inputs))) if gated else None
            TritonKernels(inputs, summing)._launch(requests, sizes[0], noise, stops_early=gated)
    return binaries


def check(binary, capability, dtype):
    from instruments.binaries import in_double_precision

    ptx = binary.asm["ptx"]
    assert binary.asm["cubin"]
    assert f".target sm_{capability}" in ptx
    assert not re.search(r"\b(atom|red)\.", ptx), "atomics"
    assert not re.search(r"\b(add|max)\S*\.ftz", ptx), "sums that round unlike the CPU's"
    if binary.name == "walk":  # It follows one sentence, whose cells are far apart.
        # An exponential or a logarithm in double precision is a long row of these.
        is_sum = "ex2.approx" in ptx
        multiplied = [each for each in in_double_precision(binary) if each.startswith("fma")]
        assert dtype == torch.float64 or len(multiplied) <= 4 * (not is_sum), "float64 exp or log"
        return
    ir = binary.asm["ttgir"]
    along_cells = re.findall(r"(#\w+) = .*threadsPerWarp = \[1, 1, 32\]", ir)
    loaded = re.findall(r"tt\.load .*x(?:128|512)x!tt\.ptr<f\d+>, (#\w+)>", ir)
    assert loaded
    assert set(loaded) <= set(along_cells), f"{binary.name} has loads that do not coalesce"


if __name__ == "__main__":
    capability, dtype = int(sys.argv[1]), getattr(torch, sys.argv[2])
    binaries = compile_for(capability, dtype)
    # In each of two tiles: two kernels in two semirings, and three for the outside pass.
    # And a walk in each semiring, whatever the sizes.
    assert len(binaries) == 16, sorted(binary.name for binary in binaries)
    for binary in binaries:
        check(binary, capability, dtype)
