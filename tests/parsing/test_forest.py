"""Every query of a forest, on every back end, against enumeration."""

import math
from collections import Counter
from functools import partial

import numpy as np
import pytest
import torch
import torch_struct
from nltk import Tree
from oracle import best_weight, log_total, random_case, random_prefix, starting_with, weight_of

from ipp_torch import (
    ConstraintError,
    Forbid,
    Grammar,
    InputError,
    Parser,
    Prefix,
    Require,
    Tags,
    preorder,
)
from ipp_torch._treebank.reading.nltk_trees import build_tree


def meets(tree, constraint):
    match constraint:
        case Prefix(constituents):
            return tree[: len(constituents)] == tuple(constituents)
        case Tags(tags):
            own = [each.label for each in tree if each.is_tag]
            return all(tag in (None, label) for tag, label in zip(tags, own, strict=True))
    over_span = [each for each in tree if each[1:3] == (constraint.start, constraint.end)]
    if constraint.label is None:
        is_there = any(not each.is_tag for each in over_span)
    else:
        is_there = any(each[::3] == (constraint.label, constraint.is_tag) for each in over_span)
    return is_there == isinstance(constraint, Require)


def random_constraints(case):
    """Some that one of the trees meets."""
    rng, (tree, other) = (
        case.rng,
        (each.constituents for each in case.rng.sample(case.derivations, 2)),
    )
    offered = [Prefix(tree[: rng.randint(1, len(tree))]) for _ in range(2)]
    offered.append(Tags([rng.choice([None, each.label]) for each in tree if each.is_tag]))
    for label, start, end, is_tag in tree + other:
        for kind in Require, Forbid:
            offered += [kind(label, start, end, is_tag), kind(None, start, end)]
    met = [constraint for constraint in offered if meets(tree, constraint)]
    return rng.sample(met, min(len(met), rng.randint(1, 4)))


class Scene:
    """A forest whose first sentence has been enumerated. The second makes the lengths uneven."""

    def __init__(self, make_parser, seed):
        self.case = case = random_case(seed)
        self.grammar, self.words = case.grammar, case.words
        constraints = random_constraints(case) if seed % 3 else []
        shape = (2, len(case.words) + 2, len(case.words) + 2, len(case.grammar.labels))
        scores = torch.randn(shape, generator=torch.Generator().manual_seed(seed)) * (seed % 2)
        self.scores = scores.requires_grad_() if seed % 2 else None
        self.forest = make_parser(case.grammar)(
            [case.words, ["w", *case.words]], [constraints, []], self.scores
        )
        values = scores.detach().numpy()[0]
        self.trees = [
            each._replace(log_weight=each.log_weight + sum(values[self.place(c)] for c in each[0]))
            for each in case.derivations
            if all(meets(each.constituents, constraint) for constraint in constraints)
        ]
        self.log_partition = log_total(self.trees)
        self.probs = [math.exp(each.log_weight - self.log_partition) for each in self.trees]

    def place(self, constituent):
        label, start, end, is_tag = constituent
        return start, end, self.grammar.label_index(label, is_tag)

    def marginals(self):
        expected = np.zeros((len(self.words) + 2, len(self.words) + 2, len(self.grammar.labels)))
        for tree, prob in zip(self.trees, self.probs, strict=True):
            for constituent in tree.constituents:
                expected[self.place(constituent)] += prob
        return expected


@pytest.fixture(params=range(21))
def scene(request, make_parser):
    return Scene(make_parser, request.param)


def close(expected):
    return pytest.approx(expected, abs=1e-4)


def test_log_partition_marginals_and_entropy(scene):
    assert scene.forest.log_partition[0].item() == close(scene.log_partition)
    assert scene.forest.marginals[0].detach().numpy() == close(scene.marginals())
    assert scene.forest.entropy[0].item() == close(-sum(p * math.log(p) for p in scene.probs))


def test_backward_gives_expected_rule_counts(scene):
    expected = Counter()
    for tree, prob in zip(scene.trees, scene.probs, strict=True):
        for rule in tree.rules:
            expected[rule] += prob
    scene.forest.log_partition[0].backward()
    grammar = scene.grammar
    weights = grammar.binary_weights, grammar.unary_weights, grammar.lexicon.weights
    for kind, each in zip(["binary", "unary", "lexical"], weights, strict=True):
        assert each.grad.tolist() == close([expected[kind, rule] for rule in range(len(each))])
    if scene.scores is not None:
        assert scene.scores.grad[0].numpy() == close(scene.marginals())


