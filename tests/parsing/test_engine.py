import pytest
import torch

from ipp_torch import InputError, Parser
from ipp_torch._parsing.batch import Batch


def limit_memory(monkeypatch, sentences):
    chart = Batch.chart

    def chart_if_it_fits(batch, *arguments, **options):
        if len(batch.sentences) > sentences:
            raise torch.OutOfMemoryError
        return chart(batch, *arguments, **options)

    monkeypatch.setattr(Batch, "chart", chart_if_it_fits)


def test_running_out_of_memory_halves_the_batch(demo_grammar, demo_test, monkeypatch):
    parser, sentences = Parser(demo_grammar), [tree.leaves()[:9] for tree in demo_test[:20]]
    scores = torch.randn(20, 10, 10, len(demo_grammar.labels))
    trees, marginals = parser.parse(sentences), parser(sentences, span_scores=scores).marginals
    limit_memory(monkeypatch, 3)
    assert parser.parse(sentences) == trees
    torch.testing.assert_close(parser(sentences, span_scores=scores).marginals, marginals)


def test_a_sentence_that_does_not_fit_alone_gets_a_message(demo_grammar, monkeypatch):
    limit_memory(monkeypatch, 0)
    with pytest.raises(InputError, match="not enough memory for a sentence of 2 words"):
        Parser(demo_grammar).parse([["It", "rained"]])
