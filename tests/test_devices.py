"""What other devices need of the code, as far as a CPU can show it."""

from dataclasses import replace
from unittest.mock import patch

import pytest
import torch
from torch.utils._python_dispatch import TorchDispatchMode

from ipp_torch import Grammar, Parser, simulate
from ipp_torch._chart.backends import choice
from ipp_torch._chart.backends.hosted import HostedChart
from ipp_torch._experiment import runner
from ipp_torch._experiment.bundled import DEMO
from ipp_torch._neural.encoder import BiLSTM


class Operations(TorchDispatchMode):
    def __init__(self):
        super().__init__()
        self.names = set()

    def __torch_dispatch__(self, function, types, args=(), kwargs=None):
        self.names.add(function.overloadpacket.__name__)
        return function(*args, **kwargs or {})


def everything(parser, trees):
    sentences = [tree.leaves() for tree in trees]
    session = parser.interact(sentences[0])
    session.correct(session.constituents[1]._replace(label="ADVP"), 1)
    forest = parser(sentences)
    (gradient,) = torch.autograd.grad(forest.log_partition.sum(), parser.grammar.binary_weights)
    figures = forest.marginals, gradient, torch.tensor(session.confidence)
    return (parser.parse(sentences), simulate(parser, trees)), figures


@pytest.mark.parametrize("backend", ["numba", "torch"])
def test_nothing_needs_an_operation_that_mps_lacks(demo_grammar, demo_test, backend):
    with Operations() as used:
        everything(Parser(demo_grammar, backend=backend), demo_test[:2])
    assert "index_select" in used.names
    assert not used.names & {"put", "put_", "take"}


def test_the_cpu_kernels_serve_a_model_on_another_device(demo_grammar, demo_test, monkeypatch):
    results, figures = everything(Parser(demo_grammar, backend="torch"), demo_test[:4])
    assert choice.chart_type("numba", torch.device("mps")) is HostedChart
    monkeypatch.setattr(choice, "_numba_chart", lambda _: HostedChart)
    hosted_results, hosted_figures = everything(Parser(demo_grammar), demo_test[:4])
    assert hosted_results == results
    torch.testing.assert_close(hosted_figures, figures, rtol=1e-4, atol=1e-4)


def test_the_default_lexicon_scores_a_batch_on_its_device_without_waiting(demo_train):
    lexicon = Grammar.from_trees(demo_train).lexicon.to("meta")  # where reading a value fails
    scores = lexicon([["The", "Ünseen", "dog"], ["slept"]])
    assert (scores.is_meta, scores.shape) == (True, (4, len(lexicon.weights)))


def test_an_experiment_trains_on_its_device(demo_grammar):
    with patch.object(runner, "train", return_value=Parser(demo_grammar)) as train:
        config = replace(DEMO, models=DEMO.models[:1], confidence=())
        runner.run_experiment(config, lambda parser: parser, torch.device("cuda:3"))
    assert train.call_args.kwargs["device"] == torch.device("cuda:3")


def test_a_loaded_lstm_asks_for_the_mode_that_has_a_backward_pass():
    layer, inputs = BiLSTM(3, 4).eval(), torch.randn(2, 5, 3)
    with patch.object(torch, "lstm", wraps=torch.lstm) as lstm:
        outputs = layer(inputs, torch.tensor([5, 5]))
    assert [call.args[6] for call in lstm.call_args_list] == [True, True]
    torch.testing.assert_close(outputs[..., :4], layer.rightward(inputs)[0])
