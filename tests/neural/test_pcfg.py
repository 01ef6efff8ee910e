from itertools import islice, product
from pathlib import Path

import pytest
import torch

from ipp_torch import InputError, NeuralPCFG, Require
from ipp_torch._experiment.pcfg_config import load_pcfg_config
from ipp_torch._training.pcfg_training import perplexity, train_epochs

CONFIG = Path(__file__).parents[2] / "configs" / "neural-pcfg.toml"


def small_model(sentences):
    torch.manual_seed(0)
    return NeuralPCFG.for_sentences(sentences, nonterminals=4, tags=6, dimensions=16)


def train(model, sentences, constraints=None, epochs=3):
    return list(islice(train_epochs(model, sentences, constraints, learning_rate=0.02), epochs))


def test_the_sentences_of_two_words_share_the_probability_of_two_tags():
    model = small_model([["a", "a", "b", "b"]])
    sentences = list(product(["a", "b", "unknown"], repeat=2))
    _, rules, roots = model.potentials(sentences)
    two_tags = roots[0].exp() @ rules[0, :, 4:, 4:].exp().sum((1, 2))
    torch.testing.assert_close(model(sentences).log_partition.exp().sum(), two_tags)


def test_held_out_perplexity_falls(demo_train, demo_test):
    seen, unseen = ([tree.leaves() for tree in trees[:40]] for trees in (demo_train, demo_test))
    model = small_model(seen)
    before = perplexity(model, unseen)
    train(model, seen, epochs=2)
    assert perplexity(model, unseen) < 0.8 * before


@pytest.mark.parametrize(("start", "end"), [(0, 2), (1, 3)])
def test_brackets_decide_what_is_learned(start, end):
    sentences = [["a", "b", "c"]] * 16
    model = small_model(sentences)
    train(model, sentences, [[Require(None, start, end)], []] * 8)
    (tree,) = model(sentences[:1]).argmax
    assert sentences[0][start:end] in [phrase.leaves() for phrase in tree.subtrees()]


@pytest.mark.parametrize(
    ("sentences", "message"),
    [([], "needs sentences"), (["a b"], "list of one or more"), ([["a"]], "no derivation")],
)
def test_unusable_sentences_are_refused(sentences, message):
    with pytest.raises(InputError, match=message):
        train(small_model([]), sentences)


def test_the_config_is_validated(tmp_path):
    assert load_pcfg_config(CONFIG).sizes["nonterminals"] == 30
    (tmp_path / "bad.toml").write_text(CONFIG.read_text().replace("tags = 60", "tags = 0"))
    with pytest.raises(InputError, match=r"bad.toml:\d+: 'tags' must be at least 1"):
        load_pcfg_config(tmp_path / "bad.toml")
