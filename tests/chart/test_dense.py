"""Matrix products against the plain chart's rule lists, and against torch-struct."""

from functools import partial

import pytest
import torch
from nltk import Tree
from torch.testing import assert_close
from torch_struct import MaxSemiring, SentCFG

from ipp_torch import Constituent, Forbid, Prefix, Require, Tags, from_sentcfg, simulate
from ipp_torch._chart.fill.dense_sums import is_dense
from ipp_torch._parsing.batch import Batch

LENGTHS = [9, 2, 5, 1]
CONSTRAINTS = {
    "free": None,
    "brackets": [[Require(None, 1, 4), Require(None, 5, 9)], [], [Require(None, 0, 2)], []],
    "labels": [
        [Require("N1", 2, 6), Forbid(None, 0, 2)],
        [Tags(["T1", None])],
        [Prefix([Constituent("N0", 0, 5), Constituent("N2", 0, 3)])],
        [],
    ],
    "impossible": [[Require(None, 3, 4)], [Forbid(None, 0, 2)], [], []],
}


def random_potentials(grammars=1, scale=1.0):
    torch.manual_seed(0)
    shapes = (4, 9, 4), (grammars, 3, 7, 7), (grammars, 3)
    return [(scale * torch.randn(shape)).requires_grad_() for shape in shapes]


def dense_and_plain(potentials, **options):
    return (from_sentcfg(potentials, LENGTHS, backend=name, **options) for name in (None, "torch"))


def gradients(values, potentials):
    return torch.autograd.grad(values.sum(), potentials, retain_graph=True)


@pytest.mark.parametrize("constraints", CONSTRAINTS)
@pytest.mark.parametrize(("grammars", "scale"), [(1, 1), (4, 1), (1, 30)])
def test_sums_and_gradients_match_the_plain_chart(constraints, grammars, scale):
    potentials = random_potentials(grammars, scale)
    assert is_dense(potentials[1])
    dense, plain = dense_and_plain(potentials, constraints=CONSTRAINTS[constraints])
    close = partial(assert_close, atol=1e-4 * scale, rtol=1e-5)
    close(dense.log_partition, plain.log_partition)
    close(dense.marginals, plain.marginals)
    found, expected = (
        gradients(each.log_partition.nan_to_num(neginf=0.0), potentials) for each in (dense, plain)
    )
    close(found, expected)
    assert all(each.isfinite().all() for each in gradients(dense.log_partition, potentials))


def one_at_a_time(potentials, constraints=None, span_scores=None):
    """Each sentence's forest over a list of rules, which shares no recurrence with a cube's."""
    return [
        from_sentcfg(
            [each[at : at + 1] for each in potentials],
            [length],
            constraints=constraints and [constraints[at]],
            span_scores=None
            if span_scores is None
            else span_scores[[at], : length + 1, : length + 1],
            backend="torch",
        )
        for at, length in enumerate(LENGTHS)
    ]


@pytest.fixture
def batches(monkeypatch):
    """The size of each batch that a chart is filled for."""
    sizes, real = [], Batch.chart

    def chart(batch, *arguments, **options):
        sizes.append(len(batch.sentences))
        return real(batch, *arguments, **options)

    monkeypatch.setattr(Batch, "chart", chart)
    return sizes


@pytest.mark.parametrize("constraints", ["free", "labels", "impossible"])
@pytest.mark.parametrize(("scale", "missing"), [(1, 0), (1, 0.4), (300, 0)])
def test_sentences_with_their_own_rules_share_a_chart(constraints, scale, missing, batches):
    terms, rules, roots = inputs = [
        each.detach().double().requires_grad_() for each in random_potentials(4, scale)
    ]
    potentials = terms, rules.masked_fill(torch.rand(rules.shape) < missing, -torch.inf), roots
    options = {"constraints": CONSTRAINTS[constraints], "span_scores": torch.randn(4, 10, 10, 7)}

    def answers(forest):
        sums = forest.log_partition, forest.entropy, forest.log_prob(forest.argmax)
        sums += (
            forest.evaluate(MaxSemiring).where(sums[0].isfinite(), 0),
            forest.marginals.flatten(1).square().sum(1),
        )
        return torch.stack(sums, 1), [*zip(forest.argmax, forest.topk(3), forest.mbr, strict=True)]

    sums, trees = answers(from_sentcfg(potentials, LENGTHS, backend="torch", **options))
    assert set(batches) == {4}
    expected = [answers(each) for each in one_at_a_time(potentials, **options)]
    their_sums = torch.cat([own for own, _ in expected])
    assert trees == [own for _, (own,) in expected]
    assert_close(sums, their_sums)
    assert_close(*(gradients(x.nan_to_num(neginf=0), inputs) for x in (sums, their_sums)))


