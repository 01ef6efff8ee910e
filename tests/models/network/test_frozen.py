"""A network on an encoder that is not trained, and the cache of its vectors."""

import json
import shutil
import sqlite3
from copy import deepcopy
from unittest.mock import patch

import pytest
import torch
from safetensors.torch import load_file, save_file
from samples import PENN
from tiny_encoders import bert, roberta
from tiny_network import train_tiny

import ipp_torch as ipp
from ipp_torch._cli.main import main
from ipp_torch._models import model_file
from ipp_torch._models.network import hugging_face, products
from ipp_torch._models.network.frozen import FrozenEncoder
from ipp_torch._models.network.pretrained import PretrainedEncoder
from ipp_torch._models.network.products import has_quick_onednn

TEXT = [["the", "dog"], ["a", "cat", "slept"], ["dog"]]


@pytest.fixture
def frozen(encoder, tmp_path, monkeypatch):
    monkeypatch.setenv("IPP_TORCH_CACHE", str(tmp_path / "cache"))
    (frozen := FrozenEncoder.from_name(encoder)).use_cache()
    return frozen


@pytest.fixture
def reads():
    """The sentences that any encoder has run on."""
    read, real = [], PretrainedEncoder.states

    def noting(self, sentences, layers):
        read.extend(map(tuple, sentences))
        return real(self, sentences, layers)

    with patch.object(PretrainedEncoder, "states", noting):
        yield read


def test_its_layers_are_the_librarys_and_the_upper_ones_are_not_there(
    frozen, encoder, transformers
):
    inputs = transformers.AutoTokenizer.from_pretrained(encoder)("the dog", return_tensors="pt")
    whole = transformers.AutoModel.from_pretrained(encoder)(**inputs, output_hidden_states=True)
    expected = torch.stack([whole.hidden_states[at][0, 1:-1] for at in (2, 3, 4)], 1)
    expected = torch.nn.functional.layer_norm(expected, [32])
    torch.testing.assert_close(frozen.by_layer(TEXT[:1]), expected, atol=2e-3, rtol=1e-3)
    assert len(frozen.model.encoder.layer) == 4


def test_each_sentence_is_read_once_also_by_a_later_run(frozen, encoder, demo_train, reads):
    trees, sentences = demo_train[:20], {tuple(tree.leaves()) for tree in demo_train[:20]}
    train_tiny(trees, encoder=encoder, frozen=True, epochs=2)
    assert sorted(each for each in reads if each in sentences) == sorted(sentences)
    reads.clear()
    train_tiny(trees, encoder=encoder, frozen=True, epochs=1)
    assert not sentences & set(reads)


def test_training_leaves_the_encoder_alone_and_parsing_the_cache(
    frozen, encoder, demo_train, demo_test, tmp_path
):
    state = tmp_path / "checkpoint"
    parser = train_tiny(demo_train[:20], encoder=encoder, frozen=True, epochs=2, checkpoint=state)
    own = parser.span_scorer.network.pretrained
    assert all(map(torch.equal, own.model.parameters(), frozen.model.parameters()))
    assert own.mixture.any()
    assert not [name for name in model_file.read(state) if "pretrained.model" in name]
    assert ipp.simulate(parser, demo_test[:5]).sentences == 5
    assert frozen.cache.lacking([tuple(demo_test[0].leaves())])


def test_it_works_wherever_a_network_does(encoder, demo_train, demo_test, tmp_path):
    own = shutil.copytree(encoder, tmp_path / "own")
    parser = train_tiny(demo_train[:20], encoder=own, frozen=True, epochs=2)
    parser.save(tmp_path / "model")
    shutil.rmtree(own)
    sentences, copied = [x.leaves() for x in demo_test[:5]], ipp.Parser(parser.grammar).eval()
    copied.load_state_dict(parser.state_dict())
    for other in ipp.Parser.load(tmp_path / "model"), copied:
        assert other(sentences).log_partition.equal(parser(sentences).log_partition)
    assert parser.interact(sentences[0]).tree == parser.parse(sentences[:1])[0]
    further = train_tiny(demo_train[20:30], start=parser, epochs=1)
    assert isinstance(further.span_scorer.network.pretrained, FrozenEncoder)


@pytest.mark.parametrize("fate", ["deleted", "damaged", "cut short"])
def test_nothing_depends_on_the_cache(frozen, fate):
    expected, path = frozen.by_layer(TEXT), frozen.cache.path
    if fate == "deleted":
        shutil.rmtree(path.parent)
    elif fate == "damaged":
        path.write_bytes(b"no database" * 9000)
        frozen.use_cache()
    else:
        with sqlite3.connect(path) as connection:
            connection.execute("UPDATE vectors SET data = substr(data, 9)")
    frozen.by_layer([["new"]])
    assert frozen.by_layer(TEXT).equal(expected)
    frozen.use_cache()
    assert not frozen.cache.lacking([tuple(TEXT[0])])