def test_best_and_k_best(scene):
    assert weight_of(scene.trees, preorder(scene.forest.argmax[0])) == close(
        best_weight(scene.trees)
    )
    found = [tuple(preorder(tree)) for tree in scene.forest.topk(6)[0]]
    assert len(set(found)) == len(found)
    expected = sorted((each.log_weight for each in scene.trees), reverse=True)[:6]
    assert [weight_of(scene.trees, tree) for tree in found] == close(expected)


def test_log_prob_of_trees_inside_and_outside_the_constraints(scene):
    for tree in scene.trees[-1], scene.case.derivations[0]:
        given = [build_tree("TOP", scene.words, tree.constituents), scene.forest.argmax[1]]
        expected = weight_of(scene.trees, tree.constituents) - scene.log_partition
        assert scene.forest.log_prob(given)[0].item() == close(expected)


@pytest.mark.parametrize("seed", range(12))
def test_a_tree_that_does_not_start_with_the_prefix_has_no_probability(seed):
    case = random_case(seed)
    prefix = random_prefix(case)
    inside = starting_with(case.derivations, prefix)
    trees = [each.constituents for each in case.derivations[:50]]
    forest = Parser(case.grammar)([case.words] * len(trees), [[Prefix(prefix)]] * len(trees))
    found = forest.log_prob([build_tree("TOP", case.words, tree) for tree in trees])
    assert found.tolist() == close([weight_of(inside, tree) - log_total(inside) for tree in trees])


def test_no_tree_is_less_risky_than_the_minimum_bayes_risk_tree(scene):
    marginals = scene.marginals()

    def risk(tree):
        return sum(1 - 2 * marginals[place] for place in set(map(scene.place, tree)))

    assert risk(preorder(scene.forest.mbr[0])) <= min(risk(each[0]) for each in scene.trees) + 1e-4
    assert scene.forest.mbr[0].leaves() == scene.words


@pytest.mark.parametrize("seed", [1, 2, 3, 10])
def test_samples_follow_the_distribution(make_parser, backend, seed):
    if backend == "triton" and not torch.cuda.is_available():
        # The interpreter takes too long for statistics, so it must draw as the plain chart does.
        forests = (
            Scene(make, seed).forest for make in (make_parser, partial(Parser, backend="torch"))
        )
        found, expected = (each.sample(6, torch.Generator().manual_seed(0)) for each in forests)
        assert found == expected
        return
    scene, count = Scene(make_parser, seed), 640
    samples = scene.forest.sample(count, torch.Generator().manual_seed(0))[0]
    seen = Counter(tuple(preorder(tree)) for tree in samples)
    assert sum(seen[tree.constituents] for tree in scene.trees) == count
    for tree, prob in zip(scene.trees, scene.probs, strict=True):
        assert abs(seen[tree.constituents] - count * prob) < 4 * math.sqrt(count * prob) + 1


@pytest.mark.parametrize("seed", range(1, 8))
def test_torch_structs_semirings_drive_the_plain_chart(seed):
    scene = Scene(Parser, seed)
    for semiring, expected in [
        (torch_struct.LogSemiring, scene.log_partition),
        (torch_struct.StdSemiring, math.exp(scene.log_partition)),
        (torch_struct.MaxSemiring, best_weight(scene.trees)),
        (torch_struct.KMaxSemiring(3), best_weight(scene.trees)),
        (torch_struct.EntropySemiring, -sum(p * math.log(p) for p in scene.probs)),
    ]:
        assert scene.forest.evaluate(semiring)[0].item() == pytest.approx(expected, 1e-4, 1e-4)


def test_a_sentence_with_no_derivation_is_a_semirings_zero():
    grammar = Grammar.from_trees([Tree.fromstring("(S (N rain) (V falls))")], preset="paper")
    forest = Parser(grammar)([["falls", "rain", "rain"], ["rain", "falls"]])
    assert forest.evaluate(torch_struct.LogSemiring).tolist() == [-math.inf, pytest.approx(0)]
    assert forest.evaluate(torch_struct.StdSemiring).tolist() == [0, pytest.approx(1)]
    assert forest.evaluate(torch_struct.EntropySemiring).tolist() == [0, pytest.approx(0)]


