"""How batches are cut for a GPU, and what they ask of it. These are counts, never times."""

import numpy as np
import pytest
import torch

pytest.importorskip("triton", reason="needs triton, which is built for Linux only")

from instruments.gpu_costs import on_a_card

from ipp_torch import Grammar, Parser, preorder, read_treebank, simulate
from ipp_torch._chart.backends import batch_sizes
from ipp_torch._chart.backends.choice import choose_backend
from ipp_torch._chart.backends.gpu import TritonKernels
from ipp_torch._chart.backends.gpu_check import small_input
from ipp_torch._chart.chart import Workload
from ipp_torch._chart.fill import gpu as passes
from ipp_torch._chart.inputs import DenseRules, FactoredRules, SparseRules
from ipp_torch._chart.tables.layout import SpanLayout
from ipp_torch._parsing.engine import RunOptions
from ipp_torch._parsing.tensor_forest import engine_for

CPU, CUDA = torch.device("cpu"), torch.device("cuda")
TENSOR_RULES = {
    "factored": lambda: FactoredRules(torch.randn(2, 2, 5), torch.randn(2)),
    "by sentence": lambda: DenseRules(torch.randn(3, 2, 5, 5), torch.randn(1, 2)),
}
interpreted = pytest.mark.skipif(not passes.is_interpreted(), reason="counts in the interpreter")


@pytest.fixture
def large_card(monkeypatch):
    monkeypatch.setattr(batch_sizes, "_device_memory", lambda: 24 * 10**9)


def cut(program, lengths, processes):
    return batch_sizes.for_triton(Workload(program, lengths, CUDA, processes))


def padding(program, lengths, sizes):
    longest = np.array(lengths)[np.cumsum(sizes) - sizes]
    padded = batch_sizes.fill_bytes(program, longest) @ sizes
    return padded / batch_sizes.fill_bytes(program, np.array(lengths)).sum()


@pytest.mark.usefixtures("large_card")
@pytest.mark.parametrize("preset", ["paper", "default"])
def test_padding_adds_at_most_half_on_craft(data_dir, wsj_train, preset):
    program = Grammar.from_trees(wsj_train, preset=preset)._structure.program()
    trees = read_treebank(data_dir / "craft/dev")
    lengths = sorted((len(tree.leaves()) for tree in trees), reverse=True)
    sizes = cut(program, lengths, 1)
    assert sum(sizes) == len(lengths)
    assert len(sizes) < 40
    assert padding(program, lengths, sizes) <= 1.5


@pytest.mark.usefixtures("large_card")
@pytest.mark.parametrize("processes", [2, 8])
@pytest.mark.parametrize("lengths", [[20] * 64, list(range(64, 0, -1))])
def test_every_process_gets_several_batches(demo_grammar, lengths, processes):
    sizes = cut(demo_grammar._structure.program(), lengths, processes)
    assert (sum(sizes), min(sizes) > 0) == (64, True)
    assert len(sizes) >= 2 * processes


def test_no_batch_is_larger_than_memory_allows(demo_grammar):
    program = demo_grammar._structure.program()
    most = batch_sizes.most_on_the_card(program, 100)
    assert 0 < most < batch_sizes.most_on_the_card(program, 10)
    assert max(cut(program, [100] * (3 * most + 1), 1)) <= most


def test_launches_follow_the_widths_and_not_the_steps(demo_grammar, demo_test):
    def launches(trees):
        with on_a_card(Parser(demo_grammar), trees) as (parser, costs), costs:
            simulate(parser, trees)
        assert (costs.counts["batches"], costs.counts["waits"]) == (1, 2)
        return costs.counts["launches"]

    by_steps = sorted(demo_test, key=lambda tree: len(preorder(tree)))
    few, *_, many = (tree for tree in by_steps if len(tree.leaves()) == 9)
    longer = next(tree for tree in by_steps if len(tree.leaves()) == 12)
    a_width = batch_sizes.launches_a_width(demo_grammar._structure.program())
    assert len(preorder(few)) < len(preorder(many))
    assert launches([few]) == launches([few, many, many]) == launches([longer]) - 3 * a_width


@interpreted
def test_the_bytes_of_a_fill_are_what_the_interpreter_counts(monkeypatch):
    from instruments.interpreter import counting_bytes

    # In a larger tile, terms that read the same row would be counted once.
    monkeypatch.setattr(passes, "tile_for", lambda *_: passes.Tile(groups=1, terms=1, lanes=256))
    inputs = small_input(SpanLayout(64, 4), torch.float32)._replace(gates=None)
    program = inputs.program
    with counting_bytes() as moved:
        assert TritonKernels(inputs, summing=False).values.isfinite().any()
    assert sum(moved) == pytest.approx(64 * batch_sizes.fill_bytes(program, np.array(4)), rel=0.25)


@pytest.mark.usefixtures("large_card")
@pytest.mark.parametrize("kind", [SparseRules, DenseRules, FactoredRules])
def test_batches_of_tensor_charts_follow_the_device(demo_grammar, kind):
    program = demo_grammar._structure.program()
    on_cpu, on_card = (
        choose_backend(kind, "torch", device).batch_sizes(Workload(program, [30] * 10**5, device))
        for device in (CPU, CUDA)
    )
    assert on_card[0] > 10 * on_cpu[0] > 0


@pytest.mark.usefixtures("large_card")
@pytest.mark.parametrize("backend", [None, "torch"])
@pytest.mark.parametrize("rules", TENSOR_RULES)
def test_rules_on_a_card_get_the_cards_batches(rules, backend, monkeypatch):
    monkeypatch.setattr(torch.Tensor, "device", torch.device("cuda"), raising=False)
    engine = engine_for(None, TENSOR_RULES[rules](), RunOptions(backend))
    assert engine.backend.device == CUDA


@pytest.mark.parametrize("summing", [False, True])
@pytest.mark.parametrize("rules", TENSOR_RULES)
def test_no_step_of_a_walk_over_tensors_of_rules_waits_for_the_device(rules, summing):
    torch.manual_seed(0)
    words = torch.randn(12, 3)
    engine = engine_for(lambda _: words, TENSOR_RULES[rules](), RunOptions("torch"))
    batch = engine.batch(engine.groups([list("abcd")] * 3)[0])
    chart, requests = batch.chart(summing), batch.requests([(at, ()) for at in range(3)])
    kind = engine.backend.walker

    # What a device does instead of waiting must give the same trees.
    walker = kind(chart.inputs, summing, chart.log_values(), requests)
    walker.on_host = False
    found, expected = walker.walks(2, None), chart.walk(requests, 2)
    assert (found.flat(found.ranking) == expected.flat(expected.ranking)).all()
    assert found.log_weight == pytest.approx(expected.log_weight)

    # On `meta`, reading a value fails.
    walker = kind(chart.inputs.to("meta"), summing, chart.log_values().to("meta"), requests)
    assert walker.step(0, walker.depth > 0, 2, None)[0].shape == (3, 3)