def test_a_cache_that_cannot_be_written_is_reported_once(frozen, tmp_path, caplog):
    (tmp_path / "cache").write_text("a file")
    frozen.read_ahead(TEXT, lambda _: None)
    assert frozen.by_layer(TEXT).shape == (6, 3, 32)
    assert caplog.text.count("cannot keep vectors") == 1


def test_an_encoder_that_comes_without_a_pooler_is_known_again(transformers, tmp_path):
    model, tokenizer = bert(transformers)
    model.pooler = None
    model.save_pretrained(tmp_path), tokenizer.save_pretrained(tmp_path)
    first, second = (FrozenEncoder.from_name(str(tmp_path)) for _ in range(2))
    second.files = dict(reversed(second.files.items()))  # A model file gives them in any order.
    assert first.digest() == second.digest()


def test_closing_punctuation_is_read_with_no_space_before_it(transformers, tmp_path):
    for part in roberta(transformers):
        part.save_pretrained(tmp_path)
    encoder = FrozenEncoder.from_name(str(tmp_path))
    assert encoder.count_pieces(["it", "is", "."]) == len(" it is.")


def cache_of(name):
    encoder = FrozenEncoder.from_name(str(name))
    encoder.use_cache()
    return encoder.cache.path


@pytest.mark.parametrize("change", ["last weight", "config", "tokenizer", "precision"])
def test_an_encoder_that_has_changed_does_not_get_the_old_vectors(
    encoder, change, tmp_path, monkeypatch
):
    folder = shutil.copytree(encoder, tmp_path / "own")
    before = cache_of(folder)
    assert before == cache_of(encoder)
    if change == "last weight":
        weights = load_file(folder / "model.safetensors")
        weights["encoder.layer.3.attention.self.key.weight"][-1, -1] += 0.01
        save_file(weights, folder / "model.safetensors", {"format": "pt"})
    elif change == "precision":
        monkeypatch.setattr(FrozenEncoder, "_precision", lambda _: torch.bfloat16)
    else:
        name, setting, value = {
            "config": ("config", "hidden_act", "relu"),
            "tokenizer": ("tokenizer_config", "do_lower_case", False),
        }[change]
        settings = json.loads((folder / f"{name}.json").read_text())
        settings[setting] = value
        (folder / f"{name}.json").write_text(json.dumps(settings))
    assert cache_of(folder) != before


def test_an_encoder_is_the_same_after_its_first_download(encoder):
    """The first load is the only one that may use the network, and the tokenizer notes that."""
    share = FrozenEncoder.share_of_depth
    first, later = (FrozenEncoder(*hugging_face._loaded(encoder, share, x)) for x in (False, True))
    assert first.files != later.files
    first.use_cache()
    later.use_cache()
    assert (first.digest(), first.cache.path) == (later.digest(), later.cache.path)


def test_no_kernel_is_taken_from_the_hub(encoder, transformers, monkeypatch):
    from transformers.integrations import hub_kernels

    asked, real = [], transformers.PreTrainedModel.set_use_kernels

    def noting(model, use_kernels, *others, **options):
        asked.append((use_kernels, hub_kernels._kernels_enabled()))
        return real(model, use_kernels, *others, **options)

    monkeypatch.setenv("USE_HUB_KERNELS", "YES")
    monkeypatch.setattr(transformers.PreTrainedModel, "set_use_kernels", noting)
    FrozenEncoder.from_name(encoder)
    assert asked == [(False, False)]
    assert hub_kernels._kernels_enabled()


@pytest.mark.parametrize("is_frozen", [True, False])
def test_decorations_use_its_vectors_in_the_stored_model_too(encoder, is_frozen, tmp_path, caplog):
    (tmp_path / "a.mrg").write_text(PENN * 7)
    whole, bare = (ipp.read_treebank(tmp_path / "a.mrg", full=each) for each in (True, False))
    parser = train_tiny(whole, encoder=encoder, frozen=is_frozen, full=True, epochs=1)
    parser.save(tmp_path / "model")
    found, without = parser.decorations(bare[:3]), ipp.train(whole, full=True)
    assert found == ipp.Parser.load(tmp_path / "model").decorations(bare[:3])
    assert found != without.decorations(bare[:3])
    assert parser.enrich(bare[:3]) == without.enrich(bare[:3])
    further = ipp.train(bare[:2], start=parser, epochs=1)
    assert further.decorations(bare[:3]) == (found if is_frozen else without.decorations(bare[:3]))
    assert ("need --full" in caplog.text) != is_frozen


