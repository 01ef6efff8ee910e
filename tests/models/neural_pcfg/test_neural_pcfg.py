import json
import subprocess
import sys
from itertools import product
from pathlib import Path

import pytest
import torch
from compound_pcfg import CompoundPCFG, negative_elbo
from nltk import Tree

from ipp_torch import InputError, NeuralPCFG, Parser, Require, induce, simulate
from ipp_torch._cli.main import main
from ipp_torch._experiments import induction
from ipp_torch._treebank.reading.nltk_trees import corpus_from_nltk, format_tree

CONFIG = Path(__file__).parents[3] / "configs" / "neural-pcfg.toml"
SIZES = {"nonterminals": 4, "tags": 6, "dimensions": 16}

either_kind = pytest.mark.parametrize("factored", [False, True])


def small_model(sentences, **options):
    torch.manual_seed(0)
    return NeuralPCFG.for_sentences(sentences, **SIZES, **options)


def train(model, sentences, constraints=None, epochs=3, **options):
    return induce(
        model, sentences, constraints=constraints, epochs=epochs, learning_rate=0.02, **options
    )


def perplexity(model, sentences):
    return (-model(sentences).log_partition.sum() / sum(map(len, sentences))).exp().item()


@pytest.fixture(scope="module")
def text(demo_train):
    return [tree.leaves() for tree in demo_train[:24]]


def test_the_sentences_of_two_words_share_the_probability_of_two_tags():
    model = small_model([["a", "a", "b", "b"]])
    sentences = list(product(["a", "b", "unknown"], repeat=2))
    _, rules, roots = model.potentials(sentences)
    two_tags = roots[0].exp() @ rules[0, :, 4:, 4:].exp().sum((1, 2))
    torch.testing.assert_close(model(sentences).log_partition.exp().sum(), two_tags)


@either_kind
def test_held_out_perplexity_falls(demo_train, demo_test, factored):
    seen, unseen = ([tree.leaves() for tree in trees[:40]] for trees in (demo_train, demo_test))
    model = small_model(seen, factored=factored)
    before = perplexity(model, unseen)
    train(model, seen, epochs=2)
    assert perplexity(model, unseen) < 0.8 * before


@pytest.mark.parametrize(("start", "end"), [(0, 2), (1, 3)])
@either_kind
def test_brackets_decide_what_is_learned(start, end, factored):
    sentences = [["a", "b", "c"]] * 16
    model = small_model(sentences, factored=factored)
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


def test_words_with_the_same_neighbours_start_alike():
    sentences = [[a, b, c] for a in ("the", "a") for b in ("dog", "cat") for c in ("ran", "sat")]
    model = small_model(sentences, factored=True).eval()
    dog, cat, ran = model.potentials([["dog", "cat", "ran"]]).terms[0]
    assert (dog - cat).abs().max() < 0.1 * (dog - ran).abs().max()


def test_the_rate_decays_over_the_second_half(text, monkeypatch):
    rates = []
    monkeypatch.setattr(torch.optim.Adam, "step", lambda x: rates.append(x.param_groups[0]["lr"]))
    train(small_model(text), text[:8], epochs=2, decay=True)
    assert rates == pytest.approx([0.02, 0.02, 0.02, 0.011])


def test_the_best_epoch_on_development_sentences_is_kept(text, demo_test):
    dev, model = [tree.leaves() for tree in demo_test[:10]], small_model(text, min_count=1)
    curve = train(model, text, dev=dev, epochs=4)
    assert min(curve) < curve[-1]
    assert perplexity(model, dev) == pytest.approx(min(curve), rel=1e-4)


def test_a_resumed_run_ends_as_an_unbroken_one(text, tmp_path, caplog):
    caplog.set_level("INFO", "ipp_torch")
    unbroken, resumed, options = small_model(text), small_model(text), {"dev": text[:4]}
    curve = train(unbroken, text, **options)
    train(small_model(text), text, epochs=2, checkpoint=tmp_path / "state", **options)
    assert train(resumed, text, checkpoint=tmp_path / "state", **options) == curve
    assert "resuming after epoch 2" in caplog.messages
    torch.testing.assert_close(resumed.state_dict(), unbroken.state_dict(), rtol=0, atol=0)


def test_two_processes_train_the_model_that_one_does(text, tmp_path):
    script = f"""
import os, torch, ipp_torch as ipp
torch.manual_seed(int(os.environ["RANK"]))
model = ipp.NeuralPCFG.for_sentences({text}, **{SIZES})
ipp.induce(model, {text}, epochs=1, batch_size=5, learning_rate=0.02)
model.save(os.environ["RANK"])
"""
    (tmp_path / "script.py").write_text(script, encoding="utf-8")
    torchrun = [sys.executable, "-m", "torch.distributed.run", "--standalone", "--nproc-per-node=2"]
    subprocess.run([*torchrun, "script.py"], cwd=tmp_path, check=True, timeout=120)
    train(alone := small_model(text), text, epochs=1, batch_size=5)
    assert (tmp_path / "0").read_bytes() == (tmp_path / "1").read_bytes()
    shared = NeuralPCFG.load(tmp_path / "0")
    assert perplexity(shared, text) == pytest.approx(perplexity(alone, text), rel=1e-3)