@pytest.mark.parametrize("seed", range(14))
def test_a_sessions_confidence_is_the_posterior_given_its_prefix(make_parser, seed):
    case = random_case(seed)
    prefix = random_prefix(case)
    allowed = starting_with(case.derivations, prefix)
    session, total = make_parser(case.grammar).interact(case.words, prefix), log_total(allowed)
    expected = [
        min(1, sum(math.exp(weight - total) * tree.count(each) for tree, weight, _ in allowed))
        for each in session.constituents
    ]
    assert session.confidence == close(expected)


class Query(torch.nn.Module):
    def __init__(self, parser, words, constraints):
        super().__init__()
        self.parser, self.words, self.constraints = parser, words, constraints

    def forward(self, scores):
        return self.parser([self.words], [self.constraints], scores).log_partition


@pytest.mark.parametrize("seed", [0, 2, 3])
def test_first_and_second_derivatives(make_parser, seed):
    case = random_case(seed)
    query = Query(make_parser(case.grammar.double()), case.words, random_constraints(case))
    names, weights = zip(*query.named_parameters(), strict=True)
    shape = (1, len(case.words) + 1, len(case.words) + 1, len(case.grammar.labels))
    inputs = (torch.zeros(shape, dtype=torch.float64, requires_grad=True), *weights)

    def log_partition(scores, *weights):
        return torch.func.functional_call(query, dict(zip(names, weights, strict=True)), scores)

    assert torch.autograd.gradcheck(log_partition, inputs, fast_mode=True)
    assert torch.autograd.gradgradcheck(log_partition, inputs, fast_mode=True)


def test_marginals_and_entropy_are_differentiable(make_parser):
    case = random_case(2)
    parser = make_parser(case.grammar.double())
    scores = torch.zeros(1, 4, 4, len(case.grammar.labels), dtype=torch.float64, requires_grad=True)

    def queries(scores):
        forest = parser([case.words], span_scores=scores)
        return forest.marginals, forest.entropy

    assert torch.autograd.gradcheck(queries, scores, fast_mode=True)


@pytest.mark.parametrize("mode", [torch.no_grad, torch.inference_mode])
def test_queries_work_without_gradients_and_leave_the_inputs_alone(make_parser, mode):
    case = random_case(3)
    parser, shape = make_parser(case.grammar), (1, 5, 5, len(case.grammar.labels))
    expected = parser([case.words], span_scores=torch.ones(shape))
    with mode():
        scores = torch.ones(shape)
        forest = parser([case.words], span_scores=scores)
        found = forest.log_partition, forest.marginals, forest.entropy
    torch.testing.assert_close(
        found, (expected.log_partition, expected.marginals, expected.entropy)
    )
    assert not any(each.requires_grad for each in (*found, scores))
    assert (scores == 1).all()
    assert all(weights.grad is None for weights in parser.parameters())


@pytest.mark.parametrize("share_masked", [0.1, 0.5, 1.0])
def test_no_mask_gives_a_nan(make_parser, only_short, demo_grammar, demo_test, share_masked):
    count, length = (2, 4) if only_short else (4, 6)
    sentences = [tree.leaves()[:length] for tree in demo_test[:count]]
    shape = count, length + 1, length + 1, len(demo_grammar.labels)
    masked = torch.rand(shape, generator=torch.Generator()) < share_masked
    scores = torch.zeros(masked.shape).masked_fill(masked, -torch.inf).requires_grad_()
    parser = make_parser(demo_grammar)
    forest = parser(sentences, span_scores=scores)
    results = [
        forest.log_partition,
        forest.marginals,
        forest.entropy,
        forest.log_prob(forest.argmax),
    ]
    gradients = torch.autograd.grad(sum(r.sum() for r in results), [scores, *parser.parameters()])
    assert not any(each.isnan().any() for each in (*results, *gradients))
    assert [tree.leaves() for tree in forest.argmax] == sentences


