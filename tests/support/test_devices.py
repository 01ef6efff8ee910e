"""What other devices need of the code, as far as a CPU can show it."""

import threading
from contextlib import contextmanager
from copy import deepcopy
from types import SimpleNamespace
from unittest.mock import patch

import pytest
import torch
from torch.utils._python_dispatch import TorchDispatchMode
from torch_struct import LogSemiring

from ipp_torch import Grammar, InputError, Parser, from_sentcfg, simulate, to_sentcfg
from ipp_torch._chart.backends import choice
from ipp_torch._chart.inputs import SparseRules
from ipp_torch._cli.model_flags import find_device
from ipp_torch._experiments import comparison
from ipp_torch._experiments.config import DEMO
from ipp_torch._models.grammar import smoothed_lexicon
from ipp_torch._models.network import encoder
from ipp_torch._models.network.encoder import BiLSTM
from ipp_torch._parsing.engine import RunOptions
from ipp_torch._parsing.model import Model
from ipp_torch._support import devices
from ipp_torch._support.devices import seeded
from ipp_torch._support.threads import for_each

CPU = torch.device("cpu")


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


def test_the_cpu_kernels_serve_a_model_on_another_device(demo_grammar, demo_test):
    results, figures = everything(Parser(demo_grammar, backend="torch"), demo_test[:4])
    assert choice.choose_backend(SparseRules, None, torch.device("mps")).name == "numba"
    hosted_results, hosted_figures = everything(Parser(demo_grammar), demo_test[:4])
    assert hosted_results == results
    torch.testing.assert_close(hosted_figures, figures, rtol=1e-4, atol=1e-4)


def test_the_default_lexicon_scores_a_batch_on_its_device_without_waiting(demo_train):
    lexicon = Grammar.from_trees(demo_train).lexicon.to("meta")  # where reading a value fails
    scores = lexicon([["The", "Ünseen", "dog"], ["slept"]])
    assert (scores.is_meta, scores.shape) == (True, (4, len(lexicon.weights)))


def test_an_experiment_trains_on_its_device(demo_grammar):
    with (
        patch.object(comparison, "train_model", return_value=Model(demo_grammar)) as train,
        patch.object(Model, "run_with", lambda model, _: model),
    ):
        config = DEMO.model_copy(update={"models": DEMO.models[:1], "confidence": ()})
        comparison.compare_models(config, RunOptions(device=torch.device("cuda:3")))
    assert train.call_args.args[2].device == torch.device("cuda:3")


def test_a_loaded_lstm_asks_for_the_mode_that_has_a_backward_pass():
    layer, inputs = BiLSTM(3, 4).eval(), torch.randn(2, 5, 3)
    with patch.object(torch, "lstm", wraps=torch.lstm) as lstm:
        outputs = layer(inputs, torch.tensor([5, 5]))
    assert [call.args[6] for call in lstm.call_args_list] == [True, True]
    torch.testing.assert_close(outputs[..., :4], layer.rightward(inputs)[0])


def test_a_copied_lstm_puts_its_weights_together_again():
    layer = BiLSTM(3, 4)
    with patch.object(torch.nn.LSTM, "flatten_parameters", autospec=True) as flatten:
        copy = deepcopy(layer)
    assert {call.args[0] for call in flatten.call_args_list} == {copy.rightward, copy.leftward}


def test_autocast_to_bfloat16_does_not_reach_cudnn(monkeypatch):
    monkeypatch.setattr(encoder, "_WITH_CUDNN", "cpu")
    layer, inputs, lengths = BiLSTM(3, 4), torch.randn(2, 5, 3).bfloat16(), torch.tensor([5, 5])
    with torch.autocast("cpu", torch.bfloat16):
        found = layer(inputs, lengths)
    assert torch.equal(found, layer(inputs.float(), lengths))


