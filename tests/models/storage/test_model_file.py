import pytest
import torch

from ipp_torch import Grammar, InputError, Parser
from ipp_torch._models import model_file


@pytest.fixture
def saved(demo_grammar, tmp_path):
    Parser(demo_grammar).save(tmp_path / "model")
    return tmp_path / "model"


def test_a_model_comes_back_whole_with_its_trained_weights(demo_train, demo_test, tmp_path):
    grammar = Grammar.from_trees(demo_train, preset="paper", horizontal=1, vertical=2)
    with torch.no_grad():
        grammar.binary_weights.mul_(0.5)
    parser = Parser(grammar, decoder="posterior")
    parser.save(tmp_path / "model")
    loaded = Parser.load(tmp_path / "model")
    torch.testing.assert_close(loaded.state_dict(), parser.state_dict(), rtol=0, atol=0)
    counts = grammar._counts  # Of its unary chains, a file keeps only the longest.
    counts.unary_chains = {max(counts.unary_chains): 1}
    assert (loaded.decoder, loaded.grammar._counts) == ("posterior", grammar._counts)
    sentences = [tree.leaves() for tree in demo_test]
    assert loaded.parse(sentences) == parser.parse(sentences)


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda data: b"", "is empty"),
        (lambda data: data[:20], "cut short"),
        (lambda data: data[:-1], "cut short"),
        (lambda data: data[:-1] + b"?", "checksum"),
        (lambda data: b"(TOP (NN tea))", "not a model file"),
        (lambda data: data.replace(b'version\\": 3', b'version\\": 7'), "version 7.*upgrade"),
    ],
)
def test_a_bad_file_is_named_with_its_fault(saved, damage, cause):
    saved.write_bytes(damage(saved.read_bytes()))
    with pytest.raises(InputError, match=f"model: .*{cause}"):
        Parser.load(saved)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match="nowhere: cannot read the model: no such file"):
        Parser.load(tmp_path / "nowhere")


def test_rules_that_point_outside_the_symbols_never_reach_a_kernel(saved):
    arrays = model_file.read(saved)
    arrays["binary"][0, 2] = 10**6
    model_file.write(saved, arrays)
    with pytest.raises(InputError, match="rules do not fit its symbols"):
        Parser.load(saved)