@pytest.mark.parametrize("size", [20, 400])
def test_large_span_scores_lose_nothing(make_parser, size):
    case = random_case(4)
    shape = (1, 6, 6, len(case.grammar.labels))
    scores = size * torch.randn(shape, generator=torch.Generator().manual_seed(0))
    found = make_parser(case.grammar)([case.words], span_scores=scores)
    index = case.grammar.label_index
    expected = [
        weight + sum(scores[0, c.start, c.end, index(c.label, c.is_tag)].item() for c in tree)
        for tree, weight, _ in case.derivations
    ]
    assert found.log_partition.item() == pytest.approx(np.logaddexp.reduce(expected), rel=1e-5)


def test_posteriors_keep_their_precision_on_a_long_sentence(wsj_grammar, wsj_train):
    words = max((tree.leaves() for tree in wsj_train), key=len)
    with torch.no_grad():
        marginals = Parser(wsj_grammar)([words]).marginals[0]
    is_tag = torch.tensor([label.is_tag for label in wsj_grammar.labels])
    assert marginals[..., is_tag].sum((1, 2)).tolist() == close([1] * 249 + [0])


def test_given_tags_hold_even_for_a_word_never_seen_with_them(make_parser, demo_grammar):
    forest = make_parser(demo_grammar)(
        [["the", "the", "slept", "."]], [[Tags(["DT", "NN", "VBD", "."])]]
    )
    assert [tag for _, tag in forest.argmax[0].pos()] == ["DT", "NN", "VBD", "."]
    assert forest.log_partition.isfinite()


def test_a_required_phrase_appears_even_without_a_derivation(make_parser, demo_grammar):
    forest = make_parser(demo_grammar)([["the", ".", ".", "dog"]], [[Require("PP", 1, 3)]])
    assert forest.log_partition.item() == -math.inf
    for tree in forest.argmax[0], forest.mbr[0]:
        assert ("PP", 1, 3, False) in preorder(tree)
    assert (forest.topk(2), forest.sample(2)) == ([[]], [[]])


@pytest.mark.parametrize(
    ("constraints", "message"),
    [
        (
            [Require("NP", 0, 2), Require(None, 1, 3)],
            r"'NP', 0, 2\) contradicts Require\(None, 1, 3",
        ),
        ([Require("NP", 0, 2), Forbid(None, 0, 2)], r"'NP', 0, 2\) contradicts Forbid\(None, 0, 2"),
        (
            [Tags(["DT", None, None]), Require("NN", 0, 1)],
            r"'DT', 0, 1\) contradicts Require\('NN'",
        ),
        ([Prefix([("S", 0, 3, None)]), Forbid("S", 0, 3)], r"S\[0:3\] contradicts Forbid\('S'"),
        ([Prefix([("NP", 0, 1, None)]), Require("S", 0, 3)], r"'S', 0, 3\) contradicts the prefix"),
        (
            [Prefix([("S", 0, 3, None)]), Prefix([("NP", 0, 3, None)])],
            r"S\[0:3\] in one.*NP\[0:3\]",
        ),
        ([Require("NP", 2, 4)], "not a span of a sentence of 3 words"),
        ([Require("NQ", 0, 2)], "no phrase 'NQ'"),
        ([Tags(["DT"])], "1 tags for 3 words"),
    ],
)
def test_constraints_that_cannot_hold_are_named(demo_grammar, constraints, message):
    with pytest.raises(ConstraintError, match=f"sentence 0: .*{message}"):
        Parser(demo_grammar)([["the", "dog", "slept"]], [constraints])


@pytest.mark.parametrize("value", [math.nan, math.inf])
def test_a_score_that_is_no_weight_is_refused_unless_it_is_on_no_span(demo_grammar, value):
    parser, scores = Parser(demo_grammar), torch.zeros(1, 4, 4, len(demo_grammar.labels))
    scores[0, 0, 0] = scores[0, 2, 1] = value
    assert parser([["It", "rained", "."]], span_scores=scores).log_partition.isfinite()
    scores[0, 0, 2, 0] = value
    with pytest.raises(InputError, match="NaN"):
        parser([["It", "rained", "."]], span_scores=scores).argmax  # noqa: B018


def test_a_forest_keeps_the_weights_that_it_was_made_with():
    case = random_case(3)
    forest = Parser(case.grammar)([case.words])
    with torch.no_grad():
        case.grammar.binary_weights += 1
    assert forest.log_partition.item() == close(log_total(case.derivations))
