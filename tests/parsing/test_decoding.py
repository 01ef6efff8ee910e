"""The chart and the walk, on every back end, against enumeration."""

import math
import random
from collections import Counter
from functools import cache

import pytest
import torch
from nltk import Tree
from oracle import (
    best_weight,
    log_total,
    random_case,
    random_grammar,
    random_prefix,
    random_tree,
    starting_with,
    weight_of,
)

from ipp_torch import Constituent, Grammar, InputError, Parser, Prefix, Require, preorder, simulate
from ipp_torch._parsing.constraints import SentenceConstraints
from ipp_torch._support.defaults import DECODERS


@pytest.mark.parametrize("seed", range(21))
def test_the_best_tree_is_the_best_of_all(make_parser, seed):
    case = random_case(seed)
    (tree,) = make_parser(case.grammar).parse([case.words])
    found = weight_of(case.derivations, preorder(tree))
    assert found == pytest.approx(best_weight(case.derivations), abs=1e-4)


@pytest.mark.parametrize("seed", range(21))
def test_the_best_tree_after_a_prefix_is_the_best_that_starts_with_it(make_parser, seed):
    case = random_case(seed)
    prefix = random_prefix(case)
    allowed = starting_with(case.derivations, prefix)
    session = make_parser(case.grammar).interact(case.words, prefix)
    assert weight_of(allowed, session.constituents) == pytest.approx(best_weight(allowed), abs=1e-4)


def masked_parse(parser, words, prefix):
    engine = parser._to_model().engine
    constraints = SentenceConstraints([Prefix(prefix)], len(words), engine.structure)
    with torch.no_grad():
        batch = engine.batch(engine.groups([words])[0], constraints=[constraints])
        return batch.parse(batch.chart(engine.summing))[0].constituents()[0]


@pytest.mark.parametrize("seed", range(14))
@pytest.mark.parametrize("decoder", DECODERS)
def test_reusing_the_chart_equals_a_full_masked_parse(make_parser, decoder, seed):
    case = random_case(seed)
    parser, prefix = make_parser(case.grammar, decoder=decoder), random_prefix(case)
    incremental = parser.interact(case.words, prefix).constituents
    assert incremental == masked_parse(parser, case.words, prefix)


def test_reusing_the_chart_equals_a_full_masked_parse_on_a_treebank(demo_grammar, demo_train):
    parser = Parser(demo_grammar)
    for number, tree in enumerate(demo_train[:60]):
        prefix = preorder(tree)[: number % 9 + 1]
        incremental = parser.interact(tree.leaves(), prefix).constituents
        assert incremental == masked_parse(parser, tree.leaves(), prefix)


def traces(parser, trees):
    found = []
    simulate(parser, trees, trace=lambda _, proposals: found.append(proposals))
    return found


@cache
def plain_traces(decoder, seed):
    """A grammar, trees that it cannot derive, and the plain chart's trace of each by itself."""
    rng = random.Random(seed)
    training = [random_tree(rng, 4) for _ in range(3)]
    grammars = random_grammar(rng), Grammar.from_trees(training, preset="paper", vertical=2)
    trees = [random_tree(rng, length, "ABZ", "Axyz", "uvwq") for length in (1, 2, 4, 6)]
    reference = Parser(grammars[seed % 2], decoder=decoder, backend="torch")
    return grammars[seed % 2], trees, [traces(reference, [tree])[0] for tree in trees]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("decoder", DECODERS)
def test_back_ends_agree_even_where_the_grammar_has_nothing(make_parser, only_short, decoder, seed):
    grammar, trees, expected = plain_traces(decoder, seed)
    if only_short:
        trees, expected = trees[:-1], expected[:-1]
    assert traces(make_parser(grammar, decoder=decoder), trees) == expected


def test_trees_do_not_depend_on_the_batch_or_the_threads(demo_train, demo_test):
    grammar = Grammar.from_trees(demo_train, preset="paper", vertical=0)  # it ties often
    sentences = [tree.leaves() for tree in demo_test]
    alone = [Parser(grammar).parse([words])[0] for words in sentences]
    assert [tree.leaves() for tree in alone] == sentences
    assert Parser(grammar, threads=1).parse(sentences) == alone
    assert Parser(grammar, threads=3).parse(sentences) == alone
    assert Parser(grammar, backend="torch").parse(sentences) == alone


