"""`train(start=...)` and `train --from`."""

import shutil
from copy import deepcopy
from pathlib import Path

import numpy as np
import pytest
import torch
from nltk import Tree
from tiny_network import train_tiny

from ipp_torch import InputError, Parser, read_treebank, simulate, train
from ipp_torch._cli.main import main
from ipp_torch._models.network.network import resized

VERSION_1 = Path(__file__).parents[1] / "fixtures" / "v1"
NEW = Tree.fromstring("(TOP (S (AAA (AA Žork) (NN dog)) (VP (VBD slept)) (. .)))")


def saved(parser, path):
    parser.save(path)
    return path.read_bytes()


def test_a_grammar_counts_each_tree_once_however_often_it_is_given(demo_train, tmp_path):
    trees = [*demo_train[:30], demo_train[0]]
    train(trees[:20], horizontal=1, vertical=1).save(tmp_path / "first")
    first = Parser.load(tmp_path / "first")
    further, at_once = train(trees, start=first), train(trees, horizontal=1, vertical=1)
    assert saved(further, tmp_path / "a") == saved(at_once, tmp_path / "b")
    assert saved(first, tmp_path / "c") == (tmp_path / "first").read_bytes()


def test_a_grown_network_has_forgotten_nothing(network, demo_test):
    grammar, old = deepcopy(network.grammar), network.span_scorer.network
    grammar.learn([NEW])
    new = resized(old, grammar.labels, {"Žork": 5, "aardvark": 2}).eval()
    sentences, kept = [demo_test[0].leaves(), NEW.leaves()], [new.numbers[x] for x in old.labels]
    phrases, tags = kept[: old.first_tag], np.array(kept[old.first_tag :]) - new.first_tag
    before, after = old(sentences), new(sentences)
    torch.testing.assert_close(after.tags[..., tags], before.tags)
    torch.testing.assert_close(new.phrases(after)[..., phrases], old.phrases(before))
    vectors = new.next_head.label_vectors[-len(new.labels) :][kept]
    assert vectors.equal(old.next_head.label_vectors[-len(old.labels) :])


def test_a_network_learns_new_words_and_labels(network, demo_train, demo_test):
    before = simulate(network, demo_test)
    further = train_tiny([*demo_train[:20], *[NEW] * 10], start=network, epochs=4)
    learnt = further.span_scorer.network
    assert ("AAA", False) in learnt.labels
    assert "žork" in learnt.embedding.words
    assert further.parse([NEW.leaves()]) == [NEW]
    assert simulate(further, demo_test).corrections <= 1.3 * before.corrections
    assert simulate(network, demo_test) == before


def test_a_grammar_can_gain_a_network(demo_train):
    start = train(demo_train[:10], preset="paper")
    assert train_tiny(demo_train[:20], start=start, epochs=1).span_scorer
    with pytest.raises(InputError, match="10 new training trees"):
        train_tiny(demo_train[:15], start=start)


def test_a_network_of_format_1_goes_on_from_a_project_of_format_1(tmp_path):
    model, project = (shutil.copy(VERSION_1 / x, tmp_path) for x in ("neural.model", "project.db"))
    assert main(["train", project, "--from", model, "-o", model, "--epochs=1"]) == 0
    assert Parser.load(model).span_scorer.network.next_head
    assert Path(project).read_bytes() == (VERSION_1 / "project.db").read_bytes()
    assert {path.name for path in tmp_path.iterdir()} == {"neural.model", "project.db"}
    assert len(read_treebank(project)) == 1


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"vertical": 2}, "keeps its preset and its orders"), ({"encoder": "x"}, "keeps the encoder")],
)
def test_what_cannot_change_is_refused(network, demo_train, options, cause):
    with pytest.raises(InputError, match=cause):
        train(demo_train, start=network, **options)
