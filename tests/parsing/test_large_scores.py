"""A score that every tree gets cancels, however large it is."""

import math

import nltk
import pytest
import torch

from ipp_torch import Grammar, Parser


@pytest.mark.parametrize("score", [1e4, -1e6, 1e7])
def test_in_entropy_and_log_prob(make_parser, backend, score):
    grammar = Grammar.from_nltk(nltk.PCFG.fromstring("S -> S S [0.5] | 'a' [0.5]"))
    scores = torch.full((1, 4, 4, len(grammar.labels)), score)
    with torch.no_grad():
        forest = make_parser(grammar)([["a"] * 3], span_scores=scores)
        found = torch.cat([forest.entropy, -forest.log_prob(forest.argmax)])
    assert found.dtype == torch.float32
    # The Triton kernels add logarithms, which lose the most in an expected count.
    slack = 1e-8 * abs(score) if backend == "triton" else 0
    assert found.tolist() == pytest.approx([math.log(2)] * 2, abs=0.02 + slack)


@pytest.mark.parametrize("score", [-1e9, -1e12])
def test_entropy_bears_a_mask_that_no_tree_can_avoid(demo_grammar, demo_test, score):
    parser, words = Parser(demo_grammar), demo_test[0].leaves()
    scores = torch.zeros(1, len(words) + 1, len(words) + 1, len(demo_grammar.labels))
    scores[0, 0, 1, [is_tag for _, is_tag in demo_grammar.labels]] = score
    with torch.no_grad():
        expected = parser([words]).entropy.item()
        assert parser([words], span_scores=scores).entropy.item() == pytest.approx(
            expected, abs=0.01
        )