def test_back_ends_give_the_same_trees_on_wsj(wsj_grammar, wsj_test):
    sentences = [tree.leaves() for tree in wsj_test[:25]]
    fused = Parser(wsj_grammar, backend="numba").parse(sentences)
    assert Parser(wsj_grammar, backend="torch").parse(sentences) == fused


def test_a_sentence_without_a_parse_gets_its_longest_fragments(make_parser, demo_grammar):
    (tree,) = make_parser(demo_grammar).parse([[".", ".", "the", "dog"]])
    assert [child.leaves() for child in tree] == [["."], ["."], ["the", "dog"]]


@pytest.mark.parametrize("sentence", [[], "not split into words", [("a", "DT")]])
def test_a_sentence_is_a_list_of_words(demo_grammar, sentence):
    with pytest.raises(InputError, match="sentence 1 must be a list"):
        Parser(demo_grammar).parse([["fine"], sentence])


def next_constituents(case, prefix):
    allowed = starting_with(case.derivations, prefix)
    probabilities, total = Counter(), log_total(allowed)
    for tree, weight, _ in allowed:
        probabilities[tree[len(prefix)]] += math.exp(weight - total)
    return probabilities


@pytest.mark.parametrize("seed", range(10))
def test_the_posterior_decoder_and_its_alternatives_rank_by_what_comes_next(make_parser, seed):
    case = random_case(seed)
    prefix = random_prefix(case)[: seed % 3]
    session = make_parser(case.grammar, decoder="posterior").interact(case.words, prefix)
    steps = session.step_probabilities
    assert steps[: len(prefix)] == [1] * len(prefix)
    for at in range(len(prefix), len(session.constituents)):
        expected = next_constituents(case, session.constituents[:at])
        best, *others = sorted(expected.values(), reverse=True)
        assert expected[session.constituents[at]] == pytest.approx(best, abs=1e-4)
        assert steps[at] == pytest.approx(best, abs=1e-4)
        offered = session.alternatives(at)
        assert [expected[other] for other, _ in offered] == pytest.approx(others[:3], abs=1e-4)
        assert [probability for _, probability in offered] == pytest.approx(others[:3], abs=1e-4)


@pytest.mark.parametrize("decoder", DECODERS)
def test_a_phrase_with_a_new_label_borrows_from_known_ones(make_parser, decoder):
    known = ["(S (NP (D the) (N dog)) (VP (V saw) (NP (D a) (N cat))))"] * 2
    grammar = Grammar.from_trees(map(Tree.fromstring, known), preset="paper")
    parser = make_parser(grammar, decoder=decoder)
    for text in "(D a) (N cat)", "(V saw) (NP (D a) (N dog))":
        wanted = Tree.fromstring(f"(TOP (TITLE {text}))")
        assert parser.interact(wanted.leaves(), preorder(wanted)[:1]).tree == wanted


def test_new_labels_can_nest_to_any_depth(demo_grammar):
    words = ["the", "dog"] * 20
    prefix = [Constituent("NEW", 0, end) for end in range(40, 1, -1)]
    sessions = [
        Parser(demo_grammar, decoder="posterior", backend=backend).interact(words, prefix)
        for backend in ("numba", "torch")
    ]
    assert sessions[0].constituents == sessions[1].constituents
    assert sessions[0].confidence == pytest.approx(sessions[1].confidence, abs=1e-3)


@pytest.mark.parametrize("summing", [False, True])
def test_a_new_label_has_a_child_whose_top_row_a_mask_has_shut(make_parser, summing):
    grammar = Grammar.from_trees([Tree.fromstring("(TOP (S (VP (V go) (R on))))")])
    engine = make_parser(grammar)._to_model().engine
    constraints = SentenceConstraints([Require("S", 0, 2)], 2, engine.structure)
    batch = engine.batch(engine.groups([["go", "on"]])[0], [constraints])
    (proposal,) = batch.propose(batch.chart(summing), [(0, [Constituent("NEW", 0, 2, False)])])
    assert [each.label for each in proposal.constituents] == ["NEW", "VP", "V", "R"]
