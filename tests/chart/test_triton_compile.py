"""Build real GPU binaries, with or without a GPU.

Triton cannot compile in a process that interprets, so the test runs this file as a script.
"""

import os
import re
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest
import torch

triton = pytest.importorskip("triton", reason="needs triton, which is built for Linux only")


@pytest.mark.parametrize("target", ["80 float32", "90 float32", "90 float64"])
def test_the_kernels_compile(target):
    environment = os.environ | {"TRITON_INTERPRET": "0"}
    done = subprocess.run(
        [sys.executable, __file__, *target.split()], env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr


def compile_for(capability, dtype):
    """Every binary that some charts of different sizes would launch."""
    from triton.backends.compiler import GPUTarget

    from ipp_torch._chart.backends.gpu import TritonChart
    from ipp_torch._chart.backends.gpu_check import small_input
    from ipp_torch._chart.base import Request
    from ipp_torch._chart.tables.layout import Layout
    from ipp_torch._chart.walk.gpu import launch

    binaries = set()

    def compile_only(kernel, grid):
        return lambda *arguments: binaries.add(kernel.warmup(*arguments, grid=grid))

    # The usual way to `triton.compile`, so signatures and cache keys are those of a real launch.
    triton.JITFunction.__getitem__ = compile_only
    driver = SimpleNamespace(
        get_current_device=lambda: capability,
        get_current_stream=lambda device: None,
        get_current_target=lambda: GPUTarget("cuda", capability, 32),
    )
    triton.runtime.driver.set_active(driver)
    entry = torch.zeros(1, dtype=torch.int64)
    for sizes, gated in [((1, 2), True), ((16, 17), False), ((3, 5), True)]:
        program, layout, potentials = small_input(Layout(*sizes), dtype)
        potentials = potentials if gated else potentials._replace(gates=None)
        TritonChart(program, layout, potentials, summing=False).read(entry, entry)
        chart = TritonChart(program, layout, potentials, summing=True)
        chart.outside(entry, entry, torch.ones(1), [True] * 4)
        for summing in False, True:
            chart = TritonChart(program, layout, potentials, summing)
            requests = [Request(0, sizes[1], [(2, 1)] * (sizes[0] - 1))] * sizes[0]
            noise = np.zeros((sizes[0], chart.step_limit(requests))) if gated else None
            launch._launch(chart, chart.inside, requests, sizes[0], noise, stops_early=gated)
    return binaries


def check(binary, capability):
    ptx = binary.asm["ptx"]
    assert binary.asm["cubin"]
    assert f".target sm_{capability}" in ptx
    assert not re.search(r"\b(atom|red)\.", ptx), "atomics"
    assert not re.search(r"\b(add|max)\S*\.ftz", ptx), "sums that round unlike the CPU's"
    if binary.name == "walk":  # It follows one sentence, whose cells are far apart.
        return
    ir = binary.asm["ttgir"]
    along_cells = re.findall(r"(#\w+) = .*threadsPerWarp = \[1, 1, 32\]", ir)
    loaded = re.findall(r"tt\.load .*x128x!tt\.ptr<f\d+>, (#\w+)>", ir)
    assert loaded
    assert set(loaded) <= set(along_cells), f"{binary.name} has loads that do not coalesce"


if __name__ == "__main__":
    binaries = compile_for(capability := int(sys.argv[1]), getattr(torch, sys.argv[2]))
    # Three kernels in two semirings, and three for the outside pass, whatever the sizes.
    assert len(binaries) == 9, sorted(binary.name for binary in binaries)
    for binary in binaries:
        check(binary, capability)
