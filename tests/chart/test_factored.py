"""Factored rules against enumeration, and against the same rules as a cube."""

from functools import partial
from itertools import product

import pytest
import torch
import torch_struct
from nltk import Tree
from torch.testing import assert_close

import ipp_torch as ipp
from ipp_torch import Constituent, Forbid, Prefix, Require, Tags
from ipp_torch._chart.fill.inside import FactoredInside

LENGTHS = [7, 2, 5, 1]
CONSTRAINTS = {
    "free": None,
    "brackets": [[Require(None, 1, 4), Require(None, 5, 7)], [], [Require(None, 0, 2)], []],
    "labels": [
        [Require("N1", 2, 6), Forbid(None, 0, 2)],
        [Tags(["T1", None])],
        [Prefix([Constituent("N0", 0, 5), Constituent("N2", 0, 3)])],
        [],
    ],
    "impossible": [[Require(None, 3, 4)], [Forbid(None, 0, 2)], [], []],
}


def random_potentials(scale=1.0, dtype=torch.float64, sizes=(4, 7, 3, 4), device="cpu"):
    sentences, length, phrases, tags = sizes
    torch.manual_seed(0)
    shapes = (sentences, length, tags), *[(phrases, phrases + tags)] * 2, (phrases,)
    return [(scale * torch.randn(x, dtype=dtype)).to(device).requires_grad_() for x in shapes]


def as_a_cube(potentials, lengths=LENGTHS, **options):
    terms, left, right, roots = (each.double() for each in potentials)
    rules = left[:, :, None] + right[:, None]
    return ipp.from_sentcfg((terms, rules[None], roots[None]), lengths, backend="torch", **options)


def gradients(values, inputs, **options):
    seeds = torch.linspace(-1, 2, values.numel(), device=values.device).view_as(values)
    total = (values.nan_to_num(neginf=0) * seeds).sum()
    return torch.autograd.grad(total, inputs, retain_graph=True, **options)


def derivations(terms, left, right, start, end):
    """Each is its top symbol, its log weight, and its labelled spans in preorder."""
    phrases = len(left)
    if end == start + 1:
        return [
            (phrases + at, x, [(phrases + at, start, end)]) for at, x in enumerate(terms[start])
        ]
    return [
        (top, left[top, b] + right[top, c] + first + second, [(top, start, end), *before, *after])
        for split in range(start + 1, end)
        for (b, first, before), (c, second, after), top in product(
            derivations(terms, left, right, start, split),
            derivations(terms, left, right, split, end),
            range(phrases),
        )
    ]


@pytest.mark.parametrize("scale", [1, 1000])
def test_values_gradients_and_trees_match_enumeration(scale):
    terms, left, right, roots = potentials = random_potentials(scale, sizes=(1, 4, 2, 2))
    trees = derivations(terms[0], left, right, 0, 4)
    weights = torch.stack([roots[top] + weight for top, weight, _ in trees])
    forest, total = ipp.from_factored(potentials), weights.logsumexp(0, keepdim=True)
    assert_close(forest.log_partition, total)
    assert_close(gradients(forest.log_partition, potentials), gradients(total, potentials))
    marginals, names = torch.zeros_like(forest.marginals), ["N0", "N1", "T0", "T1"]
    for (_, _, spans), probability in zip(trees, weights.softmax(0).tolist(), strict=True):
        for label, start, end in spans:
            marginals[0, start, end, label] += probability
    assert_close(forest.marginals, marginals)
    best = [(names[label], *span) for label, *span in trees[weights.argmax()][2]]
    assert [each[:3] for each in ipp.preorder(forest.argmax[0])] == best
    brackets = marginals[0, ..., :2].sum(2)
    most = max(sum(brackets[each[1:]] for each in spans) for _, _, spans in trees)
    assert_close(sum(brackets[each[1:3]] for each in ipp.preorder(forest.max_brackets[0])), most)


@pytest.mark.parametrize("constraints", CONSTRAINTS)
@pytest.mark.parametrize("backend", [None, "torch"])
def test_every_query_matches_the_cube(constraints, backend):
    potentials, scores = random_potentials(), torch.randn(4, 8, 8, 7).double().requires_grad_()
    options = {"constraints": CONSTRAINTS[constraints], "span_scores": scores}
    ours = ipp.from_factored(potentials, LENGTHS, backend=backend, **options)
    theirs, inputs = as_a_cube(potentials, **options), [*potentials, scores]

    def tensors(forest):
        found = forest.log_partition, forest.marginals, forest.log_prob(theirs.argmax)
        return [(each, gradients(each, inputs)) for each in found], forest.entropy

    def trees(forest):
        samples = forest.sample(2, torch.Generator().manual_seed(0))
        return forest.argmax, forest.mbr, forest.max_brackets, forest.topk(3), samples

    assert_close(tensors(ours), tensors(theirs))
    assert trees(ours) == trees(theirs)


def test_a_semiring_of_torch_struct():
    forest = ipp.from_factored(random_potentials(), [7, 2, 5, 3])
    assert_close(forest.evaluate(torch_struct.EntropySemiring), forest.entropy)


def with_missing_rules(terms, left, right, roots):
    left[:, :2], right[0], right[1, 3:], terms[2, 1] = (-torch.inf,) * 4


def with_one_huge_tag_that_no_rule_takes(terms, left, right, roots):
    terms[..., 0], left[:, 3], right[:, 3] = 300, -1e9, -1e9