def test_whole_trees_need_no_second_reading(encoder, tmp_path, reads):
    (tmp_path / "a.mrg").write_text(PENN * 7)
    whole = ipp.read_treebank(tmp_path / "a.mrg", full=True)
    parser = train_tiny(whole, encoder=encoder, frozen=True, full=True, epochs=1)
    reads.clear()
    found = parser.parse(TEXT, full=True)
    assert sorted(reads) == sorted(map(tuple, TEXT))
    assert found == parser.enrich(parser.parse(TEXT))


@pytest.fixture
def wide(transformers, tmp_path):
    """One whose matrices are large enough to be rounded."""
    torch.manual_seed(0)
    for part in bert(transformers, num_hidden_layers=3, hidden_size=256, intermediate_size=256):
        part.save_pretrained(tmp_path / "wide")
    return str(tmp_path / "wide")


needs_x86 = pytest.mark.skipif(not has_quick_onednn(), reason="only x86 CPUs use 8 bits")


@needs_x86
def test_eight_bits_give_nearly_the_same_vectors_in_any_batch(wide):
    encoder = FrozenEncoder.from_name(wide)
    with torch.no_grad():
        exact = torch.nn.functional.layer_norm(encoder.states(TEXT, encoder.layers), [256])
    rounded = encoder.by_layer(TEXT)
    assert 5e-3 < (rounded - exact).abs().max() < 0.1
    assert rounded.equal(torch.cat([encoder.by_layer([words]) for words in TEXT]))


def test_new_weights_are_rounded_anew(wide):
    encoder = FrozenEncoder.from_name(wide)
    before, state = encoder.by_layer(TEXT), deepcopy(encoder.state_dict())
    state["model.encoder.layer.0.intermediate.dense.weight"][1:] *= 5
    encoder.load_state_dict(state)
    assert encoder.by_layer(TEXT).equal(deepcopy(encoder).by_layer(TEXT))
    assert not encoder.by_layer(TEXT).equal(before)


@needs_x86
def test_an_encoder_that_rounding_would_spoil_is_not_rounded(wide, monkeypatch):
    monkeypatch.setattr(products, "_LARGEST_WEIGHT", 0.1)
    model, tokenizer, files = hugging_face.fetched(wide, FrozenEncoder.share_of_depth)
    for layer in model.encoder.layer:  # so that the layers say more than the embeddings
        layer.output.dense.weight.data *= 30
    encoder = FrozenEncoder(model, tokenizer, files)
    with torch.no_grad():
        exact = torch.nn.functional.layer_norm(encoder.states(TEXT, encoder.layers), [256])
    torch.testing.assert_close(encoder.by_layer(TEXT), exact, atol=2e-3, rtol=1e-3)


@needs_x86
def test_rounded_products_bear_huge_dimensions_and_rows_of_any_size():
    torch.manual_seed(0)
    layer, inputs = torch.nn.Linear(256, 256), torch.randn(3, 5, 256)
    inputs[..., 7] += 30
    layer.weight.data[:, 7] /= 30
    inputs[0] *= 1000
    inputs[1] = 0
    with torch.no_grad():
        exact = layer(inputs)
        with products.EightBitProducts():
            rounded = layer(inputs)
    assert 0 < ((rounded - exact).norm(dim=2) / exact.norm(dim=2)).max() < 0.02


def test_a_device_with_room_keeps_the_vectors_that_training_asks_for(frozen, monkeypatch):
    expected = frozen.by_layer(TEXT)
    five_words = 5 * 3 * 32 * 2
    monkeypatch.setattr("ipp_torch._models.network.vector_cache._room_on", lambda _: five_words)
    frozen.by_layer(TEXT)
    with sqlite3.connect(frozen.cache.path) as connection:
        connection.execute("DELETE FROM vectors")
    kept = frozen.cache.get(list(map(tuple, TEXT)), (3, 32), frozen.device)
    assert torch.cat(list(kept.values())).float().equal(expected[:5])


def test_threads_read_ahead_the_same_vectors(frozen, demo_train, monkeypatch):
    sentences, done = [tree.leaves() for tree in demo_train[:40]], []
    monkeypatch.setattr(torch, "get_num_threads", lambda: 2)
    monkeypatch.setattr(torch, "set_num_threads", lambda _: None)
    frozen.read_ahead(sentences, done.append)
    assert sum(done) == len(sentences) > len(done) > 2
    cached, frozen.cache = frozen.by_layer(sentences), None
    torch.testing.assert_close(cached, frozen.by_layer(sentences), atol=2e-3, rtol=1e-3)


def test_frozen_needs_an_encoder(tmp_path, capsys):
    assert main(["train", "a.mrg", "--frozen", "-o", str(tmp_path / "model")]) == 2
    assert "--frozen goes with --encoder" in capsys.readouterr().err
