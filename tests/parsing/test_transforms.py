"""Forests from tensors, as one graph of the compiler and under `torch.func`."""

import subprocess
import sys

import pytest
import torch
from torch._dynamo.testing import CompileCounter
from torch.testing import assert_close

import ipp_torch as ipp

LENGTHS = [5, 3]
SHAPES = {
    "from_factored": [(2, 6, 3), (2, 5), (2, 5), (2,)],
    "from_sentcfg": [(2, 6, 3), (2, 2, 5, 5), (1, 2)],
}
CONSTRAINTS = [
    [ipp.Require(None, 1, 3), ipp.Forbid("N0", 3, 5), ipp.Tags(["T1", *[None] * 4])],
    [ipp.Prefix([ipp.Constituent("N1", 0, 3)])],
]


@pytest.fixture(params=SHAPES)
def case(request):
    torch.manual_seed(0)
    shapes = SHAPES[request.param]
    return getattr(ipp, request.param), [torch.randn(each).double() for each in shapes]


def with_gradients(function, potentials):
    variables = [each.clone().requires_grad_() for each in potentials]
    found = function(*variables)
    return found, torch.autograd.grad(found.square().sum(), variables)


@pytest.mark.parametrize("lengths", [LENGTHS, torch.tensor(LENGTHS)], ids=["list", "tensor"])
def test_every_tensor_query_is_in_one_graph(case, lengths):
    entry, potentials = case

    def queries(scores, *potentials):
        forest = entry(potentials, lengths, constraints=CONSTRAINTS, span_scores=scores)
        return torch.cat([forest.log_partition, forest.entropy, forest.marginals.flatten()])

    torch.compiler.reset()
    compiled = torch.compile(queries, fullgraph=True, backend="aot_eager")
    inputs = [torch.randn(2, 6, 6, 5).double(), *potentials]
    assert_close(with_gradients(compiled, inputs), with_gradients(queries, inputs))


def test_other_sizes_and_spans_do_not_compile_again_and_again(case):
    entry, (_, *rules) = case
    graphs = []

    def total(terms, lengths, brackets):
        return entry((terms, *rules), lengths, constraints=brackets).log_partition

    torch.compiler.reset()
    compiled = torch.compile(total, fullgraph=True, backend=lambda x, _: graphs.append(x) or x)
    for length in range(4, 9):
        given = (
            torch.randn(2, length, 3).double(),
            [length, length - 1],
            [[ipp.Require(None, 1, length)], []],
        )
        assert_close(compiled(*given), total(*given))
    assert len(graphs) <= 2


@pytest.mark.parametrize("lengths_as", [list, torch.tensor])
def test_other_words_do_not_compile_again_and_again(case, lengths_as):
    entry, (_, *rules) = case

    def total(terms, lengths, words):
        return entry((terms, *rules), lengths, words=words).log_partition

    torch.compiler.reset()
    counter = CompileCounter()
    compiled = torch.compile(total, fullgraph=True, backend=counter)
    for length in range(4, 14):
        words = [[f"word {length}"] * length, ["other"] * (length - 1)]
        lengths = lengths_as([length, length - 1])
        given = torch.randn(2, length, 3).double(), lengths, words
        assert_close(compiled(*given), total(*given))
    assert counter.frame_count <= 2


def test_words_alone_fit_one_graph_while_their_lengths_stay(case):
    entry, potentials = case
    torch.compiler.reset()
    counter = CompileCounter()
    compiled = torch.compile(lambda x: entry(potentials, words=x), fullgraph=True, backend=counter)
    for word in "abc":
        words = [[word] * length for length in LENGTHS]
        assert compiled(words).argmax == entry(potentials, words=words).argmax
    assert counter.frame_count == 1


def test_trees_come_from_a_compiled_function_by_a_break_in_its_graph(case):
    entry, potentials = case
    torch.compiler.reset()
    forest = torch.compile(lambda *x: entry(x, LENGTHS), backend="eager")(*potentials)
    inside = torch.compile(lambda *x: entry(x, LENGTHS).argmax, backend="eager")(*potentials)
    assert forest.argmax == inside == entry(potentials, LENGTHS).argmax


