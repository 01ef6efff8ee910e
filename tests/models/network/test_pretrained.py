"""Networks on tiny Hugging Face encoders with random weights."""

import json
import shutil
import string

import numpy as np
import pytest
import torch
from safetensors.numpy import load_file, save_file
from tiny_encoders import TINY, bert, byt5, deberta, roberta
from tiny_network import train_tiny

from ipp_torch import InputError, Parser, simulate
from ipp_torch._learning.network_training import NetworkSettings
from ipp_torch._models import model_file
from ipp_torch._models.network.pretrained import PretrainedEncoder


@pytest.fixture
def folder(request, transformers, tmp_path):
    torch.manual_seed(0)
    for part in getattr(request, "param", bert)(transformers):
        part.save_pretrained(tmp_path / "encoder")
    return tmp_path / "encoder"


@pytest.mark.parametrize("folder", [bert, roberta, byt5], indirect=True)
def test_the_model_file_holds_all_that_is_needed(folder, demo_train, demo_test, tmp_path):
    parser = train_tiny(demo_train[:10], encoder=folder, epochs=1)
    parser.save(tmp_path / "model")
    shutil.rmtree(folder)
    loaded = Parser.load(tmp_path / "model")
    sentences = [demo_test[0].leaves(), ["\u200b", "[SEP]", "犬", "x" * 900] * 6]
    assert loaded.span_scorer(sentences).equal(parser.span_scorer(sentences))
    assert [tree.leaves() for tree in loaded.parse(sentences)] == sentences


def test_a_word_is_its_first_and_last_piece_as_the_library_reads_them(folder, transformers):
    encoder = PretrainedEncoder.from_name(str(folder))
    inputs = transformers.AutoTokenizer.from_pretrained(folder)('the ( cat "', return_tensors="pt")
    states = transformers.AutoModel.from_pretrained(folder)(**inputs)[0][0]
    expected = torch.stack([states[1], states[2], (states[3] + states[5]) / 2, states[6]])
    found = encoder([["dog"] * 9, ["The", "-LRB-", "cat", "''"]])[1]
    torch.testing.assert_close(found[1:5], expected)
    assert not found[0].any()
    assert not found[5:].any()


@pytest.mark.parametrize("folder", [roberta], indirect=True)
def test_the_space_before_a_word_is_not_its_first_piece(folder, transformers):
    inputs = transformers.AutoTokenizer.from_pretrained(folder)(" cat", return_tensors="pt")
    _, _, c, _, t, _ = transformers.AutoModel.from_pretrained(folder)(**inputs)[0][0]
    found = PretrainedEncoder.from_name(str(folder))([["cat"]])[0, 1]
    torch.testing.assert_close(found, (c + t) / 2)


@pytest.mark.parametrize("folder", [bert, deberta], indirect=True)
def test_an_encoder_runs_in_mixed_precision(folder):
    encoder = PretrainedEncoder.from_name(str(folder))
    with torch.autocast("cpu", torch.bfloat16):
        mixed = encoder([["the", "dog"], ["a"]])
    torch.testing.assert_close(mixed.float(), encoder([["the", "dog"], ["a"]]), atol=0.1, rtol=0)


def test_a_long_sentence_is_read_in_windows_with_context_on_both_sides(folder):
    encoder, words = PretrainedEncoder.from_name(str(folder)), list(string.ascii_lowercase)
    assert encoder.window == 10
    found = encoder([words])[0, 1:-1]
    for start, own in (0, slice(0, 7)), (5, slice(8, 12)), (16, slice(21, 26)):
        alone = encoder([words[start : start + 10]])[0, 1:-1]
        torch.testing.assert_close(found[own], alone[own.start - start : own.stop - start])


def test_training_tunes_the_encoder_and_can_go_on(folder, demo_train):
    given = PretrainedEncoder.from_name(str(folder)).state_dict()
    parser = train_tiny(demo_train[:10], encoder=folder, epochs=1)
    tuned = parser.span_scorer.network.pretrained.state_dict()
    changed = {name for name in given if not given[name].equal(tuned[name])}
    assert "model.encoder.layer.0.output.dense.weight" in changed
    assert "model.embeddings.word_embeddings.weight" not in changed
    further = train_tiny(demo_train[10:20], start=parser, epochs=1)
    assert (
        further.span_scorer.network.pretrained.files == parser.span_scorer.network.pretrained.files
    )
    assert simulate(further, demo_train[:2]).sentences == 2


@pytest.mark.parametrize("has_index", [False, True])
def test_pickled_weights_are_not_opened(folder, monkeypatch, has_index):
    if has_index:
        index = {"metadata": {}, "weight_map": {"any": "pytorch_model.bin"}}
        (folder / "model.safetensors.index.json").write_text(json.dumps(index))
    torch.save({}, folder / "pytorch_model.bin")
    (folder / "model.safetensors").unlink()
    monkeypatch.setattr(torch, "load", lambda *_, **__: pytest.fail("unpickled"))
    with pytest.raises(InputError, match=r"(?s)encoder: cannot use this encoder.*safetensors"):
        PretrainedEncoder.from_name(str(folder))


def test_weights_in_several_files_are_read(folder, transformers):
    whole = PretrainedEncoder.from_name(str(folder))
    (folder / "model.safetensors").unlink()
    whole.model.save_pretrained(folder, max_shard_size=2000)
    assert (folder / "model.safetensors.index.json").exists()
    assert PretrainedEncoder.from_name(str(folder))([["dog"]]).equal(whole([["dog"]]))


