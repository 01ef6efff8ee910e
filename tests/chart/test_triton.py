"""The Triton kernels against the plain chart, and what a GPU needs of the code around them."""

import gc
import weakref
from unittest.mock import MagicMock

import numpy as np
import pytest
import torch
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves

pytest.importorskip("triton", reason="needs triton, which is built for Linux only")

from ipp_torch import Grammar, Parser
from ipp_torch._chart.backends import choice
from ipp_torch._chart.backends.gpu import TritonKernels
from ipp_torch._chart.backends.gpu_check import compare_cells, compare_walks, small_input
from ipp_torch._chart.chart import Job
from ipp_torch._chart.fill import gpu as passes
from ipp_torch._chart.inputs import ChartInput, SparseRules
from ipp_torch._chart.tables.layout import SpanLayout

DEVICE = torch.device("cuda" if torch.cuda.is_available() else "cpu")
TRITON = choice._TABLE[SparseRules, "triton"]._replace(device=DEVICE)


@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
@pytest.mark.parametrize("gated", [False, True])
@pytest.mark.filterwarnings("error::RuntimeWarning")  # NumPy's, for a NaN even in a masked lane
def test_every_entry_and_gradient_matches_the_plain_chart(dtype, gated):
    inputs = small_input(SpanLayout(3, 4), dtype)
    compare_cells(TRITON, inputs if gated else inputs._replace(gates=None), Job())


def test_sums_that_take_several_tiles_along_every_axis(monkeypatch):
    monkeypatch.setattr(passes, "tile_for", lambda *_: passes.Tile(groups=8, terms=2, lanes=8))
    compare_cells(TRITON, small_input(SpanLayout(3, 4), torch.float32), Job())


@pytest.mark.parametrize(
    ("lanes", "tile"), [(1, 128), (383, 128), (384, 512), (512, 512), (513, 128), (5000, 512)]
)
def test_the_wide_tile_is_for_batches_that_fill_it(lanes, tile):
    assert passes.gpu_tile(lanes).lanes == tile


def test_sums_in_the_tiles_of_a_gpu(monkeypatch):
    monkeypatch.setattr(passes, "tile_for", lambda _, lanes: passes.gpu_tile(lanes))
    layout = SpanLayout(200, 3)
    assert [passes.gpu_tile(layout.spans(width)).lanes for width in (1, 2, 3)] == [128, 512, 128]
    compare_cells(TRITON, small_input(layout, torch.float32), Job(semirings=(True,)))


def test_a_treebank_grammar_matches_the_plain_chart(demo_grammar):
    grammar, layout = demo_grammar, SpanLayout(2, 4)
    program, generator = grammar._structure.program(), torch.Generator().manual_seed(0)
    lexical = torch.randn(program.tags, layout.spans(1), generator=generator)
    rules = SparseRules(grammar.binary_weights, grammar.unary_weights)
    compare_cells(TRITON, ChartInput(program, layout, np.array([4, 4]), rules, lexical), Job())


def test_tables_are_built_once_and_freed_with_their_program():
    inputs = small_input(SpanLayout(1, 1), torch.float32).to(DEVICE)
    assert TritonKernels(inputs, False)._tables is TritonKernels(inputs, True)._tables
    table = weakref.ref(TritonKernels(inputs, False)._tables.pairs)
    del inputs
    gc.collect()
    assert table() is None


@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
def test_trees_rankings_and_open_entries_match_the_plain_walk(dtype):
    compare_walks(TRITON, small_input(SpanLayout(3, 4), dtype), Job())


class OnlyMeta(TorchDispatchMode):
    """Refuses tensors from the host. Reading a meta tensor, which would wait, fails by itself."""

    def __torch_dispatch__(self, function, types, args=(), kwargs=None):
        for each in tree_leaves((args, kwargs)):
            assert not torch.is_tensor(each) or each.is_meta or each.dim() == 0, function
        return function(*args, **kwargs or {})


@pytest.mark.parametrize("summing", [False, True])
def test_no_loop_waits_for_the_device_or_uses_a_tensor_from_the_host(monkeypatch, summing):
    kernels = MagicMock()
    for name in "sum_splits", "sum_terms", "share_splits", "share_terms":
        monkeypatch.setattr(passes, name, kernels)
    launches = kernels.__getitem__.return_value.call_args_list
    inputs = small_input(SpanLayout(2, 5), torch.float32).to("meta")
    program, layout = inputs.program, inputs.layout
    chart = TritonKernels(inputs, summing)
    launches.clear()
    entries, stages = torch.zeros(2, dtype=torch.int64, device="meta"), len(program.stage_from) - 1

    with OnlyMeta():
        chart.fill()
        assert len(launches) == stages + (layout.length - 1) * (2 + stages)
        chart.outside(entries, entries, entries.float(), [True] * 4)
    assert all(each.is_meta for call in launches for each in call.args if torch.is_tensor(each))


@pytest.mark.cuda
@pytest.mark.parametrize("decoder", ["viterbi", "posterior"])
def test_a_parser_on_the_gpu_agrees_with_one_on_the_cpu(demo_train, demo_test, decoder):
    sentences = [tree.leaves() for tree in demo_test]
    on_cpu, on_gpu = (
        Parser(Grammar.from_trees(demo_train, preset="paper"), decoder=decoder).to(device)
        for device in ("cpu", f"cuda:{torch.cuda.device_count() - 1}")
    )
    assert on_gpu._to_model().engine.backend.name == "triton"
    assert on_gpu.parse(sentences) == on_cpu.parse(sentences)
    found, expected = on_gpu(sentences).marginals.cpu(), on_cpu(sentences).marginals
    torch.testing.assert_close(found, expected, rtol=0, atol=1e-4)


@pytest.mark.cuda
def test_a_chart_of_more_than_two_billion_entries():
    program = small_input(SpanLayout(1, 1), torch.float32).program
    layout = SpanLayout(2**31 // (program.rows * 30), 8)
    if torch.cuda.mem_get_info()[0] < 2**34:
        pytest.skip("needs 16 GiB of free GPU memory")
    assert program.root_row * layout.cells > 2**31
    one = small_input(SpanLayout(1, 8), torch.float32)._replace(gates=None).to("cuda")
    lexical = one.lexical.nan_to_num(neginf=-1.0)

    def last_root(layout):
        words = lexical.repeat_interleave(layout.sentences, 1)
        values = TritonKernels(one._replace(layout=layout, lexical=words), False).values
        return values[program.root_row, layout.cell(layout.sentences - 1, 0, 8)].item()

    assert last_root(layout) == last_root(one.layout) > -torch.inf