def test_a_forest_that_has_given_trees_can_still_be_traced(case):
    entry, (terms, *rules) = case
    gold = (forest := entry((terms.requires_grad_(), *rules), LENGTHS)).argmax
    found = torch.func.grad(lambda x: entry((x, *rules), LENGTHS).log_prob(gold).sum())(terms)
    assert_close((found,), torch.autograd.grad(forest.log_prob(gold).sum(), terms))
    compiled = torch.compile(lambda: 2 * forest.log_partition, backend="eager")
    assert_close(compiled(), 2 * forest.log_partition)


def test_vmap_over_grammars_and_lengths_gives_each_its_gradient(case):
    entry, potentials = case
    many, lengths = [torch.stack([x, -x, 2 * x]) for x in potentials], [[5, 3], [2, 6], [4, 4]]

    def total(potentials, lengths):
        return entry(potentials, lengths).log_partition.square().sum()

    found = torch.vmap(torch.func.grad(total))(many, torch.tensor(lengths))
    marginals = torch.vmap(lambda x, n: entry(x, n).marginals)(many, torch.tensor(lengths))
    for at, own in enumerate(lengths):
        variables, posts = [each[at].clone().requires_grad_() for each in many], max(own) + 1
        assert_close([x[at] for x in found], torch.autograd.grad(total(variables, own), variables))
        assert_close(marginals[at, :, :posts, :posts], entry(variables, own).marginals)


def test_second_derivatives_and_forward_mode(case):
    entry, (terms, *rules, roots) = case

    def total(roots):
        return entry((terms, *rules, roots), LENGTHS).log_partition.sum()

    expected = torch.autograd.functional.hessian(total, roots)
    assert expected.any()
    assert_close(torch.func.hessian(total)(roots), expected)
    assert_close(torch.func.jacfwd(total)(roots), torch.func.grad(total)(roots))


def test_transforms_compile_too(case):
    entry, (terms, *rules) = case
    each = torch.vmap(torch.func.grad(lambda x: entry((x, *rules), LENGTHS).log_partition.sum()))
    torch.compiler.reset()
    compiled = torch.compile(each, fullgraph=True, backend="aot_eager")
    assert_close(compiled(many := torch.stack([terms, -terms])), each(many))


def test_a_bad_constraint_is_reported_from_a_graph(case):
    entry, potentials = case
    bad = [[ipp.Require(None, 0, 9)], []]
    with pytest.raises(ipp.ConstraintError, match="sentence 0"):
        torch.func.grad(lambda x: entry(x, constraints=bad).log_partition.sum())(potentials)


def test_compiling_in_a_program_that_has_used_nothing_else():
    program = """
import torch, ipp_torch as ipp
given = [torch.randn(x, requires_grad=True) for x in ((2, 4, 3), (2, 5), (2, 5), (2,))]
total = lambda *x: ipp.from_factored(x).log_partition
found = [f(*given) for f in (torch.compile(total, fullgraph=True, backend="eager"), total)]
torch.testing.assert_close(*([x, torch.autograd.grad(x.sum(), given)] for x in found))
"""
    subprocess.run([sys.executable, "-c", program], check=True, timeout=300)


@pytest.mark.parametrize(("words", "scale"), [(9, 1), (4, 1000)])
@pytest.mark.parametrize("backend", [None, "torch"])
@pytest.mark.parametrize("is_factored", [True, False])
def test_grad_where_the_chart_would_rather_recompute(words, scale, backend, is_factored):
    torch.manual_seed(0)
    shapes = [(2, 4), (2, 4), (2,)] if is_factored else [(2, 2, 4, 4), (1, 2)]
    terms, *rules = (scale * torch.randn(each).double() for each in [(2, words, 2), *shapes])

    def total(terms):
        entry_point = ipp.from_factored if is_factored else ipp.from_sentcfg
        forest = entry_point((terms, *rules), backend=backend)
        return (forest.entropy + forest.log_partition).sum()

    found = torch.func.grad(total)(terms)
    assert_close(found, *torch.autograd.grad(total(terms.requires_grad_()), terms))