@pytest.mark.parametrize("mask", [0, -1e5, -torch.inf])
@pytest.mark.parametrize("is_cpu", [True, False])
def test_only_a_cpu_finds_their_trees_in_turn(is_cpu, mask, batches, monkeypatch):
    potentials, constraints = random_potentials(4), CONSTRAINTS["labels"]
    potentials[1] = potentials[1].index_fill(3, torch.tensor(1), mask)
    alone = one_at_a_time(potentials, constraints)
    expected, totals = [x.argmax[0] for x in alone], torch.cat([x.log_partition for x in alone])
    monkeypatch.setattr(torch.Tensor, "is_cpu", is_cpu, raising=False)
    forest = from_sentcfg(potentials, LENGTHS, constraints=constraints)
    batches.clear()
    assert_close(forest.log_partition, totals)
    assert forest.marginals[0, 2, 6, 1].item() == pytest.approx(1, abs=1e-4)
    assert forest.entropy[0] > 0
    assert forest.argmax == expected
    assert batches == [4, 4, 4, 4, *([1] * 4 if is_cpu else [4])]


def test_a_simulation_with_rules_for_each_sentence_is_one_batch(batches):
    potentials = random_potentials(4)
    gold = from_sentcfg([-each for each in potentials], LENGTHS).argmax
    gold[2] = Tree.fromstring("(TOP (S (NP (T0 0) (T1 1)) (VP (V 2) (T2 3) (T1 4))))")
    batches.clear()

    def traces(forest, trees):
        found = []
        simulate(forest, trees, trace=lambda _, proposals: found.append(proposals))
        return found

    found = traces(from_sentcfg(potentials, LENGTHS, backend="torch"), gold)
    assert set(batches) == {4}
    alone = zip(one_at_a_time(potentials), gold, strict=True)
    assert found == [traces(forest, [tree])[0] for forest, tree in alone]
    assert [proposals[-1] for proposals in found] == gold


def test_samples_follow_each_sentences_own_rules():
    torch.manual_seed(0)
    potentials = [torch.randn(shape) for shape in ((2, 3, 1), (2, 2, 3, 3), (2, 2))]
    forest = from_sentcfg(potentials, backend="torch")
    drawn = forest.sample(2000, torch.Generator().manual_seed(0))
    for best in zip(*forest.topk(3), strict=True):
        shares = [own.count(tree) / len(own) for own, tree in zip(drawn, best, strict=True)]
        assert shares == pytest.approx(forest.log_prob(best).exp().tolist(), abs=0.04)


@pytest.mark.parametrize("grammars", [1, 4])
def test_every_query_matches_the_plain_chart(grammars):
    potentials, scores = random_potentials(grammars), torch.randn(4, 10, 10, 7)
    dense, plain = dense_and_plain(
        potentials, constraints=CONSTRAINTS["brackets"], span_scores=scores
    )
    close = partial(assert_close, atol=1e-4, rtol=1e-4)
    assert (dense.argmax, dense.mbr, dense.topk(2)) == (plain.argmax, plain.mbr, plain.topk(2))
    assert [len(trees) for trees in dense.sample(2)] == [2, 2, 2, 0]
    close(dense.log_prob(dense.argmax), plain.log_prob(dense.argmax))
    close(dense.entropy, plain.entropy)
    close(*(torch.tensor(each.interact(1).confidence) for each in dense_and_plain(potentials)))
    close(gradients(dense.entropy, potentials), gradients(plain.entropy, potentials))


def test_missing_rules_and_extreme_words_lose_nothing():
    terms, rules, roots = (each.detach() for each in random_potentials())
    extreme = terms.index_fill(2, torch.tensor(0), 1000)
    missing = rules.index_fill(2, torch.tensor(3), -torch.inf)
    assert not is_dense(missing)
    for potentials in (extreme, rules, roots), (terms, missing, roots):
        dense, plain = dense_and_plain(potentials)
        assert_close(dense.log_partition, plain.log_partition)


@pytest.mark.filterwarnings("ignore:.*arg_constraints")
def test_sums_and_gradients_match_torch_struct():
    potentials, lengths = random_potentials(grammars=4), torch.tensor([9, 2, 5, 3])
    ours, theirs = from_sentcfg(potentials, lengths), SentCFG(tuple(potentials), lengths)
    assert_close(ours.log_partition, theirs.partition)
    assert_close(gradients(ours.log_partition, potentials), gradients(theirs.partition, potentials))


@pytest.mark.parametrize("widened", range(3))
@pytest.mark.parametrize("grammars", [1, 4])
def test_entropy_takes_tensors_of_different_precisions(widened, grammars):
    potentials = random_potentials(grammars)
    expected = from_sentcfg(potentials, LENGTHS).entropy
    potentials[widened] = potentials[widened].double()
    assert_close(from_sentcfg(potentials, LENGTHS).entropy.float(), expected, atol=1e-4, rtol=1e-4)


def test_a_shared_cube_is_walked_where_the_kernels_lack_the_range():
    forests = dense_and_plain(random_potentials(), span_scores=1000 * torch.randn(4, 10, 10, 7))
    found, expected = (each.sample(2, torch.Generator().manual_seed(0)) for each in forests)
    assert found == expected
    assert [len(trees) for trees in found] == [2, 2, 2, 0]
