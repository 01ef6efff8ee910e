"""PyTorch's modes and transforms change no result, on any back end."""

import copy
import io

import pytest
import torch
import torch.distributed as dist
from nltk import Tree

import ipp_torch as ipp

TREES = [Tree.fromstring(f"(TOP {each})") for each in ("(S (N a) (V b))", "(S (N a) (P (V a)))")]
WORDS = [["a", "a"], ["a", "b"]]


@pytest.fixture(params=["paper", "default"])
def parser(request, make_parser, backend):
    if backend == "triton" and request.param == "default":
        return make_parser(ipp.Grammar.from_trees(TREES[:1], vertical=0))  # Its launches are slow.
    return make_parser(ipp.Grammar.from_trees(TREES, preset=request.param, vertical=0), threads=2)


def gradients(model, loss):
    return torch.autograd.grad(loss, list(model.parameters()), materialize_grads=True)


def step(model):
    return model(WORDS).log_partition.nan_to_num(neginf=0).sum()


def check_every_transform(model):
    expected = gradients(model, step(model))
    assert any(each.any() for each in expected)

    compiled = torch.compile(lambda: 1 * step(model), backend="aot_eager")
    torch.testing.assert_close(gradients(model, compiled()), expected)

    def pure(parameters):
        forest = torch.func.functional_call(model, parameters, (WORDS,))
        return forest.log_partition.nan_to_num(neginf=0).sum()

    found = torch.func.grad(pure)(dict(model.named_parameters()))
    torch.testing.assert_close(tuple(found.values()), expected)

    torch.use_deterministic_algorithms(True)
    try:
        torch.testing.assert_close(gradients(model, step(model)), expected)
    finally:
        torch.use_deterministic_algorithms(False)

    with torch.device("meta"):
        elsewhere = gradients(model, step(model))
    torch.testing.assert_close(elsewhere, expected)

    dist.init_process_group("gloo", store=dist.HashStore(), rank=0, world_size=1)
    try:
        model.unused = torch.nn.Parameter(torch.ones(1))
        shared = torch.nn.parallel.DistributedDataParallel(model, find_unused_parameters=True)
        for _ in range(2):
            model.zero_grad()
            step(shared).backward()
    finally:
        dist.destroy_process_group()
    del model.unused
    torch.testing.assert_close(tuple(each.grad for each in model.parameters()), expected)


def test_a_parser_has_one_gradient_under_every_transform(parser):
    check_every_transform(parser)


@pytest.mark.parametrize("factored", [False, True])
def test_and_so_has_a_neural_pcfg(factored):
    check_every_transform(ipp.NeuralPCFG("ab", 2, 3, 4, factored=factored).eval())


def queries(forest):
    tensors = forest.log_partition, forest.marginals, forest.entropy, forest.log_prob(TREES[::-1])
    return [each.tolist() for each in tensors], forest.mbr, forest.topk(2)


@pytest.mark.parametrize(
    "mode",
    [torch.inference_mode, lambda: torch.autocast("cpu", torch.half), lambda: torch.device("meta")],
    ids=["inference", "autocast", "another default device"],
)
def test_queries_are_the_same_in_any_mode(make_parser, mode):
    parser = make_parser(ipp.Grammar.from_trees(TREES, preset="paper", vertical=0))
    forest = parser(WORDS)
    with mode():
        found = queries(forest)
    assert found == queries(parser(WORDS))
    assert forest.log_partition.requires_grad


def test_a_network_parses_under_another_default_device(network):
    with torch.device("meta"):
        found = network.parse(WORDS), network.interact(WORDS[0]).confidence
    assert found == (network.parse(WORDS), network.interact(WORDS[0]).confidence)


@pytest.mark.parametrize("constraints", [None, [[ipp.Require(None, 0, 2)]]], ids=["free", "chart"])
def test_autocast_leaves_a_dense_sum_alone(constraints):
    torch.manual_seed(0)
    potentials = 4 * torch.randn(1, 12, 6), 4 * torch.randn(1, 4, 10, 10), torch.randn(1, 4)
    with torch.autocast("cpu", torch.half):
        found = ipp.from_sentcfg(potentials, constraints=constraints).log_partition
    assert found.equal(ipp.from_sentcfg(potentials, constraints=constraints).log_partition)


def test_the_least_risky_trees_in_bfloat16(make_parser):
    parser = make_parser(ipp.Grammar.from_trees(TREES + TREES[:1] * 3, preset="paper", vertical=0))
    assert parser.bfloat16()(WORDS[1:]).mbr == TREES[:1]


def test_a_copy_of_a_session_goes_its_own_way(make_parser):
    session = make_parser(ipp.Grammar.from_trees(TREES, preset="paper")).interact(WORDS[1])
    before = session.tree, session.confidence
    other = copy.deepcopy(session)
    assert (other.tree, other.confidence) == before
    other.correct(ipp.Constituent("P", 0, 2), at=0)
    assert (session.tree, session.confidence, session.corrections) == (*before, 0)
    assert other.tree[0].label() == "P"


def through_a_file(module):
    torch.save(module.state_dict(), file := io.BytesIO())
    return torch.load(io.BytesIO(file.getvalue()), weights_only=True)


@pytest.mark.parametrize("preset", ["paper", "default"])
@pytest.mark.parametrize("more", [TREES[:1], [Tree.fromstring("(TOP (X (Y a) (Z c)))")] * 9])
def test_a_state_dict_is_the_model_after_learning(preset, more):
    learnt, fresh = (ipp.Parser(ipp.Grammar.from_trees(TREES, preset=preset)) for _ in range(2))
    learnt.grammar.learn(more)
    with torch.no_grad():
        learnt.grammar.binary_weights.mul_(0.5)
    fresh.load_state_dict(through_a_file(learnt))
    assert fresh.grammar.labels == learnt.grammar.labels
    assert fresh(WORDS).log_partition.equal(learnt(WORDS).log_partition)
    for each in fresh, learnt:
        each.grammar.binary_weights.data *= 2  # Only counted weights can be counted again.
        each.grammar.learn(TREES)
    assert fresh(WORDS).log_partition.equal(learnt(WORDS).log_partition)


def test_a_state_dict_has_a_network_with_its_mix_and_an_enricher(network, full_model):
    parser = ipp.Parser.load(full_model)
    whole, state = parser.parse([["She", "slept"]], full=True), through_a_file(parser)
    tuned = copy.deepcopy(network)
    tuned.span_scorer.mix = tuned.span_scorer.mix._replace(phrase_bias=-1.0)
    parser.load_state_dict(through_a_file(tuned))
    assert parser(WORDS).log_partition.equal(tuned(WORDS).log_partition)
    (blank := ipp.Parser(ipp.Grammar.from_trees(TREES), decoder="posterior")).load_state_dict(state)
    assert blank.parse([["She", "slept"]], full=True) == whole


def test_the_weights_alone_still_load_into_the_parameters_that_an_optimiser_has():
    parser = ipp.Parser(ipp.Grammar.from_trees(TREES))
    held = parser.grammar.binary_weights
    parser.load_state_dict({name: each * 0 for name, each in parser.named_parameters()})
    assert parser.grammar.binary_weights is held
    assert not held.any()
