"""The Viterbi kernel against additions and maxima that never leave the registers."""

import json
import sys
from functools import partial
from typing import Any

import numpy as np
import torch
from benchmarks.setting import best_times
from nltk import Tree

import ipp_torch as ipp
from ipp_torch._chart.fill.cpu.simd import kernel, load, maximum, store
from ipp_torch._chart.tables.layout import LANES
from ipp_torch._parsing import parser as parser_module


def share_of_peak(parser: ipp.Parser, trees: list[Tree]) -> dict[str, str]:
    sentences = [tree.leaves() for tree in trees]
    is_release_0_2 = hasattr(parser_module, "engine_of")
    engine = parser_module.engine_of(parser) if is_release_0_2 else parser._to_model().engine
    is_older = not hasattr(engine, "groups")  # up to release 0.3
    batches = list(map(engine.batch, (engine.parts if is_older else engine.groups)(sentences)))
    program, repeats = engine.structure.program(), 10**7
    wide_pairs, narrow_pairs = (
        int(program.kind_from[1]),
        int(program.kind_from[3] - program.kind_from[1]),
    )
    wide_rules = (program.rule_pair < program.kind_from[3]).sum()
    wide_edges = program.row_is_wide[program.edge_source].sum()
    for_each_span = narrow_pairs + 2 * int(wide_rules + wide_edges)
    useful = sum(
        2 * wide_pairs * (n**3 - n) // 6 + for_each_span * n * (n - 1) // 2
        for n in map(len, sentences)
    )

    def fill(batch: Any) -> int:
        chart = batch.chart(summing=False)
        return (chart if is_older else chart.kernels()).arrays.cells

    filling, spinning = best_times(
        lambda: list(map(fill, batches)),
        partial(_spin, np.arange(8 * LANES, dtype=np.float32), repeats),
    )
    reached, peak = useful / filling / 1e9, 12 * LANES * repeats / spinning / 1e9
    row = [f"{reached:.0f}", f"{peak:.0f}", f"{reached / peak:.0%}"]
    return dict(zip(["useful Gop/s", "peak Gop/s", "share"], row, strict=True))


@kernel
def _spin(values: Any, repeats: int) -> None:
    step, floor = load(values, 0), load(values, 16)
    a, b, c = load(values, 32), load(values, 48), load(values, 64)
    d, e, f = load(values, 80), load(values, 96), load(values, 112)
    for _ in range(repeats):
        a, b, c = maximum(a - step, floor), maximum(b - step, floor), maximum(c - step, floor)
        d, e, f = maximum(d - step, floor), maximum(e - step, floor), maximum(f - step, floor)
    store(values, 32, a + b + c + d + e + f)


if __name__ == "__main__":
    with torch.no_grad():
        print(
            json.dumps(share_of_peak(ipp.Parser.load(sys.argv[1]), ipp.read_treebank(sys.argv[2])))
        )
