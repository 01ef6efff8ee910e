"""The next-constituent head, and its mixture with the chart."""

import math
import random
from copy import deepcopy

import numpy as np
import pytest
import torch
from nltk import Tree
from oracle import random_tree

from ipp_torch import Constituent, Parser, Require, preorder, simulate
from ipp_torch._models.network.products import Linear
from ipp_torch._models.scorer.steps import NO_LABEL, Steps
from ipp_torch._parsing import mixture
from ipp_torch._parsing.engine import SentenceGroup
from ipp_torch._treebank.trees.constituents import check_prefix


def with_share(network, share):
    parser = deepcopy(network)
    parser.span_scorer.mix = parser.span_scorer.mix._replace(next_share=share)
    return parser


def steps_along(*trees):
    lengths, sizes = np.array([(tree[-1][2], len(tree)) for tree in trees]).T
    return Steps.along(np.arange(len(trees)), lengths, sizes, np.concatenate(trees))


def head_says(parser, words, prefix):
    """The log probability of every constituent that fits after a prefix, asked for by itself."""
    network = parser.span_scorer.network
    start = sum(each.is_tag for each in prefix)
    # Any tree that starts with the prefix will do.
    tree = [*prefix, *(Constituent("NN", at, at + 1, True) for at in range(start, len(words)))]
    numbered = [(network.numbers[each.label, each.is_tag], *each[1:3]) for each in tree]
    steps = steps_along(numbered).only([len(prefix)])
    widest = steps.widths[0]
    fitting = [
        Constituent(name, start, start + width, is_tag)
        for name, is_tag in network.labels
        for width in range(1, 2 if is_tag else widest + 1)
    ]
    labels = np.array([[network.numbers[each.label, each.is_tag] for each in fitting]])
    with torch.no_grad():
        reading = network([words])
        choices = network.next_head(network.next_head.read(reading.fenceposts), reading.tags, steps)
    widths = torch.tensor([[each.end - start for each in fitting]])
    logits = choices.logits(torch.tensor([[0]]), torch.tensor(labels), widths)
    scores = logits - choices.log_totals()
    return dict(zip(fitting, scores[0].tolist(), strict=True))


def test_the_steps_of_a_worked_example():
    s, np_, vp, det, noun, verb = range(6)  # (S (NP det noun) (VP (VP verb)))
    subject = [(np_, 0, 2), (det, 0, 1), (noun, 1, 2)]
    steps, no = steps_along([(s, 0, 3), *subject, (vp, 2, 3), (vp, 2, 3), (verb, 2, 3)]), NO_LABEL
    assert steps.unaries.tolist() == [0, 1, 1, 0, 0, 1, 2]
    assert steps.fenceposts[3:5].tolist() == [[1, 2, 0, 0, 3], [2, 3, 0, 0, 3]]
    assert steps.labels[3:5].tolist() == [[np_, s, no, det, no, det], [s, no, no, np_, no, noun]]


def test_the_steps_of_several_trees_are_those_of_each(network, demo_test):
    numbers = network.span_scorer.network.numbers
    trees = [
        [(numbers.get((x.label, x.is_tag), -1), *x[1:3]) for x in preorder(t)] for t in demo_test
    ]
    apart = [np.concatenate(field) for field in zip(*map(steps_along, trees), strict=True)]
    for together, expected in zip(steps_along(*trees)[1:], apart[1:], strict=True):
        assert together.tolist() == expected.tolist()


def test_a_step_is_scored_once_however_often_it_comes_up(network, demo_test):
    parser, scored = deepcopy(network), []
    head = parser.span_scorer.network.next_head
    head.register_forward_pre_hook(lambda _, given: scored.extend(given[2].keys()))
    session = parser.interact(demo_test[0].leaves())
    session.fix("NP", 1, 3)
    assert session.step_probabilities
    assert len(scored) == len(set(scored)) > len(session.constituents)


def test_a_sessions_confidence_is_the_forests_around_unlikely_phrases(network, demo_test):
    words, parser = demo_test[0].leaves(), deepcopy(network)
    parser.span_scorer.network.phrase_output.bias.data -= 100  # Every phrase gets the floor.
    parser.span_scorer.calibration = None  # as in a model of format 2
    session = parser.interact(words)
    session.fix("VP", 1, 3)
    with torch.no_grad():
        marginals = parser([words], [[Require("VP", 1, 3)]]).marginals[0].clamp(max=1).numpy()
    index = parser.grammar.label_index
    expected = [marginals[x.start, x.end, index(x.label, x.is_tag)] for x in session.constituents]
    assert session.confidence == pytest.approx(expected, abs=1e-4)


def test_the_head_shares_a_probability_of_one_among_what_fits(network, demo_test):
    for steps in range(6):
        found = head_says(network, demo_test[0].leaves(), preorder(demo_test[0])[:steps])
        assert sum(map(math.exp, found.values())) == pytest.approx(1, abs=1e-5)