def test_missing_weights_are_not_made_up(folder):
    weights = load_file(folder / "model.safetensors")
    kept = {name: each.copy() for name, each in weights.items() if "output.dense" not in name}
    save_file(kept, folder / "model.safetensors", {"format": "pt"})
    with pytest.raises(InputError, match="it lacks 4 of its weights"):
        PretrainedEncoder.from_name(str(folder))


def test_a_tokenizer_that_is_too_large_for_its_model_is_refused(folder, transformers):
    transformers.BertModel(transformers.BertConfig(vocab_size=40, **TINY)).save_pretrained(folder)
    with pytest.raises(InputError, match="more pieces than"):
        PretrainedEncoder.from_name(str(folder))


@pytest.mark.usefixtures("transformers")
def test_stored_settings_cannot_name_another_model():
    settings = {"model_type": "bert", "inner": {"backbone": "./elsewhere"}}
    with pytest.raises(ValueError, match="built on another model"):
        PretrainedEncoder.from_files({"config.json": json.dumps(settings).encode()})


def test_a_model_that_brings_its_own_code_is_refused(folder):
    (folder / "own.py").write_text(f"open({str(folder / 'ran')!r}, 'w')")
    settings = {"model_type": "own", "auto_map": {"AutoConfig": "own.Config"}}
    (folder / "config.json").write_text(json.dumps(settings))
    with pytest.raises(InputError, match="cannot use this encoder"):
        PretrainedEncoder.from_name(str(folder))
    assert not (folder / "ran").exists()


def test_a_folder_without_a_tokenizer_or_no_folder_is_named(folder):
    for path in folder.glob("tokenizer*"):
        path.unlink()
    with pytest.raises(InputError, match="encoder: cannot use this encoder"):
        PretrainedEncoder.from_name(str(folder))
    with pytest.raises(InputError, match="nowhere: there is no such folder"):
        PretrainedEncoder.from_name(str(folder / "nowhere"))


@pytest.mark.usefixtures("transformers")
def test_a_model_file_cannot_name_a_place_to_write(network, tmp_path):
    network.save(path := tmp_path / "model")
    stray = {f"encoder_file.{tmp_path}/stray": np.zeros(1, np.uint8)}
    model_file.write(path, model_file.read(path) | stray)
    with pytest.raises(InputError, match="not well formed"):
        Parser.load(path)
    assert not (tmp_path / "stray").exists()


def test_vectors_are_standardised_over_the_training_text(folder, demo_train):
    encoder, text = PretrainedEncoder.from_name(str(folder)), [x.leaves() for x in demo_train[:40]]
    encoder.model.encoder.layer[0].output.LayerNorm.bias.data[3] = 500
    encoder.measure(text)
    spread, mean = torch.std_mean(encoder.standardised(text), 0)
    assert mean.abs().max() < 1e-2
    assert (spread - 1).abs().max() < 0.1
    trained = train_tiny(demo_train[:10], encoder=folder, epochs=1).span_scorer.network.pretrained
    assert trained.moments[0].any()


def test_a_larger_encoder_gets_a_lower_rate():
    def rate(size):
        encoder = torch.nn.Linear(size, 1, bias=False, device="meta")
        return NetworkSettings().for_an_encoder(encoder, 1000).pretrained_learning_rate

    assert [rate(10**7), rate(85 * 10**6)] == pytest.approx([1.5e-4, 5.4e-5], rel=0.01)


@pytest.mark.parametrize("folder", [byt5], indirect=True)
def test_what_is_tied_or_not_trained_is_not_stored_again(folder, demo_train, tmp_path):
    parser = train_tiny(demo_train[:10], encoder=folder, epochs=1, checkpoint=tmp_path / "state")
    parser.save(tmp_path / "model")
    shapes = [[x.shape for x in model_file.read(tmp_path / n).values()] for n in ("model", "state")]
    assert [each.count((384, 8)) for each in shapes] == [1, 0]


def test_a_loaded_model_outlives_writing_into_its_file(transformers, demo_train, tmp_path):
    for part in bert(transformers, hidden_size=8, intermediate_size=2**16):  # 2 MB a matrix
        part.save_pretrained(tmp_path / "encoder")
    parser = train_tiny(demo_train[:10], encoder=tmp_path / "encoder", frozen=True, epochs=1)
    parser.save(path := tmp_path / "model")
    loaded = Parser.load(path)
    with path.open("r+b") as file:  # as `cp` would
        file.write(bytes(path.stat().st_size))
    assert loaded.span_scorer([["a", "dog"]]).equal(parser.span_scorer([["a", "dog"]]))


def test_the_hub_is_asked_only_for_what_is_not_cached(folder, transformers, monkeypatch):
    asked, real = [], transformers.AutoConfig.from_pretrained

    def hub(source, local_files_only, **options):
        asked.append(local_files_only)
        raise OSError("Repository Not Found")

    monkeypatch.chdir(folder.parent)
    with monkeypatch.context() as patch:
        patch.setattr(transformers.AutoConfig, "from_pretrained", hub)
        with pytest.raises(InputError, match=r"^encodr: there is no such folder, and the Hug"):
            PretrainedEncoder.from_name("encodr")
        with pytest.raises(InputError, match=r"^my/models/bert: there is no such folder$"):
            PretrainedEncoder.from_name("my/models/bert")
    assert asked == [True, False]
    assert real(folder).hidden_size == PretrainedEncoder.from_name("encoder").size
