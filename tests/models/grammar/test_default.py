import random

import numpy as np
import pytest
import torch
from nltk import Tree
from oracle import random_tree

from ipp_torch import Grammar, InputError, Parser, simulate, train
from ipp_torch._models.grammar.rules import Kind
from ipp_torch._models.grammar.smoothed_estimator import UNKNOWN, ContextTree
from ipp_torch._support.defaults import PRESETS

ORDERS = [(0, 0), (0, 2), (1, 1), (2, 0), (2, 2), (3, 1)]


@pytest.mark.parametrize(("horizontal", "vertical"), ORDERS)
def test_the_rules_of_each_symbol_are_a_distribution(demo_train, horizontal, vertical):
    rules = Grammar.from_trees(demo_train, horizontal=horizontal, vertical=vertical)._rules
    parents = np.append(rules.binary[:, 0], rules.unary[:, 0])
    totals = np.bincount(parents, np.exp(np.append(rules.binary_weights, rules.unary_weights)))
    assert totals.tolist() == pytest.approx(
        [float(symbol.kind != Kind.TAG) for symbol in rules.symbols]
    )


@pytest.mark.parametrize(("horizontal", "vertical"), ORDERS)
def test_every_training_tree_has_exactly_one_derivation(horizontal, vertical):
    rng = random.Random(vertical)
    trees = [random_tree(rng, rng.randint(1, 5), phrases="ABx") for _ in range(60)]
    parser = Parser(Grammar.from_trees(trees, horizontal=horizontal, vertical=vertical))
    with torch.no_grad():
        assert parser([tree.leaves() for tree in trees]).log_prob(trees).isfinite().all()
    rules = parser.grammar._rules
    steps = [
        (a, rules.symbols[b].label, len(c))
        for a, b, *c in rules.binary.tolist() + rules.unary.tolist()
    ]
    assert len(set(steps)) == len(steps)


def test_a_new_word_is_tagged_by_its_ending_and_shape_in_any_script():
    words = {"V": "бегать читать думать", "N": "книга река нога", "P": "Иван Олег", "D": "12 7"}
    trees = [Tree("TOP", [Tree(tag, [word])]) for tag in words for word in words[tag].split()]
    parsed = Parser(Grammar.from_trees(trees)).parse([["играть"], ["дорога"], ["Борис"], ["٣٤"]])
    assert [tree[0].label() for tree in parsed] == ["V", "N", "P", "D"]


@pytest.mark.parametrize("preset", PRESETS)
def test_learning_tree_by_tree_gives_the_grammar_of_all_the_trees(demo_train, preset, tmp_path):
    trees = [*demo_train[:40], Tree.fromstring("(ROOT (NEW (new-tag neologism) (NP (NN dog))))")]
    Parser(Grammar.from_trees(trees[:3], preset=preset)).save(tmp_path / "first")
    parser = Parser.load(tmp_path / "first")
    for tree in reversed(trees[3:]):
        parser.grammar.learn([tree])
    parser.save(tmp_path / "by tree")
    whole = Parser(Grammar.from_trees(trees, preset=preset))
    whole.save(tmp_path / "at once")
    assert (tmp_path / "by tree").read_bytes() == (tmp_path / "at once").read_bytes()
    words = [["neologism", "dog", "Unseen"]]
    for other in parser, Parser.load(tmp_path / "by tree"):
        assert torch.equal(other.grammar.lexicon(words), whole.grammar.lexicon(words))
    assert parser.parse([["neologism", "dog"]])[0][0] == trees[-1][0]


def test_learning_leaves_an_open_session_as_it_was(demo_train):
    parser = Parser(Grammar.from_trees(demo_train[:9]))
    session = parser.interact(["The", "dog", "slept"])
    before = session.confidence
    parser.grammar.learn(demo_train[9:])
    assert session.confidence == before


def test_online_simulation_learns_only_from_finished_trees(demo_train, demo_test):
    parser, gold = Parser(Grammar.from_trees(demo_train[:5])), demo_test[:6]
    online = simulate(parser, gold, online=True).corrections
    models = [Parser(Grammar.from_trees(demo_train[:5] + gold[:done])) for done in range(6)]
    assert online == sum(
        simulate(m, [tree]).corrections for m, tree in zip(models, gold, strict=True)
    )
    assert parser.grammar._counts == models[0].grammar._counts


def test_one_tree_is_enough_to_train_on(demo_train):
    assert train(demo_train[:1]).parse([demo_train[0].leaves()]) == demo_train[:1]


def test_the_default_lexicon_does_not_pass_for_an_nltk_one(demo_train):
    with pytest.raises(InputError, match="preset='paper'"):
        Grammar.from_trees(demo_train).to_nltk()


def test_the_default_saves_a_third_of_the_papers_corrections_on_wsj(wsj_train, wsj_dev, wsj_test):
    assert simulate(train(wsj_train, wsj_dev), wsj_test).corrections <= 1100


def test_the_default_saves_a_quarter_of_the_papers_corrections_on_spanish(cess):
    training, test = cess
    assert simulate(train(training, vertical=1), test).corrections <= 0.75 * 1664


def test_a_context_is_told_apart_only_if_it_predicts_something_new():
    # Under label 0, context 0 is like the whole, and contexts 1 and 2 each prefer one outcome.
    facts = np.array([[0, 0], [0, 0], [0, 1], [0, 1], [0, 2], [0, 2]])
    tree = ContextTree(facts, np.array([50.0, 50, 90, 10, 10, 90]), [1, 1])
    counts = tree.count(np.array([0, 1] * 3), 2)
    tree.merge_alike(counts, tree.interpolate(counts, 1.0), [-np.inf, 10])
    assert tree.facts[tree.longest_match(facts[::2])].tolist() == [[0, UNKNOWN], [0, 1], [0, 2]]