def with_a_root_that_is_hardly_derived(terms, left, right, roots):
    left[0], roots[0] = left[0] - 150, 400


def with_large_offsets(terms, left, right, roots):
    terms, left, right = terms.sub_(3000), left.add_(70), right.add_(70)


@pytest.mark.parametrize(
    "change",
    [
        with_missing_rules,
        with_one_huge_tag_that_no_rule_takes,
        with_a_root_that_is_hardly_derived,
        with_large_offsets,
        lambda *potentials: [each.mul_(40) for each in potentials],
    ],
)
def test_extreme_weights_in_single_precision(change):
    potentials = random_potentials(dtype=torch.float32)
    with torch.no_grad():
        change(*potentials)
    ours, theirs = ipp.from_factored(potentials, LENGTHS), as_a_cube(potentials)
    close = partial(assert_close, atol=1e-3, rtol=1e-5, check_dtype=False)
    close(ours.log_partition, theirs.log_partition)
    expected = gradients(theirs.log_partition, potentials)
    with torch.autocast("cpu", torch.half):
        close(gradients(ours.log_partition, potentials), expected)


def test_second_derivatives_at_extreme_weights():
    potentials = random_potentials(300)
    forests = ipp.from_factored(potentials, LENGTHS), as_a_cube(potentials)
    assert_close(*(gradients(each.entropy, potentials) for each in forests))


def test_training_keeps_nothing_for_a_split(monkeypatch):
    monkeypatch.setattr(FactoredInside, "fill", None)
    potentials, saved = random_potentials(3, torch.float32, (2, 40, 16, 8)), []
    with torch.autograd.graph.saved_tensors_hooks(
        lambda x: saved.append(x.numel()) or x, lambda x: x
    ):
        forest = ipp.from_factored(potentials, constraints=[[Require(None, 3, 9)], []])
        forest.log_partition.sum().backward()
    assert sum(saved) < 2 * 40**3 / 6 * 16
    assert_close(potentials[0].grad.sum(2), torch.ones(2, 40))


def test_a_forest_keeps_the_weights_that_it_was_made_with():
    given = random_potentials()
    forest, same = ipp.from_factored(given), ipp.from_factored(random_potentials())
    with torch.no_grad():
        for each in given:
            each.zero_()
    assert forest.log_partition.equal(same.log_partition)
    assert forest.interact(1).tree == same.argmax[1]


def test_sessions_match_the_cube_also_beyond_its_rules():
    potentials = random_potentials()

    def edited(session):
        edits = (
            lambda: session.correct(Constituent("N1", 0, 3), at=1),
            lambda: session.fix("N0", 4, 6),
            lambda: session.insert("N2", 1),
            lambda: session.correct(Constituent("NP", 0, 4), at=1),
        )
        return [
            (edit(), torch.tensor(session.confidence), [x for x, _ in session.alternatives()])
            for edit in edits
        ]

    forests = ipp.from_factored(potentials, LENGTHS), as_a_cube(potentials)
    for ours, theirs in zip(*(edited(each.interact(0)) for each in forests), strict=True):
        assert ours[::2] == theirs[::2]
        assert_close(ours[1], theirs[1])


def test_a_simulation_matches_the_cube():
    potentials, lengths = random_potentials(), [7, 2, 5, 4]
    gold = ipp.from_factored([-each for each in potentials], lengths).argmax
    gold[3] = Tree.fromstring("(TOP (S (NP (T0 0)) (VP (V 1) (T2 2) (T1 3))))")

    def run(forest):
        traces = []
        return ipp.simulate(forest, gold, trace=lambda *each: traces.append(each)), traces

    report, traces = run(ipp.from_factored(potentials, lengths))
    assert (report, traces) == run(as_a_cube(potentials, lengths))
    assert report.corrections == sum(len(proposals) - 1 for _, proposals in traces) > 0
    assert [proposals[-1] for _, proposals in traces] == gold


def test_what_a_forest_cannot_do_is_refused():
    terms, left, right, roots = potentials = random_potentials()
    with pytest.raises(ipp.InputError, match="expected terms"):
        ipp.from_factored((terms, left, right.T, roots))
    with pytest.raises(ipp.InputError, match="do not fit"):
        ipp.from_factored(potentials, [8, 2, 2, 2])
    forest = ipp.from_factored(potentials, LENGTHS, constraints=CONSTRAINTS["labels"])
    assert forest.interact(2).validated[1][:3] == ("N2", 0, 3)
    with pytest.raises(ipp.ConstraintError, match="no constraint but a Prefix"):
        forest.interact(0)
    with pytest.raises(ipp.InputError, match="only for the words"):
        forest.interact(2).change_words(["a", "b"])
    with pytest.raises(ipp.InputError, match="a tree for each sentence"):
        ipp.simulate(forest, forest.argmax[:2])


@pytest.mark.cuda
def test_a_gpu_gives_what_the_cpu_does():
    def results(device):
        potentials = random_potentials(device=device)
        forest = ipp.from_factored(potentials, LENGTHS, constraints=CONSTRAINTS["labels"])
        return [forest.marginals, gradients(forest.log_partition, potentials)], forest.topk(2)

    found, expected = results("cuda"), results("cpu")
    assert_close(found[0], expected[0], check_device=False)
    assert found[1] == expected[1]