def test_workers_take_on_the_callers_stream_device_and_autocast(monkeypatch):
    own, seen = threading.local(), []

    @contextmanager
    def setting(name, value):
        setattr(own, name, value)
        yield

    pretended = {
        "is_initialized": lambda: True,
        "device_count": lambda: 2,
        "current_device": lambda: 1,
        "current_stream": ["default", "side"].__getitem__,
        "default_stream": lambda _: "default",
        "stream": lambda stream: setting("stream", stream),
        "device": lambda gpu: setting("gpu", gpu),
    }
    for name, function in pretended.items():
        monkeypatch.setattr(torch.cuda, name, function)

    def note(_):
        modes = torch.is_autocast_enabled("cpu"), torch.get_autocast_dtype("cpu")
        seen.append((own.stream, own.gpu, *modes, torch.empty(0).is_meta))

    with torch.autocast("cpu", torch.float16), torch.device("meta"):
        for_each(note, range(3), threads=2)
    assert seen == [("side", 1, True, torch.float16, True)] * 3


def test_a_missing_accelerator_gets_a_message_also_where_asking_for_it_raises():
    with (
        patch.object(torch.accelerator, "device_count", return_value=0),
        patch.object(torch.accelerator, "current_accelerator", side_effect=RuntimeError),
        pytest.raises(InputError, match="finds no such device"),
    ):
        find_device("cuda")


def test_a_seed_reaches_its_own_device_alone_and_is_taken_back(monkeypatch):
    states = ["the caller's"]
    mps = SimpleNamespace(
        get_rng_state=lambda _: states[-1], set_rng_state=lambda state, _: states.append(state)
    )
    modules, generator = {"mps": mps, "cpu": torch.cpu}, torch.Generator
    monkeypatch.setattr(torch, "get_device_module", lambda device: modules[str(device)])
    monkeypatch.setattr(torch, "mps", mps)  # where older releases of PyTorch look
    monkeypatch.setattr(torch, "Generator", lambda _: generator())
    monkeypatch.setattr(torch.cuda, "manual_seed_all", lambda _: pytest.fail("another device"))
    before = torch.get_rng_state()
    with seeded(3, torch.device("mps")):
        assert torch.equal(states[-1], generator().manual_seed(3).get_state())
        assert torch.rand(1) == torch.rand(1, generator=generator().manual_seed(3))
    assert states[-1] == "the caller's"
    assert torch.equal(torch.get_rng_state(), before)


class WithoutDoubles(TorchDispatchMode):
    """Makes `meta` refuse what `mps` does, and gives zeros for what is copied from it."""

    def __torch_dispatch__(self, function, types, args=(), kwargs=None):
        kwargs = kwargs or {}
        if function is torch.ops.aten._to_copy.default and kwargs.get("device") == CPU:
            return torch.zeros(args[0].shape, dtype=kwargs.get("dtype") or args[0].dtype)
        result = function(*args, **kwargs)
        assert not (torch.is_tensor(result) and result.is_meta and result.dtype == torch.float64)
        return result


def test_double_precision_is_done_on_the_cpu_for_a_device_that_lacks_it(demo_grammar, monkeypatch):
    monkeypatch.setattr(devices, "has_doubles", lambda device: device.type != "meta")
    grammar, sentences = deepcopy(demo_grammar).to("meta"), [["The", "dog"]]
    with WithoutDoubles(), torch.no_grad():
        assert to_sentcfg(grammar, sentences)[0].rules.is_meta
        assert Parser(grammar)(sentences).evaluate(LogSemiring).is_cpu


def test_rules_that_need_doubles_leave_the_dense_chart_where_there_are_none(monkeypatch):
    terms, rules, roots = torch.randn(1, 3, 2), torch.randn(1, 2, 4, 4), torch.randn(1, 2)
    rules[0, 0, 0, 0] = -100
    expected = from_sentcfg((terms, rules, roots)).log_partition
    monkeypatch.setattr("ipp_torch._chart.fill.dense_sums.has_doubles", lambda _: False)
    forest = from_sentcfg((terms, rules, roots))
    assert forest._engine.backend.name == "numba"
    torch.testing.assert_close(forest.log_partition, expected)


def test_the_lexicon_scores_alike_when_its_table_of_words_overflows(demo_train, monkeypatch):
    lexicon, sentences = (
        Grammar.from_trees(demo_train).lexicon,
        [t.leaves() for t in demo_train[:9]],
    )
    expected = [deepcopy(lexicon)([words]) for words in sentences]
    monkeypatch.setattr(smoothed_lexicon, "_MOST_CACHED_VALUES", 20 * len(lexicon.weights))
    torch.testing.assert_close([lexicon([words]) for words in sentences * 2], expected * 2)
