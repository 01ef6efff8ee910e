import numpy as np
import pytest
import torch

from ipp_torch import InputError, Parser
from ipp_torch._parsing.batch import Batch
from ipp_torch._support.threads import for_each


def fail_as_cuda():
    raise torch.OutOfMemoryError


def fail_as_torch_on_the_cpu():
    torch.empty(2**60, dtype=torch.uint8)


def fail_as_numpy():
    np.empty(2**60, np.uint8)


FAILURES = pytest.mark.parametrize("fail", [fail_as_cuda, fail_as_torch_on_the_cpu, fail_as_numpy])


def limit_memory(monkeypatch, sentences, fail):
    chart = Batch.chart

    def chart_if_it_fits(batch, *arguments, **options):
        if len(batch.sentences) > sentences:
            fail()
        return chart(batch, *arguments, **options)

    monkeypatch.setattr(Batch, "chart", chart_if_it_fits)


@FAILURES
def test_running_out_of_memory_halves_the_batch(demo_grammar, demo_test, monkeypatch, fail):
    parser, sentences = Parser(demo_grammar), [tree.leaves()[:9] for tree in demo_test[:20]]
    scores = torch.randn(20, 10, 10, len(demo_grammar.labels))
    trees, marginals = parser.parse(sentences), parser(sentences, span_scores=scores).marginals
    limit_memory(monkeypatch, 3, fail)
    assert parser.parse(sentences) == trees
    torch.testing.assert_close(parser(sentences, span_scores=scores).marginals, marginals)


@FAILURES
def test_a_sentence_that_does_not_fit_alone_gets_a_message(demo_grammar, monkeypatch, fail):
    limit_memory(monkeypatch, 0, fail)
    with pytest.raises(InputError, match="not enough memory for a sentence of 2 words"):
        Parser(demo_grammar).parse([["It", "rained"]])


def test_workers_start_no_teams_of_their_own():
    teams, before = [], torch.get_num_threads()
    torch.set_num_threads(3)
    try:
        for_each(lambda _: teams.append(torch.get_num_threads()), range(4), threads=2)
        assert (teams, torch.get_num_threads()) == ([1] * 4, 3)
    finally:
        torch.set_num_threads(before)
