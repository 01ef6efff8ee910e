"""What the CPU's kernels do to a grammar and to a corpus before they fill a chart."""

import numpy as np
import pytest
import torch

from ipp_torch import Grammar, Parser
from ipp_torch._chart.backends import batch_sizes
from ipp_torch._chart.chart import Workload
from ipp_torch._chart.fill.cpu import simd
from ipp_torch._chart.fill.cpu.blending import blend_rules


def test_blends_leave_fewer_wide_pairs_in_the_papers_grammar(wsj_grammar):
    program = wsj_grammar._structure.program()
    assert blend_rules(program, one=-1).kind_from[1] < 0.7 * program.kind_from[1]


@pytest.mark.parametrize("preset", ["paper", "default"])
def test_blended_rules_give_the_plain_charts_sums_and_counts(demo_train, demo_test, preset):
    grammar = Grammar.from_trees(demo_train, preset=preset).double()
    assert blend_rules(grammar._structure.program(), one=-1).blends.size
    sentences, found = [tree.leaves()[:9] for tree in demo_test[:5]] + [["dog"]], []
    for backend in "numba", "torch":
        forest = Parser(grammar, backend=backend)(sentences)
        total = forest.log_partition.nan_to_num(neginf=0).sum()
        counts = torch.autograd.grad(total, list(grammar.parameters()), retain_graph=True)
        found.append((forest.log_partition, forest.marginals, counts))
    torch.testing.assert_close(*found)


def test_batches_fit_the_cache_and_keep_a_long_sentence_apart(wsj_grammar):
    program, lengths = wsj_grammar._structure.program(), [90] + [20] * 100 + [19] * 3 + [2] * 5
    sizes = batch_sizes.for_numba(Workload(program, lengths, torch.device("cpu")))
    firsts = np.cumsum(sizes) - sizes
    assert (sum(sizes), sizes[0], sizes[-1]) == (len(lengths), 1, 5)
    assert max(sizes) <= batch_sizes.most_in_the_cache(program, 20)
    assert 19 not in [lengths[first] for first in firsts]


def test_compiling_is_announced_and_running_again_is_not(monkeypatch, tmp_path, caplog):
    monkeypatch.setattr(simd.numba.config, "CACHE_DIR", str(tmp_path))

    def add_one(number):
        return number + 1

    with caplog.at_level("INFO", "ipp_torch"):
        for _ in range(2):  # The second is loaded from the disk.
            add_one.__qualname__ = "add_one"
            assert simd.kernel(add_one)(1) == 2
    assert caplog.messages == ["Compiling the add one kernel. This is needed only once."]