@either_kind
def test_a_model_file_has_the_words_and_parses_as_the_model_does(text, factored, tmp_path, capsys):
    train(model := small_model(text, lowercase=True, factored=factored), text, epochs=1)
    model.save(path := tmp_path / "model")
    shouted = [[word.upper() for word in words] for words in text]
    assert NeuralPCFG.load(path)(shouted).log_partition.equal(model(text).log_partition)
    (tmp_path / "text").write_text("".join(" ".join(words) + "\n" for words in text))
    assert main(["parse", str(path), str(tmp_path / "text")]) == 0
    assert capsys.readouterr().out.splitlines() == list(map(format_tree, model(text).argmax))
    assert model.parse(text) == model(text).argmax
    assert main(["parse", str(path), str(tmp_path / "text"), "--max-brackets"]) == 0
    assert capsys.readouterr().out.splitlines() == list(map(format_tree, model(text).max_brackets))
    assert model.parse([*text, ["a"]], max_brackets=True) == model([*text, ["a"]]).max_brackets
    assert model.parse(text, max_brackets=True) != model.parse(text)
    assert simulate(model, model.parse(text)).corrections == 0
    with pytest.raises(InputError, match="this is a neural PCFG"):
        Parser.load(path)


@pytest.mark.parametrize("kinds", [(False, False), (False, True), (True, False)])
def test_a_state_dict_brings_its_words_and_its_kind(text, kinds):
    model = small_model(text, factored=kinds[0]).eval()
    other = small_model(text[::-1], factored=kinds[1]).eval()
    assert model.words != other.words
    other.load_state_dict(model.state_dict())
    assert other(text).log_partition.equal(model(text).log_partition)


def test_a_users_module_with_rules_for_each_sentence_learns(text):
    torch.manual_seed(0)
    model = CompoundPCFG(small_model(text).words, **SIZES, latent=4)
    curve = train(model, text, dev=text[:8], loss=negative_elbo)
    assert curve[-1] < 0.8 * curve[0]
    assert not model.potentials(text[:2])[1].diff(dim=0).eq(0).all()
    assert [tree.leaves() for tree in model(text[:2]).argmax] == text[:2]


def test_brackets_are_scored_without_punctuation_and_trivial_spans():
    tree = "(TOP (S (NP (D a) (N b) (, ,)) (VP (V c) (NP (NP (N d)) (HYPH -) (N e))) (. .)))"
    ((words, gold),) = induction.bracketed(corpus_from_nltk([Tree.fromstring(tree)]), False)
    assert (words, gold) == (list("abcde"), {(0, 2), (2, 5), (3, 5)})
    found = [induction.right_branching(5), induction.left_branching(5), set()]
    assert induction.sentence_f1(found, [gold, gold, set()]) == pytest.approx(
        (2 / 3 + 1 / 3 + 1) / 3
    )
    assert induction.corpus_f1(found, [gold, gold, set()]) == 0.5


def test_run_trains_each_seed_and_writes_models_and_results(demo_train, tmp_path, capsys):
    (trees := tmp_path / "trees").write_text("\n".join(map(format_tree, demo_train[:16])))
    (config := tmp_path / "a.toml").write_text(
        f'title = "T"\nbracket_share = 1\ndata.train.source = "{trees}"\n'
        f'data.test.source = "{trees}"\nmodel = {{nonterminals = 4, tags = 6, dimensions = 16}}\n'
        "training = {epochs = 2, batch_size = 4, learning_rate = 0.03, runs = 2}"
    )
    out = tmp_path / "out"
    assert main(["run", str(config), "--out", str(out)]) == 0
    assert "| 100% of the brackets, seed 1 |" in capsys.readouterr().out
    left, right, first, second, *_ = json.loads((out / "results.json").read_text())["results"]
    assert left["sentence_f1"] < right["sentence_f1"]
    assert first["perplexity"] != second["perplexity"]
    assert sorted(each.suffix for each in out.iterdir()) == [".json", ".md", *[".model"] * 4]


def test_a_run_can_start_from_the_brackets_of_another(demo_train, tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("trees").write_text("\n".join(map(format_tree, demo_train[:16])))
    Path("a.toml").write_text(
        'title = "T"\ndata = {train.source = "trees", test.source = "trees"}\n'
        "model = {nonterminals = 4, tags = 6, dimensions = 16, factored = true}\n"
        'training = {epochs = 2, batch_size = 4, learning_rate = 0.03, teacher = "small"}'
    )
    assert main(["run", "a.toml"]) == 2
    assert "small/raw-seed-0.model: the teacher is not there" in capsys.readouterr().err

    def recorded(model, text, *rest, **options):
        calls.append((text, options["epochs"], options["constraints"]))
        return induce(model, text, *rest, **options)

    calls, teacher = [], small_model([each.leaves() for each in demo_train[:16]])
    monkeypatch.setattr("ipp_torch._experiments.induction.induce", recorded)
    Path("small").mkdir()
    teacher.save("small/raw-seed-0.model")
    assert main(["run", "a.toml", "--out", "out"]) == 0
    (text, epochs, taught), (_, later_epochs, later) = calls
    assert (epochs, later_epochs, any(later)) == (1, 2, False)
    spans = [{(each.start, each.end) for each in required} for required in taught]
    taught = induction.bracketed(corpus_from_nltk(teacher(text).max_brackets), True)
    assert spans == [each.brackets for each in taught]
    assert sorted(each.suffix for each in Path("out").iterdir()) == [".json", ".md", ".model"]


def test_the_config_is_validated(tmp_path, capsys):
    (tmp_path / "bad.toml").write_text(CONFIG.read_text().replace("tags = 60", "tags = 0"))
    assert main(["run", str(tmp_path / "bad.toml")]) == 2
    assert "'tags' should be greater than 0" in capsys.readouterr().err