def test_each_step_is_the_product_of_the_head_and_the_grammar(network, demo_test):
    parser, alone = with_share(network, 0.6), Parser(network.grammar, decoder="posterior")
    disagreements = 0
    for words in (tree.leaves() for tree in demo_test[:8]):
        session = parser.interact(words)
        for at, chosen in enumerate(session.constituents):
            chart = alone.interact(words, prefix := session.constituents[:at])
            offers = dict(chart.alternatives(at, mixture._OFFERS - 1))
            offers[chart.constituents[at]] = chart.step_probabilities[at]
            head = head_says(parser, words, prefix)
            offers.setdefault(max(head, key=head.get), 0)
            floor = math.exp(mixture._LOG_FLOOR)
            mixed = {x: math.exp(0.6 * head[x]) * max(p, floor) ** 0.4 for x, p in offers.items()}
            best, *others = sorted(mixed, key=mixed.get, reverse=True)
            assert chosen == best
            expected = {other: mixed[other] / sum(mixed.values()) for other in others[:3]}
            assert dict(session.alternatives(at)) == pytest.approx(expected, abs=1e-4)
            disagreements += chosen != chart.constituents[at]
    assert disagreements


def test_parse_simulate_and_sessions_make_the_same_proposals(network, demo_test):
    traces = []
    report = simulate(network, demo_test, trace=lambda _, proposals: traces.append(proposals))
    assert network.parse(tree.leaves() for tree in demo_test) == [own[0] for own in traces]
    assert report.corrections == sum(len(own) - 1 for own in traces) > 0
    for tree, proposals in zip(demo_test, traces, strict=True):
        session, gold = network.interact(tree.leaves()), preorder(tree)
        shown = [session.tree]
        while session.tree != tree:
            at = next(at for at, each in enumerate(session.constituents) if each != gold[at])
            shown.append(session.correct(gold[at], at, keep=True))
        assert shown == proposals


def test_the_tree_is_the_one_that_single_steps_give(network, demo_test):
    """A round guesses ahead, and passes over what is settled. Single steps do neither."""
    parser = with_share(network, 0.9)
    sentences = [tree.leaves() for tree in demo_test[:6]]
    batch = parser._to_model().engine.batch(SentenceGroup(list(range(6)), sentences))
    with torch.no_grad():
        mixture, trees = batch.mixture(), batch.parse(batch.mixture())[0].constituents()
        for sentence, tree in enumerate(trees):
            for at, constituent in enumerate(tree):
                request = batch.requests([(sentence, tree[:at])])
                (best,) = mixture.rank_next(request, 1).ranking[0].tolist()
                assert [tuple(best)] == batch.structure.encode([constituent])


def test_predicting_gives_the_products_that_training_does():
    torch.manual_seed(0)
    layer = Linear(24, 10)
    for shape in (3,), (32,), (7, 11), (100,):
        inputs = torch.randn(*shape, 24)
        with torch.no_grad():
            predicted = layer(inputs)
        torch.testing.assert_close(predicted, inputs @ layer.weight.T + layer.bias)


def test_the_mixture_is_the_same_on_every_back_end(network, demo_test, backend):
    tree, parser = min(demo_test, key=lambda tree: len(tree.leaves())), deepcopy(network)
    parser.backend = backend
    assert simulate(parser, [tree]) == simulate(network, [tree])


def test_it_predicts_around_fixed_constituents(network, demo_test):
    parser, alone = with_share(network, 0.9), Parser(network.grammar, decoder="posterior")
    differences = 0
    for tree in demo_test:
        words = tree.leaves()
        fixed = Constituent("NP", len(words) - 3, len(words) - 1)
        sessions = parser.interact(words), alone.interact(words)
        trees = [session.fix(*fixed[:3]) for session in sessions]
        assert fixed in sessions[0].constituents
        assert all(0 <= each <= 1 + 1e-6 for each in sessions[0].step_probabilities)
        differences += trees[0] != trees[1]
    assert differences


def test_a_label_that_is_learnt_later_keeps_the_grammars_probability(network):
    parser = deepcopy(network)
    new = Tree.fromstring("(TOP (S (NEW (ZZ zork) (NN dog)) (VP (VBD slept)) (. .)))")
    parser.grammar.learn([new] * 30)
    session = parser.interact(new.leaves())
    alone = Parser(parser.grammar, decoder="posterior").interact(new.leaves())
    assert session.tree == new
    assert session.step_probabilities[1] == pytest.approx(alone.step_probabilities[1], abs=0.02)


def test_any_tree_is_reached_whatever_the_labels(network):
    rng = random.Random(0)
    trees = [random_tree(rng, n, ["NP", "S", "Z"], ["NN", "DT", "z"], "uvw") for n in range(1, 12)]
    traces = []
    simulate(network, trees, trace=lambda _, proposals: traces.append(proposals))
    assert [own[-1] for own in traces] == trees


def test_a_head_that_always_wants_another_phrase_cannot_run_away(network):
    parser = with_share(network, 0.9)
    parser.span_scorer.network.next_head.phrase_output.bias.data += 100
    (tree,) = parser.parse([["The", "dog", "slept"]])
    check_prefix(preorder(tree), 3)
    assert tree.leaves() == ["The", "dog", "slept"]
    assert 9 < len(preorder(tree)) < 50
